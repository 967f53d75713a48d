"""Find the feed currents that make a wanted field, from any complex matrix Z with E = Z i."""

from .metrics import Metrics, evaluate
from .paper import lsm, osrlsm, rlsm, srlsm
from .solution import Solution, SynthesisWarning
from .targets import BENCHMARK_TARGETS, benchmark_target, guard_band
from .tolerance import ToleranceAnalysis, tolerance_analysis

__all__ = [
    "BENCHMARK_TARGETS",
    "Metrics",
    "Solution",
    "SynthesisWarning",
    "ToleranceAnalysis",
    "benchmark_target",
    "evaluate",
    "guard_band",
    "lsm",
    "osrlsm",
    "rlsm",
    "srlsm",
    "tolerance_analysis",
]
