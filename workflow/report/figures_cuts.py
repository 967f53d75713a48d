"""Total |E| on vertical planes, with what the study puts there."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.patches import Circle, Rectangle

from nearfocus.arrays import Real
from nearfocus.workflow.design.cuts import Cut
from nearfocus.workflow.design.design import Design
from nearfocus.workflow.design.maps import decibels
from nearfocus.workflow.design.problem import Problem
from nearfocus.workflow.study import schema_target as schema

from .drawing import BAR, CYAN, Look, Picture, ceiling_db, draw_map, sheet, span_db
from .figures_field import CLOSE, draw_maps


def _colour_scale(design: Design) -> tuple[float, float]:
    top, focus = ceiling_db(*(field.values for _, field in design.cuts)), design.problem.focus
    return top, span_db(top, ceiling_db(decibels(design.field[focus])) if focus.any() else top, 40)


def plot_cut(axes: Axes, design: Design, along: int) -> AxesImage:
    """The cut along x (0) or y (1)."""
    cut, field = design.cuts[along]
    image = draw_map(axes, field, *_colour_scale(design))
    _mark_study(axes, design.problem, cut)
    return image


def cuts_figure(design: Design, look: Look) -> Picture:
    """Both cuts, with the targets and the keep-out regions that they cross."""
    maps = [field for _, field in design.cuts]
    shapes = [
        (right - left) / (top - bottom) for left, right, bottom, top in (field.extent for field in maps)
    ]
    height = min(7.4 / sum(shapes), 4.4)
    with sheet(look, [height * shape for shape in shapes], [height], gap=CLOSE, right=BAR) as page:
        draw_maps(page, maps, "peak |E|, total [dBV/m]", *_colour_scale(design))
        for axes, (cut, _) in zip(page.panels, design.cuts, strict=True):
            _mark_study(axes, design.problem, cut)
        return page.finish(
            "cuts",
            "Total |E| on vertical cuts. Black marks elements, and blue the targets and keep-out regions "
            "that a cut meets. The model does not hold in the grey zone.",
        )


def _crossing(corners: Real, cut: Cut) -> Real:
    """Where the edges of a rectangle with `corners` (4, 3) meet the cut, (K, 3) [m]."""
    starts, stops = corners, np.roll(corners, -1, axis=0)
    before, after = (ends[:, 1 - cut.along] - cut.through for ends in (starts, stops))
    meets = (before * after <= 0) & (before != after)
    return np.asarray(
        starts[meets] + (stops - starts)[meets] * (before[meets] / (before - after)[meets])[:, None]
    )


def _mark_study(axes: Axes, problem: Problem, cut: Cut) -> None:
    study, (along, through, _) = problem.study, cut
    unit = study.scale.metres

    def plot(points: Real, within: float, style: str, **options: float | str) -> None:
        near = points[np.abs(points[:, 1 - along] - through) <= within * study.wavelength]
        axes.plot(*(near[:, [along, 2]].T / unit), style, **options)  # type: ignore[arg-type]

    for target in study.targets:
        if target.plane is None:
            plot(target.points, 0.25, "+", color=CYAN)
        else:
            plot(_crossing(target.plane.corners, cut), 0.25, "--", color=CYAN, linewidth=1)
    if problem.positions is not None:
        plot(problem.positions, 0.5, "s", color="k", markersize=2)
    for region in study.settings.keep_out:
        if not isinstance(region, schema.KeepOutSolid):
            continue
        u, z = region.centre[along] / unit, region.centre[2] / unit
        away = abs(region.centre[1 - along] - through)
        if isinstance(region, schema.KeepOutSphere) and away < region.radius:
            radius = math.sqrt(region.radius**2 - away**2) / unit
            axes.add_patch(Circle((u, z), radius, fill=False, color=CYAN, linewidth=1))
        elif isinstance(region, schema.KeepOutBox) and away <= region.size[1 - along] / 2:
            width, height = region.size[along] / unit, region.size[2] / unit
            corner = (u - width / 2, z - height / 2)
            axes.add_patch(Rectangle(corner, width, height, fill=False, color=CYAN, linewidth=1))
