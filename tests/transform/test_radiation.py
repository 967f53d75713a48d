"""Gain, directivity, efficiency and EIRP, against closed forms and NEC-2; and the plots."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.figure import Figure

from nearfocus.formats import read_patterns
from nearfocus.transform import ActivePatterns, ArrayModel, Outline
from support.dipoles import ETA, FREQUENCY, Dipoles, K


@pytest.fixture(scope="module")
def row():
    """Eight dipoles along z, half a wavelength apart on the x axis."""
    places = np.outer(np.arange(8) - 3.5, [0.5, 0, 0])
    patterns = Dipoles(places, np.tile([0, 0, 0.1], (8, 1))).patterns(positions=places)
    return ArrayModel.from_patterns(patterns, outline=Outline([-2, -0.1, 0], [2, 0.1, 0]))


def test_a_mismatched_lossy_short_dipole():
    length, loss, reactance = 0.1, 3.0, -40.0
    resistance = ETA * (K * length) ** 2 / (6 * np.pi)
    impedance = resistance + loss + 1j * reactance
    reflection = (impedance - 75) / (impedance + 75)
    dipole = Dipoles(np.zeros((1, 3)), np.array([[0.6, 0, 0.8]]) * length * 75 / (75 + impedance))
    model = ArrayModel.from_patterns(
        dipole.patterns(10, s_matrix=[[reflection]], reference_impedance=75), 0.1
    )
    figures, efficiency = model.radiation([2j]), resistance / (resistance + loss)
    gain = 1.5 * efficiency * (1 - abs(reflection) ** 2)
    assert figures.directivity_dbi == pytest.approx(10 * np.log10(1.5), abs=1e-4)
    assert figures.realised_gain_dbi == pytest.approx(10 * np.log10(gain), abs=1e-4)
    assert (figures.radiation_efficiency, figures.total_efficiency) == pytest.approx((efficiency, gain / 1.5))
    assert figures.eirp == pytest.approx(gain * 75 * 4 / 8, rel=1e-4)
    theta = np.linspace(-3, 3, 7)
    cut = 10 * np.log10(gain * np.sin(theta - np.arcsin(0.6)) ** 2)
    np.testing.assert_allclose(model.realised_gain_dbi("1", theta, 0), cut, atol=1e-6)


def test_a_steered_row_peaks_where_it_is_steered(row):
    steered = row.radiation(np.exp(-1j * K * row.positions[:, 0] * np.cos(1.1)))
    assert (steered.theta, abs(steered.phi)) == pytest.approx((np.pi / 2, 1.1), abs=2e-3)
    assert steered.eirp == pytest.approx(64 * row.radiation("3").eirp, rel=1e-4)
    assert steered.radiation_efficiency is None


@pytest.mark.parametrize("seed", range(4))
def test_no_direction_beats_the_peak_of_a_ragged_pattern(seed):
    model = ArrayModel.from_patterns(Dipoles.random(2, 12, seed).patterns(), 2)
    figures = model.radiation(np.ones(12))
    gains = model.realised_gain_dbi(
        np.ones(12), np.linspace(0, np.pi, 120)[:, None], np.linspace(0, 6.28, 240)
    )
    assert gains.max() - 1e-3 < figures.realised_gain_dbi < gains.max() + 0.1
    assert model.realised_gain_dbi(np.ones(12), figures.theta, figures.phi) == pytest.approx(
        figures.realised_gain_dbi
    )


@pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")
def test_lossy_coupled_wires_against_nec2(tmp_path):
    def listing(*cards):
        wires = [
            f"GW {n} 21 {0.3 * n - 0.6:.1f} 0 -0.24 {0.3 * n - 0.6:.1f} {0.05 * n:.2f} 0.23 0.001"
            for n in (1, 2, 3)
        ]
        deck = ["CM", "CE", *wires, "GE 0", "FR 0 1 0 0 300", "LD 5 0 0 0 1e4", *cards, "EN\n"]
        (tmp_path / "a.nec").write_text("\n".join(deck))
        subprocess.run(["nec2c", "-i", "a.nec", "-o", "a.out"], cwd=tmp_path, check=True)
        return tmp_path / "a.out"

    each = [card for n in (1, 2, 3) for card in (f"EX 0 {n} 11 0 1 0", "RP 0 19 36 1000 0 0 10 10")]
    model = ArrayModel.from_patterns(read_patterns(listing(*each)))
    text = listing(
        "EX 0 1 11 0 1 0", "EX 0 2 11 0 0 -1", "EX 0 3 11 0 -0.5 0", "RP 0 61 120 1000 0 0 3 3"
    ).read_text()
    feeds = np.array(
        re.findall(r"(?m)^ +\d +\d+((?: +\S+E\S+){9})\s*$", text.split("INPUT PARAMETERS")[1])[:3]
    )
    feeds = np.array([row.split() for row in feeds], dtype=float)
    currents = (feeds[:, 0] + 1j * feeds[:, 1]) / 50 + feeds[:, 2] + 1j * feeds[:, 3]
    mismatch_db = 10 * np.log10(feeds[:, 8].sum() / (50 * np.linalg.norm(currents) ** 2 / 8))
    rows = re.findall(r"(?m)^((?: +-?\d+\.\d\d){5}) ", text.split("RADIATION PATTERNS")[1])
    theta, phi, _, _, gain = np.array([row.split() for row in rows], dtype=float).T
    efficiency = float(re.search(r"EFFICIENCY += +(\S+)", text)[1]) / 100

    figures, found = model.radiation(currents), model.realised_gain_dbi(currents, *np.radians([theta, phi]))
    assert efficiency < 0.9 and mismatch_db < -0.3 and gain.size == 61 * 120
    assert figures.radiation_efficiency == pytest.approx(efficiency, abs=0.001)
    assert figures.realised_gain_dbi == pytest.approx(gain.max() + mismatch_db, abs=0.01)
    assert figures.directivity_dbi == pytest.approx(gain.max() - 10 * np.log10(efficiency), abs=0.01)
    np.testing.assert_allclose(found[gain > -20], gain[gain > -20] + mismatch_db, atol=0.01)


@pytest.mark.parametrize(
    ("currents", "message"),
    [("9", "no port '9'; the names run from '1' to '8'"), (np.zeros(8), "all zero"), (3, r"shape \(8,\)")],
)
def test_bad_drives_are_named(row, currents, message):
    with pytest.raises(ValueError, match=message):
        row.radiation(currents)


@pytest.mark.parametrize("projection", [None, "polar"])
def test_the_pattern_plot_holds_the_cuts(row, projection):
    axes = Figure().add_subplot(projection=projection)
    row.plot_pattern(axes, np.ones(8))
    theta, drawn = axes.lines[1].get_data()
    assert drawn.max() == pytest.approx(row.radiation(np.ones(8)).realised_gain_dbi, abs=1e-3)
    assert abs(theta[drawn.argmax()]) == pytest.approx(np.pi / 2 if projection else 90)
    assert [line.get_label() for line in axes.lines] == ["φ = 0°", "φ = 90°"]


def test_the_layout_plot_holds_the_elements_and_the_outline(row):
    axes = Figure().add_subplot()
    row.plot_layout(axes)
    np.testing.assert_allclose(axes.collections[0].get_offsets(), row.positions[:, :2])
    np.testing.assert_allclose(np.abs(axes.patches[0].get_xy()), np.tile([2, 0.1], (5, 1)))
    own = row.patterns()
    bare = ArrayModel.from_patterns(ActivePatterns(FREQUENCY, own.theta, own.phi, own.e_theta, own.e_phi))
    with pytest.raises(ValueError, match="neither positions nor an outline"):
        bare.plot_layout(axes)
