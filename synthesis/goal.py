"""What `deliver` maximises, as a smooth function of the currents, and a bound on it."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import scipy

from nearfocus.arrays import Complex, Real

from .cost import Found
from .hermitian import Factored, Hermitian
from .limits import Limits
from .linear import adjoint_times, direction, gram, one_thread, power

_SHARPNESS = 12.0
_ROUNDS = 40
_SETTLED = 3e-4  # how far the weakest receiver is under those that bind, as a fraction
_LEAST_SHARE = 1e-9


@dataclass(frozen=True)
class Goal:
    """The least, or else the sum, of the powers r = |rows i|^2.

    It is minimised as log(sum of shares r^-p) / p. At p = -1 that is minus the log of the sum. For the least,
    p is large and `update` moves the shares to the Lagrange multipliers, which makes the maximum exact.
    """

    rows: Complex
    least: bool
    shares: Real
    turns_freely: ClassVar[bool] = True

    def of_powers(self, powers: Real) -> Real:
        """The goal itself, from (..., K) powers."""
        return np.asarray(powers.min(axis=-1) if self.least else powers.sum(axis=-1))

    def __call__(self, currents: Complex) -> float:
        return float(self.of_powers(power(self.rows @ currents)))

    def near(self, currents: Complex) -> Self:
        """A copy for one search, with the shares that `currents` would have if they were the maximum."""
        if not self.least:
            return self
        shares = np.abs(np.linalg.lstsq(self.rows.conj().T, currents, rcond=1e-6)[0])
        return replace(self, shares=shares / shares.sum() + 1e-3 / len(shares))

    def climb(self, start: Complex, phase_only: bool) -> Found:
        """The maximum near `start` among currents of its norm, by L-BFGS."""
        size, ports = float(np.linalg.norm(start)), len(start)

        def currents_at(point: Real) -> Complex:
            return np.exp(1j * point) if phase_only else point.view(np.complex128)

        def value_and_slope(point: Real) -> tuple[float, Real]:
            currents = currents_at(point)
            value, field, shares = self._softened(currents)
            slope = -2 * adjoint_times(self.rows, shares / field.conj())
            if phase_only:
                return ports * value, ports * (currents.conj() * slope).imag
            squared = float(point @ point)
            return value + np.log(squared), slope.view(np.float64) + 2 / squared * point

        point = np.angle(start) if phase_only else (start / size).view(np.float64)
        options = {"ftol": 1e-10, "gtol": 1e-4, "maxiter": 2000}
        with one_thread():
            for _ in range(_ROUNDS):
                point = scipy.optimize.minimize(
                    value_and_slope, point, jac=True, method="L-BFGS-B", options=options
                ).x
                if (gap := self.update(currents_at(point))) < _SETTLED:
                    break
        return Found(currents_at(point) * (size / np.linalg.norm(currents_at(point))), gap < 10 * _SETTLED)

    def bound(self, found: Found, limits: Limits, norm: float, phase_only: bool) -> float:
        """A value that no currents within `limits` pass, from the multipliers of a maximum `found`.

        Any prices on the limits add up to one limit i^H M i <= P. Any shares of sum 1 give a mean power
        that is no less than the least. Under one such limit the most of that mean is an eigenvalue.
        The currents' `norm` is limited too; with `phase_only`, that is a limit on each of them.
        """
        currents, ports = found.currents, len(found.currents)
        form: Hermitian = Factored(self.rows[:0], np.zeros(ports))
        allowed = 0.0
        for balls, price in zip(limits.groups, found.prices or (), strict=False):
            if balls.rows is not None or not phase_only:
                form, allowed = balls.added_to(form, price), allowed + float(price @ balls.radius**2)
        if phase_only:  # each port's price is what makes the currents stationary
            _, field, shares = self._softened(currents)
            force = adjoint_times(self.rows, (self.shares if self.least else shares) / field.conj())
            prices = np.maximum(((force - form.times(currents)) / currents).real, 0)
            form, allowed = form.plus(shift=prices), allowed + float(prices.sum()) * norm**2 / ports
        rows = self.rows * np.sqrt(self.shares / self.shares.sum())[:, None] if self.least else self.rows
        bounds = []
        # A price on the norm keeps M positive definite, and helps where `found` is only a local maximum.
        for extra in (1e-6, 1e-3, 0.1, 1.0, 100.0) if allowed else (1.0,):
            coupling = rows @ form.plus(shift=extra / norm**2).solve(rows.conj().T)
            bounds.append((allowed + extra) * float(np.linalg.eigvalsh(coupling)[-1]))
        return min(bounds)

    def _softened(self, currents: Complex) -> tuple[float, Complex, Real]:
        """The value, the (K,) waves received, and each one's share of the slope."""
        field = self.rows @ currents
        sizes = np.abs(field)
        if sizes.min() < (floor := 1e-9 * sizes.max()):
            sizes = np.maximum(sizes, floor)
            field = direction(field) * sizes
        unit = sizes.min() if self.least else sizes.max()
        terms = self.shares * (sizes / unit) ** (-2 * self._exponent)
        total = terms.sum()
        return float(np.log(total) / self._exponent - 2 * np.log(unit)), field, terms / total

    @property
    def _exponent(self) -> float:
        return _SHARPNESS if self.least else -1.0

    # What `constrained.Smooth` asks for.

    def value(self, currents: Complex) -> float:
        return self._softened(currents)[0]

    def scales(self, currents: Complex) -> tuple[float, float]:
        return 1.0, 10 / float(power(currents).sum())

    def derivatives(self, currents: Complex) -> tuple[Complex, Complex, Complex]:
        _, field, shares = self._softened(currents)
        relative, roots = self.rows / field[:, None], np.sqrt(shares)[:, None]
        mean = shares @ relative
        own, spread = roots * relative, roots * (relative - mean)
        return -mean.conj(), self._exponent * gram(spread), own.T @ own + self._exponent * spread.T @ spread

    def update(self, currents: Complex) -> float:
        if not self.least:
            return 0.0
        _, field, shares = self._softened(currents)
        self.shares[:] = np.maximum(shares, _LEAST_SHARE)
        logs = np.log(power(field))
        return float(shares @ logs - logs.min())

    def span(self) -> Complex:
        return self.rows

    def in_basis(self, basis: Complex) -> Self:
        """It shares its multipliers with this one."""
        return replace(self, rows=self.rows @ basis)
