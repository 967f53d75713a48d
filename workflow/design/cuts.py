"""Total |E| on vertical planes between the array and the table, where people are."""

import warnings
from collections.abc import Sequence

import numpy as np

from nearfocus.arrays import Complex, Real
from nearfocus.transform import AccuracyWarning, ArrayModel

from .maps import FieldMap, decibels, minus

_MOST_CELLS = 120  # along a side
_FINEST_STEP = 0.0625  # [wavelengths]
_POOR_DB = -15.0  # estimated error past which a cut is left blank


def total_field(model: ArrayModel, points: Real, currents: Complex) -> Real:
    """|E| (O,) [V/m], all three components together."""
    return np.asarray(np.linalg.norm(model.electric_field(points, currents), axis=1))


def vertical_cuts(
    model: ArrayModel,
    currents: Sequence[Complex],
    along: str,
    through: float,
    span: tuple[float, float],
    heights: tuple[float, float],
) -> list[FieldMap]:
    """For each set of currents, the cut along "x" or "y" over `span` and `heights` [m].

    The other coordinate is `through` [m]. Cells inside or too near the array's sphere are NaN.
    """
    wavelength = model.wavelength
    step = max(np.ptp(span) / _MOST_CELLS, np.ptp(heights) / _MOST_CELLS, _FINEST_STEP * wavelength)
    across, up = (np.linspace(*ends, max(round(np.ptp(ends) / step), 1) + 1) for ends in (span, heights))
    moving, z = (grid.ravel() for grid in np.meshgrid(across, up))
    fixed = np.full_like(z, through)
    points = np.column_stack([moving, fixed, z] if along == "x" else [fixed, moving, z])
    other = "y" if along == "x" else "x"
    title = minus(f"{other} = {round(through / wavelength, 2) + 0.0:g} λ")
    cuts = []
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        known = np.linalg.norm(points, axis=1) >= _nearest_trusted(model)
        for drive in currents:
            values = np.full(len(points), np.nan)
            if known.any():
                values[known] = decibels(total_field(model, points[known], drive))
            grid = values.reshape(len(up), len(across))
            cuts.append(FieldMap(title, across / wavelength, up / wavelength, grid, (along, "z")))
    return cuts


def _nearest_trusted(model: ArrayModel) -> float:
    """The least distance [m] at which the estimated error is no longer poor, or as good as it gets."""
    distances = model.radius * np.geomspace(1.05, 3, 12)
    errors = np.array([model.estimated_error_db(np.array([[0, 0, r]])) for r in distances])
    return float(distances[np.argmax(errors <= max(_POOR_DB, errors[-1] + 3))])
