"""The choice of order, the error estimate and the radius estimate, against known errors."""

import re

import numpy as np
import pytest

from nearfocus.transform import AccuracyWarning, ActivePatterns, ArrayModel
from nearfocus.transform.accuracy import error_spectrum_db
from nearfocus.transform.internal import (
    SphereGrid,
    far_field,
    from_vector_modes,
    mode_count,
    project,
    to_vector_modes,
)
from support.dipoles import Dipoles, error_db, rounded, shell, with_fields, with_noise


def true_error_db(model, dipoles, distance):
    points = shell(distance, 300)
    return error_db(model.field_tensor(points), dipoles.electric(points))


@pytest.mark.parametrize("radius", [0.3, 1.1, 3.0])
def test_four_digit_patterns_stay_near_their_noise_floor(radius):
    dipoles = Dipoles.random(radius)
    exact = dipoles.patterns()
    printed = with_fields(exact, lambda field: rounded(field, 4))
    floor = error_db(printed.e_theta, exact.e_theta)
    assert true_error_db(ArrayModel.from_patterns(printed, radius), dipoles, 2 * radius + 0.5) < floor + 3


@pytest.mark.parametrize("seed", range(12))
def test_the_estimate_follows_the_true_error(seed):
    random = np.random.default_rng(seed)
    radius = random.uniform(0.3, 3)
    dipoles = Dipoles.random(radius, seed=seed)
    model = ArrayModel.from_patterns(with_noise(dipoles.patterns(), random.uniform(-120, -45)), radius)
    for distance in (1.25 * radius + 0.25, 2 * radius + 0.5, 20):
        estimate = model.estimated_error_db([[0, 0, distance]])[0]
        assert estimate == pytest.approx(true_error_db(model, dipoles, distance), abs=6)


def test_too_high_an_order_is_a_disaster_that_is_warned_of():
    dipoles = Dipoles.random(1.1)
    printed = with_fields(dipoles.patterns(), lambda field: rounded(field, 5))
    assert true_error_db(ArrayModel.from_patterns(printed, 1.1), dipoles, 2.2) < -75
    forced = ArrayModel.from_patterns(printed, 1.1, order=30, nearest=10)
    with pytest.warns(AccuracyWarning, match=r"estimated error is \+\d+ dB at 2.2 m"):
        error = true_error_db(forced, dipoles, 2.2)
    assert error > 0
    assert forced.estimated_error_db([[2.2, 0, 0]])[0] == pytest.approx(error, abs=3)


def test_a_known_error_of_the_patterns_enters_the_estimate():
    model = ArrayModel.from_patterns(Dipoles.random(1).patterns(noise_db=-35), 1)
    np.testing.assert_allclose(model.estimated_error_db([[0, 0, 2], [0, 0, 50]]), -35, atol=0.1)


def test_too_low_an_order_is_warned_of():
    with pytest.warns(AccuracyWarning):
        ArrayModel.from_patterns(Dipoles.random(2).patterns(), 2, order=8)


def test_too_small_a_radius_is_warned_of():
    with pytest.warns(AccuracyWarning, match="radius holds the whole array"):
        ArrayModel.from_patterns(Dipoles.random(2).patterns(), 0.5)


def test_noise_and_distance_lower_the_order():
    dipoles = Dipoles.random(2)
    exact = dipoles.patterns()
    near, far = (ArrayModel.from_patterns(exact, 2, nearest=distance) for distance in (3, 30))
    assert ArrayModel.from_patterns(with_noise(exact, -50), 2).order < far.order < near.order
    assert true_error_db(far, dipoles, 30) < -100


def test_a_coarse_grid_is_refused_with_a_step_that_serves():
    dipoles = Dipoles.random(4)
    with pytest.raises(ValueError, match="too coarse") as refusal:
        ArrayModel.from_patterns(dipoles.patterns(10), 4)
    step = float(re.search(r"at most ([\d.]+) degrees", str(refusal.value))[1])
    model = ArrayModel.from_patterns(dipoles.patterns(180 / np.ceil(180 / step)), 4)
    assert true_error_db(model, dipoles, 12) < -30
    with pytest.raises(ValueError, match="too coarse"):
        ArrayModel.from_patterns(dipoles.patterns(10))


@pytest.mark.parametrize("radius", [0.1, 0.5, 2, 4])
@pytest.mark.parametrize("count", [1, 20])
@pytest.mark.parametrize("noise_db", [-200, -45])
def test_the_estimated_radius_holds_the_sources_with_little_to_spare(radius, count, noise_db):
    patterns = with_noise(Dipoles.random(radius, count).patterns(4), noise_db)
    assert radius <= ArrayModel.from_patterns(patterns).radius < 1.1 * radius + 0.35


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"radius": 0.5}, "an element lies 1 m"),
        ({"radius": 1000}, "is it in metres"),
        ({"radius": 1, "order": 99}, "from 1 to 35"),
        ({"radius": 1, "nearest": 0.9}, "inside the array's sphere"),
    ],
)
def test_impossible_requests_are_refused(options, message):
    dipoles = Dipoles.random(1)
    with pytest.raises(ValueError, match=message):
        ArrayModel.from_patterns(dipoles.patterns(positions=dipoles.positions), **options)


def test_zero_patterns_are_refused():
    like = Dipoles.random(1).patterns()
    zero = ActivePatterns(like.frequency, like.theta, like.phi, 0 * like.e_theta, 0 * like.e_phi)
    with pytest.raises(ValueError, match="zero everywhere"):
        ArrayModel.from_patterns(zero, 1)


def test_the_solvers_parts_go_by_direction_and_add_to_one_figure():
    parts = {"mesh": -30, "absorber": [-40, -20], "run length": None}
    table = {"theta_deg": [0, 90], "parts_db": parts}
    model = ArrayModel.from_patterns(Dipoles.random(1).patterns(provenance={"solver_error": table}), 1)
    points = [[0, 0, 5], [5, 0, 5], [0, 0, -5]]
    found = model.error_parts_db(points)
    assert list(found) == ["transform", *parts] and found["run length"] is None
    np.testing.assert_allclose(found["absorber"], [-40, -30, -20])
    np.testing.assert_allclose(model.estimated_error_db(points), 10 * np.log10([0.0011, 0.002, 0.011]))
    assert ArrayModel.from_patterns(Dipoles.random(1).patterns(), 1).error_parts_db(points)["solver"] is None


def test_the_known_error_of_a_cut_series_grows_towards_the_array():
    dipoles = Dipoles.random(0.5)
    exact = dipoles.patterns()
    coefficients = project(SphereGrid.recognise(exact.theta, exact.phi), exact.e_theta, exact.e_phi, 20)
    kept = from_vector_modes(*(modes[: mode_count(6)] for modes in to_vector_modes(coefficients)))
    cut = np.array(far_field(kept, exact.theta, exact.phi))
    lost_db = error_db(cut, np.array([exact.e_theta, exact.e_phi]))
    patterns = ActivePatterns(exact.frequency, exact.theta, exact.phi, *cut, noise_db=lost_db)
    model = ArrayModel.from_patterns(patterns, 0.5)
    for distance in (0.9, 1.5, 20):
        estimate = model.estimated_error_db([[0, 0, distance]])[0]
        assert -1 < estimate - true_error_db(model, dipoles, distance) < 5


def test_many_distances_get_the_estimate_of_each_alone():
    model = ArrayModel.from_patterns(with_noise(Dipoles.random(2).patterns(), -60), 2)
    points = np.outer(np.geomspace(2, 1e4, 2000), [0, 0, 1])
    some = np.r_[1:40:3, 100:2000:200]
    np.testing.assert_allclose(
        model.estimated_error_db(points)[some], model.estimated_error_db(points[some]), atol=0.05
    )


def test_a_series_cut_far_out_in_its_noise_keeps_its_known_error_flat():
    spectrum = np.r_[1, 1, np.full(60, 1e-7), np.zeros(5)]
    errors_db = error_spectrum_db(spectrum, kr=1, order=3, noise_db=-40)
    assert 10 * np.log10(np.sum(10 ** (errors_db[:2] / 10))) == pytest.approx(-40, abs=0.1)
