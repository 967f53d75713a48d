"""Vector algebra on the Cartesian coefficients (3, M, N) of far fields."""

from functools import lru_cache
from typing import Any

import numpy as np

from nearfocus.arrays import Complex, Real

from .harmonics import mode_count, mode_numbers, order_of


def cross_direction(coefficients: Complex) -> Complex:
    """The coefficients of r_hat x F, which reach one degree higher."""
    x, y, z = _direction(order_of(coefficients) + 1)
    f_x, f_y, f_z = coefficients
    return np.stack([y @ f_z - z @ f_y, z @ f_x - x @ f_z, x @ f_y - y @ f_x])


@lru_cache(maxsize=8)
def _direction(order: int) -> list[Any]:
    """The components of r_hat, as matrices from the degrees below `order` to all up to it."""
    n, m = mode_numbers(order)
    scale = (2 * n + 1) * (2 * n + 3)
    up = _ladder(order, 1, 0, np.sqrt(((n + 1) ** 2 - m**2) / scale))
    up_plus = _ladder(order, 1, 1, -np.sqrt((n + m + 1) * (n + m + 2) / scale))
    up_minus = _ladder(order, 1, -1, np.sqrt((n - m + 1) * (n - m + 2) / scale))
    return [part[:, : order**2] for part in _cartesian(up_plus + up_minus.T, up + up.T)]


def from_vector_modes(te: Complex, tm: Complex) -> Complex:
    """The coefficients of the sum of te X + tm r_hat x X, where X = L Y / sqrt(l (l + 1)); both (M, N)."""
    momentum = _unit_momentum(order_of(te))
    coefficients = cross_direction(np.stack([part @ tm for part in momentum]))
    coefficients[:, : len(te)] += np.stack([part @ te for part in momentum])
    return coefficients


def to_vector_modes(coefficients: Complex) -> tuple[Complex, Complex]:
    """The inverse of `from_vector_modes`, one degree above `coefficients` so that nothing is lost."""
    crossed = cross_direction(coefficients)
    padded = np.pad(coefficients, ((0, 0), (0, crossed.shape[1] - coefficients.shape[1]), (0, 0)))
    x, y, z = _unit_momentum(order_of(crossed))
    return x @ padded[0] + y @ padded[1] + z @ padded[2], -(x @ crossed[0] + y @ crossed[1] + z @ crossed[2])


def _unit_momentum(order: int) -> tuple[Any, Any, Any]:
    """The components of the angular momentum L = -j r x grad, over sqrt(l (l + 1))."""
    n, m = mode_numbers(order)
    size = np.sqrt(np.maximum(n * (n + 1), 1))
    return _cartesian(
        _ladder(order, 0, 1, np.sqrt((n - m) * (n + m + 1)) / size), _ladder(order, 0, 0, m / size)
    )


def _cartesian(plus: Any, axial: Any) -> tuple[Any, Any, Any]:
    """A Hermitian vector operator from its real matrices for x + jy and z."""
    return (plus + plus.T) / 2, (plus - plus.T) / 2j, axial


def _ladder(order: int, degree_step: int, m_step: int, weights: Real) -> Any:
    """The sparse matrix that takes Y(l, m) to weights times Y(l + degree_step, m + m_step)."""
    from scipy.sparse import csr_array

    n, m = mode_numbers(order)
    n, m = n + degree_step, m + m_step
    kept = np.flatnonzero((n <= order) & (np.abs(m) <= n))
    return csr_array((weights[kept], ((n * (n + 1) + m)[kept], kept)), shape=(mode_count(order),) * 2)
