"""A sampled rectangle, anywhere in space."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Real

from .schema_base import KeyProblem


@dataclass(frozen=True, eq=False)
class Plane:
    """The samples `origin` + x `axes`[0] + y `axes`[1], for `x` (X,) and `y` (Y,), `step` apart; all [m]."""

    x: Real
    y: Real
    step: float
    origin: Real
    axes: Real = field(default_factory=lambda: np.eye(3)[:2])
    axis_names: tuple[str, str] = ("x", "y")

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x)

    @property
    def points(self) -> Real:
        """(Y X, 3) [m]; x runs fastest."""
        return self.place(*np.meshgrid(self.x, self.y)).reshape(-1, 3)

    @property
    def centre(self) -> Real:
        return self.place(self.x.mean(), self.y.mean())

    @property
    def corners(self) -> Real:
        """(4, 3) [m], in turn round the edge."""
        return self.place(self.x[[0, -1, -1, 0]], self.y[[0, 0, -1, -1]])

    @property
    def height(self) -> float:
        """The z of its centre [m]."""
        return float(self.centre[2])

    @property
    def normal(self) -> Real:
        return np.cross(*self.axes)

    def place(self, x: ArrayLike, y: ArrayLike) -> Real:
        """Points (..., 3) [m] from the plane's own coordinates."""
        return np.asarray(self.origin + np.stack([x, y], axis=-1) @ self.axes)


def axes_facing(normal: ArrayLike, up: ArrayLike | None) -> Real:
    """Right and up, (2, 3), for a viewer on the side that `normal` points to.

    Unless `up` is given, it lies towards +y on a plane tilted by 45 degrees or less, and else towards +z.
    """
    facing = np.asarray(normal) / np.linalg.norm(normal)
    if up is None:
        up = (0, 1, 0) if abs(facing[2]) >= math.sqrt(0.5) - 1e-9 else (0, 0, 1)
    right = np.cross(np.asarray(up) / np.linalg.norm(up), facing)
    if np.linalg.norm(right) < 1e-6:
        raise KeyProblem("up", "lies along the normal; give a direction within the plane")
    right /= np.linalg.norm(right)
    return np.stack([right, np.cross(facing, right)])
