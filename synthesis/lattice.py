"""Currents whose phases are multiples of 2 pi / 2^bits."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from nearfocus.arrays import Complex, Real

from .constrained import minimise_within
from .coordinates import FixedPhases
from .cost import Cost, Found
from .goal import Goal
from .hermitian import Dense
from .limits import Limits
from .linear import power

_CHAINS = 12
_WATCHED = 12  # points of each region that the search for a goal keeps track of
_ROUNDS_WITH_LIMITS = 12
_ROUNDS_WITH_FREE_PHASE = 4


def nearest(currents: Complex, bits: int) -> Complex:
    """The unit phasors of the lattice that lie nearest in phase."""
    step = 2 * np.pi / 2**bits
    units: Complex = np.exp(1j * step * np.round(np.angle(currents) / step))
    return units


def quantise_phases(cost: Cost, limits: Limits, smooth: Found, bits: int) -> Found:
    """Equal-amplitude currents on the lattice, never worse than rounding the continuous solution `smooth`.

    The search sees the limits through their prices, which rise each round where the limits are broken.
    """

    def allowed(units: Complex) -> Complex:
        return cost.best_multiple(units, limits.headroom(units))

    random = np.random.default_rng(0)
    best, latest, prices = allowed(nearest(smooth.currents, bits)), smooth.currents, smooth.prices
    for _ in range(_rounds(cost, limits)):
        priced = limits.priced(_frozen(cost, latest), prices)
        candidates = _tabu_search(partial(_CostTracker, priced), latest, bits, random)
        best = min([best, *map(allowed, candidates)], key=cost)
        latest = min(map(priced.best_multiple, candidates), key=priced)
        prices = _repriced(limits, prices, latest, abs(priced.terms(latest)[1]))
    return Found(best, smooth.converged, smooth.prices)


def quantise_for_goal(goal: Goal, limits: Limits, smooth: Complex, bits: int) -> Complex:
    """Equal-amplitude currents on the lattice, as strong as `limits` allow; never worse than rounding."""
    starts = smooth * np.exp(2j * np.pi / 2**bits * np.arange(_CHAINS) / _CHAINS)[:, None]
    tracker = partial(_GoalTracker, goal, limits, smooth)
    candidates = [nearest(smooth, bits), *_tabu_search(tracker, starts, bits, np.random.default_rng(0))]
    return max((units * limits.headroom(units) for units in candidates), key=goal)


def quantise_with_amplitudes(cost: Cost, limits: Limits, smooth: Found, bits: int) -> Found:
    """Currents of any amplitudes on the lattice, never worse than rounding `smooth` and refitting them."""

    def refitted(units: Complex, near: Complex) -> Found:
        return minimise_within(cost, limits, FixedPhases(units), units * (units.conj() * near).real)

    best, latest = refitted(nearest(smooth.currents, bits), smooth.currents), smooth
    for _ in range(min(_rounds(cost, limits), _ROUNDS_WITH_FREE_PHASE)):
        currents = _anneal(limits.priced(_frozen(cost, latest.currents), latest.prices), bits)
        latest = refitted(nearest(currents, bits), currents)
        best = min(best, latest, key=lambda found: cost(found.currents))
    return best._replace(converged=best.converged and smooth.converged)


def _rounds(cost: Cost, limits: Limits) -> int:
    if limits.groups:
        return _ROUNDS_WITH_LIMITS
    return _ROUNDS_WITH_FREE_PHASE if cost.turns_freely else 1


def _frozen(cost: Cost, currents: Complex) -> Cost:
    """The quadratic cost that agrees with `cost` at `currents`."""
    return Cost(cost.form, cost.pull_at(currents), cost.constant)


def _repriced(
    limits: Limits, prices: Sequence[Real] | None, currents: Complex, worth: float
) -> tuple[Real, ...]:
    """Prices moved towards those at which `currents` would keep to the limits. `worth` sets their scale."""
    moved = []
    for index, balls in enumerate(limits.groups):
        usage = balls.usage(currents)
        broken = usage > 1
        opening = 0.02 * worth * broken / (max(broken.sum(), 1) * (balls.radius * np.maximum(usage, 1)) ** 2)
        moved.append(np.maximum(0.0 if prices is None else prices[index], opening) * np.clip(usage, 0.5, 3))
    return tuple(moved)


class _CostTracker:
    """How much each chain of unit phasors, at its best amplitude, takes off a cost."""

    def __init__(self, cost: Cost, units: Complex) -> None:
        self.form, self.pull, self.diagonal = cost.form, cost.pull.conj(), cost.form.diagonal()
        self.response = np.array([cost.form.times(chain) for chain in units])
        self.quadratic, self.linear = np.vecdot(units, self.response).real, (units @ self.pull).real

    def scores(self, changes: Complex) -> Real:
        """After each of the (turns, chains, ports) `changes`, taken singly."""
        quadratics = self.quadratic[:, None] + 2 * (changes.conj() * self.response).real
        quadratics += abs(changes[:, :1, :1]) ** 2 * self.diagonal
        return np.asarray((self.linear[:, None] + (changes * self.pull).real) ** 2 / quadratics)

    def move(self, ports: NDArray[np.intp], changes: Complex) -> None:
        """Change one port of each chain."""
        own = self.response[np.arange(len(ports)), ports]
        self.quadratic += 2 * (changes.conj() * own).real + power(changes) * self.diagonal[ports]
        self.linear += (changes * self.pull[ports]).real
        self.response += changes[:, None] * self.form.columns(ports)


class _GoalTracker:
    """The goal of each chain, at the amplitude allowed by the limits that are tightest on `smooth`."""

    def __init__(self, goal: Goal, limits: Limits, smooth: Complex, units: Complex) -> None:
        self.goal, self.blocks, self.feed_usage = goal, [goal.rows[:, None]], 0.0
        for balls in limits.groups:
            if balls.rows is None:
                self.feed_usage = max(self.feed_usage, float(balls.usage(units[0]).max()) ** 2)
            else:
                tightest = np.argsort(-balls.usage(smooth))[: None if balls.name == "nulls" else _WATCHED]
                self.blocks.append(balls.rows[tightest] / balls.radius[tightest, None, None])
        self.fields = [block @ units.T for block in self.blocks]  # each (points, components, chains)

    def scores(self, changes: Complex) -> Real:
        def powers(block: Complex, field: Complex) -> Real:
            """(points, turns, chains, ports)."""
            cross = (field.conj().swapaxes(1, 2) @ block)[:, None] * changes
            own = power(block).sum(axis=1)[:, None, None] * power(changes[:, :1, :1])
            return np.asarray(power(field).sum(axis=1)[:, None, :, None] + own + 2 * cross.real)

        received, *usages = map(powers, self.blocks, self.fields)
        worst = np.maximum.reduce([np.full(changes.shape, self.feed_usage), *(u.max(axis=0) for u in usages)])
        return np.asarray(self.goal.of_powers(np.moveaxis(received, 0, -1)) / worst)

    def move(self, ports: NDArray[np.intp], changes: Complex) -> None:
        for block, field in zip(self.blocks, self.fields, strict=True):
            field += block[..., ports] * changes


def _tabu_search(
    track: Callable[[Complex], _CostTracker | _GoalTracker],
    start: Complex,
    bits: int,
    random: np.random.Generator,
) -> list[Complex]:
    """The best unit phasors that each of several chains meets.

    Each chain starts from a dithered rounding of `start`. It then always takes the best turn of one shifter
    by one step, uphill if it must, but leaves alone the shifters that it turned lately.
    """
    ports, step, chains = start.shape[-1], 2 * np.pi / 2**bits, np.arange(_CHAINS)
    dither = random.uniform(-step, step, (_CHAINS, ports)) * np.linspace(0, 1, _CHAINS)[:, None]
    units = nearest(start * np.exp(1j * dither), bits)
    turns = (np.exp(1j * step * np.array([1, -1][:bits])) - 1)[:, None, None]
    tracker = track(units)
    best, record = units.copy(), tracker.scores(np.zeros((1, _CHAINS, ports), dtype=np.complex128))[0, :, 0]
    free_at: NDArray[np.int64] = np.zeros((_CHAINS, ports), dtype=np.int64)
    move, patience = 0, max(60, min(ports, 300))
    deadline = patience
    while (move := move + 1) <= deadline:
        changes = turns * units
        scores = tracker.scores(changes)
        scores[(free_at > move) & (scores <= record[:, None] * (1 + 1e-12))] = -1
        port = scores.max(axis=0).argmax(axis=1)
        chosen = (scores[:, chains, port].argmax(axis=0), chains, port)
        units[chains, port] += changes[chosen]
        tracker.move(port, changes[chosen])
        score = scores[chosen]
        free_at[chains, port] = move + 2 + random.integers(0, max(2, min(ports // 2, 16)), _CHAINS)
        if score.max() > record.max() * (1 + 1e-7):
            deadline = move + patience
        better = score > record
        best[better], record[better] = units[better], score[better]
    return list(nearest(best, bits))


def _anneal(cost: Cost, bits: int) -> Complex:
    """Currents on the lattice's rays, by alternating directions with an ever stiffer tie to the rays."""

    def on_rays(currents: Complex) -> Complex:
        units = nearest(currents, bits)
        projected: Complex = units * (units.conj() * currents).real
        return projected

    if bits == 1:  # real currents: a convex problem
        return Dense(cost.form.matrix.real.astype(np.complex128)).solve(cost.pull.real.astype(np.complex128))
    values, vectors = np.linalg.eigh(cost.form.matrix)
    inverse, softest = vectors.conj().T, max(values[0], 1e-9 * values[-1])
    best = snapped = on_rays(vectors @ (inverse @ cost.pull / np.maximum(values, softest)))
    lowest, force = cost(best), np.zeros_like(best)
    for tie in np.geomspace(0.1 * softest, 3 * values[-1], 1000):
        loose = vectors @ (inverse @ (cost.pull + tie * snapped - force) / (values + tie))
        snapped = on_rays(loose + force / tie)
        force += tie * (loose - snapped)
        if (value := cost(snapped)) < lowest:
            best, lowest = snapped, value
    return best
