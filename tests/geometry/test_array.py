import math

import numpy as np
import pytest

from nearfocus.geometry import GeometryError, Patch, PatchArray, Substrate, disc_layout, rectangular_layout

FREQUENCY = 2.45e9
PITCH = 299_792_458 / FREQUENCY / 2


@pytest.mark.parametrize(("steps", "count"), [(0.5, 1), (1, 5), (2, 13), (5, 81), (8, 197)])
def test_discs_hold_gauss_circle_counts(steps, count):
    assert len(disc_layout(steps * PITCH, PITCH)) == count


def test_a_rectangle_is_centred_and_counts_along_x():
    assert rectangular_layout(3, 2, 2.0) == ((-2, -1), (0, -1), (2, -1), (-2, 1), (0, 1), (2, 1))


@pytest.mark.parametrize(
    ("build", "field", "words"),
    [
        (lambda: Patch(feed_offset=0.014), "patch.feed_offset", "off the patch"),
        (lambda: Patch(feed_offset=0), "patch.feed_offset", "centre"),
        (lambda: Patch(width=math.nan), "patch.width", "positive"),
        (lambda: Substrate(permittivity=0.5), "substrate.permittivity", "from 1"),
        (lambda: Substrate(loss_tangent=math.nan), "substrate.loss_tangent", "from 0"),
        (lambda: PatchArray(FREQUENCY, ((0, 0), (1, 0), (1.02, 0.02))), "positions", "2 and 3 overlap"),
        (lambda: PatchArray(FREQUENCY, ((0, math.inf),)), "positions", "finite"),
        (lambda: PatchArray(FREQUENCY, ()), "positions", "from 1"),
        (lambda: disc_layout(1e9, 1e-3), "positions", "more than"),
        (lambda: rectangular_layout(10**6, 10**6, 1), "positions", "more than"),
    ],
)
def test_what_cannot_be_built_is_refused_by_name(build, field, words):
    with pytest.raises(GeometryError, match=words) as refusal:
        build()
    assert refusal.value.field == field


@pytest.mark.parametrize("board", ["round", "rectangular"])
def test_the_sphere_holds_every_patch_and_its_margin(board):
    rng = np.random.default_rng(1)
    for _ in range(10):
        centres = np.array(rectangular_layout(3, 2, PITCH)) + rng.uniform(-0.2, 0.2, 2)
        array = PatchArray(FREQUENCY, tuple(map(tuple, centres)), board=board, margin=0.01)
        assert array.radius >= np.linalg.norm(np.abs(centres) + 0.0135, axis=1).max() + 0.01
