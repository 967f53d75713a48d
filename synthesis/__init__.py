"""Find the feed currents that make a wanted field from any matrix Z, or feed receivers from any S21."""

from .baselines import conjugate_phase, max_efficiency
from .delivery import Delivery, deliver
from .limits import KeepOut
from .metrics import Metrics, evaluate
from .multistream import Streams, streams
from .paper import lsm, osrlsm, rlsm, srlsm
from .reflection import active_reflection
from .shaping import Shaper, TradeOff, shape, trade_off
from .solution import InfeasibleError, ShapedSolution, Solution, SynthesisWarning
from .targets import BENCHMARK_TARGETS, benchmark_target, guard_band
from .tolerance import ToleranceAnalysis, tolerance_analysis

__all__ = [
    "BENCHMARK_TARGETS",
    "Delivery",
    "InfeasibleError",
    "KeepOut",
    "Metrics",
    "ShapedSolution",
    "Shaper",
    "Solution",
    "Streams",
    "SynthesisWarning",
    "ToleranceAnalysis",
    "TradeOff",
    "active_reflection",
    "benchmark_target",
    "conjugate_phase",
    "deliver",
    "evaluate",
    "guard_band",
    "lsm",
    "max_efficiency",
    "osrlsm",
    "rlsm",
    "shape",
    "srlsm",
    "streams",
    "tolerance_analysis",
    "trade_off",
]
