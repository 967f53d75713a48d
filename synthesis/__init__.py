"""Find the feed currents that make a wanted field, from any complex matrix Z with E = Z i."""

from .baselines import conjugate_phase, max_efficiency
from .limits import KeepOut
from .metrics import Metrics, evaluate
from .paper import lsm, osrlsm, rlsm, srlsm
from .reflection import active_reflection
from .shaping import Shaper, TradeOff, shape, trade_off
from .solution import InfeasibleError, ShapedSolution, Solution, SynthesisWarning
from .targets import BENCHMARK_TARGETS, benchmark_target, guard_band
from .tolerance import ToleranceAnalysis, tolerance_analysis

__all__ = [
    "BENCHMARK_TARGETS",
    "InfeasibleError",
    "KeepOut",
    "Metrics",
    "ShapedSolution",
    "Shaper",
    "Solution",
    "SynthesisWarning",
    "ToleranceAnalysis",
    "TradeOff",
    "active_reflection",
    "benchmark_target",
    "conjugate_phase",
    "evaluate",
    "guard_band",
    "lsm",
    "max_efficiency",
    "osrlsm",
    "rlsm",
    "shape",
    "srlsm",
    "tolerance_analysis",
    "trade_off",
]
