"""Where to cut through a study's scene."""

import numpy as np

from nearfocus.arrays import Real
from nearfocus.workflow.study.schema_target import KeepOutSolid

from .cuts import Cut, cut_across
from .methods import Result
from .problem import Problem


def point_of_interest(problem: Problem, result: Result) -> Real:
    """(3,) [m]: the first solid keep-out region, else the strongest sample of the focus, or a receiver."""
    for region in problem.study.settings.keep_out:
        if isinstance(region, KeepOutSolid):
            return np.array(region.centre)
    if problem.focus.any():
        return np.asarray(problem.points[np.argmax(np.abs(result.field) * problem.focus)])
    return np.asarray(problem.foci[0])


def bounds(problem: Problem) -> tuple[Real, Real]:
    """The lowest and highest corners [m] of a view that holds everything in the study."""
    study = problem.study
    if room := study.settings.room:
        return np.zeros(3), np.array(room.size)
    places = [problem.points, *(region.points for region in study.keep_out)]
    places += [pose.position[None] for pose in study.scene.receivers]
    if study.scene.is_placed:
        places += [
            panel.to_site([panel.model.centre]) + np.array([[-1], [1]]) * panel.model.radius
            for panel in problem.site.panels
        ]
        middle = np.vstack(places).mean(axis=0)
        places += [
            middle[None] - wall.normal * ((middle - wall.point) @ wall.normal) for wall in study.scene.walls
        ]
    else:
        assert problem.model is not None
        places.append(problem.model.centre + problem.model.radius * np.array([[-1, -1, 0], [1, 1, 1]]))
    low, high = np.vstack(places).min(axis=0), np.vstack(places).max(axis=0)
    (*widths, height), below = high - low, 0.1 * max(-low[2], study.scene.is_placed * (high - low)[2] / 2)
    sides = [max(0.15 * width, (0.9 * height - width) / 2) for width in widths]
    above = max(0.15 * height, 0.3 * max(widths) - height)
    return low - np.append(sides, below), high + np.append(sides, above)


def cut_through(problem: Problem, point: Real, across: int) -> Cut:
    """The plane through `point` (3,) [m] on which the coordinate `across` (0, 1 or 2) is fixed."""
    return cut_across(across, float(point[across]), *bounds(problem), problem.study.wavelength)
