"""The shapes of a site, for a figure."""

from collections.abc import Sequence

import numpy as np

from nearfocus.arrays import Real

from .panel import Panel, body
from .poses import rotation_facing
from .walls import Wall, box_room


def panel_edges(panel: Panel) -> list[Real]:
    """Lines, each (V, 3) [m] in the site, that draw the antenna's outline. Without one, there are none."""
    if panel.model.outline is None:
        return []
    faces = panel.to_site(body(panel.model)).reshape(2, -1, 3)
    return [*(np.vstack([face, face[0]]) for face in faces), *faces[:, :: faces.shape[1] // 4].swapaxes(0, 1)]


def wall_faces(walls: Sequence[Wall], low: Real, high: Real) -> list[Real]:
    """For each wall, the corners (V, 3) [m] in turn of its part of the room, within the box `low` to `high`.

    A wall that the box does not reach has no corners.
    """
    bounds = [(wall.point + low, wall.normal) for wall in box_room(high - low)]
    faces = []
    for wall in walls:
        middle = (low + high) / 2
        middle = middle - (middle - wall.point) @ wall.normal * wall.normal
        square = np.array([[1, 1, 0], [-1, 1, 0], [-1, -1, 0], [1, -1, 0]]) @ rotation_facing(wall.normal).T
        corners = middle + np.linalg.norm(high - low) * square
        for point, normal in bounds + [(other.point, other.normal) for other in walls]:
            corners = _clipped(corners, (corners - point) @ normal + 1e-9)
        faces.append(corners)
    return faces


def _clipped(corners: Real, depths: Real) -> Real:
    """The part of a convex polygon where `depths` (V,) at its corners would be positive."""
    kept = []
    for this in range(len(corners)):
        before, after = depths[this - 1], depths[this]
        if (before < 0) != (after < 0):
            kept.append(corners[this - 1] + (corners[this] - corners[this - 1]) * before / (before - after))
        if after >= 0:
            kept.append(corners[this])
    return np.array(kept).reshape(-1, 3)
