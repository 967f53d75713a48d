"""Chebyshev interpolation over a box round a set of points."""

import functools
import itertools
import math

import numpy as np
from numpy.polynomial import chebyshev

from nearfocus.arrays import Complex, Real

from .room import Rows

Counts = tuple[int, ...]  # of nodes along each of a box's three axes
_LATTICE = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=3)))


class Box:
    """The `rows` of `every` point (O, 3) [m], in a box along the site's axes or their own, whichever is less.

    Attributes:
        points (R, 3), centre (3,), half (3,): its half-lengths, all [m]; axes (3, 3), one to a row.
    """

    def __init__(self, every: Real, rows: Rows) -> None:
        self._every, self.rows, self.points = every, rows, every[rows]
        offsets = self.points - self.points.mean(axis=0)
        slack = 0.01 * np.abs(offsets).max()
        frames = np.eye(3), np.linalg.eigh(offsets.T @ offsets)[1].T
        self.axes: Real = min(
            frames, key=lambda axes: float(np.prod(np.ptp(offsets @ axes.T, axis=0) + slack))
        )
        along = self.points @ self.axes.T
        low, high = along.min(axis=0), along.max(axis=0)
        self.centre, self.half = (low + high) / 2 @ self.axes, (high - low) / 2
        self._unit = (along - (low + high) / 2) / np.maximum(self.half, 1e-12)

    @functools.cached_property
    def halves(self) -> tuple["Box", "Box"]:
        """The points either side of the middle of the longest axis."""
        lower = self._unit[:, self.half.argmax()] < 0
        return Box(self._every, self.rows[lower]), Box(self._every, self.rows[~lower])

    @functools.cached_property
    def landmarks(self) -> Real:
        """The corners, and the middles of the edges, the faces and the box, (27 or fewer, 3) [m]."""
        return np.asarray(self.centre + np.unique(_LATTICE * self.half.round(9), axis=0) @ self.axes)

    def distance(self, points: Real) -> Real:
        """(S,) [m] from `points` (S, 3) to the box."""
        beyond = np.maximum(np.abs((points - self.centre) @ self.axes.T) - self.half, 0)
        return np.asarray(np.linalg.norm(beyond, axis=1))

    def nodes(self, counts: Counts) -> Real:
        """(K, 3) [m]."""
        unit = np.stack(np.meshgrid(*map(chebyshev.chebpts1, counts), indexing="ij"), axis=-1)
        return np.asarray(self.centre + unit.reshape(-1, 3) * self.half @ self.axes)

    def weights(self, counts: Counts) -> Real:
        """(K, R) in single precision, from values at the nodes to values at the points."""
        x, y, z = (
            (_to_series(count).T @ chebyshev.chebvander(unit, count - 1).T).astype(np.float32)
            for count, unit in zip(counts, self._unit.T, strict=True)
        )
        return np.asarray((x[:, None] * y).reshape(-1, 1, len(self.rows)) * z).reshape(-1, len(self.rows))


def next_terms(values: Complex, counts: Counts) -> Real:
    """(3,): the rms of the first term left out along each axis, were the last two terms' fall to go on.

    `values` (K, ...) are at the nodes.
    """
    found = np.zeros(3)
    for axis, count in enumerate(counts):
        if count > 1:
            lines = values.reshape(math.prod(counts[:axis]), count, -1)
            before, last = (np.linalg.norm(row @ lines) for row in _to_series(count)[-2:].astype(np.float32))
            found[axis] = last * min(last / (before + 1e-30), 1) * math.sqrt(count / len(values))
    return found


@functools.cache
def _to_series(count: int) -> Real:
    """From values at `count` nodes to Chebyshev coefficients."""
    return np.asarray(np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(count), count - 1)), dtype=float)
