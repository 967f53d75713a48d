"""Minimise a cost within hard limits: the method of multipliers, with damped Newton steps inside."""

import math
from typing import ClassVar, Protocol, Self

import numpy as np

from nearfocus.arrays import Complex, Real

from .coordinates import Coordinates, Unrestricted
from .cost import Found
from .limits import Limits, lengths
from .linear import adjoint_times, cholesky, gram, plus_diagonal, solve_factored

MAX_ROUNDS = 60
MAX_STEPS = 60  # in each round
_TOLERANCE = 1e-5  # on each limit, as a fraction of it
_STIFFEST = 1e12  # penalty, over the cost's own curvature
_ANCHOR = 3.0


class Smooth(Protocol):
    """A function of the currents that Newton's method can minimise."""

    turns_freely: ClassVar[bool]  # whether it is blind to the currents' common phase

    def value(self, currents: Complex) -> float:
        """To within a constant."""

    def scales(self, currents: Complex) -> tuple[float, float]:
        """A change of value that counts as large, and a typical curvature."""

    def derivatives(self, currents: Complex) -> tuple[Complex, Complex, Complex]:
        """New arrays g, H and S, as `Coordinates` takes them."""

    def update(self, currents: Complex) -> float:
        """Move any multipliers of its own, and tell how far they were from settled."""

    def span(self) -> Complex | None:
        """Rows such that currents which they do not see are of no use; None if there are no such few."""

    def in_basis(self, basis: Complex) -> Self:
        """As a function of x, where the currents are `basis @ x` for orthonormal columns over `span`."""


def minimise_within(cost: Smooth, limits: Limits, coordinates: Coordinates, start: Complex) -> Found:
    """A minimum near `start`; the global one where the cost and coordinates are convex.

    The currents keep to the limits even if the search does not converge.
    """
    if isinstance(coordinates, Unrestricted) and (basis := limits.row_space(cost.span())) is not None:
        few = minimise_within(
            cost.in_basis(basis), limits.in_basis(basis), coordinates, adjoint_times(basis, start)
        )
        return few._replace(currents=basis @ few.currents)
    penalised = _Penalised(cost, limits, coordinates, start)
    currents, converged, last_miss = start, False, math.inf
    for _ in range(MAX_ROUNDS):
        currents, settled = penalised.descend(currents)
        miss = penalised.update_multipliers(currents)
        if converged := max(miss, cost.update(currents)) < _TOLERANCE and settled:
            break
        if miss > max(last_miss / 4, _TOLERANCE):
            penalised.stiffen(4.0)
        last_miss = miss
    return Found(currents * min(1.0, limits.headroom(currents)), converged, penalised.prices())


class _Penalised:
    """cost + stiffness x the squared distance of each T_k i + shift_k from its ball."""

    def __init__(self, cost: Smooth, limits: Limits, coordinates: Coordinates, start: Complex) -> None:
        self.cost, self.limits, self.coordinates = cost, limits, coordinates
        self.groups = [balls.normalised() for balls in limits.groups]
        self.unit = cost.scales(start)[1]
        self.stiffness = self.unit
        self.shifts = [np.zeros_like(balls.apply(start)) for balls in self.groups]
        self.damping = 0.0
        # With a free target phase all currents could turn together, at no cost, to slip away from the
        # shifts. A penalty on Im(anchor^H i) holds their common phase, and leaves the minimum as it is.
        self.anchor = _ANCHOR * start / np.linalg.norm(start) if cost.turns_freely else None

    def descend(self, currents: Complex) -> tuple[Complex, bool]:
        """Newton's method; also whether it settled."""
        value = self._value(currents)
        for _ in range(MAX_STEPS):
            gradient, hessian = self.coordinates.expand(currents, *self._derivatives(currents))
            step = self._step(gradient, hessian)
            promised, size = -float(gradient @ step), self.cost.scales(currents)[0]
            if promised <= 1e-13 * size:
                return self.coordinates.move(currents, step), True
            for length in 0.5 ** np.arange(30):
                trial = self.coordinates.move(currents, length * step)
                if (reached := self._value(trial)) <= value - 0.1 * length * promised:
                    break
            else:
                if promised <= 1e-8 * size:
                    return currents, True
                self.damping = max(64 * self.damping, self.unit)  # the Hessian was all but singular
                continue
            currents, value = trial, reached
            if length == 1 and promised <= 1e-9 * size:
                return currents, True
        return currents, False

    def update_multipliers(self, currents: Complex) -> float:
        """Move the shifts, and return the largest move as a fraction of its limit."""
        miss = 0.0
        for index, balls in enumerate(self.groups):
            vectors, outside = self._outside(index, currents)
            shifts = vectors * outside[:, None]
            miss = max(miss, float((lengths(shifts - self.shifts[index]) / balls.radius).max()))
            self.shifts[index] = shifts
        return miss

    def stiffen(self, factor: float) -> None:
        if self.stiffness < _STIFFEST * self.unit:
            self.stiffness *= factor
            self.shifts = [shifts / factor for shifts in self.shifts]

    def prices(self) -> tuple[Real, ...]:
        """For the limits as they were given."""
        return tuple(
            self.stiffness * lengths(shifts) * balls.radius / given.radius**2
            for given, balls, shifts in zip(self.limits.groups, self.groups, self.shifts, strict=True)
        )

    def _outside(self, index: int, currents: Complex) -> tuple[Complex, Real]:
        """The shifted vectors, and the fraction of each that lies outside its ball."""
        balls = self.groups[index]
        vectors = balls.apply(currents) + self.shifts[index]
        return vectors, 1 - balls.radius / np.maximum(lengths(vectors), balls.radius)

    def _value(self, currents: Complex) -> float:
        value = self.cost.value(currents)
        if self.anchor is not None:
            value += self.stiffness * float(np.vdot(self.anchor, currents).imag) ** 2
        for index in range(len(self.groups)):
            vectors, outside = self._outside(index, currents)
            value += self.stiffness * float(np.square(lengths(vectors) * outside).sum())
        return value

    def _derivatives(self, currents: Complex) -> tuple[Complex, Complex, Complex]:
        g, h, s = self.cost.derivatives(currents)
        if self.anchor is not None:
            g += 1j * self.stiffness * np.vdot(self.anchor, currents).imag * self.anchor
            h += np.outer(self.stiffness / 2 * self.anchor, self.anchor.conj())
            s -= np.outer(self.stiffness / 2 * self.anchor.conj(), self.anchor.conj())
        for index, balls in enumerate(self.groups):
            vectors, outside = self._outside(index, currents)
            if not (active := outside > 0).any():
                continue
            g += self.stiffness * balls.adjoint(vectors * outside[:, None])
            balls.add_gram(h, self.stiffness * outside)
            radial = np.sqrt(self.stiffness * (1 - outside[active]) / 2) / lengths(vectors[active])
            along = balls.along(vectors, active) * radial[:, None]
            h += gram(along)
            s += along.T @ along
        return g, h, s

    def _step(self, gradient: Real, hessian: Real) -> Real:
        """The Newton step, damped just enough to make it a descent."""
        self.damping = max(self.damping / 8, 1e-12 * self.unit)
        while (factor := cholesky(plus_diagonal(hessian, self.damping))) is None:
            self.damping = max(4 * self.damping, 1e-6 * self.unit)
            if not math.isfinite(self.damping):
                raise ValueError("the limits are too far from the target's size to compute with")
        return -solve_factored(factor, gradient)
