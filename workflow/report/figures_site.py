"""The room, what ignoring it would have given, and the receivers."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from nearfocus.workflow.design.design import Design
from nearfocus.workflow.design.maps import decibels
from nearfocus.workflow.design.problem import Problem
from nearfocus.workflow.design.views import bounds

from .drawing import BAR, BLUE, GREY, LABEL_BOX, ORANGE, Look, Picture, ceiling_db, plain, sheet
from .figures_cuts import TOTAL_FIELD, mark_regions, mark_study
from .figures_field import CLOSE, colour_scale, draw_maps, map_size, outline_focus, target_map, where

_MOST_NAMED = 12


def room_figure(design: Design, look: Look) -> Picture | None:
    """The site from above and from the side."""
    problem = design.problem
    if not problem.study.scene.is_placed:
        return None
    low, high = bounds(problem)
    size = 1.1 * (high - low)
    inches = min(7.2 / (2 * size[0]), 4.0 / size[1:].max())
    widths = [max(size[0] * inches, 2.0)] * 2
    with sheet(look, widths, [max(size[1:].max() * inches, 1.5)]) as page:
        for axes, shown, title in zip(
            page.panels, ([0, 1], [0, 2]), ("From above", "From the side"), strict=True
        ):
            _draw_site(axes, problem, shown)
            axes.set_title(title)
        return page.finish(
            "room", "The site. Panels are black, targets and receivers blue, and keep-outs orange."
        )


def _draw_site(axes: Axes, problem: Problem, shown: list[int]) -> None:
    from nearfocus.propagation.internal import panel_edges, wall_faces

    study, site, (low, high) = problem.study, problem.site, bounds(problem)
    unit = study.scale.metres
    for face in wall_faces(site.walls, low, high):
        if len(face):
            axes.add_patch(Polygon(face[:, shown] / unit, facecolor="#6b728012", edgecolor=GREY, linewidth=2))
    gap = np.full((1, 3), np.nan)
    edges = [line for panel in site.panels for edge in panel_edges(panel) for line in (edge, gap)]
    axes.plot(*(np.vstack([gap, *edges])[:, shown].T / unit), color="k", linewidth=0.8)
    elements = (
        np.array([panel.position for panel in site.panels]) if site.positions is None else site.positions
    )
    axes.plot(*(elements[:, shown].T / unit), ".", color="k", markersize=1.5 if len(elements) > 60 else 4)
    for target in study.targets:
        if target.plane is not None:
            axes.add_patch(
                Polygon(target.plane.corners[:, shown] / unit, fill=False, color=BLUE, linestyle="--")
            )
    axes.plot(*(problem.points[problem.focus][:, shown].T / unit), ".", color=BLUE, markersize=2)
    for pose in study.scene.receivers:
        axes.plot(*pose.position[shown] / unit, "o", color=BLUE, mfc="none")
    mark_regions(axes, problem, shown, None, ORANGE)
    (left, bottom), (right, top) = (
        (ends + side * (high - low))[shown] / unit for ends, side in ((low, -0.05), (high, 0.05))
    )
    across, up = (f"{'xyz'[axis]} [{study.scale.name}]" for axis in shown)
    axes.set(xlabel=across, ylabel=up, xlim=(left, right), ylim=(bottom, top), aspect="equal")


def walls_ignored_figure(design: Design, look: Look) -> Picture | None:
    """On the first plane: this design, beside one made for free space and used in the room."""
    problem = design.problem
    planes = [(target, rows) for target, rows in problem.by_target if target.plane]
    if not planes or design.without_walls is None:
        return None
    target, rows = planes[0]
    fields = {"Designed for the room": design.field, "Designed for free space": design.without_walls.field}
    maps = [target_map(problem, target, title, field[rows]) for title, field in fields.items()]
    width, height = map_size(target, 3.3)
    with sheet(look, [width] * 2, [height], gap=CLOSE, right=BAR) as page:
        draw_maps(page, maps, problem.field_label, *colour_scale(design))
        for axes, field in zip(page.panels, maps, strict=True):
            outline_focus(axes, field, target)
        return page.finish("walls-ignored", f"Both designs' fields in the room, {where(problem, target)}.")


def receivers_figure(design: Design, look: Look) -> Picture | None:
    """Each receiver's power, beside the field at their height if they have places."""
    problem = design.problem
    receivers, poses = problem.study.receivers, problem.study.scene.receivers
    if not receivers:
        return None
    cut = design.cut(np.median([pose.position for pose in poses], axis=0), 2) if poses else None
    shape = np.ptp(cut[1].across) / np.ptp(cut[1].up) if cut else 1
    height = min(3.3, 4.4 / shape)
    with sheet(
        look, [2.4, *([height * shape] if cut else [])], [max(height, 1.6)], right=BAR * bool(cut)
    ) as page:
        levels = decibels(np.sqrt(design.result.received)) + 30
        bottom = 10 * np.floor(max(levels.min() - 5, levels.max() - 70) / 10)
        bars, numbers = page.panels[0], np.arange(1, len(levels) + 1)
        colours = [ORANGE if receiver.table.is_dark else BLUE for receiver in receivers]
        bars.bar(numbers, np.maximum(levels - bottom, 0), bottom=bottom, color=colours, width=0.6)
        bars.set(title="Received power", ylabel="power [dBm]", xlabel="receiver")
        if len(receivers) <= _MOST_NAMED:
            bars.set_xticks(numbers, [plain(each.name, max(36 // len(receivers), 2)) for each in receivers])
        if cut is None:
            return page.finish("receivers", "The power that each receiver gives to its load.")
        top = ceiling_db(cut[1].values)
        image = page.draw_map(page.panels[1], cut[1], top, 35)
        page.colour_bar(image, page.panels[1], TOTAL_FIELD, extend="min")
        mark_study(page.panels[1], problem, cut[0])
        for pose in poses[: _MOST_NAMED * (len(poses) <= _MOST_NAMED)]:
            place = tuple(pose.position[:2] / problem.study.scale.metres)
            page.panels[1].annotate(
                plain(pose.name, 14), place, (8, 8), textcoords="offset points", bbox=LABEL_BOX, size=7
            )
        return page.finish(
            "receivers", "The power that each receiver gives to its load, and total |E| at their height."
        )
