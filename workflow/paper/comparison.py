"""Our numbers beside the paper's. The explanations give causes, and take every figure from the results."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from nearfocus.synthesis import Solution
from nearfocus.units import with_prefix
from nearfocus.workflow.console import columns
from nearfocus.workflow.design.robustness import Robustness, Sweep


class Row(NamedTuple):
    """One quantity. `note` is the number of its explanation, from 1; `paper` is None where it gives none."""

    method: str
    quantity: str
    unit: str
    paper: float | None
    ours: float
    note: int

    def written(self, value: float | None) -> str:
        if value is None:
            return "not given"
        if self.unit in ("A", "W"):
            return with_prefix(value, self.unit)
        return f"{value:.1f}".removesuffix(".0") if self.unit == "V^2/m^2" else f"{round(value)} {self.unit}"


@dataclass(frozen=True)
class Comparison:
    rows: list[Row]
    explanations: list[str]

    header = ("quantity", "paper", "ours", "see")

    def cells(self) -> list[tuple[str, ...]]:
        return [
            (f"{row.method}: {row.quantity}", row.written(row.paper), row.written(row.ours), str(row.note))
            for row in self.rows
        ]

    def records(self) -> list[dict[str, Any]]:
        return [row._asdict() for row in self.rows]

    def numbered_explanations(self) -> list[str]:
        return [f"{number}. {text}" for number, text in enumerate(self.explanations, 1)]

    def markdown(self) -> str:
        lines = [self.header, ("---", "---:", "---:", "---:"), *self.cells()]
        table = "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
        return "\n\n".join([table, *self.numbered_explanations()])

    def text(self) -> str:
        """Without the explanations."""
        return columns([cells[:-1] for cells in (self.header, *self.cells())])


def _growth(sweep: Sweep) -> float:
    """Mean growth [%] at the largest error."""
    return 100 * float(sweep.analysis.growth[-1].mean())


def compare(
    solutions: dict[str, Solution],
    sweeps: dict[str, Robustness],
    outside: dict[str, float],
    condition: float,
    half_view: float,
    radiated: float,
) -> Comparison:
    """`outside` holds peak fields [dBV/m] within `half_view` [wavelengths]; `condition` is that of Z.

    `radiated` is the power that SRLSM's currents radiate [W].
    """
    lsm, srlsm, osrlsm = (solutions[name].metrics for name in ("LSM", "SRLSM", "OSRLSM"))
    rows = [
        Row("LSM", "eps1", "V^2/m^2", 31.2, lsm.eps1, 1),
        Row("LSM", "peak current", "A", 4.7e3, lsm.peak_current, 2),
        Row("SRLSM", "eps4", "V^2/m^2", 117.2, srlsm.eps4, 1),
        Row("SRLSM", "peak current", "A", 1.2e-3, srlsm.peak_current, 3),
        Row("OSRLSM", "eps4", "V^2/m^2", 151.0, osrlsm.eps4, 1),
        Row("OSRLSM", "common amplitude", "A", 0.4e-3, osrlsm.peak_current, 3),
    ]
    for name, power, field in (("LSM", 8.3e9, 71.0), ("SRLSM", 1.4e-3, None), ("OSRLSM", 0.9e-3, None)):
        papers_way = 50 * float(np.sum(np.abs(solutions[name].currents) ** 2)) / 2
        rows += [
            Row(name, '"input power" (inferred)', "W", power, papers_way, 4),
            Row(name, "incident power", "W", None, solutions[name].metrics.incident_power, 4),
            Row(name, "peak field outside the table", "dBV/m", field, outside[name], 5),
        ]
    for name, worst in (("SRLSM", 25.0), ("OSRLSM", None)):
        rows += [
            Row(name, "growth of eps4 at 1 mA", "%", worst, _growth(sweeps[name].amplitude), 6),
            Row(name, "growth of eps4 at 45 deg", "%", worst, _growth(sweeps[name].phase), 7),
        ]
    rows.sort(key=lambda row: list(solutions).index(row.method))
    return Comparison(rows, _explanations(solutions, sweeps, condition, half_view, radiated))


def _explanations(
    solutions: dict[str, Solution],
    sweeps: dict[str, Robustness],
    condition: float,
    half_view: float,
    radiated: float,
) -> list[str]:
    split, equal = solutions["SRLSM"].metrics.eps4, solutions["OSRLSM"].metrics.eps4
    amplitude = sweeps["SRLSM"].amplitude.analysis
    phase = {
        name: sweep.phase.analysis.expected[-1] - sweep.phase.analysis.nominal
        for name, sweep in sweeps.items()
    }
    kept = math.exp(-(math.radians(45) ** 2) / 2)
    return [
        "eps1 and eps4 are sums over the samples, in V^2/m^2, so they depend on the area and outline of the "
        "target, and ours is a stand-in. Their ratios say more: equal amplitudes multiply eps4 by "
        f"{equal / split:.2f} here and by {151 / 117.2:.2f} in the paper.",
        f"Z has a condition number of {condition:.0e} here. Unregularised currents are set by its smallest "
        "singular values, which depend on the numerical noise in the patterns and on their rounding in the "
        "stored model. The size of the LSM currents, and of the power and stray field that go with them, "
        "cannot be repeated by another solver.",
        "The current needed for 1 V/m depends on the target and on the patch's match and loss. Ours "
        f"radiates {radiated / solutions['SRLSM'].metrics.incident_power:.0%} of the incident power, and "
        "the rest is reflected or lost in the substrate. The paper gives no feed position, loss tangent or "
        "board outline; paper.json records our choices.",
        'The paper does not define its "input power". Its figures fit the sum over the ports of 50 ohm times '
        "the squared current over 2, so that is inferred and used for ours in that row. It is four times the "
        "power incident on 50 ohm ports, which nearfocus reports everywhere else. It goes with the square of "
        "the currents, so 2 and 3 apply.",
        f"Ours is the largest co-polar field on the table's plane within {half_view:g} wavelengths of the "
        "axis in x and y, outside the table. The paper does not say how far it looked. For LSM, 2 applies.",
        "The paper's 25 % is its one figure for SRLSM under its worst conditions, for both kinds of error; "
        "ours are means of the trials. In closed form, amplitude errors of 1 mA add "
        f"{amplitude.expected[-1] - amplitude.nominal:.1f} V^2/m^2 to eps4 whatever the currents are. That "
        "amount goes with the square of the field per ampere (see 3), and the percentage also depends on the "
        "undisturbed eps4 (see 1).",
        f"Phase errors of 45 degrees shrink the mean field to {kept:.2f} of its value on any array, and "
        f"scatter the rest. In closed form that adds {phase['SRLSM']:.1f} V^2/m^2 to eps4 for SRLSM and "
        f"{phase['OSRLSM']:.1f} for OSRLSM, to be set against the undisturbed eps4 (see 1). The paper finds "
        "OSRLSM the more sensitive to phase; in relative growth, it is the "
        f"{'more' if phase['OSRLSM'] / equal > phase['SRLSM'] / split else 'less'} sensitive here.",
    ]
