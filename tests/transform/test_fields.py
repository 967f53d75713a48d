"""The transform against the closed-form fields of displaced dipoles."""

import tracemalloc

import numpy as np
import pytest
from scipy.special import sph_harm_y, spherical_jn, spherical_yn

from nearfocus.transform import ActivePatterns, ArrayModel
from nearfocus.transform.harmonics import mode_numbers
from nearfocus.transform.multipoles import multipole_sum
from support.dipoles import ETA, FREQUENCY, Dipoles, K, error_db, shell, table

DIPOLES = Dipoles.random(1.0)
CURRENTS = np.array([1, -2j, 0.5 + 1j, -1])
POINTS = np.vstack([shell(2.0), shell(7.0), [[0, 0, 2], [0, 0, -3]]])


@pytest.fixture(scope="module")
def model():
    return ArrayModel.from_patterns(DIPOLES.patterns(), 1.0)


@pytest.mark.parametrize(("radius", "step"), [(0.05, 10), (0.4, 6), (1.5, 5), (4.5, 3)])
@pytest.mark.parametrize("seed", range(3))
def test_every_component_of_every_port_reaches_minus_100_db(radius, step, seed):
    dipoles = Dipoles.random(radius, seed=seed)
    points = shell(1.5 * radius + 0.3, seed=seed + 10)
    found = ArrayModel.from_patterns(dipoles.patterns(step), radius).field_tensor(points)
    expected = dipoles.electric(points)
    assert max(error_db(found[:, c, n], expected[:, c, n]) for c in range(3) for n in range(4)) < -100


def test_e_h_and_poynting_vector_for_given_currents(model):
    e, h = DIPOLES.electric(POINTS) @ CURRENTS, DIPOLES.magnetic(POINTS) @ CURRENTS
    assert error_db(model.electric_field(POINTS, CURRENTS), e) < -100
    assert error_db(model.magnetic_field(POINTS, CURRENTS), h) < -100
    assert error_db(model.poynting_vector(POINTS, CURRENTS), np.cross(e, h.conj()).real / 2) < -100


def test_power_is_that_of_a_hertzian_dipole_and_flows_through_a_near_sphere(model):
    expected = ETA * K**2 * np.sum(np.abs(DIPOLES.moments) ** 2, axis=1) / (12 * np.pi)
    np.testing.assert_allclose(DIPOLES.patterns().radiated_power(), expected, rtol=1e-10)
    assert model.radiated_power([0, 2j, 0, 0]) == pytest.approx(4 * expected[1], rel=1e-10)

    cosines, weights = np.polynomial.legendre.leggauss(30)
    z, phi = np.meshgrid(cosines, np.arange(60) * np.pi / 30, indexing="ij")
    normals = np.stack([np.sqrt(1 - z**2) * np.cos(phi), np.sqrt(1 - z**2) * np.sin(phi), z], -1)
    flow = model.poynting_vector(2 * normals.reshape(-1, 3), CURRENTS).reshape(normals.shape)
    flux = 4 * np.pi / 30 * weights @ np.sum(flow * normals, axis=(1, 2))
    assert flux == pytest.approx(model.radiated_power(CURRENTS), rel=1e-8)


@pytest.mark.parametrize(
    ("component", "vector"),
    [("x", [1, 0, 0]), ("Y", [0, 1, 0]), ("z", [0, 0, 1]), ([3, 0, 4j], [0.6, 0, 0.8j])],
)
def test_field_matrix_takes_any_polarisation(model, component, vector):
    expected = np.einsum("c,ocn->on", np.conj(vector), DIPOLES.electric(POINTS))
    assert error_db(model.field_matrix(POINTS, component), expected) < -100


def test_a_moment_that_turns_from_x_to_y_is_right_handed_along_z():
    turning = Dipoles(np.zeros((1, 3)), np.array([[1, -1j, 0]]))
    model = ArrayModel.from_patterns(turning.patterns(10), 0.1)
    right, left = (abs(model.field_matrix([[0, 0, 3]], hand)[0, 0]) for hand in ("rhcp", "lhcp"))
    assert left < 1e-10 * right


@pytest.mark.parametrize(
    ("theta", "phi"),
    [
        (np.arccos(np.polynomial.legendre.leggauss(32)[0]), np.arange(63) * 2 * np.pi / 63),
        (np.arccos(-np.polynomial.legendre.leggauss(33)[0]), 0.3 + np.arange(64) * np.pi / 32),
        (np.radians(np.arange(2.5, 180, 5)), np.radians(np.arange(-180, 181, 5))),
        (np.radians(np.arange(0, 180, 5)), np.radians(np.arange(0, 361, 4))),
        (np.radians(np.arange(180, -1, -5)), np.radians(np.arange(0, 360, 5))),
    ],
)
def test_every_kind_of_grid_gives_the_same_field(theta, phi):
    patterns = ActivePatterns(FREQUENCY, theta, phi, *DIPOLES.far_field(theta, phi))
    found = ArrayModel.from_patterns(patterns, 1.0).field_tensor(POINTS)
    assert error_db(found, DIPOLES.electric(POINTS)) < -100


def test_a_model_gives_its_patterns_back(model):
    patterns = model.patterns()
    expected = np.array(DIPOLES.far_field(patterns.theta, patterns.phi))
    assert error_db(np.array([patterns.e_theta, patterns.e_phi]), expected) < -200


@pytest.mark.parametrize("columns", [2, 300])
def test_each_way_of_summing_is_equation_1_term_by_term(columns):
    n, m = mode_numbers(6)
    coefficients = np.random.default_rng(0).normal(size=(2, n.size, columns, 2)) @ (1, 1j)
    points = np.vstack([table(13, 1), shell(1.5, 10)])
    r = np.linalg.norm(points, axis=1, keepdims=True)
    harmonics = sph_harm_y(n, m, np.arccos(points[:, 2:] / r), np.arctan2(points[:, 1:2], points[:, :1]))
    hankel = spherical_jn(n, K * r) - 1j * spherical_yn(n, K * r)
    expected = -1j * K * (1j**-n * hankel * harmonics) @ coefficients
    assert error_db(multipole_sum(coefficients, K, points), expected.swapaxes(0, 1)) < -250


def test_many_points_are_summed_in_blocks(model):
    points = shell(3.0, 60_000)
    tracemalloc.start()
    field = model.electric_field(points, CURRENTS)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.15 * 16 * len(points) * (model.order + 1) ** 2  # the size of the dense matrix
    assert error_db(field, DIPOLES.electric(points) @ CURRENTS) < -100


def test_no_points_give_no_rows(model):
    assert model.field_matrix(np.empty((0, 3))).shape == (0, 4)
    assert model.poynting_vector(np.empty((0, 3)), CURRENTS).shape == (0, 3)


def test_points_inside_the_sphere_are_refused_with_the_reason(model):
    with pytest.raises(ValueError, match=r"1 of 2 points lie inside .* radius 1 m, .* does not converge"):
        model.field_matrix([[0, 0, 3], [0, 0.5, 0.5]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: model.field_matrix([0, 0, 3]), r"points must have shape \(O, 3\)"),
        (lambda model: model.field_matrix([[0, np.nan, 3]]), r"NaN or infinity at index \[0, 1\]"),
        (lambda model: model.field_matrix(POINTS, "theta"), "component must be x, y, z"),
        (lambda model: model.field_matrix(POINTS, [0, 0, 0]), "zero vector"),
        (lambda model: model.electric_field(POINTS, [1, 2]), r"currents must have shape \(4,\)"),
        (lambda model: ArrayModel.builtin("disc"), "no built-in model 'disc'"),
    ],
)
def test_bad_arguments_are_named(model, call, message):
    with pytest.raises(ValueError, match=message):
        call(model)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"theta": np.arange(0, 181, 10)}, "between 0 and pi radians"),
        ({"theta": np.linspace(0, np.pi / 2, 19)}, "whole sphere"),
        ({"phi": np.linspace(0, np.pi, 36)}, "whole circle"),
        ({"e_phi": np.ones((2, 36, 19))}, "e_phi must have shape"),
        ({"e_theta": np.full((2, 19, 36), np.inf)}, "NaN or infinity"),
        ({"frequency": -1}, "frequency must be positive"),
        ({"s_matrix": np.eye(3)}, "s_matrix must have shape"),
        ({"port_names": ["a", "a"]}, "must differ"),
        ({"provenance": {"solver": object()}}, "JSON"),
    ],
)
def test_bad_patterns_are_named(change, message):
    good = {
        "frequency": FREQUENCY,
        "theta": np.linspace(0, np.pi, 19),
        "phi": np.arange(36) * np.pi / 18,
        "e_theta": np.ones((2, 19, 36)),
        "e_phi": np.ones((2, 19, 36)),
    }
    with pytest.raises(ValueError, match=message):
        ActivePatterns(**good | change)
