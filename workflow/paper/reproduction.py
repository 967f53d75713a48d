"""The paper's figures and numbers, worked out afresh on a model of its array."""

import math
import textwrap
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nearfocus.arrays import Real
from nearfocus.synthesis import Solution, benchmark_target, lsm, osrlsm, srlsm
from nearfocus.synthesis.internal import PAPER_ALPHA
from nearfocus.transform import ArrayModel
from nearfocus.workflow import folder
from nearfocus.workflow.design.cuts import cut_across, total_fields
from nearfocus.workflow.design.maps import FieldMap, decibels, minus
from nearfocus.workflow.design.problem import coupling_note
from nearfocus.workflow.design.robustness import Robustness, sweep_errors
from nearfocus.workflow.provenance import software
from nearfocus.workflow.report import page
from nearfocus.workflow.report.drawing import BAR, CYAN, LABELS, Look, Picture, ceiling_db, outline, sheet
from nearfocus.workflow.report.figures_curves import growth_curve
from nearfocus.workflow.report.summary import json_bytes
from nearfocus.workflow.study.planes import Plane
from nearfocus.workflow.study.scale import Scale
from nearfocus.workflow.study.schema import RobustnessTable

from .comparison import compare

FILES = ("fig2.png", "fig3.png", "fig4.png", "paper.md", "paper.json", "paper.html")
_HEIGHT, _HALF_TABLE, _HALF_VIEW, _STEP = 12.0, 4.0, 14.0, 0.25  # [wavelengths]
_CUT_AT = 2.0  # y [wavelengths]: through the square and the disc of the target
_SWEEP = RobustnessTable.model_construct(max_amplitude_error=1e-3, max_phase_error=math.radians(45))
_WAVELENGTHS = Scale("λ", 1.0)  # of planes that are given in wavelengths
_TITLE = "The paper's results, repeated"
_SOURCE = (
    "A. Felaco, K. Y. Kapusuz, H. Rogier and D. Vande Ginste, "
    '"Power-efficient Near-field Focusing for Upcoming 6G MIMO Networks".'
)
_TARGET_NOTE = (
    'The paper\'s target picture is not available, so the benchmark target "devices" stands in for it, on '
    "the paper's table of 33 x 33 samples, 12 wavelengths from the array. Nothing is tuned to match."
)


@dataclass(frozen=True, eq=False)
class _Views:
    """Each method's field on the table's plane, far past its edge, and on a vertical cut."""

    planes: dict[str, FieldMap]
    cuts: dict[str, FieldMap]

    def peak_outside(self, method: str) -> float:
        """[dBV/m] on the plane, outside the table."""
        view = self.planes[method]
        reach = np.maximum(*np.meshgrid(np.abs(view.across), np.abs(view.up)))
        return float(view.values[reach > _HALF_TABLE + _STEP / 2].max())


def reproduce(model: ArrayModel, out: Path, formats: tuple[str, ...] = ()) -> str:
    """Write the counterparts of the paper's Fig. 2 to 4 and the table of differences into `out`.

    The figures come in `formats` besides PNG. Returns the table as plain text.
    """
    folder.claim(out, FILES)
    points, target = benchmark_target("devices")
    z, impedance = model.field_matrix(points * model.wavelength, "y"), model.reference_impedance
    solutions = {
        "LSM": lsm(z, target, reference_impedance=impedance),
        "SRLSM": srlsm(z, target, PAPER_ALPHA, reference_impedance=impedance),
        "OSRLSM": osrlsm(z, target, PAPER_ALPHA, reference_impedance=impedance),
    }
    sweeps = {
        name: sweep_errors(z, target.astype(complex), solutions[name].currents, _SWEEP, "eps4", PAPER_ALPHA)
        for name in ("SRLSM", "OSRLSM")
    }
    views = _views(model, solutions)
    outside = {name: views.peak_outside(name) for name in solutions}
    radiated = model.radiated_power(solutions["SRLSM"].currents)
    comparison = compare(solutions, sweeps, outside, float(np.linalg.cond(z)), _HALF_VIEW, radiated)

    note, focus = coupling_note(model), target.reshape(33, 33)
    look = Look(note, formats)
    pictures = [_target_figure(focus, look), _field_figure(views, focus, look), _error_figure(sweeps, look)]
    lead = [text for text in (note, _TARGET_NOTE) if text]
    record = {
        "format": "nearfocus-paper",
        "version": 1,
        "target": "devices",
        "coupled": model.coupled,
        "notes": lead,
        "rows": comparison.records(),
        "explanations": comparison.explanations,
        "robustness": {name: sweep.summary() for name, sweep in sweeps.items()},
        "provenance": {"software": software(), "model": model.provenance},
    }
    sections = {
        "Ours beside the paper": [page.table(comparison.header, comparison.cells())],
        "Why they differ": [page.paragraph(text) for text in comparison.numbered_explanations()],
        "Figures": [page.figure(picture) for picture in pictures],
    }
    markdown = [f"<!-- nearfocus -->\n# {_TITLE}", _SOURCE, *lead, comparison.markdown()]
    markdown += [f"![{picture.name}]({picture.name}.png)\n\n{picture.caption}" for picture in pictures]
    files = {f"{each.name}.{kind}": file for each in pictures for kind, file in each.files.items()}
    files["paper.md"] = ("\n\n".join(markdown) + "\n").encode()
    files["paper.json"] = json_bytes(record)
    files["paper.html"] = page.document(
        _TITLE, _SOURCE, [page.banner("", "", text) for text in lead], sections
    )
    folder.publish(out, files)
    return "\n\n".join([*(textwrap.fill(text, 100) for text in lead), comparison.text()])


def _axis(half: float) -> Real:
    return np.linspace(-half, half, round(2 * half / _STEP) + 1)


def _views(model: ArrayModel, solutions: dict[str, Solution]) -> _Views:
    axis, wavelength = _axis(_HALF_VIEW), model.wavelength
    currents = np.array([solution.currents for solution in solutions.values()])
    plane = Plane(axis, axis, _STEP, np.array([0, 0, _HEIGHT]))
    fields = model.electric_field(plane.points * wavelength, currents)[..., 1]
    planes = {
        name: FieldMap.on_plane(f"({letter}) {name}", plane, field, _WAVELENGTHS)
        for letter, name, field in zip("abc", solutions, fields, strict=True)
    }
    cut = cut_across(1, _CUT_AT, (-_HALF_VIEW, 0, 0), (_HALF_VIEW, 0, _HEIGHT + 2), wavelength=1.0)
    cuts = [
        cut.map(field, _WAVELENGTHS)
        for field in total_fields(model.seamless(), cut.plane.points * wavelength, currents)
    ]
    return _Views(planes, dict(zip(solutions, cuts, strict=True)))


def _target_figure(focus: Real, look: Look) -> Picture:
    axis = _axis(_HALF_TABLE)
    with sheet(look, [3.2], [3.2], right=BAR) as figure:
        (axes,) = figure.panels
        image = figure.draw_map(
            axes, FieldMap('Target "devices"', axis, axis, decibels(focus), _WAVELENGTHS), 0
        )
        axes.scatter(*np.meshgrid(axis, axis), s=0.8, color="#8a8f98", linewidths=0)
        figure.colour_bar(image, axes, "peak |E|, y [dBV/m]", extend="min")
        return figure.finish(
            "fig2", "Fig. 2. The stand-in target: 1 V/m peak on three devices. Dots are samples."
        )


def _field_figure(views: _Views, focus: Real, look: Look) -> Picture:
    table = _axis(_HALF_TABLE)
    near = np.abs(_axis(_HALF_VIEW)) <= _HALF_TABLE + _STEP / 2
    with sheet(look, [2.2] * 3, [2.2, 2.2, 1.11], gap=(BAR + LABELS, LABELS), right=BAR) as figure:
        panels = figure.panels
        for column, (name, wide) in enumerate(views.planes.items()):
            on_table, around, beneath = panels[column::3]
            close = FieldMap(
                f"{wide.title}: on the table", table, table, wide.values[np.ix_(near, near)], _WAVELENGTHS
            )
            figure.colour_bar(
                figure.draw_map(on_table, close, 3), on_table, "peak |E|, y [dBV/m]", extend="both"
            )
            outline(on_table, table, table, focus > 0)

            top = ceiling_db(wide.values)
            image = figure.draw_map(around, wide, top, max(40, top + 30))
            figure.colour_bar(image, around, "peak |E|, y [dBV/m]", extend="min")
            outline(around, table, table, np.ones(focus.shape, bool))
            around.set_title(minus(f"outside the table: up to {views.peak_outside(name):.0f} dBV/m"))

            cut = views.cuts[name]
            top = ceiling_db(cut.values)
            image = figure.draw_map(beneath, cut, top, max(40, top + 30))
            figure.colour_bar(image, beneath, "peak |E| [dBV/m]", extend="min")
            beneath.plot([-_HALF_TABLE, _HALF_TABLE], [_HEIGHT] * 2, color=CYAN, linewidth=1)
            beneath.set_title(f"vertical cut at {cut.title}")
        return figure.finish(
            "fig3",
            "Fig. 3. The co-polar field on the table (top) and on its plane, far past its edge (middle), and "
            "total |E| on a vertical cut (bottom). Each panel has its own scale. The array is at z = 0; the "
            "model does not hold in the grey zone round it.",
        )


def _error_figure(sweeps: dict[str, Robustness], look: Look) -> Picture:
    with sheet(look, [3.6, 3.6], [2.6]) as figure:
        left, right = figure.panels
        for number, (name, robustness) in enumerate(sweeps.items()):
            growth_curve(left, robustness.amplitude, name, number)
            growth_curve(right, robustness.phase, name, number)
        left.set_title("(a) Amplitude errors")
        right.set_title("(b) Phase errors")
        left.legend(loc="upper left")
        return figure.finish(
            "fig4",
            f"Fig. 4. Growth of eps4 under Gaussian errors. Dots are the means of {_SWEEP.trials} trials, "
            "bars their range, and lines the expectation in closed form.",
        )
