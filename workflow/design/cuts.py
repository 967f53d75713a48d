"""Total |E| on planes through the scene."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Complex, Real
from nearfocus.transform import AccuracyWarning
from nearfocus.transform.internal import FieldSource
from nearfocus.workflow.study.planes import Plane
from nearfocus.workflow.study.scale import Scale

from .maps import FieldMap, minus

_MOST_CELLS = 90  # along a side
_FINEST_STEP = 0.0625  # [wavelengths]
_POOR_DB = -15.0  # estimated error past which a map is left blank


class Cut(NamedTuple):
    """A plane on which the coordinate `across` (0, 1 or 2) is `through` [m]."""

    across: int
    through: float
    plane: Plane

    @property
    def shown(self) -> list[int]:
        """The two coordinates that run along it."""
        return [axis for axis in range(3) if axis != self.across]

    def map(self, field: Real, scale: Scale) -> FieldMap:
        """From |E| (O,) [V/m] at the plane's points."""
        title = minus(f"{'xyz'[self.across]} = {scale.written(self.through)}")
        return FieldMap.on_plane(title, self.plane, field, scale)


def cut_across(across: int, through: float, low: ArrayLike, high: ArrayLike, wavelength: float) -> Cut:
    """The cut through the box with the corners `low` and `high` (3,) [m]."""
    first, second = shown = [axis for axis in range(3) if axis != across]
    ends = np.array([low, high]).T[shown]
    step = max(np.ptp(ends, axis=1).max() / _MOST_CELLS, _FINEST_STEP * wavelength)
    x, y = (np.linspace(start, stop, max(round((stop - start) / step), 1) + 1) for start, stop in ends)
    origin, names = through * np.eye(3)[across], ("xyz"[first], "xyz"[second])
    return Cut(across, through, Plane(x, y, step, origin, np.eye(3)[shown], names))


def total_fields(source: FieldSource, points: Real, drives: Complex) -> Real:
    """|E| (K, O) [V/m] for `drives` (K, N), all three components together. NaN where it is not well known."""
    known = source.clearance(points) >= 0
    fields = np.full((len(drives), len(points)), np.nan)
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        if known.any():
            errors = source.error_parts_db(points[known])["transform"]
            assert errors is not None
            known[known] = errors <= max(_POOR_DB, float(np.median(errors)) + 3)
            fields[:, known] = np.linalg.norm(source.electric_field(points[known], drives), axis=2)
    return fields
