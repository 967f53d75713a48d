"""Making up for FDTD's slow waves, from the cell sizes alone.

Along a unit vector u the Yee scheme's wavenumber is too large by the share
(k^2 / 24) (sum of u_i^4 d_i^2 - (c dt)^2), for cells d_i. So a way through the mesh is longer than it is in
true air, and the field of a point is found a little nearer to the antenna.
"""

from collections.abc import Iterator

import numpy as np

from nearfocus.arrays import Real
from nearfocus.constants import SPEED_OF_LIGHT, wavenumber
from nearfocus.geometry.internal import Mesh

_RIDGE = 1e-3  # keeps a point from moving far across rays that are nearly parallel


def corrected_points(mesh: Mesh, frequency: float, sources: Real, weights: Real, points: Real) -> Real:
    """Where (O, 3) [m] the mesh's waves from `sources` (N, 3) [m] have the phases of true ones at `points`.

    One shift serves all the rays to a point, in least squares with the sources' `weights` (N,).
    """
    normal, pull = np.tile(_RIDGE * np.eye(3), (len(points), 1, 1)), np.zeros((len(points), 3))
    rays = _rays(mesh, frequency, sources, points)
    for share, (directions, detours) in zip(weights / weights.sum(), rays, strict=True):
        normal += share * directions[:, :, None] * directions[:, None, :]
        pull += share * directions * detours[:, None]
    return np.asarray(points - np.linalg.solve(normal, pull[:, :, None])[:, :, 0])


def phase_lags(mesh: Mesh, frequency: float, sources: Real, weights: Real, points: Real) -> Real:
    """How far the mesh's waves lag true ones at `points` (O,) [rad], averaged over the sources."""
    detours = [detours for _, detours in _rays(mesh, frequency, sources, points)]
    return np.asarray(wavenumber(frequency) * np.average(detours, axis=0, weights=weights))


def _rays(mesh: Mesh, frequency: float, sources: Real, points: Real) -> Iterator[tuple[Real, Real]]:
    """For each source, the directions (O, 3) to the points and how much longer (O,) [m] the ways seem."""
    squares = [np.concatenate([[0], np.cumsum(np.diff(lines) ** 3)]) for lines in mesh.lines]

    def integrals(places: Real) -> Real:
        """Of the squared cell size along each axis, up to `places` (P, 3)."""
        return np.stack([np.interp(places[:, a], mesh.lines[a], squares[a]) for a in range(3)], axis=1)

    ends = integrals(points)
    for source, start in zip(sources, integrals(sources), strict=True):
        lengths = np.linalg.norm(points - source, axis=1)
        directions = (points - source) / lengths[:, None]
        excess = ((ends - start) * directions**3).sum(axis=1) - (
            SPEED_OF_LIGHT * mesh.time_step
        ) ** 2 * lengths
        yield directions, wavenumber(frequency) ** 2 / 24 * excess
