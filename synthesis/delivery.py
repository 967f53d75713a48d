"""`deliver`: spend a power on the most that receivers can get."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Complex, Mask, Real

from . import checks
from .channel import passive_channel, require_reached
from .constrained import minimise_within
from .coordinates import FixedPhases, OneAmplitude, Unrestricted
from .cost import Found
from .goal import Goal
from .hardware import Hardware
from .lattice import nearest, quantise_for_goal
from .limits import Balls, KeepOut, Limits, lengths  # noqa: F401 (KeepOut, for typing.get_type_hints)
from .linear import direction, power, threads_for
from .metrics import incident_power
from .options import FeedOptions, takes
from .search import FEW_PORTS
from .solution import span, warn, warn_unconverged

_NULL_DEPTH = 1e-6  # of the most that the receiver could get
_CLOSE_ENOUGH = 0.998  # of the bound
_DRAWS = 48
_STARTS, _STARTS_WITH_MANY_PORTS = 8, 3
_TURNS = 4  # of the common phase, tried before rounding to a lattice
_MOSTLY_UNSPENT = 0.25


@dataclass(frozen=True, eq=False)
class Delivery:
    """What `deliver` returns.

    Attributes:
        currents: (N,) Norton source currents [A], peak phasors.
        received: (K,) the power in each receiver's matched load, nulls included [W].
        incident_power: sent to the ports [W]; under `power` only where other limits bind.
        delivered: what was maximised [W]: the least of received / weights, or the sum of received x weights.
        upper_bound: a value of `delivered` that no currents within the limits can pass [W].
        keep_out_peaks: the largest |E| in each keep-out region [V/m].
        converged: False if a search stopped at its limit; a SynthesisWarning says so too.
    """

    currents: Complex
    received: Real
    incident_power: float
    delivered: float
    upper_bound: float
    keep_out_peaks: tuple[float, ...]
    converged: bool

    def __repr__(self) -> str:
        return (
            f"<Delivery: {len(self.received)} receivers get {span(self.received)} W "
            f"of {self.incident_power:.3g} W from {len(self.currents)} ports>"
        )


@dataclass(frozen=True)
class _DeliverCall(FeedOptions):
    s21: ArrayLike
    power: float = 1.0
    goal: Literal["least", "total"] = "least"
    _: KW_ONLY
    weights: ArrayLike = 1.0
    nulls: ArrayLike | Mapping[int, float | None] | None = None


@takes(_DeliverCall)
def deliver(call: _DeliverCall) -> Delivery:
    """Find the currents that bring receivers the most power, Z0 |s21 i|^2 / 8, for the power sent.

    Args:
        s21: (K, N) the wave at each receiver per wave sent to each port. It must be passive.
        power: the most incident power [W].
        goal: "least" for the most at the weakest receiver, or "total" for the most in all.
        weights: (K,), 0 or more. With "least", the powers wanted are in proportion to them; with "total",
            they are what a watt at each receiver is worth. A receiver of weight 0 is not served.
        nulls: receivers to keep dark, as a (K,) mask or indices from 0; or a dict from each index to the
            most power allowed there [W]. With no power given, a null is 60 dB under the most that the
            receiver could get, or as deep as phase shifters of few bits can make it at full power.
        phase_only: give all live ports one amplitude.
        phase_bits: keep phases to multiples of 2 pi / 2^bits. Amplitudes stay free unless `phase_only`.
        dead: ports that carry no current, as an (N,) mask or indices from 0.
        max_current: hard limit on |i| [A]; one number, or (N,).
        keep_out: hard limits on |E|; one `KeepOut` or a list of them.
        reference_impedance: Z0 of the sources [ohm].
    """
    s21 = passive_channel(call.s21)
    hardware = Hardware(call, s21.shape[1], checks.scalar("power", call.power))
    least = checks.choice("goal", call.goal, ("least", "total")) == "least"
    weights = checks.one_or_each("weights", call.weights, len(s21), "receiver")
    dark, allowed = _nulls(call.nulls, len(s21))
    if not (served := (weights > 0) & ~dark).any():
        raise ValueError("every receiver is a null or has weight 0: there is none to serve")
    waves = s21[:, hardware.live] * math.sqrt(hardware.impedance / 8)
    rows = waves[served] * weights[served, None] ** (-0.5 if least else 0.5)
    if least or not rows.any():
        require_reached(rows, np.flatnonzero(served))
    goal, ports = Goal(rows, least, np.ones(len(rows))), rows.shape[1]
    on_feed = Limits(tuple(balls for balls in hardware.limits.groups if balls.rows is None))
    norm = min(float(np.linalg.norm(balls.radius)) for balls in on_feed.groups)
    limits = hardware.limits
    if (dark := dark & waves.any(axis=1)).any():
        usual = math.sqrt(_null_depth(hardware, ports, int(dark.sum()))) * norm * lengths(waves)
        radius = np.where(np.isnan(allowed), usual, np.sqrt(allowed))[dark]
        limits = Limits((*limits.groups, Balls("nulls", radius, waves[dark][:, None])))
    with threads_for(ports):
        found, bound = _maximise(goal, hardware, limits, norm)
    live = found.currents
    if not found.converged:
        warn_unconverged("deliver")
    if on_feed.headroom(live) ** -2 < _MOSTLY_UNSPENT:
        warn(
            f"only {incident_power(live, hardware.impedance):.3g} W of the {call.power:g} W can be sent "
            f"within {limits.binding(live)}"
        )
    return Delivery(
        currents=hardware.at_all_ports(live),
        received=power(waves @ live),
        incident_power=incident_power(live, hardware.impedance),
        delivered=goal(live),
        upper_bound=bound,
        keep_out_peaks=hardware.keep_out_peaks(live),
        converged=found.converged,
    )


def _nulls(nulls: ArrayLike | Mapping[int, float | None] | None, receivers: int) -> tuple[Mask, Real]:
    """(K,) which receivers are nulls, and the power allowed at each [W]; NaN where none is given."""
    allowed = np.full(receivers, np.nan)
    if not isinstance(nulls, Mapping):
        return checks.selection("nulls", nulls, receivers, "receiver"), allowed
    dark = np.zeros(receivers, dtype=np.bool_)
    for key, most in nulls.items():
        dark[index := checks.integer("each key of nulls", key, 0, receivers - 1)] = True
        if most is not None:
            allowed[index] = checks.scalar(f"nulls[{index}]", most)
    return dark, allowed


def _null_depth(hardware: Hardware, ports: int, nulls: int) -> float:
    """On a lattice, each null is good to about half of what one step of one shifter changes."""
    phase_only, bits = hardware.feed
    if not (phase_only and bits):
        return _NULL_DEPTH
    return max(_NULL_DEPTH, nulls * (math.sin(math.pi / 2**bits) / ports) ** 2)


def _maximise(goal: Goal, hardware: Hardware, limits: Limits, norm: float) -> tuple[Found, float]:
    """The best currents found, and the lowest bound. The search sees no limit but `norm` until one binds."""
    phase_only, bits = hardware.feed
    few = Limits().row_space(goal.rows)

    def free(start: Complex) -> tuple[Found, float]:
        reduced, start = (goal, start) if few is None else (goal.in_basis(few), start @ few.conj())
        found = (near := reduced.near(start)).climb(start, phase_only=False)
        bound = near.bound(found, Limits(), norm, phase_only=False)
        return found if few is None else found._replace(currents=few @ found.currents), bound

    def phased(start: Complex) -> tuple[Found, float]:
        found = (near := goal.near(start)).climb(start, phase_only=True)
        return found, near.bound(found, Limits(), norm, phase_only=True)

    def limited(start: Complex) -> tuple[Found, float]:
        near = goal.near(start)
        if phase_only:
            start = direction(start) * (norm / math.sqrt(len(start)))
        found = minimise_within(near, limits, OneAmplitude() if phase_only else Unrestricted(), start)
        return found, near.bound(found, limits, norm, phase_only)

    starts = _starts(goal, norm)
    best, bound = _best(goal, free, starts, math.inf)
    starts = starts[1 : None if len(best.currents) <= FEW_PORTS else _STARTS_WITH_MANY_PORTS]
    if phase_only:
        best, bound = _best(goal, phased, [best.currents, *starts], bound)
    if limits.headroom(best.currents) < 1 - 1e-12:
        if len(best.currents) > FEW_PORTS and (phase_only or limits.on_each_port):
            starts = []  # each would take long, and the bound is too loose to cut them short
        best, bound = _best(goal, limited, [best.currents, *starts], bound)
    if bits is not None:
        best = _quantised(goal, limits, best, phase_only, bits)
    return best, bound


def _best(
    goal: Goal, search: Callable[[Complex], tuple[Found, float]], starts: Sequence[Complex], bound: float
) -> tuple[Found, float]:
    """Search from each start in turn, until the bound proves that the rest can gain nothing."""
    results: list[Found] = []
    for start in starts:
        found, proved = search(start)
        results, bound = [*results, found], min(bound, proved)
        best = max(results, key=lambda result: goal(result.currents))
        if goal(best.currents) >= _CLOSE_ENOUGH * bound:
            break
    return best, bound


def _starts(goal: Goal, norm: float) -> list[Complex]:
    """Currents that give each receiver about the same wave, with seeded phases; the most promising first."""
    reach = np.maximum(lengths(goal.rows), 1e-300)
    left, values, right = np.linalg.svd(
        goal.rows / reach[:, None] if goal.least else goal.rows, full_matrices=False
    )
    waves = np.exp(2j * np.pi * np.random.default_rng(0).random((_DRAWS, len(reach))))
    waves[0] = direction(left[:, 0])
    if goal.least:
        amounts = (waves / reach) @ left.conj() * (values / (values**2 + 1e-3))
    else:
        amounts = waves @ left.conj() * values
        amounts[0] = np.eye(1, len(values))
    amounts *= norm / lengths(amounts)[:, None]
    scores = goal.of_powers(power(amounts @ (goal.rows @ right.conj().T).T))
    return list(amounts[np.argsort(-scores, kind="stable")[:_STARTS]] @ right.conj())


def _quantised(goal: Goal, limits: Limits, smooth: Found, phase_only: bool, bits: int) -> Found:
    if phase_only:
        return smooth._replace(currents=quantise_for_goal(goal, limits, smooth.currents, bits))
    results = []
    for turn in np.exp(2j * np.pi / 2**bits * np.arange(_TURNS) / _TURNS):
        units = nearest(turn * smooth.currents, bits)
        start = units * (units.conj() * turn * smooth.currents).real
        results.append(minimise_within(goal.near(smooth.currents), limits, FixedPhases(units), start))
    return max(results, key=lambda result: goal(result.currents))
