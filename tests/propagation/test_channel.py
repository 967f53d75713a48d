"""S21 to placed antennas, against the Friis formula and its own symmetries."""

import numpy as np
import pytest

from nearfocus.propagation import Panel, Site, Wall, antenna, box_room
from nearfocus.transform import AccuracyWarning, ArrayModel
from support.dipoles import FREQUENCY, Dipoles, error_db
from support.sites import CONCRETE, METAL, dipole_model, placed

DIRECTIVITIES = {"short dipole": 1.5, "half-wave dipole": 1.6409}
SHORT, HALF_WAVE, PATCH = (antenna(name, FREQUENCY) for name in (*DIRECTIVITIES, "patch"))


def decibels(ratio):
    return 20 * np.log10(np.abs(ratio))


@pytest.mark.parametrize("frequency", [13.56e6, 2.45e9, 140e9])
@pytest.mark.parametrize(
    ("sending", "receiving"), [("short dipole", "half-wave dipole"), ("half-wave dipole", "short dipole")]
)
def test_the_friis_formula_holds_at_range(frequency, sending, receiving):
    sender, receiver = antenna(sending, frequency), antenna(receiving, frequency)
    distance, turn = 200 * sender.wavelength, 0.6
    s21 = Site([Panel(sender, [0, 0, 0])]).channel([Panel(receiver, [0, 0, distance], roll=turn)])
    friis = np.sqrt(DIRECTIVITIES[sending] * DIRECTIVITIES[receiving]) * np.cos(turn) / (4 * np.pi * 200)
    assert abs(decibels(s21[0, 0] / friis)) < 0.002


def test_the_patch_receives_with_the_gain_that_it_sends_with():
    site = Site([Panel(SHORT, [0, 0, 300])])
    for tilt in (0, 0.5, 1.2, 2):
        s21 = site.channel([Panel(PATCH, [0, 0, 0], facing=[np.sin(tilt), 0, np.cos(tilt)])])[0, 0]
        gain = decibels(s21 * 4 * np.pi * 300 / 1.5**0.5)
        assert gain == pytest.approx(PATCH.realised_gain_dbi([1], -tilt, 0), abs=0.001)


@pytest.mark.parametrize("model", [SHORT, HALF_WAVE, PATCH])
def test_the_built_in_antennas_are_matched_and_lossless(model):
    assert model.radiated_power([1]) == pytest.approx(50 / 8)
    assert not model.s_matrix.any()
    assert model.provenance["analytic"]


def test_the_half_wave_dipole_has_the_near_field_of_a_cosine_current():
    nodes, weights = np.polynomial.legendre.leggauss(12)
    current = (50 / 4 / 73.079) ** 0.5 * np.cos(np.pi / 2 * nodes) * weights / 4
    wire = Dipoles(np.outer(nodes / 4, [0, 1, 0]), np.outer(current, [0, 1, 0]))
    points = [[0.6, 0, 0], [0.3, 0.7, 0.2], [0, 1, 0]]
    assert error_db(HALF_WAVE.field_tensor(points)[..., 0], wire.electric(points).sum(axis=2)) < -55


def test_a_large_receiver_in_a_curved_wave_has_the_reaction_of_its_own_dipoles():
    sending, receiving = Dipoles.random(0.8, seed=1), Dipoles.random(1.1, count=3, seed=2)
    sender = Panel(dipole_model(sending), [0, 0, 0], facing=[1, 2, 3])
    receiver = Panel(dipole_model(receiving, reference_impedance=75), [5, 3, -4], facing=[-1, 0.3, 0], roll=1)
    real = placed(receiving, receiver)
    fields = placed(sending, sender).electric(real.positions)
    expected = -2 / (50 * 75) ** 0.5 * np.einsum("rc,rcn->rn", real.moments, fields)
    assert error_db(Site([sender]).channel([receiver]), expected) < -70


def test_the_channel_through_a_room_is_reciprocal():
    walls = box_room([20, 16, 12], CONCRETE, thickness=0.7)
    one, other = Panel(PATCH, [5, 6, 10], facing=[1, 0, -1]), Panel(HALF_WAVE, [13, 9, 4], facing=[1, 2, 1])
    there, back = (Site([a], walls, 2).channel([b]) for a, b in ((one, other), (other, one)))
    assert error_db(there, back) < -40
    assert error_db(there, Site([one]).channel([other])) > -17


def test_rows_follow_the_receivers():
    site = Site([Panel(HALF_WAVE, [x, 0, 9]) for x in (0, 3)])
    receivers = [Panel(model, [4 * n, 1, 0]) for n, model in enumerate((PATCH, SHORT, PATCH))]
    assert error_db(site.channel(receivers), np.vstack([site.channel([one]) for one in receivers])) < -120
    assert site.channel([]).shape == (0, 2)


@pytest.mark.parametrize(
    ("receivers", "neighbour"),
    [
        ([Panel(PATCH, [0, 0, 8.9], name="tag")], "panel1"),
        ([Panel(HALF_WAVE, [0, 0, 0.3], name="tag")], "floor"),
        ([Panel(HALF_WAVE, [0, 0, 4], name="other"), Panel(HALF_WAVE, [1, 0, 4], name="tag")], "other"),
    ],
)
def test_an_echo_that_matters_is_warned_of(receivers, neighbour):
    site = Site(
        [Panel(PATCH, [0, 0, 10], facing=[0, 0, -1])], [Wall([0, 0, 0], [0, 0, 1], METAL, name="floor")]
    )
    with pytest.warns(AccuracyWarning, match=f"tag is so close to {neighbour}"):
        site.channel(receivers)


def test_a_patch_may_lie_on_the_floor():
    site = Site([Panel(HALF_WAVE, [0, 0, 10])], [Wall([0, 0, 0], [0, 0, 1], CONCRETE)])
    on_it = [Panel(PATCH, [0, 0, 0])]
    assert error_db(site.channel(on_it), site.without_walls().channel(on_it)) < -30


@pytest.mark.filterwarnings("ignore::nearfocus.transform.AccuracyWarning")
def test_more_power_is_never_received_than_sent():
    site = Site([Panel(SHORT, [0, 0, 0])])

    def ring(radius):
        return [Panel(SHORT, [radius * np.cos(angle), 0, radius * np.sin(angle)]) for angle in range(6)]

    assert 0.9 < np.linalg.norm(site.channel(ring(0.28))) <= 1
    for radius in (0.25, 0.1, 0.03):
        with pytest.raises(ValueError, match="times the power sent"):
            site.channel(ring(radius))


@pytest.mark.parametrize(
    ("receiver", "message"),
    [
        (Panel(PATCH, [0, 0, -1]), "receiver1, at .* reaches 1 m behind wall 1"),
        (Panel(PATCH, [0, 0, 5], facing=[1, 0, 0]), "panel1, .* and receiver1, .* intersect"),
        (Panel(SHORT, [0, 0, 5.1]), "part of receiver1 is too close to panel1"),
        (Panel(antenna("patch", 1e9), [0, 0, 1]), "receiver1 is a model at 1 GHz"),
        (Panel(ArrayModel.from_patterns(Dipoles.random(1).patterns(radius=1)), [0, 0, 0.5]), "no outline"),
        (PATCH, "receivers must be a list of Panel"),
    ],
)
def test_receivers_that_cannot_be_served_are_refused(receiver, message):
    with pytest.raises(ValueError, match=message):
        Site([Panel(PATCH, [0, 0, 5])], [Wall([0, 0, 0], [0, 0, 1], CONCRETE)]).channel([receiver])


def test_an_unknown_antenna_is_refused():
    with pytest.raises(ValueError, match="known ones are short dipole, half-wave dipole, patch"):
        antenna("horn", 1e9)


@pytest.mark.parametrize("model", [SHORT, HALF_WAVE, PATCH])
def test_a_stored_antenna_receives_as_the_built_in_one(tmp_path, model):
    """Its dipoles are then fitted to its pattern."""
    model.save(tmp_path / "a.h5")
    site = Site([Panel(PATCH, [1, 2, 5], facing=[0, 0.3, -1], roll=0.4)])
    found, expected = (
        site.channel([Panel(m, [0, 0, 0])]) for m in (ArrayModel.load(tmp_path / "a.h5"), model)
    )
    assert error_db(found, expected) < -55
