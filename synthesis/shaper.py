"""The prepared solver behind `shape`."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Complex

from . import checks
from .bound import equal_amplitude_bound
from .cost import Found
from .defaults import RIDGE, SHADOW_WEIGHTS, choose_shadow_weight
from .eigenbasis import Eigenbasis
from .limits import KeepOut, Limits, feed_limits, field_limits
from .linear import direction, power, threads_for
from .metrics import PAPER_ALPHA, measure
from .objective import Balance, Focus, WeightedRows
from .reflection import active_reflection, scattering_matrix
from .ripple import darkest_within
from .search import Feed, Search
from .solution import ShapedSolution, SynthesisWarning, warn_unconverged

MAX_BITS = 16
_ANY_FEED = Feed(phase_only=False, bits=None)
_WEAK_FOCUS = 0.5  # of the level without limits


@dataclass(frozen=True)
class _Design:
    """A minimiser of J, and what the report needs to know of it."""

    found: Found
    balance: Balance
    gain: float
    cost: float
    level: float
    unlimited_level: float
    bound: Callable[[], float] | None = None


class Shaper:
    """`shape`, prepared for one field matrix and one set of options, to be solved for many targets.

    It takes the options of `shape` and gives the same results. It keeps its own copies of its inputs, and
    nothing from one target to the next.
    """

    def __init__(
        self,
        z: ArrayLike,
        *,
        weights: ArrayLike = 1.0,
        shadow_weight: float | None = None,
        ridge: float = RIDGE,
        ripple: float | None = None,
        free_phase: bool = False,
        phase_only: bool = False,
        phase_bits: int | None = None,
        dead: ArrayLike | None = None,
        gain_error: float = 0.0,
        phase_error: float = 0.0,
        max_current: ArrayLike | None = None,
        power_budget: float | None = None,
        keep_out: KeepOut | Sequence[KeepOut] = (),
        min_level: float = 0.0,
        match_level: bool = True,
        s_matrix: ArrayLike | None = None,
        reference_impedance: float = 50.0,
    ) -> None:
        matrix = checks.field_matrix(z)
        samples, ports = matrix.shape
        self._set_balance(shadow_weight, ridge)
        self._ripple = None if ripple is None else checks.scalar("ripple", ripple)
        self._free_phase = checks.flag("free_phase", free_phase)
        bits = None if phase_bits is None else checks.integer("phase_bits", phase_bits, 1, MAX_BITS)
        self._feed = Feed(checks.flag("phase_only", phase_only), bits)
        self._errors = (
            checks.at_most("gain_error", gain_error, 1.0, "; it is a fraction of |i|"),
            checks.at_most("phase_error", phase_error, math.pi / 2, "; it is in radians"),
        )
        self._min_level = checks.at_most("min_level", min_level, 1e6)
        self._match_level = checks.flag("match_level", match_level)
        self._s_matrix = None if s_matrix is None else scattering_matrix(s_matrix, ports)
        self._impedance = checks.scalar("reference_impedance", reference_impedance)

        caps = None if max_current is None else checks.one_or_each("max_current", max_current, ports, "port")
        self._live = ~checks.selection("dead", dead, ports, "port") & (True if caps is None else caps > 0)
        if not self._live.any():
            raise ValueError("every port is dead or has a max_current of 0")
        budget = None if power_budget is None else checks.scalar("power_budget", power_budget)
        norm = None if budget is None else math.sqrt(8 * budget / self._impedance)
        on_feed = feed_limits(None if caps is None else caps[self._live], norm, self._live.sum(), phase_only)
        self._regions = field_limits(keep_out, self._live)
        self._limits = Limits((*on_feed, *self._regions))

        sample_weights = checks.sample_weights(weights, samples)
        with threads_for(ports):
            self._samples = WeightedRows(matrix.compress(self._live, axis=1), sample_weights)
            self._eigenbasis = self._prepare()

    def _set_balance(self, shadow_weight: float | None, ridge: float) -> None:
        self._shadow_weight = (
            None if shadow_weight is None else checks.at_most("shadow_weight", shadow_weight, 1e9)
        )
        self._ridge = checks.at_most("ridge", ridge, 1e9)

    def _prepare(self) -> Eigenbasis | None:
        return None if self._free_phase else Eigenbasis(self._samples)

    def solve(self, target: ArrayLike, *, dont_care: ArrayLike | None = None) -> ShapedSolution:
        """The currents for one (O,) target [V/m]; see `shape`."""
        return self._solve(target, dont_care)

    def _solve(self, target: ArrayLike, dont_care: ArrayLike | None) -> ShapedSolution:
        """One call below `solve` or `shape`, so that warnings point at their caller."""
        with threads_for(len(self._live)):
            focus = Focus(self._samples, target, dont_care)
            design = self._chosen_design(focus)
            solution = self._report(focus, design)
        if not solution.converged:
            warn_unconverged("shape", stacklevel=4)
        if not self._min_level and design.level < _WEAK_FOCUS * design.unlimited_level:
            binding = self._limits.binding(solution.currents[self._live])
            message = (
                f"the target cannot be made within {binding}: the limits are kept, but the focus has only "
                f"{design.level:.3g} of the field asked for. Set min_level to insist on a level"
            )
            warnings.warn(message, SynthesisWarning, stacklevel=3)
        return solution

    def _chosen_design(self, focus: Focus) -> _Design:
        """The design at the point of the trade-off that the options pick."""
        quick = None if self._eigenbasis is None else self._eigenbasis.solver(focus)

        @cache
        def ideal(balance: Balance) -> Found:
            """J's minimiser on a perfect feed network with no limits."""
            if quick is not None and (currents := quick(balance)) is not None:
                return Found(currents, True)
            return Search(focus.cost(balance, self._free_phase, 0.0, 0.0), _ANY_FEED).unlimited

        def design(balance: Balance) -> _Design:
            if self._feed == _ANY_FEED and not any(self._errors):
                return self._ideal_design(focus, balance, ideal(balance)) or self._design(focus, balance)
            return self._design(focus, balance)

        if self._ripple is not None:
            start = Balance(self._shadow_weight or SHADOW_WEIGHTS[0], self._ridge)
            return darkest_within(
                self._ripple, start, design, lambda made: focus.quality(made.found.currents).ripple
            )
        if (weight := self._shadow_weight) is None:
            weight = choose_shadow_weight(focus, lambda balance: ideal(balance).currents)
        return design(Balance(weight, self._ridge))

    def _ideal_design(self, focus: Focus, balance: Balance, ideal: Found) -> _Design | None:
        """The design made of J's minimiser with no limits, if none binds."""
        currents = ideal.currents
        linear = focus.linear_term(currents, self._free_phase)
        gain = focus.constant / linear if self._match_level else 1.0
        level = gain * linear / focus.constant
        if self._limits.headroom(currents) < gain or level < self._min_level:
            return None
        return _Design(ideal, balance, gain, focus.constant - linear, level, level)

    def _design(self, focus: Focus, balance: Balance) -> _Design:
        cost = focus.cost(balance, self._free_phase, *self._errors)
        search = Search(cost, self._feed)
        natural = cost.level(search.unlimited.currents)
        if natural <= 0:
            raise ValueError("no setting of this feed network makes any part of the target")
        gain = 1 / natural if self._match_level else 1.0
        unlimited_level = gain * natural
        found, gain = search.reaching(self._min_level, self._limits, gain)
        level = gain * cost.level(found.currents)
        bound = None
        if self._feed.phase_only and not self._free_phase:
            lagrangian = self._limits.divided(gain).priced(cost, found.prices)
            bound = partial(equal_amplitude_bound, lagrangian, real=self._feed.bits == 1)
        return _Design(found, balance, gain, cost(found.currents), level, unlimited_level, bound)

    def _report(self, focus: Focus, design: _Design) -> ShapedSolution:
        live = design.gain * design.found.currents
        currents: Complex = np.zeros(len(self._live), dtype=np.complex128)
        currents[self._live] = live
        field = self._samples.z @ live
        target = np.abs(focus.target) * direction(field) if self._free_phase else focus.target
        penalty = PAPER_ALPHA * float(focus.shadow_power @ power(live))
        return ShapedSolution(
            currents,
            measure(field, target, currents, penalty, self._impedance),
            max(design.cost, 0.0),
            design.found.converged,
            _bound=design.bound,
            level=design.level,
            gain=design.gain,
            shadow_weight=design.balance.shadow_weight,
            ridge=design.balance.ridge,
            keep_out_peaks=tuple(region.peak(live) for region in self._regions),
            active_reflection=None if self._s_matrix is None else active_reflection(self._s_matrix, currents),
        )


class OneOffShaper(Shaper):
    """For a single target, on which the preparation would not pay."""

    def _prepare(self) -> None:
        return None
