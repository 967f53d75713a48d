"""Where a tile serves and where it fails: tiled models against whole-board runs, beside their own estimates.

python benchmarks/tile_limits.py FOLDER [CASE ...]

Each case is 10 x 10 patches on the draft mesh. The runs are kept in FOLDER.
"""

import argparse
import math

import numpy as np

from nearfocus.constants import SPEED_OF_LIGHT
from nearfocus.geometry import Patch, PatchArray, Substrate, rectangular_layout
from nearfocus.simulate import Campaign, agreement, run_board, tile_of, tiled_model

SIDE, DISTANCE = 10, 8  # [elements], [wavelengths]


def square(frequency, pitch, *parts):
    layout = rectangular_layout(SIDE, SIDE, pitch * SPEED_OF_LIGHT / frequency)
    return PatchArray(frequency, layout, *parts, board="rectangular")


def triangular(frequency, pitch):
    steps = [(i + j % 2 / 2, j * math.sqrt(0.75)) for j in range(SIDE) for i in range(SIDE)]
    layout = (steps - np.mean(steps, axis=0)) * pitch * SPEED_OF_LIGHT / frequency
    return PatchArray(frequency, layout, board="rectangular")


CASES = {
    "paper": square(2.45e9, 0.5),
    "triangular": triangular(2.45e9, 0.6),
    "tight": square(5.8e9, 0.35, Patch(0.0131, 0.0131, 0.002), Substrate(0.0008, 3.55, 0.003)),
    "thick": square(5.8e9, 0.5, Patch(0.015, 0.0105, 0.0035), Substrate(0.0032, 4.4, 0.005)),
}


def spot(degrees, wavelength):
    """Points (O, 3) [m] across a beam that leans in the E plane. The middle one is its focus."""
    sine, cosine = math.sin(math.radians(degrees)), math.cos(math.radians(degrees))
    u, v = (part.ravel() for part in np.meshgrid(*2 * [np.linspace(-2.5, 2.5, 11)]))
    return wavelength * np.column_stack([u, DISTANCE * sine + v * cosine, DISTANCE * cosine - v * sine])


def measure(name, folder):
    array = CASES[name]
    campaign = Campaign(tile_of(array), folder, mesh="draft")
    campaign.run(jobs=1)
    model = tiled_model(array, campaign.patterns()[0])
    tile = model.tiling
    print(f"{name}: strongest coupling {tile['coupling_db']:.1f} dB, spread {tile['spread_db']:.1f} dB")
    for label, degrees in (("focus on the axis", 0), ("focus at 60 degrees", 60), ("random phases", None)):
        points = spot(degrees or 0, array.wavelength)
        focus = points[[len(points) // 2]]
        if degrees is None:
            phases = np.random.default_rng(0).uniform(0, 2 * math.pi, array.ports)
            estimate = tile["arbitrary_error_db"]
        else:
            phases = -np.angle(model.field_matrix(focus, [0, focus[0, 2], -focus[0, 1]])[0])
            estimate = model.error_parts_db(focus)["tiling"][0]
        run = run_board(array, np.exp(1j * phases), folder, mesh="draft")
        error = agreement(model.electric_field(points, run.currents), run.model.electric_field(points, [1]))
        print(f"  {label}: {error[0]:.1f} dB, estimated {estimate:.1f} dB", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    arguments = parser.parse_args()
    for case in arguments.cases:
        measure(case, arguments.folder)
