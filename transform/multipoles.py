"""The multipole sum (1) at points outside the array."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from nearfocus.arrays import Complex, Real

from .harmonics import legendre, negative_m_sign, order_of, outgoing_waves, rows_of

_BLOCK_COLUMNS = 256
_BLOCK_BYTES = 2**24
_RING_WIDTH = 1e-11  # [rad] of phase: points this close to one ring share its sums


def multipole_sum(coefficients: Complex, k: float, points: Real, out: Complex | None = None) -> Complex:
    """The field (O, N) of each column of `coefficients` (M, N) at `points` (O, 3) [m].

    The sum over degrees is the costly one. It depends on r and theta alone, so points on one ring about the
    z axis share it; a centred table has about eight points to a ring.
    """
    order, columns = order_of(coefficients), coefficients.shape[1]
    field = np.empty((len(points), columns), dtype=complex) if out is None else out
    rho, z = np.hypot(points[:, 0], points[:, 1]), points[:, 2]
    phi = np.arctan2(points[:, 1], points[:, 0])
    rings = _rings(k * rho, k * z)
    for first in range(0, columns, _BLOCK_COLUMNS):
        chosen = slice(first, first + _BLOCK_COLUMNS)
        by_m = [_both_signs(coefficients[:, chosen], m, order) for m in range(order + 1)]
        width = by_m[0].shape[1]
        for members in _blocks(rings, order, width):
            leader = members[:, 0]
            functions = legendre(order, np.arctan2(rho[leader], z[leader]))
            waves = outgoing_waves(order, k, np.hypot(rho[leader], z[leader]))
            sums = np.empty((len(members), order + 1, width), dtype=complex)
            for m in range(order + 1):
                np.matmul((functions[m:, m] * waves[m:]).T, by_m[m], out=sums[:, m])
            field[members, chosen] = _azimuth(phi[members], order) @ sums.reshape(
                len(members), -1, width // 2
            )
    return field


def _both_signs(coefficients: Complex, m: int, order: int) -> Complex:
    """The columns for +m, then those for -m."""
    negative = coefficients[rows_of(-m, order)] * (negative_m_sign(-m) if m else 0)
    return np.hstack([coefficients[rows_of(m, order)], negative])


def _azimuth(phi: Real, order: int) -> Complex:
    """exp(+jm phi) and exp(-jm phi) in turn for m = 0 to `order`, along a new last axis."""
    factors = np.ones((*phi.shape, order + 1, 2), dtype=complex)
    factors[..., 1:, 0] = np.exp(1j * phi)[..., None]
    np.cumprod(factors[..., 0], axis=-1, out=factors[..., 0])
    np.conjugate(factors[..., 0], out=factors[..., 1])
    return factors.reshape(*phi.shape, -1)


def _rings(k_rho: Real, k_z: Real) -> list[NDArray[np.intp]]:
    """Indices of points, one ring to a row, in one table for each size of ring."""
    keys = np.round(np.stack([k_rho, k_z]) / _RING_WIDTH)
    ranking = np.lexsort(keys)
    starts = np.flatnonzero((np.diff(keys[:, ranking], prepend=np.nan) != 0).any(axis=0))
    sizes = np.diff(starts, append=ranking.size)
    return [ranking[starts[sizes == size, None] + np.arange(size)] for size in np.unique(sizes)]


def _blocks(rings: list[NDArray[np.intp]], order: int, width: int) -> Iterator[NDArray[np.intp]]:
    most_points = max(1, _BLOCK_BYTES // (32 * (order + 1) + 8 * width))
    most_rings = max(32, _BLOCK_BYTES // ((order + 1) * (16 * width + 8 * (order + 1))))
    for table in rings:
        count = max(1, min(most_rings, most_points // table.shape[1]))
        for row in range(0, len(table), count):
            for column in range(0, table.shape[1], most_points):
                yield table[row : row + count, column : column + most_points]
