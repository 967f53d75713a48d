"""The costs that the iterative solvers minimise."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .checks import Complexes, Reals
from .linear import adjoint_times, direction, gram


class Found(NamedTuple):
    """The outcome of one search. `prices` are the Lagrange multipliers of the limits, if any bind."""

    currents: Complexes
    converged: bool
    prices: tuple[Reals, ...] | None = None


@dataclass(frozen=True)
class Cost:
    """J(i) = i^H matrix i - 2 Re(pull^H i) + constant."""

    matrix: Complexes
    pull: Complexes
    constant: float

    def pull_at(self, currents: Complexes) -> Complexes:
        """The linear term that holds at `currents`."""
        return self.pull

    def curvature(self, currents: Complexes) -> tuple[Complexes, Complexes]:
        """New arrays H and S, where a step d from `currents` adds d^H H d + Re(d^T S d) to second order."""
        return self.matrix.copy(), np.zeros_like(self.matrix)

    def terms(self, currents: Complexes) -> tuple[float, float]:
        """The quadratic and linear terms, q and l, in J(a currents) = q a^2 - 2 l a + constant."""
        quadratic = np.vdot(currents, self.matrix @ currents).real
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
