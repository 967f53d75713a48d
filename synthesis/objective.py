"""Build the cost J of `shape`, keeping what does not depend on the target."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Complex, Mask, Real

from . import checks
from .cost import Cost, MagnitudeCost
from .linear import adjoint_times, column_power, gram, power

_LEAST_RIDGE = 1e-12  # keeps a rank-deficient Z solvable


@dataclass(frozen=True)
class Balance:
    """The weights of J's shadow and current terms."""

    shadow_weight: float
    ridge: float


class Quality(NamedTuple):
    """Of the focus samples that count."""

    ripple: float  # how far |E| strays from a multiple of |target|; `Metrics.ripple` for a flat target
    efficiency: float  # in proportion to `Metrics.efficiency`


class WeightedRows:
    """The field matrix, its weights and their Gram matrix."""

    def __init__(self, z: Complex, weights: Real) -> None:
        self.z, self.weights = z, weights
        self.gram = gram(z, weights)
        self.strength = self.strength_of(weights > 0, self.gram)
        self.column_power = column_power(z)

    def strength_of(self, counted: Mask, their_gram: Complex) -> float:
        """The strength of these rows with no weights, so that one heavy sample does not raise the ridge."""
        weights = self.weights[counted]
        if weights.min() == weights.max():
            return _strength(their_gram) / float(weights[0])
        return _strength(gram(self.z, counted.astype(float)))


class Focus:
    """One target on the samples."""

    def __init__(self, samples: WeightedRows, target: ArrayLike, dont_care: ArrayLike | None) -> None:
        self.samples = samples
        self.target = checks.target_field(target, len(samples.z))
        self.ignored: Mask = checks.selection("dont_care", dont_care, len(samples.z), "row of z")
        self.lit: Mask = (self.target != 0) & ~self.ignored & (samples.weights > 0)
        if not self.lit.any():
            raise ValueError(
                "every focus sample is in dont_care or has weight 0: there is nothing to focus on"
            )
        self.rows, self.weights = samples.z[self.lit], samples.weights[self.lit]
        self.wanted = self.target[self.lit]
        self.pull = adjoint_times(self.rows, self.weights * self.wanted)
        self.constant = float(self.weights @ power(self.wanted))

    @cached_property
    def _grams(self) -> tuple[Complex, Complex]:
        """Of the focus, and of all the samples that count."""
        z, weights, counted = self.samples.z, self.samples.weights, self.samples.gram
        if self.ignored.any():
            counted = counted - gram(z[self.ignored], weights[self.ignored])
            if counted.trace().real < 0.1 * self.samples.gram.trace().real:  # digits were lost
                counted = gram(z, weights * ~self.ignored)
        return gram(self.rows, self.weights), counted

    @cached_property
    def ridge_scale(self) -> float:
        """g in J."""
        samples, strength = self.samples, self.samples.strength
        if self.ignored.any():
            strength = samples.strength_of((samples.weights > 0) & ~self.ignored, self._grams[1])
        return strength * float(np.median(self.weights))

    def cost(self, balance: Balance, free_phase: bool, gain_error: float, phase_error: float) -> Cost:
        """The expectation of J when each current has independent Gaussian errors of these sizes."""
        if not (self.rows.any() if free_phase else self.pull.any()):
            raise ValueError("the live ports cannot make any part of the target: z^H target is zero")
        lit, counted = self._grams
        matrix = balance.shadow_weight * counted
        matrix += (1 - balance.shadow_weight) * lit
        mean, mean_square = math.exp(-(phase_error**2) / 2), 1 + gain_error**2
        diagonal = mean_square * (matrix.diagonal().real + _ridge(balance) * self.ridge_scale)
        matrix *= mean**2
        np.fill_diagonal(matrix, diagonal)
        if not free_phase:
            return Cost(matrix, mean * self.pull, self.constant)
        strengths = mean * self.weights * np.abs(self.wanted)
        return MagnitudeCost(matrix, mean * self.pull, self.constant, self.rows, strengths)

    def linear_term(self, currents: Complex, free_phase: bool) -> float:
        """l in J(a currents) = q a^2 - 2 l a + constant. At a minimum with no limits, q = l."""
        if free_phase:
            return float((self.weights * np.abs(self.wanted)) @ np.abs(self.rows @ currents))
        return float(np.vdot(self.pull, currents).real)

    def quality(self, currents: Complex) -> Quality:
        size, wanted = np.abs(self.rows @ currents), np.abs(self.wanted)
        fitted = wanted * (size @ wanted) / (wanted @ wanted)
        ripple = np.linalg.norm(size - fitted) / np.linalg.norm(fitted)
        return Quality(float(ripple), float(size @ size / power(currents).sum()))

    @cached_property
    def shadow_power(self) -> Real:
        """diag(eta^H eta) of equation (9)."""
        focus = self.target != 0
        rows = self.rows if focus.sum() == len(self.rows) else self.samples.z[focus]
        return np.maximum(self.samples.column_power - column_power(rows), 0)


def _ridge(balance: Balance) -> float:
    return max(balance.ridge, _LEAST_RIDGE * max(1.0, balance.shadow_weight))


def _strength(gram_matrix: Complex) -> float:
    """trace(G^2) / trace(G): the eigenvalue typical of the modes that carry power to the samples."""
    trace = float(gram_matrix.trace().real)
    return float(np.vdot(gram_matrix, gram_matrix).real) / trace if trace else 0.0
