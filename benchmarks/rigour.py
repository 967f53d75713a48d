"""What the full-wave model buys: three models against the direct probes of the 197-element array.

python benchmarks/rigour.py
Runs openEMS once, for the isolated element.
"""

import dataclasses
import tempfile
from pathlib import Path

import numpy as np

from nearfocus.simulate import Campaign, agreement, simulated_setup
from nearfocus.synthesis import benchmark_target
from nearfocus.transform import ArrayModel

PROBES = Path(__file__).resolve().parents[1] / "tests/end_to_end/data/disc197-probes.npz"

with np.load(PROBES) as stored:
    points, currents, probed = stored["points"], stored["asked"], stored["field"][:, 1]
focus = benchmark_target("devices")[1] != 0
model = ArrayModel.builtin("disc197")
array, mesh = simulated_setup(model)

with tempfile.TemporaryDirectory() as folder:
    campaign = Campaign(dataclasses.replace(array, positions=((0, 0),)), folder, mesh=mesh)
    campaign.run()
    (element,) = campaign.models()

offsets = points[:, None] - model.positions
distances = np.linalg.norm(offsets, axis=2)
isolated = element.field_matrix(offsets.reshape(-1, 3)).reshape(distances.shape) @ currents
isotropic = np.exp(-2j * np.pi * distances / model.wavelength) / distances @ currents
full = model.field_matrix(points) @ currents


def scaled(field):
    """By the complex number that brings it nearest the probes."""
    return field * np.vdot(field, probed) / np.vdot(field, field)


def contrast_db(field):
    return 10 * np.log10(np.mean(abs(field[focus]) ** 2) / np.mean(abs(field[~focus]) ** 2))


rows = [
    ("full model", "nothing", full),
    ("full model", "one phase", full * np.exp(1j * np.radians(agreement(full, probed)[2]))),
    ("full model", "one complex scale", scaled(full)),
    ("one isolated element's pattern, no coupling", "one complex scale", scaled(isolated)),
    ("isotropic point sources", "one complex scale", scaled(isotropic)),
]
print(f"The probes' contrast is {contrast_db(probed):.2f} dB.\n")
print("| model | fitted | error [dB] | contrast [dB] |\n|---|---|---|---|")
for name, fitted, field in rows:
    print(f"| {name} | {fitted} | {agreement(field, probed)[0]:.1f} | {contrast_db(field):.2f} |")
print(f"\nUnscaled, the isolated element's error is {agreement(isolated, probed)[0]:.1f} dB.")
