"""Four dual-polarised patches put a right-handed field on one spot and a left-handed one on another.

python examples/two_hands.py [-o out/two-hands] [--mesh standard]
Exits with 1 if the direct probes find an axial ratio over 3 dB, or the wrong hand, at either spot.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from nearfocus.geometry import MESH_PRESETS, PatchArray, Substrate, rectangular_layout
from nearfocus.simulate import Campaign, agreement, tune, verify

FREQUENCY = 2.45e9
WAVELENGTH = 299_792_458 / FREQUENCY
SPOTS = WAVELENGTH * np.array([[-0.7, 0, 1.5], [0.7, 0, 1.5]])
HANDS = ("rhcp", "lhcp")

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("-o", "--out", type=Path, default=Path("out/two-hands"))
parser.add_argument("--mesh", choices=list(MESH_PRESETS), default="standard")
arguments = parser.parse_args()

patch = tune(FREQUENCY, Substrate(), mesh=arguments.mesh, dual_polarised=True).patch
layout = rectangular_layout(4, 1, WAVELENGTH / 2)
array = PatchArray(FREQUENCY, layout, patch, board="rectangular", dual_polarised=True)
campaign = Campaign(array, arguments.out, mesh=arguments.mesh)
campaign.run()
(model,) = campaign.models()

# The least currents that give each spot 1 V/m of its own hand, and none of the other.
matrix = np.vstack([model.field_matrix(SPOTS, hand) for hand in HANDS])
currents = np.linalg.lstsq(matrix, np.eye(2).ravel())[0]

check = verify(array, model, currents, SPOTS, arguments.out / "verification-runs", mesh=arguments.mesh)
error_db = agreement(model.electric_field(SPOTS, currents), check.probed_vector)[0]
print(f"The predicted vector field is {error_db:.1f} dB from the probes")
passed = True
for spot, hand, (x, y, _) in zip(SPOTS, HANDS, check.probed_vector, strict=True):
    right, left = abs(x + 1j * y), abs(x - 1j * y)
    found, axial_ratio_db = HANDS[int(left > right)], 20 * np.log10((right + left) / abs(right - left))
    print(
        f"At x = {spot[0] * 1e3:+.0f} mm: {found}, with an axial ratio of {axial_ratio_db:.2f} dB in x and y"
    )
    passed &= found == hand and axial_ratio_db < 3
sys.exit(0 if passed else 1)
