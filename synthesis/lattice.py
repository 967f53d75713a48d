"""Currents whose phases are multiples of 2 pi / 2^bits."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from nearfocus.arrays import Complex, Real

from .constrained import minimise_within
from .coordinates import FixedPhases
from .cost import Cost, Found
from .hermitian import Dense
from .limits import Limits

_CHAINS = 12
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
        candidates = _tabu_search(priced, latest, bits, random)
        best = min([best, *map(allowed, candidates)], key=cost)
        latest = min(map(priced.best_multiple, candidates), key=priced)
        prices = _repriced(limits, prices, latest, abs(priced.terms(latest)[1]))
    return Found(best, smooth.converged, smooth.prices)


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


def _tabu_search(cost: Cost, start: Complex, bits: int, random: np.random.Generator) -> list[Complex]:
    """The best unit phasors that each of several chains meets.

    Each chain starts from a dithered rounding of `start`. It then always takes the best turn of one shifter
    by one step, uphill if it must, but leaves alone the shifters that it turned lately.
    """
    ports, step, chains = len(start), 2 * np.pi / 2**bits, np.arange(_CHAINS)
    dither = random.uniform(-step, step, (_CHAINS, ports)) * np.linspace(0, 1, _CHAINS)[:, None]
    units = nearest(start * np.exp(1j * dither), bits)
    turns = (np.exp(1j * step * np.array([1, -1][:bits])) - 1)[:, None, None]
    own = abs(turns) ** 2 * cost.form.diagonal()
    pull, response = cost.pull.conj(), np.array([cost.form.times(chain) for chain in units])
    quadratic, linear = (units.conj() * response).real.sum(axis=1), (units @ pull).real
    best, record = units.copy(), linear**2 / quadratic
    free_at: NDArray[np.int64] = np.zeros((_CHAINS, ports), dtype=np.int64)
    move, patience = 0, max(60, min(ports, 300))
    deadline = patience
    while (move := move + 1) <= deadline:
        changes = turns * units
        quadratics = quadratic[:, None] + 2 * (changes.conj() * response).real + own
        linears = linear[:, None] + (changes * pull).real
        scores = linears**2 / quadratics
        scores[(free_at > move) & (scores <= record[:, None] * (1 + 1e-12))] = -1
        port = scores.max(axis=0).argmax(axis=1)
        chosen = (scores[:, chains, port].argmax(axis=0), chains, port)
        units[chains, port] += changes[chosen]
        response += changes[chosen][:, None] * cost.form.columns(port)
        quadratic, linear, score = quadratics[chosen], linears[chosen], scores[chosen]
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
