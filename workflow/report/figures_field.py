"""Figures of the field on the targets: as achieved, and by method."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from nearfocus.arrays import Complex
from nearfocus.workflow.design.design import Design
from nearfocus.workflow.design.maps import FieldMap, decibels
from nearfocus.workflow.design.problem import Problem
from nearfocus.workflow.study.targets import Target

from .drawing import (
    BAR,
    BLUE,
    GREY,
    LABEL_BOX,
    Look,
    Picture,
    Sheet,
    ceiling_db,
    draw_map,
    inner,
    outline,
    plain,
    sheet,
    span_db,
)
from .names import numbered

_MOST_LABELS = 12
CLOSE = (0.15, 0.35)  # [in] between maps that share their axes


def target_map(problem: Problem, target: Target, title: str, field: Complex) -> FieldMap:
    assert target.plane is not None
    return FieldMap.on_plane(title, target.plane, field, problem.study.scale)


def outline_focus(axes: Axes, field: FieldMap, target: Target) -> None:
    outline(axes, field.across, field.up, (target.wanted != 0).reshape(field.values.shape))


def where(problem: Problem, target: Target) -> str:
    """The target's place, for a caption."""
    name, scale = "" if target.name == "target" else f" ({target.name})", problem.study.scale
    if target.plane is None:
        return f"at {len(target.points)} listed samples{name}"
    if target.plane.axis_names == ("x", "y"):
        return f"at z = {scale.written(target.plane.height)}{name}"
    normal = ", ".join(f"{round(part, 2) + 0.0:g}" for part in target.plane.normal)
    centre = ", ".join(map(scale.written, target.plane.centre))
    return f"on the plane through ({centre}), seen from ({normal}){name}"


def map_size(target: Target, width: float) -> tuple[float, float]:
    """The width and height [in] of a panel for the target's map, at most `width` wide."""
    assert target.plane is not None
    rows, columns = target.plane.shape
    width = max(min(width, 1.5 * width * columns / rows), 0.5 * width)
    return width, width * min(max(rows / columns, 0.3), 3)


def draw_maps(page: Sheet, maps: Sequence[FieldMap], label: str, top: float, span: float) -> None:
    """A row of maps on one colour scale."""
    for number, (axes, field) in enumerate(zip(page.panels, maps, strict=True)):
        image = page.draw_map(axes, field, top, span)
        inner(axes, y=number > 0)
    page.colour_bar(image, page.panels[-1], label, extend="min")


def draw_samples(axes: Axes, label: str, top: float, series: list[tuple[str, Complex, str, str]]) -> Artist:
    """Plot each (name, field, marker, colour) against the sample's number."""
    for name, field, marker, colour in series:
        levels, numbers = np.maximum(decibels(field), top - 60), np.arange(1, len(field) + 1)
        size = 6 if len(field) < 60 else 2
        (line,) = axes.plot(numbers, levels, marker, color=colour, label=name, ms=size, mfc="none")
    axes.set(xlabel="sample", ylabel=label)
    low, high = axes.get_ylim()
    margin = max(0, 6 - (high - low)) / 2  # so that a hundredth of a decibel does not fill the panel
    axes.set_ylim(low - margin, high + margin)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid()
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(series))
    return line


def colour_scale(design: Design) -> tuple[float, float]:
    """The top and the length [dB] of the scale that all targets share."""
    fields, focus = (design.problem.wanted, design.field), design.problem.focus
    top = ceiling_db(*map(decibels, fields))
    return top, span_db(
        top, min(ceiling_db(decibels(field[focus])) for field in fields) if focus.any() else top
    )


def plot_field(axes: Axes, design: Design, number: int) -> Artist:
    """The achieved field on the target of this `number`, from 0."""
    problem = design.problem
    if not 0 <= number < len(problem.by_target):
        raise ValueError(
            f"there is no target {number}: the study has {len(problem.by_target)}, counted from 0"
        )
    target, rows = problem.by_target[number]
    top, span = colour_scale(design)
    if target.plane is None:
        asked = np.where(target.wanted == 0, np.nan, target.wanted)
        series = [("target (none: shadow)", asked, "s", GREY), ("achieved", design.field[rows], "o", BLUE)]
        drawn = draw_samples(axes, problem.field_label, top, series)
        _name_samples(axes, target)
        return drawn
    achieved = target_map(problem, target, f"Achieved: {design.result.label}", design.field[rows])
    image = draw_map(axes, achieved, top, span)
    outline_focus(axes, achieved, target)
    return image


def field_figures(design: Design, look: Look) -> Iterator[Picture]:
    """Each target beside the field achieved on it."""
    problem = design.problem
    for number, (target, rows) in enumerate(problem.by_target):
        name, subject = (
            numbered("field", number + 1),
            "Target and achieved field" if target.wanted.any() else "The field",
        )
        caption = f"{subject} {where(problem, target)}."
        if target.plane is None:
            with sheet(look, [7.2], [2.8]) as page:
                plot_field(page.panels[0], design, number)
                yield page.finish(name, caption)
            continue
        maps = [target_map(problem, target, f"Achieved: {design.result.label}", design.field[rows])]
        if target.wanted.any():
            asked = np.where(target.weights > 0, target.wanted, np.nan)
            maps.insert(0, target_map(problem, target, "Target", asked))
        width, height = map_size(target, 3.3)
        with sheet(look, [width] * len(maps), [height], gap=CLOSE, right=BAR) as page:
            draw_maps(page, maps, problem.field_label, *colour_scale(design))
            outline_focus(page.panels[-1], maps[-1], target)
            _label(page.panels[0], maps[0], target)
            yield page.finish(name, caption + ("" if target.weights.all() else " Grey samples do not count."))


def _name_samples(axes: Axes, target: Target) -> None:
    if target.labels and len(target.points) <= _MOST_LABELS:
        names = {int(sample): plain(name, 14) for name, samples in target.labels for sample in samples}
        numbers = range(len(target.points))
        axes.set_xticks([n + 1 for n in numbers], [names.get(n, str(n + 1)) for n in numbers])
        axes.set_xlim(0.5, len(numbers) + 0.5)


def _label(axes: Axes, field: FieldMap, target: Target) -> None:
    if len(target.labels) <= _MOST_LABELS:
        for name, samples in target.labels:
            rows, columns = np.unravel_index(samples, field.values.shape)
            x, y = field.across[columns].mean(), field.up[rows].mean()
            axes.text(x, y, plain(name, 18), ha="center", va="center", size=7, bbox=LABEL_BOX, clip_on=True)


def methods_figure(design: Design, look: Look) -> Picture | None:
    """Every method's field on the first plane that has a focus."""
    problem = design.problem
    planes = [(target, rows) for target, rows in problem.by_target if target.plane and target.wanted.any()]
    if not planes or len(design.methods) < 2:
        return None
    target, rows = planes[0]
    maps = [target_map(problem, target, result.label, result.field[rows]) for result in design.methods]
    columns = math.ceil(len(maps) / 2)
    top = ceiling_db(decibels(target.wanted), *(field.values for field in maps))
    span = span_db(top, min(ceiling_db(field.values) for field in maps))
    width, height = map_size(target, 7.6 / columns)
    with sheet(look, [width] * columns, [height] * 2, gap=CLOSE, right=BAR) as page:
        for number, (axes, field) in enumerate(zip(page.panels, maps, strict=False)):
            image = page.draw_map(axes, field, top, span)
            axes.title.set_fontsize(9)
            outline_focus(axes, field, target)
            inner(axes, x=number != columns, y=number != columns)
        for axes in page.panels[len(maps) :]:
            axes.set_axis_off()
        page.colour_bar(image, page.panels[columns - 1], problem.field_label, extend="min")
        return page.finish(
            "methods",
            f"The methods side by side {where(problem, target)}, on one absolute scale. The paper's methods "
            "fall short of the target's level; the others scale their currents to reach it.",
        )
