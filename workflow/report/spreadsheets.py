"""currents.csv and samples.csv."""

import csv
import io
import math
from collections.abc import Iterable, Mapping

import numpy as np

from nearfocus.workflow.design.check import Check
from nearfocus.workflow.design.design import Design
from nearfocus.workflow.design.maps import decibels

_FORMULA_STARTS = ("=", "+", "-", "@")


def _cell(value: object) -> str:
    if isinstance(value, str):
        text = " ".join(value.split())
        # A spreadsheet would run such a name as a formula.
        return f"'{text}" if text.startswith(_FORMULA_STARTS) else text
    if isinstance(value, float):
        return repr(float(value) + 0.0) if math.isfinite(value) else ""
    return str(value)


def _table(design: Design, columns: Mapping[str, Iterable[object]]) -> bytes:
    coupling = "coupled" if design.problem.model.coupled else "uncoupled"
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*columns, "model"])
    writer.writerows([*map(_cell, row), coupling] for row in zip(*columns.values(), strict=True))
    return text.getvalue().encode("utf-8", "replace")


def currents_table(design: Design) -> bytes:
    """A row for each port."""
    model, currents = design.problem.model, design.currents
    unknown = np.full(model.ports, np.nan)
    positions, reflection = design.problem.study.positions, design.active_reflection
    x, y, z = [unknown] * 3 if positions is None else positions.round(12).T
    columns: dict[str, Iterable[object]] = {
        "port": range(1, model.ports + 1),
        "name": model.port_names,
        "x_m": x,
        "y_m": y,
        "z_m": z,
        "amplitude_a": np.abs(currents),
        "phase_deg": np.angle(currents + 0.0, deg=True).round(10),
        "incident_power_w": design.incident_powers,
        "active_reflection_db": unknown if reflection is None else decibels(reflection),
    }
    return _table(design, columns)


def samples_table(design: Design, check: Check | None) -> bytes:
    """A row for each sample of every target."""
    problem = design.problem
    x, y, z = problem.points.round(12).T
    columns: dict[str, Iterable[object]] = {
        "target": [target.name for target in problem.study.targets for _ in target.points],
        "x_m": x,
        "y_m": y,
        "z_m": z,
        "weight": problem.weights,
    }
    probed = np.full(len(x), np.nan) if check is None else check.probed
    for name, field in {"wanted": problem.wanted, "predicted": design.field, "probed": probed}.items():
        columns[f"{name}_v_per_m"] = np.abs(field)
        columns[f"{name}_phase_deg"] = np.angle(field + 0.0, deg=True).round(10)
    return _table(design, columns)
