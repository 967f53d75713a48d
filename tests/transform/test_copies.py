"""Copies of an element, against dipoles put at the same places."""

import h5py
import numpy as np
import pytest

from nearfocus.transform import ArrayModel, Outline, save_models
from nearfocus.transform.internal import PortSet, equivalent_dipoles, placed_elements
from support.dipoles import FREQUENCY, Dipoles, K, error_db, shell

PAIR = Dipoles.random(0.2, count=2)
PLACES = np.array([[0, 0, 0], [0.6, 0, 0], [0, 1.5, 0.4]])
CURRENTS = np.array([1, -2j, 0.5 + 1j, -1, 0.3, 2j])


def moved(dipoles, places):
    positions = (places[:, None] + dipoles.positions).reshape(-1, 3)
    return Dipoles(positions, np.tile(dipoles.moments, (len(places), 1)))


@pytest.fixture(scope="module")
def element():
    return ArrayModel.from_patterns(PAIR.patterns(positions=PAIR.positions), 0.2)


@pytest.mark.parametrize("spread", [1, 20, 1e5])
def test_fields_are_right_between_the_copies_however_far_apart(element, spread):
    model, exact = ArrayModel.copies(element, spread * PLACES), moved(PAIR, spread * PLACES)
    points = np.vstack([shell(0.7, 20) + spread * PLACES[2], shell(30, 20)])
    assert error_db(model.field_tensor(points), exact.electric(points)) < -100
    assert error_db(model.field_matrix(points, "z"), exact.electric(points)[:, 2]) < -100
    assert error_db(model.magnetic_field(points, CURRENTS), exact.magnetic(points) @ CURRENTS) < -100
    np.testing.assert_allclose(model.positions, exact.positions)
    assert (model.coupled, model.s_matrix) == (False, None)


def test_patterns_power_and_gain_are_those_of_the_whole(element):
    model, exact = ArrayModel.copies(element, PLACES), moved(PAIR, PLACES)
    whole, patterns = ArrayModel.from_patterns(exact.patterns(), 1.8), model.patterns()
    assert error_db(patterns.e_phi, exact.far_field(patterns.theta, patterns.phi)[1]) < -200
    assert model.radiated_power(CURRENTS) == pytest.approx(whole.radiated_power(CURRENTS), rel=1e-7)
    assert model.radiation(CURRENTS).eirp == pytest.approx(whole.radiation(CURRENTS).eirp, rel=1e-4)
    assert error_db(equivalent_dipoles(model).field(K, shell(5)), exact.electric(shell(5))) < -80


def test_distant_copies_add_their_powers_and_have_no_common_pattern(element):
    model = ArrayModel.copies(element, 1e5 * PLACES)
    separate = sum(map(element.radiated_power, CURRENTS.reshape(3, 2)))
    assert model.radiated_power(CURRENTS) == pytest.approx(separate, rel=1e-5)
    for call in (model.patterns, lambda: model.radiation(CURRENTS)):
        with pytest.raises(ValueError, match="past the limit of 500"):
            call()


def test_each_copy_refuses_its_own_surroundings(element):
    model = ArrayModel.copies(element, 10 * PLACES)
    np.testing.assert_allclose(model.clearance([[6, 0, 0.1], [2, 0, 0]]), [-0.1, 1.8])
    with pytest.raises(ValueError, match=r"1 of 1 .* port 3\), inside .* radius 0.2 m.*\(6, 0, 0.1\)"):
        model.field_tensor([[6, 0, 0.1]])
    parts = model.error_parts_db([[6, 0, 0.5]])
    assert parts == {"transform": element.estimated_error_db([[0, 0, 0.5]]), "solver": None, "coupling": None}


def test_copies_of_a_long_element_are_judged_by_their_outlines():
    wire = Dipoles(np.array([[-1.4, 0, 0], [1.3, 0, 0]]), np.array([[1, 0, 0], [1j, 0, 0]]))
    element = ArrayModel.from_patterns(wire.patterns(), outline=Outline([-1.5, 0, 0], [1.5, 0, 0]))
    places = np.array([[0, 0, 0], [1.2, 1.2, 0]])
    model = ArrayModel.copies(element, places)
    assert model.clearance([[1.2, 0.3, 0]]) == pytest.approx(-0.2, abs=1e-5)  # nearer the second's centre
    assert error_db(model.field_tensor([[0.6, 0.6, 1]]), moved(wire, places).electric([[0.6, 0.6, 1]])) < -45


def test_copies_of_copies_multiply(element):
    model = ArrayModel.copies(ArrayModel.copies(element, PLACES), 7 * PLACES[1:])
    exact = moved(moved(PAIR, PLACES), 7 * PLACES[1:])
    assert error_db(model.field_tensor(shell(20)), exact.electric(shell(20))) < -100


def test_a_few_patterns_with_an_s_matrix_share_the_mechanism(element, tmp_path):
    ports, columns = PortSet(FREQUENCY, 3, s_matrix=0.1 * np.eye(3)[::-1]), [1, 0, 1]
    placed_elements(ports, element, PLACES, columns).save(tmp_path / "m.h5")
    model = ArrayModel.load(tmp_path / "m.h5")
    exact = Dipoles(PLACES + PAIR.positions[columns], PAIR.moments[columns])
    assert error_db(model.field_tensor(shell(5)), exact.electric(shell(5))) < -100
    np.testing.assert_array_equal(model.s_matrix, ports.s_matrix)


@pytest.mark.parametrize("precision_db", [None, -80])
def test_the_file_holds_the_element_once_and_only_copies_need_version_2(element, tmp_path, precision_db):
    places = np.random.default_rng(0).uniform(-1e3, 1e3, (500, 3))
    for name, model, version in (("one", element, 1), ("many", ArrayModel.copies(element, places), 2)):
        save_models(tmp_path / name, [model], precision_db=precision_db)
        with h5py.File(tmp_path / name) as file:
            assert file.attrs["version"] == version
        assert (
            error_db(
                ArrayModel.load(tmp_path / name).field_tensor(shell(3, 4)), model.field_tensor(shell(3, 4))
            )
            < -80
        )
    assert (tmp_path / "many").stat().st_size < (tmp_path / "one").stat().st_size + 70 * 1000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.empty((0, 3)),), "at least one place"),
        (([[0, 0, 1], [0, 0, 1]],), "none of them twice"),
        (([[0, 0]],), r"positions must have shape \(C, 3\)"),
        ((PLACES, ["a", "b", "c"]), "must list 6 names"),
    ],
)
def test_bad_copies_are_named(element, arguments, message):
    with pytest.raises(ValueError, match=message):
        ArrayModel.copies(element, *arguments)
