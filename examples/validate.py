"""Validate a design from a script: simulate three patches, steer a spot, and check it with direct probes.

python examples/validate.py [-o out/validate] [--mesh standard]
Exits with 1 if the prediction is more than -20 dB from the probes.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

from nearfocus.geometry import MESH_PRESETS, PatchArray, rectangular_layout
from nearfocus.simulate import Campaign, verify
from nearfocus.synthesis import osrlsm

FREQUENCY = 2.45e9
WAVELENGTH = 299_792_458 / FREQUENCY
TOLERANCE_DB = -20

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("-o", "--out", type=Path, default=Path("out/validate"))
parser.add_argument("--mesh", choices=list(MESH_PRESETS), default="standard")
arguments = parser.parse_args()

array = PatchArray(FREQUENCY, rectangular_layout(3, 1, WAVELENGTH / 2), board="rectangular")
campaign = Campaign(array, arguments.out, mesh=arguments.mesh)
campaign.run()  # does nothing the second time
(model,) = campaign.models()

x = np.linspace(-1.25, 1.25, 21)
points = WAVELENGTH * np.column_stack([x, 0 * x, 1.5 + 0 * x])
target = 1.0 * (abs(x - 0.5) < 0.45)  # [V/m]
currents = osrlsm(model.field_matrix(points), target, alpha=2).currents

check = verify(array, model, currents, points, arguments.out / "verification-runs", mesh=arguments.mesh)
drive_error = abs(check.realised_currents / check.asked_currents - 1).max()
print(f"Error against {len(points)} probes: {check.error_db:.1f} dB")
print(f"With a common phase of {check.phase_deg:.1f} degrees removed: {check.aligned_error_db:.1f} dB")
print(f"The currents realised are within {drive_error:.2%} of those asked")
sys.exit(0 if check.error_db <= TOLERANCE_DB else 1)
