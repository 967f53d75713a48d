"""Total |E| on vertical planes between the array and the table, where people are."""

import warnings
from typing import NamedTuple

import numpy as np

from nearfocus.arrays import Complex, Real
from nearfocus.transform import AccuracyWarning
from nearfocus.transform.internal import FieldSource
from nearfocus.workflow.study.planes import Plane
from nearfocus.workflow.study.scale import Scale

from .maps import FieldMap, minus

_MOST_CELLS = 100  # along a side
_FINEST_STEP = 0.0625  # [wavelengths]
_POOR_DB = -15.0  # estimated error past which a map is left blank


class Cut(NamedTuple):
    """A vertical plane that runs `along` x (0) or y (1), at the other coordinate `through` [m]."""

    along: int
    through: float
    plane: Plane

    def map(self, field: Real, scale: Scale) -> FieldMap:
        """From |E| (O,) [V/m] at the plane's points."""
        title = minus(f"{'yx'[self.along]} = {scale.written(self.through)}")
        return FieldMap.on_plane(title, self.plane, field, scale)


def vertical_cut(
    along: int, through: float, span: tuple[float, float], heights: tuple[float, float], wavelength: float
) -> Cut:
    """The cut over `span` and `heights` [m]."""
    step = max(np.ptp(span) / _MOST_CELLS, np.ptp(heights) / _MOST_CELLS, _FINEST_STEP * wavelength)
    across, up = (np.linspace(*ends, max(round(np.ptp(ends) / step), 1) + 1) for ends in (span, heights))
    origin, axes = through * np.eye(3)[1 - along], np.eye(3)[[along, 2]]
    return Cut(along, through, Plane(across, up, step, origin, axes, ("xy"[along], "z")))


def total_fields(source: FieldSource, points: Real, drives: Complex) -> Real:
    """|E| (K, O) [V/m] for `drives` (K, N), all three components together. NaN where it is not well known."""
    known = source.clearance(points) >= 0
    fields = np.full((len(drives), len(points)), np.nan)
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        if known.any():
            errors = source.estimated_error_db(points[known])
            known[known] = errors <= max(_POOR_DB, float(np.median(errors)) + 3)
            fields[:, known] = np.linalg.norm(source.electric_field(points[known], drives), axis=2)
    return fields
