"""What every solver returns."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from nearfocus.arrays import Complex

from .metrics import Metrics


class SynthesisWarning(UserWarning):
    """A solver stopped before it converged, or the limits leave the focus well short of the target."""


class InfeasibleError(ValueError):
    """What was asked of `shape` cannot all be had. `best` is the nearest level or ripple that can."""

    def __init__(self, message: str, best: float = math.nan) -> None:
        super().__init__(message)
        self.best = best


@dataclass(frozen=True, eq=False)
class Solution:
    """Feed currents and how good they are.

    Attributes:
        currents: (N,) Norton source currents [A], peak phasors.
        metrics: the figures that all solvers report.
        cost: the value of what this solver minimises [V^2/m^2].
        converged: False if an iteration stopped at its limit; a SynthesisWarning says so too.
    """

    currents: Complex = field(repr=False)
    metrics: Metrics
    cost: float
    converged: bool = True
    _bound: Callable[[], float] | None = field(default=None, repr=False, kw_only=True)

    @cached_property
    def lower_bound(self) -> float | None:
        """For phase-only solvers, a value under which no equal-amplitude currents can bring `cost`.

        It holds for every choice of phases and common amplitude that keeps to the limits, so the global
        optimum lies between it and `cost`. It is worked out when first read. None for other solvers,
        and with a free target phase, where the cost is not quadratic.
        """
        return None if self._bound is None else self._bound()


@dataclass(frozen=True, eq=False, kw_only=True)
class ShapedSolution(Solution):
    """What `shape` returns: a Solution whose `cost` is J(currents / gain), and more.

    Attributes:
        level: the multiple of the target that best fits the field in the focus; 1 unless limits bind.
        gain: the factor between the minimiser of J and `currents`.
        shadow_weight: the one used, which `ripple` may have chosen.
        ridge: likewise.
        keep_out_peaks: the largest |E| in each keep-out region [V/m].
        active_reflection: (N,) at each port, NaN where it is not driven; None without `s_matrix`.
    """

    level: float
    gain: float
    shadow_weight: float
    ridge: float
    keep_out_peaks: tuple[float, ...]
    active_reflection: Complex | None = field(repr=False)


def warn_unconverged(solver: str, stacklevel: int = 3) -> None:
    """Tell the caller of `solver` that its result is not a minimum."""
    message = f"{solver} stopped before it converged: the currents are valid, but better ones may exist"
    warnings.warn(message, SynthesisWarning, stacklevel=stacklevel)
