"""Probe the built-in array's close field directly in openEMS, for tests/transform/data/disc197-close.npz.

One run drives all ports with the paper's phase-only solution. Usage: python transform_probes.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np

from nearfocus.simulate import simulated_setup
from nearfocus.simulate.settings import CampaignSettings
from nearfocus.simulate.verification import probed_field
from nearfocus.transform import ArrayModel

TESTS = Path(__file__).parents[1] / "tests"


def grid(x, y, z):
    return np.stack(np.meshgrid(x, y, z, indexing="ij"), axis=-1).reshape(-1, 3)


def probes():
    """(O, 3) [wavelengths]: planes before and behind the board, and the vertical cut x = 0.1."""
    across = 0.37 * np.arange(-13, 14)  # out of step with the lattice, so that it meets every part of a cell
    planes = grid(across, across, [-0.5, 0.25, 0.5, 1, 2])
    cut = grid([0.1], np.linspace(-5.2, 5.2, 53), 0.25 * np.arange(1, 12))
    return np.vstack([planes, cut])


def main(folder):
    model = ArrayModel.builtin("disc197")
    settings = CampaignSettings(*simulated_setup(model), (model.frequency,))
    currents = np.load(TESTS / "end_to_end/data/disc197-probes.npz")["asked"]
    points = probes() * model.wavelength
    field, *_ = probed_field(settings, currents, points, folder)
    stored = {"wavelengths": probes().astype(np.float32), "field": field.astype(np.complex64)}
    np.savez_compressed(TESTS / "transform/data/disc197-close.npz", currents=currents, **stored)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
