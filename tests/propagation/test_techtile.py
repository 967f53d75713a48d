"""The focus measured in the Techtile testbed (DRAMCO, KU Leuven; G. Callebaut and others; MIT licence)."""

from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import label

from nearfocus.propagation import Panel, Site, antenna

MEASURED = Path(__file__).parents[3] / "shared/measured/techtile"
FOCUS, HEIGHT = (3.279, 1.749), 0.25  # [m]

pytestmark = pytest.mark.skipif(not MEASURED.is_dir(), reason="the measurements are not in ../shared")


def spot(x, y, power):
    """The centre and the widths [m] of the half-power region round the peak of `power` (X, Y)."""
    fine = [np.arange(line[0], line[-1], 0.002) for line in (x, y)]
    dense = RegularGridInterpolator((x, y), power)(tuple(np.meshgrid(*fine, indexing="ij")))
    regions, _ = label(dense >= dense.max() / 2)
    inside = np.argwhere(regions == regions.flat[dense.argmax()]) * 0.002 + [x[0], y[0]]
    return inside.mean(axis=0), np.ptp(inside, axis=0)


@pytest.mark.parametrize(("along", "roll"), [("y", 0), ("x", np.pi / 2)])
def test_the_spot_has_the_measured_place_and_width(along, roll):
    """The probe takes one polarisation. The data do not say which, so both must fit."""
    table = np.loadtxt(MEASURED / "antennas.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3, 4))
    scan = np.loadtxt(MEASURED / "friis_map.csv", delimiter=",", skiprows=1)
    scan = scan[np.abs(scan[:, :2] - FOCUS).max(axis=1) < 0.3]
    x, y = np.unique(scan[:, 0]), np.unique(scan[:, 1])
    measured = np.zeros((x.size, y.size))
    measured[np.searchsorted(x, scan[:, 0]), np.searchsorted(y, scan[:, 1])] = scan[:, 2]

    patch = antenna("patch", 920e6)
    site = Site([Panel(patch, position, facing=[0, 0, -1], roll=roll) for position in table[:, :3]])
    points = np.stack(np.meshgrid(x, y, HEIGHT, indexing="ij"), axis=-1).reshape(-1, 3)
    field = site.field_matrix(points, along) @ np.exp(1j * np.radians(table[:, 3]))
    predicted = np.abs(field).reshape(measured.shape) ** 2

    (centre, widths), (true_centre, true_widths) = spot(x, y, predicted), spot(x, y, measured)
    miss = np.linalg.norm(centre - true_centre)
    print(f"widths {widths} m against {true_widths} m; {miss * 1e3:.0f} mm apart")
    assert widths == pytest.approx(true_widths, rel=0.15)
    assert miss < 0.06
