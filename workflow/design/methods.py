"""Solving a problem by the study's method and, to set beside it, by all the others."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from nearfocus import synthesis
from nearfocus.arrays import Complex, Mask
from nearfocus.synthesis import Metrics, Solution
from nearfocus.synthesis.internal import PAPER_ALPHA
from nearfocus.workflow.study.schema_method import MethodTable

from .keep_outs import RegionPeak, solve_within
from .problem import Problem

_USUAL_METHODS = {
    "LSM": MethodTable.model_construct(name="lsm"),
    "RLSM": MethodTable.model_construct(name="rlsm"),
    "SRLSM": MethodTable.model_construct(name="srlsm"),
    "OSRLSM": MethodTable.model_construct(name="osrlsm"),
    "shape": MethodTable.model_construct(name="shape"),
    "shape, phase only": MethodTable.model_construct(name="shape", phase_only=True),
}


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A solution, its `field` (O,) [V/m], and its metrics over the samples that count.

    The metrics compare the field with `reference` (O,) [V/m]: the target or, where its phase is free, the
    target's magnitude with the field's own phase.
    """

    label: str
    solution: Solution
    field: Complex
    reference: Complex
    metrics: Metrics
    peaks: list[RegionPeak]

    def __repr__(self) -> str:
        return f"<{self.label}: {self.metrics}>"


def alpha_of(problem: Problem) -> float:
    """The Tikhonov factor of SRLSM and OSRLSM, and in every eps4. That of RLSM has other units."""
    method = problem.study.settings.method
    return method.alpha if method.alpha and method.name != "rlsm" else PAPER_ALPHA


def solve(problem: Problem) -> Result:
    """By the study's method, within its keep-out regions."""
    method = problem.study.settings.method
    solution, peaks = solve_within(problem.model, problem.study.keep_out, partial(_solve, problem, method))
    return _judge(problem, _label(problem), solution, peaks, free_phase=method.free_phase)


def compare(problem: Problem, own: Result) -> list[Result]:
    """The paper's four methods and plain `shape`, with no limits; `own` is among them or follows them."""
    results = []
    with warnings.catch_warnings(action="ignore", category=synthesis.SynthesisWarning):
        for label, method in _USUAL_METHODS.items():
            if label == own.label:
                results.append(own)
            else:
                results.append(_judge(problem, label, _solve(problem, method, []), [], free_phase=False))
    return results if own.label in _USUAL_METHODS else [*results, own]


def trade_off(problem: Problem) -> synthesis.TradeOff:
    """What `shape` gives for other shadow weights and ridges, with the study's weights and `phase_only`."""
    method, rows = problem.study.settings.method, problem.counted
    with warnings.catch_warnings(action="ignore", category=synthesis.SynthesisWarning):
        return synthesis.trade_off(
            problem.z[rows],
            problem.wanted[rows],
            weights=problem.weights[rows],
            dont_care=_guard_band(problem, method),
            phase_only=method.phase_only,
            reference_impedance=problem.model.reference_impedance,
        )


def _label(problem: Problem) -> str:
    method = problem.study.settings.method
    if method.name != "shape":
        return method.name.upper()
    options = method.model_dump(exclude_defaults=True)
    if problem.study.keep_out or options.keys() - {"phase_only"}:
        return "shape, as in the study"
    return "shape, phase only" if options else "shape"


def _guard_band(problem: Problem, method: MethodTable) -> Mask | None:
    if method.guard_band is None:
        return None
    return synthesis.guard_band(
        problem.points[problem.counted], problem.wanted[problem.counted], method.guard_band
    )


def _solve(problem: Problem, method: MethodTable, keep_out: list[synthesis.KeepOut]) -> Solution:
    z, wanted = problem.z[problem.counted], problem.wanted[problem.counted]
    options: dict[str, Any] = {"reference_impedance": problem.model.reference_impedance}
    match method.name:
        case "lsm":
            return synthesis.lsm(z, wanted, **options)
        case "rlsm":
            return synthesis.rlsm(z, wanted, method.alpha or PAPER_ALPHA, **options)
        case "srlsm":
            return synthesis.srlsm(z, wanted, alpha_of(problem), **options)
        case "osrlsm":
            return synthesis.osrlsm(z, wanted, alpha_of(problem), **options)
    return synthesis.shape(
        z,
        wanted,
        weights=problem.weights[problem.counted],
        dont_care=_guard_band(problem, method),
        keep_out=keep_out,
        **method.shape_options(problem.model.port_names),
        **options,
    )


def _judge(
    problem: Problem, label: str, solution: Solution, peaks: list[RegionPeak], *, free_phase: bool
) -> Result:
    field, rows = problem.z @ solution.currents, problem.counted
    reference = np.abs(problem.wanted) * np.exp(1j * np.angle(field)) if free_phase else problem.wanted
    metrics = synthesis.evaluate(
        problem.z[rows],
        reference[rows],
        solution.currents,
        alpha=alpha_of(problem),
        reference_impedance=problem.model.reference_impedance,
    )
    return Result(label, solution, field, reference, metrics, peaks)
