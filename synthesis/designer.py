"""The solver behind `shape`, `Shaper` and `trade_off`."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Complex

from . import checks
from .bound import equal_amplitude_bound
from .cost import Cost, Found
from .defaults import RIDGE_PER_WEIGHT, USUAL, choose_balance
from .eigenbasis import Basis, Eigenbasis
from .hardware import Feed, Hardware
from .limits import Limits
from .linear import adjoint_times, direction, power, threads_for
from .metrics import PAPER_ALPHA, measure
from .objective import Balance, Focus, WeightedRows
from .options import ShapeOptions
from .parts import Tie
from .reflection import active_reflection, scattering_matrix
from .ripple import darkest_within
from .search import Search
from .solution import InfeasibleError, ShapedSolution, TargetPhase, span, warn, warn_unconverged
from .target_phase import natural_phases

_WEAK_FOCUS = 0.5  # of the level without limits
_FAR_FROM_ASKED = 0.1
_EVEN = 1.03  # the strongest part's level over the weakest's
_TIE_ROUNDS = 6
# The tie's first stiffness, over J's other terms, and how far it may yield. A stiff one is right at once,
# but slows a search over phases and leaves a lattice little choice.
_STIFF, _SOFT = (100.0, 0.003), (1.0, 0.1)


@dataclass(frozen=True)
class Aim:
    """A target with its phases settled, and the balance that suits it."""

    focus: Focus
    basis: Basis
    phase: TargetPhase
    balance: Balance


@dataclass(frozen=True)
class _Design:
    """A minimiser of J, and what the report needs to know of it."""

    aim: Aim
    found: Found
    gain: float
    cost: float
    kept: float = 1.0  # the level over that without limits
    bound: Callable[[], float] | None = None

    @property
    def field(self) -> Complex:
        """(F,) in the focus."""
        return np.asarray(self.aim.focus.rows @ self.found.currents * self.gain)


class Designer:
    """The checked options and samples. With `prepare`, it does at once all that no target changes."""

    def __init__(self, z: ArrayLike, options: ShapeOptions, *, prepare: bool) -> None:
        matrix = checks.field_matrix(z)
        self._shadow_weight = checks.optional(checks.at_most, "shadow_weight", options.shadow_weight, 1e9)
        self._ridge = checks.optional(checks.at_most, "ridge", options.ridge, 1e9)
        self._ripple = checks.optional(checks.scalar, "ripple", options.ripple)
        self._free_phase = checks.optional(checks.flag, "free_phase", options.free_phase)
        self._errors = (
            checks.at_most("gain_error", options.gain_error, 1.0, "; it is a fraction of |i|"),
            checks.at_most("phase_error", options.phase_error, math.pi / 2, "; it is in radians"),
        )
        self._coherence = math.exp(-(self._errors[1] ** 2) / 2)  # the mean field over the nominal one
        self._min_level = checks.at_most("min_level", options.min_level, 1e6)
        self._match_level = checks.flag("match_level", options.match_level)
        budget = checks.optional(checks.scalar, "power_budget", options.power_budget)
        self._spend = checks.flag("spend_budget", options.spend_budget)
        if self._spend and (budget is None or not self._match_level):
            raise ValueError("spend_budget needs a power_budget, and cannot go with match_level=False")
        ports = matrix.shape[1]
        self._s_matrix = None if options.s_matrix is None else scattering_matrix(options.s_matrix, ports)
        self.hardware = Hardware(options, ports, budget, own_copy=prepare)
        weights = checks.sample_weights(options.weights, len(matrix))
        if prepare or not self.hardware.live.all():
            matrix = matrix.compress(self.hardware.live, axis=1)
        with threads_for(ports):
            self.samples = WeightedRows(matrix, weights)
            self._eigenbasis = Eigenbasis.of(self.samples) if prepare else None

    def solve(
        self, target: ArrayLike, dont_care: ArrayLike | None, parts: ArrayLike | None
    ) -> ShapedSolution:
        with threads_for(len(self.hardware.live)):
            aim = self.aim(target, dont_care, parts)
            design = self._levelled(aim) if self._ripple is None else self._flat(aim, self._ripple, target)
            solution = self._report(design)
        self._warn(design, solution)
        return solution

    def solve_at(self, aim: Aim, balance: Balance) -> ShapedSolution:
        solution = self._report(self._levelled(replace(aim, balance=balance)))
        if not solution.converged:
            warn_unconverged("shape")
        return solution

    def aim(self, target: ArrayLike, dont_care: ArrayLike | None, parts: ArrayLike | None) -> Aim:
        """The phases do not depend on the balance given, so all points of a trade-off share them."""
        focus, free = Focus(self.samples, target, dont_care, parts), bool(self._free_phase)
        may_turn = free or (self._free_phase is None and self._match_level and not focus.states_phase)
        if not (focus.rows if may_turn else adjoint_times(focus.rows, focus.weights * focus.wanted)).any():
            raise ValueError("the live ports cannot make any part of the target: z^H target is zero")
        basis, given = Basis(focus, self._eigenbasis), focus.wanted
        phase: TargetPhase = "uniform" if may_turn else "stated"
        if may_turn:
            wanted, worthwhile = natural_phases(focus, basis.rows, basis.dark_solver(RIDGE_PER_WEIGHT))
            if free or worthwhile:
                focus, phase = focus.turned(wanted), "free" if free else "chosen"
        weight, ridge = self._shadow_weight, self._ridge
        if weight is None and self._ripple is None:
            chosen = choose_balance(focus, basis, given, self.hardware.feed.phase_only)
            if ridge is None:
                return Aim(focus, basis, phase, chosen)
            weight = min(chosen.shadow_weight, USUAL.shadow_weight)  # more suits only its own ridge
        balance = Balance(
            USUAL.shadow_weight if weight is None else weight, USUAL.ridge if ridge is None else ridge
        )
        return Aim(focus, basis, phase, balance)

    def _flat(self, aim: Aim, ripple: float, target: ArrayLike) -> _Design:
        """The darkest design within `ripple`. If limits spoil them all, a flat one is turned down to fit."""

        def ripple_of(design: _Design) -> float:
            return float(aim.focus.ripple(design.field))

        def reshaped(balance: Balance) -> _Design:
            return self._levelled(replace(aim, balance=balance))

        def turned_down(balance: Balance) -> _Design:
            return self._turned_down(self._levelled(replace(aim, balance=balance), Limits()))

        start = Balance(aim.balance.shadow_weight or USUAL.shadow_weight, aim.balance.ridge)
        attempts = [partial(darkest_within, ripple, start, reshaped, ripple_of)]
        if self.hardware.limits.groups:
            attempts.append(partial(darkest_within, ripple, start, turned_down, ripple_of))
        if self.hardware.feed == Feed():
            attempts.append(partial(self._least_squares, aim, target))
        least = math.inf
        for attempt in attempts:
            design = attempt()
            if self._strength(design.aim, design.field) >= self._min_level * (1 - 1e-9):
                least = min(least, ripple_of(design))
                if least <= ripple:
                    return design
        message = f"ripple = {ripple:g} cannot be had with these options: the least found is {least:.3g}"
        raise InfeasibleError(message, least)

    def _least_squares(self, aim: Aim, target: ArrayLike) -> _Design:
        """The plain fit to the target as it was given, which can be flatter than any with a ridge."""
        focus = aim.focus.turned(np.asarray(target, dtype=np.complex128)[aim.focus.lit])
        phase: TargetPhase = "uniform" if aim.phase == "chosen" else aim.phase
        roots = np.sqrt(self.samples.weights * focus.counted)
        rows, wanted = roots[:, None] * self.samples.z, roots * focus.target
        currents = np.asarray(np.linalg.lstsq(rows, wanted)[0], dtype=np.complex128)
        aim = Aim(focus, aim.basis, phase, Balance(1.0, 0.0))
        cost = float(power(rows @ currents - wanted).sum())
        return self._turned_down(_Design(aim, Found(currents, True), self._gain(aim, currents), cost))

    def _turned_down(self, design: _Design) -> _Design:
        gain = min(design.gain, self.hardware.limits.headroom(design.found.currents))
        return replace(design, gain=gain, kept=gain / design.gain)

    def _levelled(self, aim: Aim, limits: Limits | None = None) -> _Design:
        """The design whose parts have one level: the tie between them is tightened until they do."""
        focus, parts = aim.focus, aim.focus.parts
        limits = self.hardware.limits if limits is None else limits
        if len(parts) == 1 or not self._match_level:
            return self._design(aim, None, limits)
        feed = self.hardware.feed
        first, slack = _SOFT if feed.bits or (feed.phase_only and aim.phase != "stated") else _STIFF
        heaviest = aim.balance.ridge + max(1.0, aim.balance.shadow_weight if focus.has_shadow else 0.0)
        tie = Tie.of(parts.gauges(focus.rows, focus.wanted), first * heaviest * focus.ridge_scale)
        tried: list[tuple[float, _Design]] = []
        for _ in range(_TIE_ROUNDS):
            design = self._design(aim, tie, limits, tried[-1][1].found.currents if tried else None)
            levels = parts.levels(design.field)[tie.tied]
            tried.append((float(levels.min() / levels.max()), design))
            if levels.max() <= _EVEN * levels.min():
                return design
            tie = tie.renewed(parts.gauges(focus.rows, design.field), design.found.currents, slack)
        # Where the parts cannot be levelled, a tighter tie only wastes power.
        evenest = max(ratio for ratio, _ in tried)
        return next(design for ratio, design in tried if ratio >= 0.98 * evenest)

    def _design(self, aim: Aim, tie: Tie | None, limits: Limits, near: Complex | None = None) -> _Design:
        focus, feed, free = aim.focus, self.hardware.feed, aim.phase == "free"
        if feed == Feed() and not (free or any(self._errors)):
            currents = aim.basis.minimiser(focus, aim.balance, tie)
            if currents is not None:
                gain, field = self._gain(aim, currents), focus.rows @ currents
                fits = limits.headroom(currents) >= gain * (1 - 1e-12)
                if fits and gain * self._strength(aim, field) >= self._min_level * (1 - 1e-9):
                    return _Design(aim, Found(currents, True), gain, focus.constant * (1 - focus.fit(field)))
        cost = focus.cost(aim.balance, tie, free, *self._errors)
        search = Search(cost, feed, lambda currents: self._strength(aim, focus.rows @ currents), near)
        gain = self._gain(aim, search.unlimited.currents)
        unlimited = gain * search.level(search.unlimited.currents)
        if self._spend and self.hardware.norm:
            gain = search.spending(self.hardware.norm, limits, gain)
        found, gain = search.reaching(self._min_level, limits, gain)
        bound = None
        if feed.phase_only and not free:
            bound = partial(_bound, cost, limits.divided(gain), found, feed)
        kept = gain * search.level(found.currents) / unlimited
        return _Design(aim, found, gain, cost(found.currents), kept, bound)

    def _strength(self, aim: Aim, field: Complex) -> float:
        """What the gain brings to 1. A stated phase counts only the field that follows it."""
        return self._coherence * (aim.focus.fit(field) if aim.phase == "stated" else aim.focus.level(field))

    def _gain(self, aim: Aim, currents: Complex) -> float:
        """The factor on J's minimiser, were there no limits but a budget to spend."""
        natural = self._strength(aim, aim.focus.rows @ currents)
        if natural <= 0:
            raise ValueError("no setting of this feed network makes any part of the target")
        if self._spend and self.hardware.norm:
            return self.hardware.norm / float(np.linalg.norm(currents))
        return 1 / natural if self._match_level else 1.0

    def _report(self, design: _Design) -> ShapedSolution:
        aim, focus, live = design.aim, design.aim.focus, design.gain * design.found.currents
        currents, field = self.hardware.at_all_ports(live), self.samples.z @ live
        reference = focus.target
        if aim.phase in ("chosen", "free"):
            loose = ~focus.lit if aim.phase == "chosen" else np.ones_like(focus.lit)
            reference = np.where(loose, np.abs(reference) * direction(field), reference)
        penalty = PAPER_ALPHA * float(focus.shadow_power @ power(live))
        return ShapedSolution(
            currents,
            measure(field, reference, currents, penalty, self.hardware.impedance),
            max(design.cost, 0.0),
            design.found.converged,
            _bound=design.bound,
            level=focus.level(field[focus.lit]),
            part_levels=focus.part_levels(field[focus.lit]),
            target_phase=aim.phase,
            reference=reference,
            gain=design.gain,
            shadow_weight=aim.balance.shadow_weight,
            ridge=aim.balance.ridge,
            keep_out_peaks=self.hardware.keep_out_peaks(live),
            active_reflection=None if self._s_matrix is None else active_reflection(self._s_matrix, currents),
        )

    def _warn(self, design: _Design, solution: ShapedSolution) -> None:
        if not solution.converged:
            warn_unconverged("shape")
        if not (self._min_level or self._spend) and design.kept < _WEAK_FOCUS:
            binding = self.hardware.limits.binding(solution.currents[self.hardware.live])
            warn(
                f"the target cannot be made within {binding}: the limits are kept, but the focus has only "
                f"{solution.level:.3g} of the field asked for. Set min_level to insist on a level"
            )
        if not self._match_level:
            return
        asked = (
            design.aim.focus.fit(design.field) if self._spend else max(1.0, self._min_level) / self._coherence
        )
        if solution.target_phase == "stated" and solution.level > (1 + _FAR_FROM_ASKED) * asked:
            warn(
                f"the array cannot follow the target's phase, so the rms field in the focus is "
                f"{solution.level / asked:.3g} times that asked for. If the phase does not matter, "
                "give a real target and leave free_phase unset"
            )
        if np.nanmax(np.abs(solution.part_levels / solution.level - 1)) > _FAR_FROM_ASKED:
            warn(
                "the parts of the focus cannot be held at one level: "
                f"they get {span(solution.part_levels)} of the field asked for"
            )


def _bound(cost: Cost, limits: Limits, found: Found, feed: Feed) -> float:
    return equal_amplitude_bound(limits.priced(cost, found.prices), real=feed.bits == 1)
