"""report.html: one page that holds a whole run."""

import json
from collections.abc import Sequence

import numpy as np

from nearfocus.units import with_prefix
from nearfocus.workflow.design.design import Design
from nearfocus.workflow.design.maps import decibels

from . import page, wording
from .drawing import Picture
from .wording import Summary, quantity

_MOST_PARTS = 200  # rows of named shapes and samples; summary.json has them all


def report(design: Design, summary: Summary, pictures: Sequence[Picture]) -> bytes:
    """The page. Its numbers are those of `summary`."""
    problem = design.problem

    def figures(*names: str) -> list[str]:
        chosen = (picture for picture in pictures if picture.name.rstrip("-0123456789") in names)
        return [page.figure(picture) for picture in chosen]

    header, *methods = wording.method_rows(summary)
    sections = {
        "Field": [
            *figures("field"),
            *(page.table(head, rows[:_MOST_PARTS]) for head, *rows in wording.device_tables(summary)),
            *figures("cuts"),
        ],
        "Verification": [*_verification(summary), *figures("verification", "verification-currents")],
        "Currents": [*figures("layout"), *_currents(design)],
        "Tolerance": figures("tolerance"),
        "Methods": [
            *figures("methods", "trade-off"),
            page.table(header, methods),
            page.paragraph(wording.DEFINITIONS, "note"),
        ],
        "Array": [page.table((), _array_facts(design, summary)), *figures("s-parameters")],
        "Provenance": [
            page.table((), summary["provenance"]["software"].items()),
            page.folded(f"The study, {problem.study.path.name}", problem.study.text),
            page.folded(
                "The model's origin", json.dumps(problem.model.provenance, indent=2, ensure_ascii=False)
            ),
        ],
    }
    frequency = with_prefix(problem.model.frequency, "Hz", 5)
    subtitle = f"{problem.model.ports} ports at {frequency}. Method: {design.result.label}."
    return page.document(summary["title"], subtitle, _opening(summary), sections)


def _opening(summary: Summary) -> list[str]:
    return [
        page.banner(summary["verdict"], *wording.verdict(summary)),
        *(page.banner("warning", "Warning:", text) for text in summary["warnings"]),
        page.tiles(wording.headline(summary)),
        *map(page.paragraph, wording.remarks(summary)),
    ]


def _size(*lengths: float) -> str:
    return " \N{MULTIPLICATION SIGN} ".join(with_prefix(length, "m", 4) for length in lengths)


def _array_facts(design: Design, summary: Summary) -> list[tuple[str, str]]:
    study, about = design.problem.study, summary["array"]
    sources = {
        "simulated": f"simulated in openEMS, {study.mesh} mesh",
        "builtin": f"built in: {about['name']}",
        "file": f"from the file {about['name']}",
    }
    facts = [
        ("Model", sources[about["source"]]),
        ("Ports", f"{about['ports']}, on {about['reference_impedance_ohm']:g} Ω"),
        ("Mutual coupling", "included" if about["coupled"] else "left out (uncoupled model)"),
        ("Accepted power", quantity(summary["power"]["accepted_w"], "W")),
        ("Wavelength λ", _size(summary["wavelength_m"])),
    ]
    if study.array is not None:
        patch, substrate = study.array.patch, study.array.substrate
        facts += [
            ("Patch", f"{_size(patch.width, patch.length)}, fed {_size(patch.feed_offset)} from its centre"),
            (
                "Board",
                f"{study.array.board}, {_size(substrate.thickness)} thick, permittivity "
                f"{substrate.permittivity:g}, loss tangent {substrate.loss_tangent:g}",
            ),
        ]
    expansion = (
        f"order {about['order']}, outside a sphere of radius {_size(about['radius_m'])}; estimated error "
        f"from truncation and noise {quantity(about['estimated_error_db'], 'dB')} at the nearest sample, "
        "which leaves out the error of the solver's mesh"
    )
    return [*facts, ("Field expansion", expansion)]


def _verification(summary: Summary) -> list[str]:
    check = summary["verification"]
    if check is None:
        advice = (
            "`nearfocus verify` drives all ports at once in openEMS, for an array that nearfocus simulated."
        )
        return [page.paragraph(f"Not run. {advice}")]
    facts = {
        "Error, nothing fitted": quantity(check["error_db"], "dB"),
        "Error, common phase removed": quantity(check["aligned_error_db"], "dB"),
        "Common phase": quantity(check["phase_deg"], "deg"),
        "Phase expected from the mesh's dispersion": quantity(check["dispersion_phase_deg"], "deg"),
        "Contrast, predicted": quantity(summary["metrics"]["contrast_db"], "dB"),
        "Contrast, probed": quantity(check["probed_contrast_db"], "dB"),
    }
    return [page.table((), facts.items()), page.paragraph(wording.realised_currents(check))]


def _currents(design: Design) -> list[str]:
    model, currents = design.problem.model, design.currents
    positions, reflection = design.problem.study.positions, design.active_reflection
    columns = {"port": [str(port + 1) for port in range(model.ports)]}
    if list(model.port_names) != columns["port"]:
        columns["name"] = list(model.port_names)
    if positions is not None:
        for axis in range(3 if positions[:, 2].any() else 2):
            columns[f"{'xyz'[axis]} [mm]"] = [f"{round(1e3 * at, 2) + 0.0:.2f}" for at in positions[:, axis]]
    columns["amplitude"] = [with_prefix(abs(current), "A", 4) for current in currents]
    columns["phase"] = [
        quantity(np.angle(current, deg=True), "deg") if current else "off" for current in currents
    ]
    columns["incident power"] = [quantity(power, "W") for power in design.incident_powers]
    if reflection is not None:
        columns["active reflection"] = [quantity(level, "dB") for level in decibels(reflection)]
    note = "Norton source currents: peak phasors, time factor exp(+jωt). currents.csv has every digit."
    return [page.paragraph(note, "note"), page.table(list(columns), zip(*columns.values(), strict=True))]
