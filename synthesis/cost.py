"""The costs that the iterative solvers minimise."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from nearfocus.arrays import Complex, Real

from .hermitian import Dense, Factored, Hermitian
from .linear import adjoint_times, direction, gram


class Found(NamedTuple):
    """The outcome of one search. `prices` are the Lagrange multipliers of the limits, if any bind."""

    currents: Complex
    converged: bool
    prices: tuple[Real, ...] | None = None


@dataclass(frozen=True)
class Cost:
    """J(i) = i^H form i - 2 Re(pull^H i) + constant."""

    form: Hermitian
    pull: Complex
    constant: float
    turns_freely: ClassVar[bool] = False  # whether J is blind to the currents' common phase

    def pull_at(self, currents: Complex) -> Complex:
        """The linear term that holds at `currents`."""
        return self.pull

    def terms(self, currents: Complex) -> tuple[float, float]:
        """The quadratic and linear terms, q and l, in J(a currents) = q a^2 - 2 l a + constant."""
        quadratic = np.vdot(currents, self.form.times(currents)).real
        return float(quadratic), float(np.vdot(self.pull_at(currents), currents).real)

    def __call__(self, currents: Complex) -> float:
        return self.value(currents) + self.constant

    def best_multiple(self, currents: Complex, largest: float = math.inf) -> Complex:
        """The real multiple of `currents`, up to `largest` in size, that costs least."""
        quadratic, linear = self.terms(currents)
        return currents * (max(-largest, min(largest, linear / quadratic)) if quadratic > 0 else 0.0)

    # What `constrained.Smooth` asks for.

    def value(self, currents: Complex) -> float:
        quadratic, linear = self.terms(currents)
        return quadratic - 2 * linear

    def scales(self, currents: Complex) -> tuple[float, float]:
        return abs(self.terms(currents)[1]), float(self.form.diagonal().mean())

    def derivatives(self, currents: Complex) -> tuple[Complex, Complex, Complex]:
        matrix = self.form.matrix
        return matrix @ currents - self.pull_at(currents), matrix.copy(), np.zeros_like(matrix)

    def update(self, currents: Complex) -> float:
        return 0.0

    def span(self) -> Complex | None:
        return self.form.rows if isinstance(self.form, Factored) and not np.ptp(self.form.shift) else None

    def in_basis(self, basis: Complex) -> Self:
        matrix = basis.conj().T @ np.column_stack([self.form.times(column) for column in basis.T])
        return replace(self, form=Dense(matrix), pull=adjoint_times(basis, self.pull))


@dataclass(frozen=True)
class MagnitudeCost(Cost):
    """The same cost with each focus sample's target turned to the phase of the field there.

    `rows` are the focus rows of Z, and `strengths` their weights times |target|. `pull` keeps the phases
    that the target came with.
    """

    rows: Complex
    strengths: Real
    turns_freely: ClassVar[bool] = True

    def pull_at(self, currents: Complex) -> Complex:
        return adjoint_times(self.rows, self.strengths * direction(self.rows @ currents))

    def derivatives(self, currents: Complex) -> tuple[Complex, Complex, Complex]:
        field, matrix = self.rows @ currents, self.form.matrix
        size = np.abs(field)
        bend = self.strengths / (2 * np.maximum(size, 1e-6 * size.max()))
        along = self.rows * (direction(field).conj() * np.sqrt(bend))[:, None]
        return matrix @ currents - self.pull_at(currents), matrix - gram(along), along.T @ along

    def in_basis(self, basis: Complex) -> Self:
        return replace(super().in_basis(basis), rows=self.rows @ basis)
