"""The costs that the iterative solvers minimise."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nearfocus.arrays import Complex, Real

from .linear import adjoint_times, column_power, conjugate_gradients, direction, gram, plus_diagonal, power


class Found(NamedTuple):
    """The outcome of one search. `prices` are the Lagrange multipliers of the limits, if any bind."""

    currents: Complex
    converged: bool
    prices: tuple[Real, ...] | None = None


class Quadratic(ABC):
    """J(i) = i^H M i - 2 Re(pull^H i) + constant, however M is stored."""

    pull: Complex
    constant: float

    @abstractmethod
    def times(self, currents: Complex) -> Complex:
        """M currents."""

    @abstractmethod
    def diagonal(self) -> Real:
        """Of M."""

    def pull_at(self, currents: Complex) -> Complex:
        """The linear term that holds at `currents`."""
        return self.pull

    def terms(self, currents: Complex) -> tuple[float, float]:
        """The quadratic and linear terms, q and l, in J(a currents) = q a^2 - 2 l a + constant."""
        quadratic = np.vdot(currents, self.times(currents)).real
        return float(quadratic), float(np.vdot(self.pull_at(currents), currents).real)

    def __call__(self, currents: Complex) -> float:
        quadratic, linear = self.terms(currents)
        return quadratic - 2 * linear + self.constant

    def level(self, currents: Complex) -> float:
        """The multiple of the target that best fits the field in the focus."""
        return float(np.vdot(self.pull_at(currents), currents).real) / self.constant

    def best_multiple(self, currents: Complex, largest: float = math.inf) -> Complex:
        """The real multiple of `currents`, up to `largest` in size, that costs least."""
        quadratic, linear = self.terms(currents)
        return currents * (max(-largest, min(largest, linear / quadratic)) if quadratic > 0 else 0.0)


@dataclass(frozen=True)
class Cost(Quadratic):
    """With M written out."""

    matrix: Complex
    pull: Complex
    constant: float

    def times(self, currents: Complex) -> Complex:
        return self.matrix @ currents

    def diagonal(self) -> Real:
        return self.matrix.diagonal().real

    def curvature(self, currents: Complex) -> tuple[Complex, Complex]:
        """New arrays H and S, where a step d from `currents` adds d^H H d + Re(d^T S d) to second order."""
        return self.matrix.copy(), np.zeros_like(self.matrix)


class TikhonovCost(Quadratic):
    """|rows i - wanted|^2 + sum(penalty |i|^2). A short search is over before M could have been formed."""

    def __init__(self, rows: Complex, wanted: Complex, penalty: Real) -> None:
        self.rows, self.wanted, self.penalty = rows, wanted, penalty
        self.pull, self.constant = adjoint_times(rows, wanted), float(power(wanted).sum())

    def times(self, currents: Complex) -> Complex:
        return self._misfit_times(currents) + self.penalty * currents

    def diagonal(self) -> Real:
        return column_power(self.rows) + self.penalty

    def written_out(self) -> Cost:
        return Cost(plus_diagonal(gram(self.rows), self.penalty), self.pull, self.constant)

    def near_minimum(self, tolerance: float) -> tuple[Complex, bool]:
        """By a few steps of conjugate gradients, for penalties above 0; also whether they were enough."""
        return conjugate_gradients(self._misfit_times, self.pull, self.penalty, tolerance, 40)

    def _misfit_times(self, currents: Complex) -> Complex:
        return adjoint_times(self.rows, self.rows @ currents)


@dataclass(frozen=True)
class MagnitudeCost(Cost):
    """The same cost with each focus sample's target turned to the phase of the field there.

    `rows` are the focus rows of Z, and `strengths` their weights times |target|. `pull` keeps the phases
    that the target came with.
    """

    rows: Complex
    strengths: Real

    def pull_at(self, currents: Complex) -> Complex:
        return adjoint_times(self.rows, self.strengths * direction(self.rows @ currents))

    def curvature(self, currents: Complex) -> tuple[Complex, Complex]:
        field = self.rows @ currents
        size = np.abs(field)
        bend = self.strengths / (2 * np.maximum(size, 1e-6 * size.max()))
        along = self.rows * (direction(field).conj() * np.sqrt(bend))[:, None]
        return self.matrix - gram(along), along.T @ along
