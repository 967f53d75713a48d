"""A field in decibels on a grid, ready to draw."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Real

FLOOR_DB = -300.0  # stands for exactly zero


def decibels(field: ArrayLike) -> Real:
    """20 log10 |field|; NaN stays NaN."""
    return np.asarray(20 * np.log10(np.maximum(np.abs(field), 10 ** (FLOOR_DB / 20))))


def minus(text: str) -> str:
    """With the minus sign that the axes use."""
    return text.replace("-", "\N{MINUS SIGN}")


@dataclass(frozen=True, eq=False)
class FieldMap:
    """`values` (V, H) [dB] on the evenly spaced axes `across` (H,) and `up` (V,) [wavelengths]."""

    title: str
    across: Real
    up: Real
    values: Real
    axes: tuple[str, str] = ("x", "y")
    unit: str = "dBV/m"

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top edges of the outermost cells."""
        dx, dy = (float(axis[1] - axis[0]) / 2 for axis in (self.across, self.up))
        return self.across[0] - dx, self.across[-1] + dx, self.up[0] - dy, self.up[-1] + dy
