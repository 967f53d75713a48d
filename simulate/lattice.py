"""The lattice that an array's elements lie on."""

import numpy as np
from numpy.typing import NDArray

from nearfocus.arrays import Real
from nearfocus.geometry import GeometryError, PatchArray

Indices = NDArray[np.intp]

USE_WHOLE = 'Simulate the array whole, with campaign = "whole"'
_TOLERANCE = 2e-3  # [wavelengths] by which an element may miss its place
_DECIMALS = 4  # of the basis in wavelengths, so that all layouts of one lattice agree on it
_CENTRAL = 16  # elements whose neighbours are searched, since some may be missing


def lattice_of(array: PatchArray) -> tuple[Real, Indices]:
    """The lattice's two shortest steps, as rows (2, 2) [m], and each element's place (E, 2) in steps."""
    places = np.array(array.positions) / array.wavelength
    central = places[np.argsort(np.linalg.norm(places - places.mean(axis=0), axis=1))[:_CENTRAL]]
    steps = (places - central[:, None]).reshape(-1, 2)
    angles = np.arctan2(steps[:, 1], steps[:, 0]).round(2)
    forward = (angles >= 0) & (angles < 3.14) & steps.any(axis=1)
    steps = steps[forward][np.lexsort((angles[forward], np.linalg.norm(steps[forward], axis=1).round(2)))]
    across = np.abs(steps @ (steps[:1, ::-1] * [1, -1]).T) > 0.05 * np.sum(steps[:1] ** 2)
    if not across.any():
        raise GeometryError("positions", f"a tile cannot stand for a single row. {USE_WHOLE}")
    rough = np.array([steps[0], steps[across.argmax()]])
    indices = np.rint((places - central[0]) @ np.linalg.inv(rough)).astype(np.intp)
    terms = np.column_stack([indices, np.ones(len(places))])
    fitted = np.linalg.lstsq(terms, places)[0]
    misses = np.linalg.norm(terms @ fitted - places, axis=1)
    if misses.max() > _TOLERANCE:
        raise GeometryError(
            "positions",
            f"a tile needs a lattice, and patch {misses.argmax() + 1} is "
            f"{misses.max() * array.wavelength * 1e3:.3g} mm off the one that fits best. {USE_WHOLE}",
        )
    return fitted[:2].round(_DECIMALS) * array.wavelength, indices - indices.min(axis=0)


def neighbours(indices: Indices, step: Indices | tuple[int, int]) -> tuple[Indices, Indices]:
    """The elements that have another at `step` (2,) from them, and those others."""
    own, wanted = (places @ [1, 2**24] for places in (indices, indices + step))
    _, near, far = np.intersect1d(wanted, own, assume_unique=True, return_indices=True)
    return near, far


def rim_share(indices: Indices) -> float:
    """The share of the elements that lack one of their four nearest neighbours."""
    having = [neighbours(indices, step)[0] for step in ((1, 0), (-1, 0), (0, 1), (0, -1))]
    return 1 - np.count_nonzero(np.bincount(np.concatenate(having)) == 4) / len(indices)
