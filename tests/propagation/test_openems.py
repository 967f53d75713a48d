"""Against stored openEMS runs of a 3 by 3 array with walls or a receiver: see benchmarks/rooms_openems.py."""

from pathlib import Path

import numpy as np
import pytest

from nearfocus.propagation import Material, Panel, Site, Wall, antenna
from nearfocus.transform import ArrayModel
from support.dipoles import error_db
from support.sites import METAL

DATA = Path(__file__).parent / "data"
RUNS = dict(np.load(DATA / "openems.npz"))
FREQUENCIES = 2.45e9, 2.58e9  # matched and detuned
PATCH = ArrayModel.load(DATA / "patch.h5")


def with_wall(case, material, place):
    """The errors [dB] with the wall's image and without, and the estimate of the returning wave."""
    model, points = ArrayModel.load(DATA / "array.h5", FREQUENCIES[case]), RUNS["points"][case]
    height = RUNS[place]
    wall = Wall([0, 0, height], [0, 0, -height], METAL if material == "metal" else Material(5.24))
    site, probed = Site([Panel(model, [0, 0, 0])], [wall]), RUNS[f"{material}-{place}"][case]
    image = (site.field_tensor(points) - model.field_tensor(points))[..., RUNS["port"]]
    estimate = 10 * np.log10(np.mean(10 ** (site.error_parts_db(points)["returning wave"] / 10)))
    return error_db(RUNS["free"][case] + image, probed), error_db(RUNS["free"][case], probed), estimate


@pytest.mark.parametrize(
    ("case", "material", "bound"),
    [(0, "metal", -27), (0, "concrete", -31), (1, "metal", -21), (1, "concrete", -29)],
)
def test_the_wave_that_returns_from_a_floor_is_estimated(case, material, bound):
    error, ignored, estimate = with_wall(case, material, "floor")
    assert error < bound
    assert error < ignored - 17
    assert abs(estimate - error) < 4


@pytest.mark.parametrize(
    ("case", "material", "bound"),
    [(0, "concrete", -28), (1, "concrete", -30), (1, "metal", -25), (0, "metal", -18)],
)
def test_the_image_in_a_ceiling_just_behind_the_panel(case, material, bound):
    """It lowers the error, except for the matched array over metal. The estimate covers what is left."""
    error, ignored, estimate = with_wall(case, material, "ceiling")
    assert error < bound
    assert (error < ignored - 4) == ((case, material) != (0, "metal"))
    assert 0 < estimate - error < 6


@pytest.mark.parametrize("sender", ["patch", "array"])
def test_s21_to_a_patch(sender):
    model, port = (PATCH, 0) if sender == "patch" else (ArrayModel.load(DATA / "array.h5"), RUNS["port"])
    receiver = Panel(PATCH, RUNS[f"{sender}-receiver"], facing=[0, 0, -1])
    ratio = Site([Panel(model, [0, 0, 0])]).channel([receiver])[0, port] / RUNS[f"{sender}-s21"]
    assert abs(20 * np.log10(abs(ratio))) < 0.1
    assert abs(np.angle(ratio, deg=True)) < 4


def test_the_analytic_patch_has_the_gain_of_a_simulated_one():
    theta, phi = np.radians(np.arange(-90, 91, 5)), np.radians([[0], [45], [90]])
    analytic, simulated = (m.realised_gain_dbi([1], theta, phi) for m in (antenna("patch", 2.45e9), PATCH))
    gaps = np.abs(analytic - simulated)
    assert gaps[:, np.abs(theta) < 1.05].max() < 0.5
    assert gaps.max() < 3
