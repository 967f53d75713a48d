"""Patterns over an infinite ground, which a solver gives as a hemisphere or pads with zeros."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from nearfocus.transform.internal import degree_power

from .blocks import PatternSamples
from .sphere import SAME_ANGLE, Gridded, PartialSphereError, on_sphere

_NEAR_HORIZON = 10.0  # [deg]
_NOTHING = 1e-6  # of the peak: solvers print zero as -200 dB or so
_LEAST_EMPTY_SHARE = 0.3  # of the samples, for a pattern to count as padded
_MOST_KINK = 0.05  # the power in degree n, times n^4, that a kink with a slope of about 0.1 leaves


def whole_sphere(samples: PatternSamples, where: str) -> Gridded:
    """The pattern on its grid. Over a perfect ground, the image of the antenna fills the lower half.

    Only a perfect conductor, with the phase referred to a point on it, joins its image without a kink.
    """
    elevation = np.abs(samples.theta % 360 - 180) - 90
    sizes = np.abs(samples.e_theta) + np.abs(samples.e_phi)
    below, empty = elevation < -SAME_ANGLE, sizes < _NOTHING * sizes.max()
    if not below.any():
        if imaged := _with_image(samples, where):
            return imaged
        try:
            return on_sphere(samples, where)
        except PartialSphereError as refusal:
            if elevation.min() > _NEAR_HORIZON:
                raise
            raise PartialSphereError(
                f"{refusal}. If it stands over an infinite ground, that must be a perfect conductor, with "
                "the phase referred to a point on it; else model a finite ground in free space"
            ) from None
    plain = on_sphere(samples, where)
    if empty.mean() < _LEAST_EMPTY_SHARE or _is_smooth(plain):
        return plain
    return (_with_image(samples, where) if empty[below].all() else None) or replace(plain, is_padded=True)


def _with_image(samples: PatternSamples, where: str) -> Gridded | None:
    """Mirrored in the horizon, F_theta keeps its sign and F_phi changes it."""
    elevation = np.abs(samples.theta % 360 - 180) - 90
    kept, above = elevation >= -SAME_ANGLE, elevation > SAME_ANGLE
    mirrored = PatternSamples(
        np.r_[samples.theta[kept], 180 - samples.theta[above]],
        np.r_[samples.phi[kept], samples.phi[above]],
        np.r_[samples.e_theta[kept], samples.e_theta[above]],
        np.r_[samples.e_phi[kept], -samples.e_phi[above]],
    )
    with suppress(PartialSphereError):
        pattern = on_sphere(mirrored, where)
        if samples.over_perfect_ground or _is_smooth(pattern):
            return replace(pattern, has_image=True)
    return None


def _is_smooth(pattern: Gridded) -> bool:
    """Whether, from some degree on, the spectrum stays under the tail that a kink would give it."""
    spectrum = degree_power(pattern.coefficients())
    envelope = np.maximum.accumulate(spectrum[::-1])[::-1]
    degrees = np.arange(2, spectrum.size - 1)
    return bool((envelope[degrees] * degrees**4.0 < _MOST_KINK * spectrum.sum()).any())
