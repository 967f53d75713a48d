"""Solving a problem by the study's method and, to set beside it, by all the others."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from nearfocus import synthesis
from nearfocus.arrays import Complex, Mask
from nearfocus.synthesis import Metrics, Solution
from nearfocus.synthesis.internal import PAPER_ALPHA
from nearfocus.workflow.study.regions import Region
from nearfocus.workflow.study.schema_method import MethodTable

from .cuts import total_field
from .problem import Problem

KEEP_OUT_TOLERANCE_DB = 0.1
_REFINE_PAST_DB = 0.02
_MOST_REFINEMENTS = 5
_MOST_ADDED = 500  # samples a region gains in one refinement
_USUAL_METHODS = {
    "LSM": MethodTable.model_construct(name="lsm"),
    "RLSM": MethodTable.model_construct(name="rlsm"),
    "SRLSM": MethodTable.model_construct(name="srlsm"),
    "OSRLSM": MethodTable.model_construct(name="osrlsm"),
    "shape": MethodTable.model_construct(name="shape"),
    "shape, phase only": MethodTable.model_construct(name="shape", phase_only=True),
}


@dataclass(frozen=True, eq=False)
class Exposure:
    """The largest total |E| [V/m] found in a keep-out region."""

    region: Region
    peak: float

    @property
    def margin_db(self) -> float:
        return float(20 * np.log10(self.region.limit / max(self.peak, 1e-15 * self.region.limit)))

    @property
    def met(self) -> bool:
        return self.margin_db >= -KEEP_OUT_TOLERANCE_DB


@dataclass(frozen=True, eq=False)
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
    exposure: list[Exposure]


def alpha_of(problem: Problem) -> float:
    """The Tikhonov factor of SRLSM and OSRLSM, and in every eps4. That of RLSM has other units."""
    method = problem.study.settings.method
    return method.alpha if method.alpha and method.name != "rlsm" else PAPER_ALPHA


def solve(problem: Problem) -> Result:
    """By the study's method. Where the field peaks between a region's samples, the region gains more."""
    method, regions = problem.study.settings.method, problem.study.keep_out
    limited = [region.points for region in regions]
    for _ in range(_MOST_REFINEMENTS + 1):
        keep_out = [
            synthesis.KeepOut(problem.model.field_tensor(points), region.limit, name=region.name)
            for region, points in zip(regions, limited, strict=True)
        ]
        with warnings.catch_warnings(
            record=True, action="always", category=synthesis.SynthesisWarning
        ) as caught:
            solution = _solve(problem, method, keep_out)
        fields = [total_field(problem.model, region.fine_points, solution.currents) for region in regions]
        excess = [
            field / region.limit - 10 ** (_REFINE_PAST_DB / 20)
            for region, field in zip(regions, fields, strict=True)
        ]
        if all(over.max() <= 0 for over in excess):
            break
        for number, (region, over) in enumerate(zip(regions, excess, strict=True)):
            worst = np.argsort(over)[-_MOST_ADDED:]
            limited[number] = np.vstack([limited[number], region.fine_points[worst[over[worst] > 0]]])
    for warning in caught:
        warnings.warn(warning.message, stacklevel=2)
    exposure = [Exposure(region, float(field.max())) for region, field in zip(regions, fields, strict=True)]
    return _judge(problem, _label(problem), solution, exposure, free_phase=method.free_phase)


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
    problem: Problem, label: str, solution: Solution, exposure: list[Exposure], *, free_phase: bool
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
    return Result(label, solution, field, reference, metrics, exposure)
