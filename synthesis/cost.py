"""The quadratic cost that the iterative solvers minimise."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .checks import Complexes


class Found(NamedTuple):
    """The outcome of one search."""

    currents: Complexes
    converged: bool


@dataclass(frozen=True)
class Cost:
    """J(i) = i^H matrix i - 2 Re(pull^H i) + constant."""

    matrix: Complexes
    pull: Complexes
    constant: float

    def pull_at(self, currents: Complexes) -> Complexes:
        """The linear term that holds at `currents`."""
        return self.pull

    def terms(self, currents: Complexes) -> tuple[float, float]:
        """The quadratic and linear terms, q and l, in J(a currents) = q a^2 - 2 l a + constant."""
        quadratic = np.vdot(currents, self.matrix @ currents).real
        return float(quadratic), float(np.vdot(self.pull_at(currents), currents).real)

    def __call__(self, currents: Complexes) -> float:
        quadratic, linear = self.terms(currents)
        return quadratic - 2 * linear + self.constant

    def best_multiple(self, currents: Complexes) -> Complexes:
        """The real multiple of `currents` that costs least."""
        quadratic, linear = self.terms(currents)
        return currents * (linear / quadratic if quadratic > 0 else 0.0)
