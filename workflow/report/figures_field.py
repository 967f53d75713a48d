"""Figures of fields: on the targets, by method, on vertical cuts, and against openEMS."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Rectangle
from matplotlib.ticker import MaxNLocator

from nearfocus.arrays import Complex
from nearfocus.workflow.design.check import Check
from nearfocus.workflow.design.design import Design
from nearfocus.workflow.design.maps import FieldMap, decibels
from nearfocus.workflow.design.problem import Problem
from nearfocus.workflow.study import schema_target as schema
from nearfocus.workflow.study.targets import Target

from .drawing import (
    BLUE,
    CYAN,
    GREY,
    ORANGE,
    SPAN_DB,
    Picture,
    Sheet,
    ceiling_db,
    outline,
    plain,
    sheet,
    span_db,
)

_MOST_LABELS = 12


def numbered(name: str, number: int) -> str:
    """The name of the figure for the target of this `number`, from 1."""
    return name if number == 1 else f"{name}-{number}"


def _map(problem: Problem, target: Target, title: str, field: Complex) -> FieldMap:
    assert target.plane is not None
    plane, wavelength = target.plane, problem.study.wavelength
    return FieldMap(title, plane.x / wavelength, plane.y / wavelength, decibels(field).reshape(plane.shape))


def _outline_focus(axes: Axes, field: FieldMap, target: Target) -> None:
    outline(axes, field.across, field.up, (target.wanted != 0).reshape(field.values.shape))


def _where(problem: Problem, target: Target) -> str:
    name = "" if target.name == "target" else f" ({target.name})"
    if target.plane is None:
        return f"at {len(target.points)} listed samples{name}"
    return f"at z = {target.plane.height / problem.study.wavelength:.3g} λ{name}"


def _height(target: Target, panel_width: float) -> float:
    """Of one row of maps [in], their titles and labels included."""
    rows, columns = target.plane.shape if target.plane else (4, 5)
    return panel_width * min(max(rows / columns, 0.4), 1.5) + 0.85


def _samples(axes: Axes, label: str, top: float, series: list[tuple[str, Complex, str, str]]) -> None:
    """Plot each (name, field, marker, colour) against the sample's number."""
    for name, field, marker, colour in series:
        levels = np.maximum(decibels(field), top - 60)
        size = 6 if len(field) < 60 else 2
        axes.plot(np.arange(1, len(field) + 1), levels, marker, color=colour, label=name, ms=size, mfc="none")
    axes.set(xlabel="sample", ylabel=label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid()
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(series))


def field_figures(design: Design) -> Iterator[Picture]:
    """Each target beside the field achieved on it."""
    problem = design.problem
    top = ceiling_db(decibels(problem.wanted), decibels(design.field))
    span = span_db(
        top, min(ceiling_db(decibels(field[problem.focus])) for field in (problem.wanted, design.field))
    )
    for number, (target, rows) in enumerate(problem.parts, 1):
        field = design.field[rows]
        with sheet(8.6, _height(target, 3.3), problem.note) as page:
            if target.plane is None:
                asked = np.where(target.wanted == 0, np.nan, target.wanted)
                series = [("target (none: shadow)", asked, "s", GREY), ("achieved", field, "o", BLUE)]
                (axes,) = page.panels(1, 1)
                _samples(axes, problem.field_label, top, series)
                _name_samples(axes, target)
            else:
                left, right = page.panels(1, 2, sharey=True)
                wanted = _map(problem, target, "Target", np.where(target.weights > 0, target.wanted, np.nan))
                page.draw_map(left, wanted, top, span)
                achieved = _map(problem, target, f"Achieved: {design.result.label}", field)
                image = page.draw_map(right, achieved, top, span)
                _outline_focus(right, wanted, target)
                _label(left, problem, target)
                right.label_outer()
                page.colour_bar(image, [left, right], problem.field_label, extend="min")
            ignored = " Grey samples do not count." if target.plane and not target.weights.all() else ""
            caption = f"Target and achieved field {_where(problem, target)}.{ignored}"
            yield page.finish(numbered("field", number), caption)


def _name_samples(axes: Axes, target: Target) -> None:
    if target.labels and len(target.points) <= _MOST_LABELS:
        names = {int(sample): plain(name, 14) for name, samples in target.labels for sample in samples}
        numbers = range(len(target.points))
        axes.set_xticks([n + 1 for n in numbers], [names.get(n, str(n + 1)) for n in numbers])
        axes.set_xlim(0.5, len(numbers) + 0.5)


def _label(axes: Axes, problem: Problem, target: Target) -> None:
    if len(target.labels) <= _MOST_LABELS:
        for name, samples in target.labels:
            x, y, _ = target.points[samples].mean(axis=0) / problem.study.wavelength
            box = {"facecolor": "w", "alpha": 0.75, "edgecolor": "none", "pad": 1}
            axes.text(x, y, plain(name, 18), ha="center", va="center", size=7, bbox=box, clip_on=True)


def methods_figure(design: Design) -> Picture | None:
    """Every method's field on the first plane that has a focus."""
    problem = design.problem
    planes = [(target, rows) for target, rows in problem.parts if target.plane and target.wanted.any()]
    if not planes or len(design.methods) < 2:
        return None
    target, rows = planes[0]
    columns = 3 if len(design.methods) <= 6 else 4
    lines = math.ceil(len(design.methods) / columns)
    maps = [_map(problem, target, result.label, result.field[rows]) for result in design.methods]
    top = ceiling_db(decibels(target.wanted), *(field.values for field in maps))
    span = span_db(top, min(ceiling_db(field.values) for field in maps))
    with sheet(9.6, lines * (_height(target, 8.0 / columns) - 0.3) + 0.2, problem.note) as page:
        panels = page.panels(lines, columns, sharex=True, sharey=True)
        for axes, field in zip(panels, maps, strict=False):
            image = page.draw_map(axes, field, top, span)
            _outline_focus(axes, field, target)
            axes.label_outer()
        for axes in panels[len(maps) :]:
            axes.set_axis_off()
        for axes in panels[len(maps) - columns : len(maps)]:
            axes.tick_params(labelbottom=True)
            axes.set_xlabel("x [λ]")
        page.colour_bar(image, panels, problem.field_label, extend="min", aspect=35)
        return page.finish(
            "methods",
            f"The methods side by side {_where(problem, target)}, on one absolute scale. The paper's methods "
            "fall short of the target's level; shape scales its currents to reach it.",
        )


def cuts_figure(design: Design) -> Picture:
    """Total |E| on two vertical planes, with the targets and the keep-out regions that they cross."""
    problem, cuts = design.problem, design.cuts
    shapes = [np.ptp(cut.across) / np.ptp(cut.up) for cut in cuts]
    height = min(7.6 / sum(shapes), 4.6)
    with sheet(max(height * sum(shapes) + 1.7, 6), height + 0.9, problem.note) as page:
        panels = page.panels(1, 2, sharey=True, width_ratios=shapes)
        top = ceiling_db(*(cut.values for cut in cuts))
        span = span_db(top, ceiling_db(decibels(design.field[problem.focus])), 40)
        for along, (axes, cut) in enumerate(zip(panels, cuts, strict=True)):
            image = page.draw_map(axes, cut, top, span)
            _mark_study(axes, problem, along, design.cuts_through[1 - along])
            axes.label_outer()
        page.colour_bar(image, panels, "total |E| [dBV/m]", extend="min")
        return page.finish(
            "cuts",
            "Total |E| on vertical cuts. The array is at z = 0; the model does not hold in the grey zone "
            "round it. Blue marks the target planes, listed samples and keep-out regions that a cut meets.",
        )


def _mark_study(axes: Axes, problem: Problem, along: int, through: float) -> None:
    study, wavelength = problem.study, problem.study.wavelength
    for target in study.targets:
        if target.plane is not None:
            sides = target.plane.x[[0, -1]], target.plane.y[[0, -1]]
            if sides[1 - along][0] <= through <= sides[1 - along][1]:
                height = target.plane.height / wavelength
                axes.plot(sides[along] / wavelength, [height] * 2, "--", color=CYAN, linewidth=1)
        else:
            near = target.points[np.abs(target.points[:, 1 - along] - through) <= wavelength / 4]
            axes.plot(*(near[:, [along, 2]].T / wavelength), "+", color=CYAN)
    if study.positions is not None:
        near = study.positions[np.abs(study.positions[:, 1 - along] - through) <= wavelength / 2]
        axes.plot(*(near[:, [along, 2]].T / wavelength), "s", color="k", markersize=2)
    for region in study.settings.keep_out:
        if not isinstance(region, schema.KeepOutSolid):
            continue
        u, z = region.centre[along] / wavelength, region.centre[2] / wavelength
        away = abs(region.centre[1 - along] - through)
        if isinstance(region, schema.KeepOutSphere) and away < region.radius:
            radius = math.sqrt(region.radius**2 - away**2) / wavelength
            axes.add_patch(Circle((u, z), radius, fill=False, color=CYAN, linewidth=1))
        elif isinstance(region, schema.KeepOutBox) and away <= region.size[1 - along] / 2:
            width, height = region.size[along] / wavelength, region.size[2] / wavelength
            corner = (u - width / 2, z - height / 2)
            axes.add_patch(Rectangle(corner, width, height, fill=False, color=CYAN, linewidth=1))


def verification_figures(design: Design, check: Check) -> Iterator[Picture]:
    """Predicted beside probed with their difference, on each target; then the currents realised."""
    problem = design.problem
    top = ceiling_db(decibels(check.predicted), decibels(check.probed))
    for number, (target, rows) in enumerate(problem.parts, 1):
        predicted, probed = check.predicted[rows], check.probed[rows]
        with sheet(11, _height(target, 2.25), problem.note) as page:
            if target.plane is None:
                series = [("predicted", predicted, "o", BLUE), ("probed in openEMS", probed, "x", ORANGE)]
                series.append(("difference", predicted - probed, "v", GREY))
                _samples(page.panels(1, 1)[0], problem.field_label, top, series)
            else:
                fields = {
                    "Predicted": predicted,
                    "Probed in openEMS": probed,
                    "Difference, nothing fitted": predicted - probed,
                    "Common phase removed": predicted * np.exp(1j * np.radians(check.phase_deg)) - probed,
                }
                _compare(page, [_map(problem, target, *item) for item in fields.items()], top, problem)
            yield page.finish(
                numbered("verification", number),
                f"Predicted and probed field {_where(problem, target)}, and their complex difference.",
            )
    yield _realised_figure(check, problem.note)


def _compare(page: Sheet, maps: list[FieldMap], top: float, problem: Problem) -> None:
    panels = page.panels(1, len(maps), sharey=True)
    for axes, field in zip(panels, maps, strict=True):
        image = page.draw_map(axes, field, top, SPAN_DB + 20)
        axes.label_outer()
    page.colour_bar(image, panels, problem.field_label, extend="min")


def _realised_figure(check: Check, note: str) -> Picture:
    ports = np.arange(1, len(check.asked_currents) + 1)
    ratio = check.realised_over_asked
    errors = {
        "amplitude error [%]": 100 * (np.abs(ratio) - 1),
        "phase error [deg]": np.angle(ratio, deg=True),
    }
    with sheet(9, 2.6, note) as page:
        for axes, (label, values) in zip(page.panels(1, 2), errors.items(), strict=True):
            axes.axhline(0, color=GREY, linewidth=0.8)
            axes.plot(ports, values, "o", color=BLUE)
            axes.set(title=f"Realised against asked: {label.split()[0]}", xlabel="port", ylabel=label)
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
            axes.grid()
        return page.finish(
            "verification-currents", "The port currents that openEMS realised, against those asked."
        )
