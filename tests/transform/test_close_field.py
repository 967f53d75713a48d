"""Fields inside the sphere, against closed forms, direct openEMS probes and measurements."""

from pathlib import Path

import numpy as np
import pytest

from nearfocus.transform import AccuracyWarning, ActivePatterns, ArrayModel, Outline, centred
from nearfocus.transform.internal import equivalent_dipoles, shape_only
from support import lens_horns
from support.dipoles import FREQUENCY, Dipoles, K, error_db, shell, table, with_noise

BOARD = Outline([-2, -2, 0], [2, 2, 0], round=True)
OUTLINES = {
    "box off the origin": Outline([0, -1, 0.5], [2, 0.5, 2]),
    "wire": Outline([0, 0, -2], [0, 0, 2]),
    "thin slab": Outline([-2, -1, -0.05], [2, 1, 0.04]),
    "upright plane": Outline([1, -2, -1], [1, 2, 1]),
    "drum": Outline([-1.6, -1.6, -0.3], [1.6, 1.6, 0.3], round=True),
}


def scattered(outline, count=10, seed=0):
    random = np.random.default_rng(seed)
    places = outline.centre + outline.size * random.uniform(-0.5, 0.5, (3 * count, 3))
    return Dipoles(places[outline.distance(places) == 0][:count], random.normal(size=(count, 3, 2)) @ (1, 1j))


def close_points(model, least, most):
    """Seeded points inside the sphere, between these distances from the outline."""
    points = model.radius * np.random.default_rng(1).uniform(-1, 1, (6000, 3))
    gaps = model.outline.distance(points)
    return points[(np.linalg.norm(points, axis=1) < model.radius) & (gaps >= least) & (gaps <= most)][:150]


def mean_db(levels):
    return 10 * np.log10(np.mean(10 ** (levels / 10)))


@pytest.fixture(scope="module")
def board():
    dipoles = scattered(BOARD)
    return dipoles, ArrayModel.from_patterns(with_noise(dipoles.patterns(), -55), outline=BOARD)


@pytest.fixture(scope="module")
def builtin():
    return ArrayModel.builtin("disc197")


@pytest.fixture(scope="module")
def probes():
    with np.load(Path(__file__).parent / "data/disc197-close.npz") as stored:
        return stored["wavelengths"].astype(float), stored["field"], stored["currents"]


@pytest.mark.parametrize(("height", "bound_db"), [(0.5, -27), (1, -34), (2, -36)])
def test_the_built_in_array_against_direct_probes(builtin, probes, height, bound_db):
    places, probed, currents = probes
    points = places * builtin.wavelength
    chosen = (places[:, 2] == height) & (np.linalg.norm(points, axis=1) < builtin.radius)
    error = error_db(builtin.electric_field(points[chosen], currents), probed[chosen])
    print(f"{height} wavelengths, {chosen.sum()} probes: {error:.1f} dB")
    assert error < min(bound_db, mean_db(builtin.estimated_error_db(points[chosen])))


def test_a_vertical_cut_of_the_built_in_array_has_no_seam(builtin, probes):
    places, probed, currents = probes
    chosen = np.isclose(places[:, 0], 0.1) & (places[:, 2] >= 0.5)
    points = places[chosen] * builtin.wavelength
    error = error_db(builtin.seamless().electric_field(points, currents), probed[chosen])
    print(f"vertical cut: {error:.1f} dB")
    assert error < -28.5


def test_the_papers_lattice_of_dipoles_against_the_closed_form():
    dipoles, outline = Dipoles.disc(197), Outline([-4.25, -4.25, 0], [4.25, 4.25, 0], round=True)
    model = ArrayModel.from_patterns(dipoles.patterns(4), outline=outline)
    for height, bound_db in ((0.5, -24.5), (1, -45), (2, -74)):
        points = 1.7 * table(11, height / 1.7)
        errors = [
            error_db(model.field_tensor(points), dipoles.electric(points)),
            error_db(model.magnetic_tensor(points), dipoles.magnetic(points)),
        ]
        print(f"{height} wavelengths: E {errors[0]:.1f} dB, H {errors[1]:.1f} dB")
        assert max(errors) < bound_db


@pytest.mark.parametrize("noise_db", [-200, -45])
@pytest.mark.parametrize("name", OUTLINES)
def test_any_outline_serves_and_the_estimate_is_not_hopeful(name, noise_db):
    dipoles = scattered(OUTLINES[name])
    model = ArrayModel.from_patterns(with_noise(dipoles.patterns(), noise_db), outline=OUTLINES[name])
    for distance, bound_db in ((0.5, -29), (1, -47)):
        points = close_points(model, distance, distance + 0.1)
        error = error_db(model.field_tensor(points), dipoles.electric(points))
        estimate = mean_db(model.estimated_error_db(points))
        assert error < min(bound_db, estimate + 3)
        assert estimate < bound_db + 5


@pytest.mark.skipif(not lens_horns.FOLDER.is_dir(), reason="the measurements are not in ../shared")
@pytest.mark.parametrize(("band", "together_db"), [("X", -27), ("K", -23)])
def test_measured_lens_horns_on_all_planes(band, together_db):
    predicted, measured = lens_horns.predicted_and_measured(np.load(lens_horns.FOLDER / f"{band}.npz"), 5)
    assert max(map(lens_horns.error_after_one_constant_db, predicted, measured)) < -25
    assert lens_horns.error_after_one_constant_db(predicted, measured) < together_db


def test_an_outline_changes_nothing_outside_the_sphere_and_is_fitted_once_when_needed(board, monkeypatch):
    fits, fit = [], centred.EquivalentSources
    monkeypatch.setattr(centred, "EquivalentSources", lambda *a, **k: fits.append(1) or fit(*a, **k))
    patterns, points = board[0].patterns(), np.vstack([shell(2.2), shell(9)])
    plain, outlined = ArrayModel.from_patterns(patterns, 2), ArrayModel.from_patterns(patterns, outline=BOARD)
    np.testing.assert_array_equal(outlined.field_tensor(points), plain.field_tensor(points))
    assert not fits
    outlined.electric_field([[0, 0, 1]], np.ones(10))
    outlined.seamless().field_tensor([[0, 0, 1]])
    assert len(fits) == 1


def test_every_way_to_ask_gives_the_same_field_on_both_sides_of_the_sphere(board):
    model = ArrayModel.from_patterns(board[0].patterns(), outline=BOARD)
    points = np.array([[0.3, 0, 0.6], [0, 0, 30], [0, 1, -1], [0, 0, 3]])
    drives = np.random.default_rng(0).normal(size=(2, 10, 2)) @ (1, 1j)
    e, h = model.electric_field(points, drives), model.magnetic_field(points, drives)  # before the ports' fit
    assert error_db(e, np.moveaxis(model.field_tensor(points) @ drives.T, -1, 0)) < -100
    assert error_db(h[1], model.magnetic_tensor(points) @ drives[1]) < -100
    assert error_db(model.field_matrix(points, "rhcp") @ drives[0], e[0] @ [1, 1j, 0] / np.sqrt(2)) < -100
    assert error_db(model.poynting_vector(points, drives), np.cross(e, h.conj()).real / 2) < -100


def test_the_shell_is_judged_point_by_point_and_bettered_for_maps(board):
    dipoles, model = board
    points = shell(2.02, 400)
    points = points[BOARD.distance(points) > 0.5]
    exact = dipoles.electric(points)
    with pytest.warns(AccuracyWarning):
        series = model.field_tensor(points)
    errors = np.array([error_db(*pair) for pair in zip(series, exact, strict=True)])
    assert np.max(errors - model.estimated_error_db(points)) < 3
    assert error_db(model.seamless().field_tensor(points), exact) < error_db(series, exact) - 25
    np.testing.assert_array_equal(model.seamless().clearance(points), model.clearance(points))


def test_points_too_close_are_refused_with_the_distance_needed(board):
    points = [[0, 0, 0.2], [1, 0, -0.5], [0, 0, 1.5], [2.1, 0, 0]]
    np.testing.assert_allclose(board[1].clearance(points), [-0.3, 0, 1, 0.1], atol=1e-5)
    for model in (board[1], shape_only(FREQUENCY, BOARD, 2, np.zeros((1, 3)))):
        with pytest.raises(ValueError, match=r"1 of 4 .* 0.5 m, half a wavelength, .* 0.2\) m is 0.2 m from"):
            model.field_tensor(points)


def test_an_outline_that_misses_sources_is_warned_of(board):
    model = ArrayModel.from_patterns(board[0].patterns(), 2, outline=Outline([-0.5, -2, 0], [0.5, 2, 0]))
    with pytest.warns(AccuracyWarning, match="outline holds the whole antenna"):
        model.field_tensor([[1.2, 0, 0.3]])


def test_an_outline_past_the_limit_keeps_to_the_sphere(board):
    model = ArrayModel.from_patterns(board[0].patterns(), 2, outline=Outline([-20, -20, 0], [20, 20, 0]))
    with pytest.raises(ValueError, match="past the limit of 600 square wavelengths"):
        model.field_tensor([[0, 0, 1]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Outline([0, 0], [1, 1]), r"low must have shape \(3,\)"),
        (lambda: Outline([0, 0, 0], [1, 2, 0], round=True), "as wide in x as in y"),
        (lambda: Dipoles.random(1).patterns(outline=[[0] * 3, [1] * 3]), "must be an Outline"),
        (lambda: Dipoles.random(1, 1).patterns(positions=[[0, 0, 1]], outline=BOARD), "1 lies 1 m outside"),
    ],
)
def test_bad_outlines_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_stored_simulated_model_knows_its_board(builtin):
    assert builtin.outline.round and builtin.outline.radius == pytest.approx(builtin.radius)
    array = builtin.provenance["array"] | {
        "positions": [[0, 0], [0.1, 0]],
        "board": "rectangular",
        "margin": 0.01,
    }
    patterns = Dipoles.random(0.1).patterns(provenance={"array": array})
    outline = ArrayModel.from_patterns(patterns).outline
    np.testing.assert_allclose(
        [outline.low, outline.high], [[-0.0235, -0.0235, -0.0015], [0.1235, 0.0235, 0]]
    )
    assert (
        ArrayModel.from_patterns(Dipoles.random(0.1).patterns(provenance={"array": "mine"})).outline is None
    )


@pytest.mark.parametrize("radius", [1e-3, 0.25, 0.7])
def test_equivalent_dipoles_receive_as_the_true_currents_do(radius):
    """The reaction with another antenna's field is the same, with no outline given."""
    receiver, sender = Dipoles.random(radius), Dipoles(np.array([[3.0, 1, 2]]), np.array([[1, 2j, -1]]))
    own = equivalent_dipoles(ArrayModel.from_patterns(receiver.patterns(), radius))
    e, h = sender.electric(own.positions), sender.magnetic(own.positions)
    expected = np.sum(receiver.moments * sender.electric(receiver.positions)[..., 0], axis=1)
    assert error_db(np.sum(own.electric * e - own.magnetic * h, axis=(0, 1)), expected) < -80


def test_an_antenna_far_from_the_origin_is_summed_about_its_centre(board, tmp_path):
    dipoles, centre = board[0], np.array([300.0, -20, 7])
    patterns = dipoles.patterns(
        centre=centre, outline=BOARD.moved(centre), positions=dipoles.positions + centre
    )
    ArrayModel.from_patterns(patterns).save(tmp_path / "m.h5")
    model, points = ArrayModel.load(tmp_path / "m.h5"), np.vstack([shell(4), [[0, 0, 1.5]]])
    assert (model.radius, model.outline) == (2, BOARD.moved(centre))
    assert error_db(model.field_tensor(points + centre), dipoles.electric(points)) < -65
    assert error_db(equivalent_dipoles(model).field(K, points + centre), dipoles.electric(points)) < -45
    again = ArrayModel.copies(ArrayModel.from_patterns(model.patterns()), [-centre])
    assert error_db(again.field_tensor(points), dipoles.electric(points)) < -65
    with pytest.raises(ValueError, match=r"\(300, -20, 7.25\) m is 0.25 m from"):
        model.field_tensor([centre + np.array([0, 0, 0.25])])


def test_a_dipole_on_an_infinite_ground_has_half_the_sphere(tmp_path):
    free = Dipoles(np.zeros((1, 3)), np.array([[0, 0, 0.01]])).patterns(10)
    patterns = ActivePatterns(FREQUENCY, free.theta, free.phi, free.e_theta, free.e_phi, ground=0, radius=0.1)
    ArrayModel.from_patterns(patterns).save(tmp_path / "m.h5")
    model = ArrayModel.load(tmp_path / "m.h5")
    assert model.radiation("1").directivity_dbi == pytest.approx(10 * np.log10(3), abs=1e-3)
    assert model.realised_gain_dbi("1", 2, 0) < -200
    raised = ArrayModel.copies(model, [[0, 0, 1], [1, 0, 1]])
    with pytest.raises(ValueError, match="below the infinite ground in z = 1 m"):
        raised.field_tensor([[3, 0, 0.5]])
    with pytest.raises(ValueError, match="one height"):
        ArrayModel.copies(model, [[0, 0, 0], [0, 0, 1]])


@pytest.mark.parametrize(
    "outline", [Outline([0, 0, 0], [0, 0, 0]), Outline([0, 0, -1e-3], [0, 0, 1e-3], True)]
)
def test_an_outline_may_have_no_width_and_a_drive_no_current(outline):
    dipoles = Dipoles(np.zeros((2, 3)), np.array([[0, 0, 1], [1e-9, 0, 0]]))
    model, points = ArrayModel.from_patterns(dipoles.patterns(10), 1, outline=outline), shell(0.6)
    assert error_db(model.field_tensor(points)[..., 1], dipoles.electric(points)[..., 1]) < -100
    assert not model.electric_field(points, [0, 0]).any()
