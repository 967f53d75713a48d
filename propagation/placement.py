"""Checks that antennas stand in the room, clear of each other."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import KDTree

from .panel import Panel, body
from .poses import listed
from .room import Room

FLUSH = 0.05  # [wavelengths] that an antenna may reach into a wall, as a board does whose face is on it


def check_frequencies(panels: Sequence[Panel], names: Sequence[str]) -> None:
    first = panels[0].model.frequency
    for panel, name in zip(panels, names, strict=True):
        if abs(panel.model.frequency / first - 1) > 1e-6:
            raise ValueError(
                f"{name} is a model at {panel.model.frequency / 1e9:.9g} GHz, but {names[0]} is at "
                f"{first / 1e9:.9g} GHz; a site has one frequency"
            )


def sunk_depth(panel: Panel, name: str, room: Room) -> float:
    """[m] that the antenna reaches into a wall, which is refused if it is more than flush."""
    depths = -room.depths(panel.to_site(body(panel.model))).min(axis=0)
    if depths.max(initial=0) > FLUSH * panel.model.wavelength:
        raise ValueError(
            f"{name}, at {listed(panel.position)} m, reaches {depths.max():.4g} m behind "
            f"{room.names[depths.argmax()]}. Move it into the room, or check that the wall's normal points in"
        )
    return float(depths.max(initial=0))


def check_apart(panels: Sequence[Panel], names: Sequence[str], checked: int = 0) -> None:
    """Refuse two antennas that intersect; they may touch. The first `checked` are known to be apart."""
    positions = np.array([panel.centre for panel in panels])
    radii = np.array([panel.model.radius for panel in panels])
    neighbours = KDTree(positions).query_ball_point(positions[checked:], radii[checked:] + radii.max())
    for second, others in enumerate(neighbours, checked):
        for first in others:
            if first < second and _intersect(panels[first], panels[second]):
                raise ValueError(
                    f"{names[first]}, at {listed(positions[first])} m, and {names[second]}, at "
                    f"{listed(positions[second])} m, intersect"
                )


def _intersect(first: Panel, second: Panel) -> bool:
    """Whether some mean of the first body's points is also a mean of the second's."""
    if np.linalg.norm(first.centre - second.centre) > first.model.radius + second.model.radius:
        return False
    bodies = (panel.to_site(body(panel.model)) for panel in (first, second))
    one, other = (points + 1e-3 * (points.mean(axis=0) - points) for points in bodies)
    offsets = np.vstack([one - first.centre, first.centre - other]) / first.model.wavelength
    is_first = np.arange(len(offsets)) < len(one)
    shares, gap = nnls(np.vstack([offsets.T, is_first, ~is_first]), np.array([0, 0, 0, 1.0, 1.0]))
    common = [shares[is_first] @ one]
    # The hull of scattered elements is mostly air, which a model knows by its clearance.
    return gap < 1e-7 and all(p.model.clearance(p.to_model(common))[0] < 0 for p in (first, second))
