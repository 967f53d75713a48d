"""Send a cost to the searches that suit the feed network and the limits."""

from collections.abc import Callable

import numpy as np

from nearfocus.arrays import Complex

from .constrained import minimise_within
from .coordinates import OneAmplitude, Unrestricted
from .cost import Cost, Found, MagnitudeCost
from .free_phase import optimise_magnitudes
from .hardware import Feed
from .lattice import quantise_phases, quantise_with_amplitudes
from .limits import Limits
from .linear import direction
from .phases import optimise_phases
from .solution import InfeasibleError

FEW_PORTS = 32  # up to here local minima are far apart, and restarts cheap
_RESTARTS = 8
_GAIN_STEP, _GAIN_STEPS = 4.0, 6
_SPENDING_STEPS = 10


class Search:
    """The minima of one cost on one feed network, with and without limits. `level` rates a focus.

    `near` is the result for a cost much like this one. A search over phases then starts from it alone.
    """

    def __init__(
        self, cost: Cost, feed: Feed, level: Callable[[Complex], float], near: Complex | None = None
    ) -> None:
        self.cost, self.feed, self.level = cost, feed, level
        self._smooth = self._aligned(self._continuous(near))
        self.unlimited = self._quantised(Limits(), self._smooth)
        self._latest = self._smooth  # where the next search within limits starts

    def within(self, limits: Limits) -> Found:
        """The best currents found that keep to `limits`."""
        if limits.headroom(self.unlimited.currents) >= 1 - 1e-12:
            return self.unlimited
        self._latest = self._continuous_within(limits)
        found = self._quantised(limits, self._latest)
        turned_down = self.unlimited.currents * limits.headroom(self.unlimited.currents)
        if self.cost(turned_down) < self.cost(found.currents):
            return found._replace(currents=turned_down)
        return found

    def reaching(self, level: float, limits: Limits, gain: float) -> tuple[Found, float]:
        """The least gain from `gain` up, and the minimiser, whose product has `level` within `limits`."""

        def attempt(gain: float) -> tuple[Found, float]:
            found = self.within(limits.divided(gain))
            return found, gain * self.level(found.currents)

        enough = level * (1 - 1e-9)
        low = gain = max(gain, level / self.level(self.unlimited.currents)) if level else gain
        found, reached = attempt(gain)
        most = at_low = reached
        for _ in range(_GAIN_STEPS):
            if reached >= enough:
                break
            low, at_low, gain = gain, reached, gain * _GAIN_STEP
            found, reached = attempt(gain)
            most = max(most, reached)
        if reached < enough:
            raise InfeasibleError(
                f"{limits.divided(gain).binding(found.currents)} cannot be met with the focus at min_level = "
                f"{level:g} of the target: the strongest focus found within the limits is {most:.3g} of it. "
                "Lower min_level or the target, or ease the limits",
                most,
            )
        while gain > 1.001 * low and reached > 1.001 * level:
            share = (1.0005 * level - at_low) / (
                reached - at_low
            )  # interpolate, but always shrink the bracket
            middle = low * (gain / low) ** min(max(share, 0.15), 0.85)
            if (trial := attempt(middle))[1] >= enough:
                gain, (found, reached) = middle, trial
            else:
                low, at_low = middle, trial[1]
        return found, gain

    def spending(self, norm: float, limits: Limits, gain: float) -> float:
        """The gain, from `gain` up, at which the currents reach `norm` or the focus stops growing."""
        reached = 0.0
        for _ in range(_SPENDING_STEPS):
            currents = gain * self.within(limits.divided(gain)).currents
            spent, last, reached = float(np.linalg.norm(currents)) / norm, reached, self.level(currents)
            if spent > 0.999 or reached < 1.01 * last:
                break
            gain *= min(max(spent**-2, 1.1), _GAIN_STEP)
        return gain

    def _aligned(self, found: Found) -> Found:
        """A free target phase leaves the common phase open: take the one nearest the target's own."""
        if not isinstance(self.cost, MagnitudeCost):
            return found
        turn = np.exp(-1j * np.angle(np.vdot(self.cost.pull, found.currents)))
        return found._replace(currents=turn * found.currents)

    def _continuous(self, near: Complex | None) -> Found:
        cost = self.cost
        if self.feed.phase_only and near is not None:
            return optimise_phases(cost, near)
        starts = [cost.form.solve(cost.pull)]
        if not self.feed.phase_only:
            return optimise_magnitudes(cost) if isinstance(cost, MagnitudeCost) else Found(starts[0], True)
        if isinstance(cost, MagnitudeCost):
            fixed = Search(Cost(cost.form, cost.pull, cost.constant), Feed(phase_only=True), self.level)
            starts = [fixed.unlimited.currents, optimise_magnitudes(cost).currents]
        if (ports := len(cost.pull)) <= FEW_PORTS:
            starts += list(np.exp(2j * np.pi * np.random.default_rng(0).random((_RESTARTS, ports))))
        return min((optimise_phases(cost, start) for start in starts), key=lambda found: cost(found.currents))

    def _continuous_within(self, limits: Limits) -> Found:
        if limits.headroom(self._smooth.currents) >= 1:
            return self._smooth
        start = self._latest.currents * limits.headroom(self._latest.currents)
        if not self.feed.phase_only:
            return minimise_within(self.cost, limits, Unrestricted(), start)
        if all(balls.rows is None for balls in limits.groups):
            return self._under_ceiling(limits.headroom(direction(start)), start)
        return minimise_within(self.cost, limits, OneAmplitude(), start)

    def _under_ceiling(self, ceiling: float, start: Complex) -> Found:
        """Phase-only, where the one limit is on the common amplitude."""
        found = optimise_phases(self.cost, start, ceiling=ceiling)
        quadratic, linear = self.cost.terms(found.currents)
        price = max(linear - quadratic, 0.0) / (len(start) * ceiling**2)
        return found._replace(prices=(np.array([price]),))

    def _quantised(self, limits: Limits, smooth: Found) -> Found:
        if self.feed.bits is None:
            return smooth
        quantise = quantise_phases if self.feed.phase_only else quantise_with_amplitudes
        return quantise(self.cost, limits, smooth, self.feed.bits)
