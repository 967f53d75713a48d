"""The files that a design is written to."""

from functools import cached_property
from pathlib import Path
from typing import Any

from nearfocus.workflow import folder
from nearfocus.workflow.design.check import Check
from nearfocus.workflow.design.design import Design
from nearfocus.workflow.report import figures_array, figures_curves, figures_field, spreadsheets
from nearfocus.workflow.report.drawing import Picture
from nearfocus.workflow.report.report import report
from nearfocus.workflow.report.summary import json_bytes, summarise
from nearfocus.workflow.study.study import Study

from . import verification

REPORT = "report.html"
_FIGURES = ("layout", "s-parameters", "methods", "trade-off", "cuts", "tolerance", "verification-currents")
_FIGURES_PER_TARGET = ("field", "verification")
_OTHERS = ("currents.csv", "samples.csv", verification.FILE, REPORT, "summary.json")


def claim(study: Study, out: Path) -> None:
    """Refuse, before any work is done, a folder in which the results would destroy something."""
    numbers = range(1, len(study.targets) + 1)
    numbered = [figures_field.numbered(name, number) for name in _FIGURES_PER_TARGET for number in numbers]
    folder.claim(out, [*_OTHERS, *(f"{name}.png" for name in (*_FIGURES, *numbered))])


class Outputs:
    """Writes one design into `out`, with or without its verification. Figures are drawn once."""

    def __init__(self, design: Design, out: Path) -> None:
        self._design, self._out = design, out

    @cached_property
    def _pictures(self) -> list[Picture]:
        design = self._design
        simulated = design.problem.study.array is not None
        touchstone = self._out / f"array.s{len(design.currents)}p" if simulated else None
        pictures = [
            figures_array.layout_figure(design),
            figures_array.s_parameter_figure(design, touchstone),
            *figures_field.field_figures(design),
            figures_field.methods_figure(design),
            figures_curves.trade_off_figure(design),
            figures_field.cuts_figure(design),
            figures_curves.tolerance_figure(design),
        ]
        return [picture for picture in pictures if picture]

    def write(self, check: Check | None) -> dict[str, Any]:
        """Replace the folder's results, and return their summary. summary.json appears last."""
        design = self._design
        summary = summarise(design, check)
        pictures = [*self._pictures, *(figures_field.verification_figures(design, check) if check else ())]
        files = {verification.FILE: check.to_bytes()} if check else {}
        files |= {f"{picture.name}.png": picture.png for picture in pictures}
        files["currents.csv"] = spreadsheets.currents_table(design)
        files["samples.csv"] = spreadsheets.samples_table(design, check)
        files[REPORT] = report(design, summary, pictures)
        files["summary.json"] = json_bytes(summary)
        old = [*reversed(_OTHERS), *(f"{name}.png" for name in (*_FIGURES, *_FIGURES_PER_TARGET))]
        old += [f"{name}-{digits}.png" for name in _FIGURES_PER_TARGET for digits in ("[2-9]", "[12][0-9]")]
        folder.publish(self._out, files, replacing=old)
        return summary
