"""Where to cut the multipole series, and what error that leaves.

Everything here works on the spectrum: the power in each degree, summed over components and ports.
"""

import math

import numpy as np

from nearfocus.arrays import Real

from .harmonics import near_field_gain_db, spherical_bessel

POOR_DB = -20.0  # an estimate above this is warned of
_ENOUGH_DB = -140.0  # terms below this are not worth their time
_CLEAR_OF_NOISE = 3.0  # a degree with this many times the power of those after it is signal
_RISE_DB = 10.0  # terms this far above the smallest so far are noise
_CLIFF = 1e8  # a degree this far above all that follow ends a series that was cut
_FLOOR = 1e-34  # stands for a degree with no power at all
_DEGREES_EXTRAPOLATED = 40
_MOST_RADII = 512


class AccuracyWarning(UserWarning):
    """The result may be far from the truth; the message says why."""


def least_grid_order(kr: float) -> int:
    """The degree that a grid must resolve to serve an array of electrical radius `kr`."""
    return math.ceil(kr + 1.5 * math.cbrt(kr)) + 2


def highest_useful_order(kr: float) -> int:
    """The degree past which sources within `kr` leave nothing that double precision can hold."""
    return math.ceil(kr + 12 * math.cbrt(kr)) + 8


def moving_order(kr: float) -> int:
    """The degrees that a pattern gains, down to about -80 dB, when its source moves `kr` from the origin."""
    return math.ceil(kr + 4 * math.cbrt(kr))


def safe_distance(kr: float) -> float:
    """The electrical distance down to which the order is chosen: 1.25 R and a quarter wavelength."""
    return 1.25 * kr + math.pi / 2


def noise_order(spectrum: Real, kr: float) -> int:
    """The last degree that holds more signal than noise.

    Near the array the terms of a true field fall with the degree and those of noise grow, so the series is
    cut at its smallest term. It is cut sooner if the spectrum holds more than sources within `kr` can give.
    """
    shares = _shares(spectrum)
    degrees = np.arange(spectrum.size)
    too_strong = (degrees - 2 > kr) & (
        shares
        > 10 * (2 * degrees + 1) * spherical_bessel(spectrum.size, np.array([kr]))[abs(degrees - 2), 0] ** 2
    )
    last = min(spectrum.size - 3, int(np.argmax(too_strong)) - 1 if too_strong.any() else spectrum.size)
    first = min(math.ceil(kr), last)
    terms = _next_terms_db(shares, safe_distance(kr))[first : last + 1]
    # Noise can end abruptly, in a resampled pattern, so only the first minimum counts.
    has_risen = np.maximum.accumulate(terms > np.minimum.accumulate(terms) + _RISE_DB)
    order = first + int(np.argmin(terms[~has_risen]))
    # Steeply rising noise puts the smallest term early: keep what still stands clear of the floor.
    for degree in range(min(order + 2, last), order, -1):
        if shares[degree] > _CLEAR_OF_NOISE * shares[degree + 1 : degree + 5].max():
            return degree
    return order


def choose_order(spectrum: Real, kr: float, k_nearest: float) -> int:
    """The order for points from the electrical distance `k_nearest` outward."""
    last = noise_order(spectrum, kr)
    needed = np.flatnonzero(_next_terms_db(_shares(spectrum), k_nearest)[:last] > _ENOUGH_DB)
    return int(needed[-1]) + 1 if needed.size else last


def needed_order(spectra: Real, distance: float) -> int:
    """The last degree that counts for any column of `spectra` (l, N), from the electrical `distance` out."""
    shares = np.maximum(spectra / np.maximum(spectra.sum(axis=0), 1e-300), _FLOOR).max(axis=1)
    terms = _db(shares) + near_field_gain_db(shares.size - 1, np.array([distance]))[:, 0]
    return int(np.flatnonzero(terms > _ENOUGH_DB).max(initial=0))


def error_spectrum_db(spectrum: Real, kr: float, order: int, noise_db: float | None) -> Real:
    """The estimated far-field error in each degree, kept or not, over the whole power [dB]."""
    shares, last = _shares(spectrum), noise_order(spectrum, kr)
    degrees = np.arange(max(order, last) + _DEGREES_EXTRAPOLATED)
    shelf = shares[last + 1 : last + 3].mean()
    # Signal hidden under the noise is taken as a dipole's on the sphere, whose terms there grow as l^3.
    fall = 30 * np.log10(degrees + 1) - near_field_gain_db(degrees[-1], np.array([kr]))[:, 0]
    seen = slice(last - 1, last + 1)
    error: Real = fall + min(_db(shelf) - fall[last + 1], (_db(shares[seen]) - fall[seen]).max())
    error[: last + 1] = _db(shelf * (2 * degrees[: last + 1] + 1) / (2 * last + 4))  # white noise
    wrong = slice(min(order, last) + 1, max(order, last) + 1)  # signal left out, or noise let in
    error[wrong] = _db(shares[wrong])
    cliffs = np.flatnonzero(shares[:-1] > _CLIFF * np.maximum.accumulate(shares[:0:-1])[::-1])
    if noise_db is not None and cliffs.size and cliffs[0] + 1 < degrees.size:
        # The known error is what was cut off, which grows towards the array.
        lost = slice(cliffs[0] + 1, None)
        error[lost] = sum_db(np.stack([error[lost], fall[lost] - sum_db(fall[lost]) + noise_db]))
    elif noise_db is not None:
        error[: order + 1] = sum_db(np.stack([error[: order + 1], _db(shares[: order + 1]) + noise_db]))
    return error


def estimated_error_db(spectrum: Real, error_db: Real, distances: Real) -> Real:
    """The error over the field [dB], both as rms on spheres of the electrical radii `distances`."""
    signal_db = _db(_shares(spectrum))
    signal_db = np.where(signal_db > error_db[: spectrum.size] + 1, signal_db, -np.inf)
    if np.isinf(signal_db).all():
        return np.zeros(distances.size)
    radii = np.unique(distances)
    if radii.size > _MOST_RADII:  # the estimate is smooth, and steepest at the least radius
        radii = radii[0] - 1 + np.geomspace(1, radii[-1] - radii[0] + 1, _MOST_RADII)
    gain = near_field_gain_db(error_db.size - 1, radii)
    estimate = sum_db(error_db[:, None] + gain) - sum_db(signal_db[:, None] + gain[: spectrum.size])
    return np.interp(distances, radii, estimate) if radii.size else estimate


def estimate_kr(spectrum: Real) -> float | None:
    """An electrical radius that holds the sources, erring large. None if the spectrum has not died away."""
    shares = _shares(spectrum)
    floor = shares[-2:].mean()
    if floor > 1e-3:
        return None
    edge = int(np.flatnonzero(shares >= min(max(1e-5, 10 * floor), shares.max()))[-1])
    # The radius at which a source with a hundredth of the power would give the last strong degree.
    radii = np.linspace(0, max(edge, 1), 501)[1:]
    reaches = 0.01 * (2 * edge + 1) * spherical_bessel(max(edge - 1, 0), radii)[-1] ** 2 >= shares[edge]
    return float(radii[np.argmax(reaches) if reaches.any() else -1])


def _shares(spectrum: Real) -> Real:
    return np.maximum(spectrum / float(spectrum.sum()), _FLOOR)


def _next_terms_db(shares: Real, distance: float) -> Real:
    """For each order, the two terms that follow it: symmetry can empty every other degree."""
    terms = _db(shares) + near_field_gain_db(shares.size - 1, np.array([distance]))[:, 0]
    return sum_db(np.stack([terms[1:-1], terms[2:]]))


def _db(power: Real) -> Real:
    return 10 * np.log10(power)


def sum_db(levels: Real) -> Real:
    """The power sum along the first axis."""
    top: Real = levels.max(axis=0)
    return top + _db(np.sum(10 ** (np.maximum(levels - top, -300) / 10), axis=0))
