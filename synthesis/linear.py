"""Dense linear algebra shared by the solvers, and control of the BLAS thread pools."""

import importlib
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from typing import Any

import numpy as np
import scipy  # which loads each of its parts when that is first used
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from nearfocus.arrays import Complex, Real

_THREADS_PAY_FROM = 600  # ports
_BLOCK_ROWS = 2048

_lock = threading.Lock()
_holders: list[None] = []
_restore = ExitStack()


@cache
def _pools() -> Any:
    importlib.import_module("scipy.linalg")  # its pool is found only once it is loaded
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    """Run BLAS on one thread. The limit is process-wide, so the last caller to leave lifts it.

    NumPy and SciPy each bring a thread pool. Small calls that alternate between the two leave
    each pool spinning on the cores that the other needs.
    """
    with _lock:
        if not _holders:
            _restore.enter_context(_pools().limit(limits=1))
        _holders.append(None)
    try:
        yield
    finally:
        with _lock:
            _holders.pop()
            if not _holders:
                _restore.close()


def threads_for(ports: int) -> AbstractContextManager[None]:
    """One BLAS thread for a small problem, the caller's setting for a large one."""
    return one_thread() if ports < _THREADS_PAY_FROM else nullcontext()


def power(values: Complex) -> Real:
    """|values|^2, entry by entry."""
    squares = np.square(values.real)
    squares += np.square(values.imag)
    return squares


def column_power(rows: Complex) -> Real:
    """diag(rows^H rows)."""
    parts = np.ascontiguousarray(rows).view(np.float64)
    sums: Real = np.einsum("on,on->n", parts, parts)
    return sums[::2] + sums[1::2]


def adjoint_times(rows: Complex, values: Complex) -> Complex:
    """rows^H times `values`, or times each of a stack of them, without a conjugated copy of `rows`."""
    return (values.conj() @ rows).conj()


def gram(rows: Complex, weights: Real | None = None) -> Complex:
    """rows^H diag(weights) rows for weights of 0 or more, in blocks that bound the memory used."""
    upper = np.zeros((rows.shape[1],) * 2, dtype=np.complex128, order="F")
    for first in range(0, len(rows), _BLOCK_ROWS):
        block = rows[first : first + _BLOCK_ROWS]
        if weights is not None:
            block = block * np.sqrt(weights[first : first + _BLOCK_ROWS, None])
        upper = scipy.linalg.blas.zherk(1.0, block.T, beta=1.0, c=upper, overwrite_c=True)
    full: Complex = upper.conj()
    full += upper.T
    full[np.diag_indices_from(full)] /= 2
    return np.ascontiguousarray(full)


def plus_diagonal(matrix: NDArray[Any], diagonal: Real | float) -> NDArray[Any]:
    """matrix + diag(diagonal), as a new array."""
    total = matrix.copy()
    total.flat[:: len(total) + 1] += diagonal
    return total


def cholesky(matrix: NDArray[Any]) -> NDArray[Any] | None:
    """The lower Cholesky factor of a Hermitian matrix, or None if it is not positive definite."""
    factor, failed = scipy.linalg.get_lapack_funcs("potrf", (matrix,))(matrix, lower=True)
    return None if failed else factor


def solve_factored(factor: NDArray[Any], right: NDArray[Any]) -> NDArray[Any]:
    """Solve (factor factor^H) x = right."""
    solution: NDArray[Any] = scipy.linalg.get_lapack_funcs("potrs", (factor, right))(
        factor, right, lower=True
    )[0]
    return solution


def direction(values: Complex) -> Complex:
    """values / |values|, and 1 where they are 0."""
    size = np.abs(values)
    unit: Complex = np.divide(values, size, out=np.ones_like(values), where=size > 0)
    return unit


def inverse_factored(factor: Complex) -> Complex:
    """The inverse of factor factor^H."""
    lower = scipy.linalg.get_lapack_funcs("potri", (factor,))(factor, lower=True)[0]
    return np.ascontiguousarray(lower + np.tril(lower, -1).conj().T)


def conjugate_gradients(
    times: Callable[[Complex], Complex], right: Complex, diagonal: Real, tolerance: float, steps: int
) -> tuple[Complex, bool]:
    """Solve (diag(diagonal) + times) x = right, preconditioned by `diagonal`; also whether it converged."""
    solution, residual = np.zeros_like(right), right.copy()
    heading = residual / diagonal
    first = size = np.vdot(residual, heading).real
    if not first:
        return solution, True
    for _ in range(steps):
        response = diagonal * heading + times(heading)
        length = size / np.vdot(heading, response).real
        solution += length * heading
        residual -= length * response
        eased = residual / diagonal
        size, last = np.vdot(residual, eased).real, size
        if size <= tolerance**2 * first:
            return solution, True
        heading = eased + size / last * heading
    return solution, False
