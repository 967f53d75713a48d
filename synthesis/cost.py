"""The costs that the iterative solvers minimise."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .checks import Complexes, Reals
from .linear import adjoint_times, column_power, conjugate_gradients, direction, gram, plus_diagonal, power


class Found(NamedTuple):
    """The outcome of one search. `prices` are the Lagrange multipliers of the limits, if any bind."""

    currents: Complexes
    converged: bool
    prices: tuple[Reals, ...] | None = None


class Quadratic(ABC):
    """J(i) = i^H M i - 2 Re(pull^H i) + constant, however M is stored."""

    pull: Complexes
    constant: float

    @abstractmethod
    def times(self, currents: Complexes) -> Complexes:
        """M currents."""

    @abstractmethod
    def diagonal(self) -> Reals:
        """Of M."""

    def pull_at(self, currents: Complexes) -> Complexes:
        """The linear term that holds at `currents`."""
        return self.pull

    def terms(self, currents: Complexes) -> tuple[float, float]:
        """The quadratic and linear terms, q and l, in J(a currents) = q a^2 - 2 l a + constant."""
        quadratic = np.vdot(currents, self.times(currents)).real
        return float(quadratic), float(np.vdot(self.pull_at(currents), currents).real)

    def __call__(self, currents: Complexes) -> float:
        quadratic, linear = self.terms(currents)
        return quadratic - 2 * linear + self.constant

    def level(self, currents: Complexes) -> float:
        """The multiple of the target that best fits the field in the focus."""
        return float(np.vdot(self.pull_at(currents), currents).real) / self.constant

    def best_multiple(self, currents: Complexes, largest: float = math.inf) -> Complexes:
        """The real multiple of `currents`, up to `largest` in size, that costs least."""
        quadratic, linear = self.terms(currents)
        return currents * (max(-largest, min(largest, linear / quadratic)) if quadratic > 0 else 0.0)


@dataclass(frozen=True)
class Cost(Quadratic):
    """With M written out."""

    matrix: Complexes
    pull: Complexes
    constant: float

    def times(self, currents: Complexes) -> Complexes:
        return self.matrix @ currents

    def diagonal(self) -> Reals:
        return self.matrix.diagonal().real

    def curvature(self, currents: Complexes) -> tuple[Complexes, Complexes]:
        """New arrays H and S, where a step d from `currents` adds d^H H d + Re(d^T S d) to second order."""
        return self.matrix.copy(), np.zeros_like(self.matrix)


class TikhonovCost(Quadratic):
    """|rows i - wanted|^2 + sum(penalty |i|^2). A short search is over before M could have been formed."""

    def __init__(self, rows: Complexes, wanted: Complexes, penalty: Reals) -> None:
        self.rows, self.wanted, self.penalty = rows, wanted, penalty
        self.pull, self.constant = adjoint_times(rows, wanted), float(power(wanted).sum())

    def times(self, currents: Complexes) -> Complexes:
        return self._misfit_times(currents) + self.penalty * currents

    def diagonal(self) -> Reals:
        return column_power(self.rows) + self.penalty

    def written_out(self) -> Cost:
        return Cost(plus_diagonal(gram(self.rows), self.penalty), self.pull, self.constant)

    def near_minimum(self, tolerance: float) -> tuple[Complexes, bool]:
        """By a few steps of conjugate gradients, for penalties above 0; also whether they were enough."""
        return conjugate_gradients(self._misfit_times, self.pull, self.penalty, tolerance, 40)

    def _misfit_times(self, currents: Complexes) -> Complexes:
        return adjoint_times(self.rows, self.rows @ currents)


@dataclass(frozen=True)
class MagnitudeCost(Cost):
    """The same cost with each focus sample's target turned to the phase of the field there.

    `rows` are the focus rows of Z, and `strengths` their weights times |target|. `pull` keeps the phases
    that the target came with.
    """

    rows: Complexes
    strengths: Reals

    def pull_at(self, currents: Complexes) -> Complexes:
        return adjoint_times(self.rows, self.strengths * direction(self.rows @ currents))

    def curvature(self, currents: Complexes) -> tuple[Complexes, Complexes]:
        field = self.rows @ currents
        size = np.abs(field)
        bend = self.strengths / (2 * np.maximum(size, 1e-6 * size.max()))
        along = self.rows * (direction(field).conj() * np.sqrt(bend))[:, None]
        return self.matrix - gram(along), along.T @ along
