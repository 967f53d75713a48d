"""A positive definite (N, N) matrix, written out or, where few rows make it, never formed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from nearfocus.arrays import Complex, Real

from .linear import adjoint_times, cholesky, column_power, gram, plus_diagonal, solve_factored


def is_wide(rows: int, ports: int) -> bool:
    """Whether it pays to work in the space of the rows, not that of the ports."""
    return 4 * rows <= ports


@dataclass(frozen=True)
class Dense:
    matrix: Complex

    def times(self, vector: Complex) -> Complex:
        return self.matrix @ vector

    def diagonal(self) -> Real:
        return self.matrix.diagonal().real

    def columns(self, ports: NDArray[np.intp]) -> Complex:
        """(len(ports), N)."""
        return self.matrix[ports].conj()

    def plus(self, rows: Complex | None = None, shift: Real | float = 0.0) -> "Dense":
        """This matrix + rows^H rows + diag(shift)."""
        total = plus_diagonal(self.matrix, shift)
        if rows is not None and len(rows):
            total += gram(rows)
        return Dense(total)

    def solve(self, right: Complex) -> Complex:
        """For (N,) or (N, B) `right`; by least squares if rounding has left the matrix indefinite."""
        if self._factor is None:
            return np.asarray(np.linalg.lstsq(self.matrix, right)[0])
        return solve_factored(self._factor, right)

    @cached_property
    def _factor(self) -> Complex | None:
        return cholesky(self.matrix)


@dataclass(frozen=True)
class Factored:
    """rows^H rows + diag(shift), with the methods of `Dense`. Only `matrix` takes N^2 of memory."""

    rows: Complex
    shift: Real

    @cached_property
    def matrix(self) -> Complex:
        return plus_diagonal(gram(self.rows), self.shift)

    def times(self, vector: Complex) -> Complex:
        return adjoint_times(self.rows, self.rows @ vector) + self.shift * vector

    def diagonal(self) -> Real:
        return column_power(self.rows) + self.shift

    def columns(self, ports: NDArray[np.intp]) -> Complex:
        picked = self.rows[:, ports].T @ self.rows.conj()
        picked[np.arange(len(ports)), ports] += self.shift[ports]
        return picked

    def plus(self, rows: Complex | None = None, shift: Real | float = 0.0) -> "Factored":
        return Factored(self.rows if rows is None else np.vstack([self.rows, rows]), self.shift + shift)

    def solve(self, right: Complex) -> Complex:
        if not is_wide(*self.rows.shape):
            return Dense(self.matrix).solve(right)
        if not len(self.rows):
            return np.asarray((right.T / self.shift).T)
        root, (values, modes) = np.sqrt(self.shift)[:, None], self._modes
        scaled = right.reshape(len(root), -1) / root
        amounts = modes @ scaled
        rest = scaled - modes.conj().T @ amounts
        # Under a tiny shift, the rounding left in `rest` would swamp the solution; take it out again.
        amounts = amounts / (1 + values[:, None] ** 2) - modes @ rest
        return np.asarray((rest + modes.conj().T @ amounts) / root).reshape(right.shape)

    @cached_property
    def _modes(self) -> tuple[Real, Complex]:
        _, values, modes = np.linalg.svd(self.rows / np.sqrt(self.shift), full_matrices=False)
        return values, modes


Hermitian = Dense | Factored
