"""A field in decibels on a grid, ready to draw."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Real
from nearfocus.workflow.study.planes import Plane
from nearfocus.workflow.study.scale import Scale

FLOOR_DB = -300.0  # stands for exactly zero


def decibels(field: ArrayLike) -> Real:
    """20 log10 |field|; NaN stays NaN."""
    return np.asarray(20 * np.log10(np.maximum(np.abs(field), 10 ** (FLOOR_DB / 20))))


def minus(text: str) -> str:
    """With the minus sign that the axes use."""
    return text.replace("-", "\N{MINUS SIGN}")


@dataclass(frozen=True, eq=False, repr=False)
class FieldMap:
    """`values` (V, H) [dBV/m, peak] on the evenly spaced axes `across` (H,) and `up` (V,), in `scale`."""

    title: str
    across: Real
    up: Real
    values: Real
    scale: Scale
    axes: tuple[str, str] = ("x", "y")

    @classmethod
    def on_plane(cls, title: str, plane: Plane, field: ArrayLike, scale: Scale) -> "FieldMap":
        """From `field` (O,) [V/m] at the plane's points."""
        values = decibels(field).reshape(plane.shape)
        return cls(title, plane.x / scale.metres, plane.y / scale.metres, values, scale, plane.axis_names)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top edges of the outermost cells."""
        dx, dy = (float(axis[1] - axis[0]) / 2 for axis in (self.across, self.up))
        return self.across[0] - dx, self.across[-1] + dx, self.up[0] - dy, self.up[-1] + dy
