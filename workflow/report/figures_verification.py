"""The prediction beside the probes of openEMS."""

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import MaxNLocator

from nearfocus.workflow.design.check import Check
from nearfocus.workflow.design.design import Design
from nearfocus.workflow.design.maps import decibels

from .drawing import BAR, BLUE, GREY, ORANGE, SPAN_DB, Look, Picture, ceiling_db, sheet
from .figures_field import CLOSE, draw_maps, draw_samples, map_size, target_map, where
from .names import numbered


def verification_figures(design: Design, check: Check, look: Look) -> Iterator[Picture]:
    """Predicted beside probed with their difference, on each target; then the currents realised."""
    problem, found = design.problem, "Probed" if check.method == "probes" else "Whole-board"
    label = "Probed in openEMS" if check.method == "probes" else "Whole-board run"
    top = ceiling_db(decibels(check.predicted), decibels(check.probed))
    for number, (target, rows) in enumerate(problem.by_target, 1):
        predicted, probed = check.predicted[rows], check.probed[rows]
        name = numbered("verification", number)
        caption = (
            f"Predicted and {found.lower()} field {where(problem, target)}, and their complex difference."
        )
        caption += "" if check.panel is None else f" This is the panel {check.panel} alone, in free space."
        if target.plane is None:
            series = [
                ("predicted", predicted, "o", BLUE),
                (label[0].lower() + label[1:], probed, "x", ORANGE),
            ]
            series.append(("difference", predicted - probed, "v", GREY))
            with sheet(look, [7.2], [2.8]) as page:
                draw_samples(page.panels[0], problem.field_label, top, series)
                yield page.finish(name, caption)
            continue
        fields = {
            "Predicted": predicted,
            label: probed,
            "Difference, nothing fitted": predicted - probed,
            "Common phase removed": predicted * np.exp(1j * np.radians(check.phase_deg)) - probed,
        }
        maps = [target_map(problem, target, *item) for item in fields.items()]
        width, height = map_size(target, 2.15)
        with sheet(look, [width] * 4, [height], gap=CLOSE, right=BAR) as page:
            draw_maps(page, maps, problem.field_label, top, SPAN_DB + 20)
            yield page.finish(name, caption)
    yield _realised_figure(check, look)


def _realised_figure(check: Check, look: Look) -> Picture:
    ports = np.arange(1, len(check.asked_currents) + 1)
    ratio = check.realised_over_asked
    errors = {
        "amplitude error [%]": 100 * (np.abs(ratio) - 1),
        "phase error [deg]": np.angle(ratio, deg=True),
    }
    with sheet(look, [3.6, 3.6], [1.8]) as page:
        for axes, (label, values) in zip(page.panels, errors.items(), strict=True):
            axes.axhline(0, color=GREY, linewidth=0.8)
            axes.plot(ports, values, "o", color=BLUE)
            axes.set(title=f"Realised against asked: {label.split()[0]}", xlabel="port", ylabel=label)
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
            axes.ticklabel_format(axis="y", scilimits=(-2, 3))
            axes.grid()
        return page.finish(
            "verification-currents", "The port currents that openEMS realised, against those asked."
        )
