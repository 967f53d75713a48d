"""How much of a field a spherical-wave series leaves out, from the way its last terms fall."""

import numpy as np
from scipy.special import spherical_jn

from nearfocus.arrays import Real

_SHORT_SERIES = 1e-3  # the share missing after two degrees, which show no trend; a half-wave dipole's is 2e-3
_DEGREES_EXTRAPOLATED = 40


def missing_share(by_degree: Real, by_m: Real) -> float:
    """The power past the last degree and the last |m|, over that of the terms listed, each from 0."""
    order, total = by_degree.size - 1, float(by_degree.sum())
    if order == 1 or not total:  # a point dipole
        return 0.0
    if order == 2:
        return max(float(by_degree[2] / total) ** 2, _SHORT_SERIES)
    # A body of revolution has a few values of m and no others.
    past_m = _continued(by_m) if 4 < by_m.size <= order else 0.0
    return (_continued(by_degree) + past_m) / total


def _continued(powers: Real) -> float:
    """The sum of the terms to come, if they fall as those of a source at the radius that fits the last four.

    Terms are taken in pairs, because symmetry can empty every other one.
    """
    order, before, last = powers.size - 1, float(powers[-4:-2].sum()), float(powers[-2:].sum())
    if not last:
        return 0.0
    degrees = np.arange(order - 3, order + _DEGREES_EXTRAPOLATED)[:, None]
    radii = order * np.linspace(0.02, 1, 200)
    terms = (2 * degrees + 1) * spherical_jn(np.maximum(degrees - 1, 0), radii) ** 2 * (degrees > 0)
    fits = (terms[2:4].sum(axis=0) * before >= terms[:2].sum(axis=0) * last) & (terms[3] > 1e-250)
    if not fits.any():  # the series is cut before it has begun to fall
        return last
    best = terms[:, fits.argmax()]
    return float(last * best[4:].sum() / best[2:4].sum())
