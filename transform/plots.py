"""A model on Matplotlib axes that the caller made, so that nothing here imports it."""

import math
from typing import Any

import numpy as np

from nearfocus.arrays import Real

from .outline import Outline

_MOST_LABELS = 32
_RANGE_DB = 40


def draw_layout(axes: Any, positions: Real, names: tuple[str, ...], outline: Outline | None) -> None:
    """The elements and the outline, seen from +z."""
    if outline is not None:
        if outline.round:
            turn = np.linspace(0, 2 * math.pi, 181)
            rim = np.column_stack([np.cos(turn), np.sin(turn)])
        else:
            rim = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
        axes.fill(*(outline.centre[:2] + rim * outline.size[:2] / 2).T, facecolor="0.93", edgecolor="0.5")
    axes.scatter(
        *positions.T[:2], s=min(36, 4000 / max(len(positions), 1)), c="C0", marker="s", linewidths=0, zorder=2
    )
    if len(positions) <= _MOST_LABELS:
        labels: dict[tuple[float, float], list[str]] = {}
        for name, (x, y, _) in zip(names, positions, strict=False):
            labels.setdefault((x, y), []).append(name)
        for place, shared in labels.items():
            axes.annotate(
                ", ".join(shared), place, (0, 5), textcoords="offset points", ha="center", parse_math=False
            )
    axes.margins(0.1)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="x [m]", ylabel="y [m]")


def draw_cuts(axes: Any, theta: Real, phi: Real, gains_dbi: Real) -> None:
    """One line for each `phi` (P,) [rad], from `gains_dbi` (P, T), on polar or plain axes."""
    top = 5 * math.ceil(gains_dbi.max() / 5 + 0.1)
    is_polar = axes.name == "polar"
    if axes.lines:  # earlier drives stay in view
        top = max(top, axes.get_ylim()[1])
    for azimuth, gains in zip(np.degrees(phi), np.maximum(gains_dbi, top - _RANGE_DB), strict=True):
        axes.plot(theta if is_polar else np.degrees(theta), gains, label=f"φ = {azimuth:.4g}°")
    if is_polar:
        axes.set(theta_zero_location="N", theta_direction=-1, title="realised gain [dBi]")
        axes.set_rlabel_position(105)
        axes.set_thetalim(-math.pi, math.pi)
        axes.set_xticks(np.radians(np.arange(-150, 181, 30)))
        axes.set_yticks(np.arange(top, top - _RANGE_DB, -10))
    else:
        axes.set(xlabel="θ [degrees]", ylabel="realised gain [dBi]", xlim=(-180, 180))
        axes.set_xticks(np.arange(-180, 181, 60))
    axes.set_ylim(top - _RANGE_DB, top)
    axes.legend(**({"loc": "upper center", "bbox_to_anchor": (0.5, -0.08), "ncols": 2} if is_polar else {}))
