"""summary.json: every figure of a run, for scripts. docs/outputs.md describes it."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from nearfocus.arrays import Complex
from nearfocus.synthesis import Metrics, ShapedSolution
from nearfocus.workflow.design.check import Check
from nearfocus.workflow.design.design import Design
from nearfocus.workflow.design.maps import decibels
from nearfocus.workflow.design.methods import alpha_of
from nearfocus.workflow.provenance import software
from nearfocus.workflow.study.targets import Target

FORMAT, VERSION = "nearfocus-summary", 1
_MOST_PORTS_TO_BOUND = 600


def json_bytes(record: Mapping[str, Any]) -> bytes:
    """Strict JSON: a number that is not finite becomes null."""
    return (json.dumps(_finite(record), indent=2, allow_nan=False) + "\n").encode()


def _finite(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def summarise(design: Design, check: Check | None, *, whole: bool = True) -> dict[str, Any]:
    """The record of a design and its verification; if `whole`, with other methods and error sweeps."""
    problem, study, model = design.problem, design.problem.study, design.problem.model
    verification = check.summary(problem) if check else None
    component = problem.component
    return {
        "format": FORMAT,
        "version": VERSION,
        "title": study.title,
        "verdict": "unverified"
        if verification is None
        else "verified"
        if verification["passed"]
        else "failed",
        "warnings": list(design.warnings),
        "frequency_hz": model.frequency,
        "wavelength_m": model.wavelength,
        "polarisation": component if isinstance(component, str) else [[u.real, u.imag] for u in component],
        "array": _array(design),
        "method": _method(design),
        "metrics": _metrics(design.result.metrics) | {"focus_level": design.focus_level},
        "power": {
            "incident_w": design.result.metrics.incident_power,
            "accepted_w": design.accepted_power,
            "radiated_w": model.radiated_power(design.currents),
        },
        "active_reflection": _reflection(design.active_reflection),
        "targets": [_target(target, design.field[rows]) for target, rows in problem.by_target],
        "keep_out": [
            {
                "name": found.region.name,
                "limit_v_per_m": found.region.limit,
                "peak_v_per_m": found.peak,
                "margin_db": found.margin_db,
                "met": found.met,
            }
            for found in design.result.peaks
        ],
        "methods": {
            result.label: _metrics(result.metrics) | {"converged": result.solution.converged}
            for result in (design.methods if whole else [design.result])
        },
        "robustness": design.robustness.summary() if whole else None,
        "verification": verification,
        "provenance": {"software": software(), "study": study.path.name, "model": model.provenance},
    }


def _array(design: Design) -> dict[str, Any]:
    problem, model = design.problem, design.problem.model
    named = problem.study.settings.model
    nearest = problem.points[[np.linalg.norm(problem.points, axis=1).argmin()]]
    return {
        "source": "simulated" if named is None else "file" if named.file else "builtin",
        "name": None if named is None else named.file.name if named.file else named.builtin,
        "ports": model.ports,
        "coupled": model.coupled,
        "reference_impedance_ohm": model.reference_impedance,
        "radius_m": model.radius,
        "order": model.order,
        "estimated_error_db": float(model.estimated_error_db(nearest)[0]),
    }


def _method(design: Design) -> dict[str, Any]:
    method, solution = design.problem.study.settings.method, design.result.solution
    shaped = solution if isinstance(solution, ShapedSolution) else None
    return {
        "name": method.name,
        "label": design.result.label,
        "options": method.model_dump(exclude={"name"}, exclude_defaults=True),
        "eps4_alpha": alpha_of(design.problem),
        "converged": solution.converged,
        "cost": solution.cost,
        "lower_bound": solution.lower_bound if len(design.currents) <= _MOST_PORTS_TO_BOUND else None,
        "level": shaped and shaped.level,
        "shadow_weight": shaped and shaped.shadow_weight,
        "ridge": shaped and shaped.ridge,
    }


def _metrics(metrics: Metrics) -> dict[str, Any]:
    return {
        "contrast_db": metrics.contrast_db,
        "efficiency": metrics.efficiency,
        "ripple": metrics.ripple,
        "peak_current_a": metrics.peak_current,
        "incident_power_w": metrics.incident_power,
        "eps1": metrics.eps1,
        "eps4": metrics.eps4,
    }


def _reflection(reflection: Complex | None) -> dict[str, Any] | None:
    if reflection is None:
        return None
    levels = decibels(reflection)
    return {
        "worst_db": float(np.nanmax(levels)),
        "worst_port": int(np.nanargmax(levels)) + 1,
        "median_db": float(np.nanmedian(levels)),
    }


def _rms(field: Complex) -> float | None:
    return float(np.sqrt(np.mean(np.abs(field) ** 2))) if field.size else None


def _target(target: Target, field: Complex) -> dict[str, Any]:
    counted, lit = target.weights > 0, target.wanted != 0
    return {
        "name": target.name,
        "height_m": target.plane and target.plane.height,
        "samples": len(field),
        "focus_samples": int(np.count_nonzero(counted & lit)),
        "focus_v_per_m": _rms(field[counted & lit]),
        "shadow_v_per_m": _rms(field[counted & ~lit]),
        "parts": [
            {"name": name, "wanted_v_per_m": _rms(target.wanted[rows]), "field_v_per_m": _rms(field[rows])}
            for name, rows in target.labels
        ],
    }
