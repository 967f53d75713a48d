"""Target planes of any orientation."""

import numpy as np
import pytest
from matplotlib.path import Path as Outline

from nearfocus.workflow.design.design import design
from nearfocus.workflow.study.shapes import _in_polygon
from support.workflow_models import WAVELENGTH, huygens_field, small_model
from support.workflow_studies import ON_GEOMETRY, study_of

MARK = '[[target.shapes]]\ntype = "disc"\nradius = "0.1 wl"\ncentre = ["1 wl", "0.5 wl"]\n'


def plane(keys, shapes=MARK):
    return f'{ON_GEOMETRY}[target]\nsize = "3 wl"\ncentre = ["4 wl", 0, "5 wl"]\n{keys}\n{shapes}'


@pytest.mark.parametrize(
    ("keys", "mark"),
    [
        ("normal = [0, 0, 1]", [5, 0.5, 5]),
        ("normal = [0, 0, -1]", [3, 0.5, 5]),
        ("normal = [-1, 0, 0]", [4, -1, 5.5]),
        ("normal = [0, -7, 0]", [5, 0, 5.5]),
        ("normal = [0, -1, 0]\nup = [1, 1, 0]", [4.5, 0, 4]),
        ("normal = [0, -0.6, 0.8]", [5, 0.4, 5.3]),
    ],
)
def test_a_shape_lies_right_and_up_of_the_centre_for_a_viewer_on_the_normal(tmp_path, keys, mark):
    (target,) = study_of(tmp_path, plane(keys)).targets
    assert target.points[target.wanted != 0] / WAVELENGTH == pytest.approx(np.array([mark]))
    assert (target.points - target.plane.centre) @ target.plane.normal == pytest.approx(0)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("normal = [0, 0, 0]", "target.normal: a direction cannot be zero"),
        ('normal = "up"', "target.normal: expected three plain numbers"),
        ("normal = [0, 1, 0]\nup = [0, -2, 0]", "target.up: lies along the normal"),
        ("up = [0, 1, 0]", "target.up: needs a normal"),
        ('height = "1 m"', "target.height: the centre has a z"),
    ],
)
def test_a_plane_that_cannot_be_placed_is_refused(tmp_path, keys, cause):
    with pytest.raises(ValueError, match=cause):
        study_of(tmp_path, plane(keys))


def test_a_tilted_disc_is_lit_in_closed_form(tmp_path):
    disc = '[[target.shapes]]\ntype = "disc"\nradius = "1.2 wl"\n'
    made = design(study_of(tmp_path, plane("normal = [-1, 0.3, -1]", disc)), small_model())
    field = huygens_field(made.points[made.problem.focus], made.currents)[:, 1]
    assert np.sqrt(np.mean(np.abs(field) ** 2)) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(("lengths", "unit"), [('"40 cm"', "cm"), ('"0,4m"', "m"), ('"3 wavelengths"', "λ")])
def test_figures_take_the_unit_that_the_study_is_written_in(tmp_path, lengths, unit):
    text = f'{ON_GEOMETRY}[target]\nheight = {lengths}\nsize = {lengths}\n[[target.shapes]]\ntype = "disc"\n'
    assert study_of(tmp_path, text + 'radius = "100 mm"').scale.name == unit


def test_polygons_of_any_winding_agree_with_matplotlib():
    random = np.random.default_rng(0)
    for count in (3, 4, 7, 20):
        corners, points = random.normal(size=(count, 2)), random.normal(size=(2000, 2))
        expected = Outline([*corners, corners[0]], closed=True).contains_points(points)
        assert np.array_equal(_in_polygon(corners.tolist(), points @ (1, 1j), 1e-12), expected)
