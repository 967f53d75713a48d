"""Draws the README's picture of examples/office.toml: its desk, and a cut through the laptop and head."""

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

import nearfocus
from nearfocus.workflow.design.cuts import total_fields

CHECKOUT = Path(__file__).parents[1]
LAPTOP, HEAD = np.array([2.2, 1.5, 0.75]), np.array([2.6, 1.8, 1.25])  # [m]
STEP = 0.015  # [m]

design = nearfocus.load_study(CHECKOUT / "examples/office.toml").solve()
apart = math.dist(HEAD[:2], LAPTOP[:2])
along, up = np.meshgrid(np.arange(-1.7, 2.3, STEP), np.arange(STEP / 2, 2.4, STEP))
plan = LAPTOP[:2] + np.outer(along, HEAD[:2] - LAPTOP[:2]) / apart
(field,) = total_fields(
    design.problem.source_for_maps, np.column_stack([plan, up.ravel()]), design.currents[None]
)

figure = Figure(figsize=(11, 3.9), layout="constrained")
cut, desk = figure.subplots(1, 2, width_ratios=[4, 2.4])
image = cut.pcolormesh(along, up, 20 * np.log10(field).reshape(up.shape), cmap="inferno")
cut.add_patch(Circle((apart, HEAD[2]), 0.1, fill=False, color="cyan"))
cut.plot([-0.2, 0.2], [LAPTOP[2]] * 2, color="cyan")
label = {"color": "cyan", "va": "center", "bbox": {"facecolor": "black", "alpha": 0.7, "linewidth": 0}}
cut.text(apart + 0.17, HEAD[2], "head", **label)
cut.text(-0.45, LAPTOP[2], "laptop", ha="right", **label)
cut.set(title="Total field in the room", xlabel="from the laptop [m]", ylabel="z [m]", aspect="equal")
cut.set_facecolor("lightgrey")
for each in image, design.plot_field(desk):
    each.set_clim(-28, 7)
desk.set_title("Co-polar field on the desk")
figure.colorbar(image, ax=desk, label="peak |E| [dBV/m]", extend="both", shrink=0.85)
figure.savefig(CHECKOUT / "docs/images/room.png", dpi=110)
