"""An independent check: NEC-2's far fields, through our transform, against its own near fields."""

import re
import shutil
import subprocess

import numpy as np
import pytest

from nearfocus.formats import read_patterns
from nearfocus.transform import AccuracyWarning, ArrayModel
from support.dipoles import error_db, shell

pytestmark = pytest.mark.skipif(not shutil.which("nec2c"), reason="nec2c is not installed")

PORTS = 12
TAGS = range(1, PORTS + 1)
X = 0.15 * (np.arange(PORTS) - 5.5)
# Half-wave dipoles, 0.15 wavelengths apart and tilted, so that every component is there.
WIRES = [
    f"GW {n + 1} 11 {x:.3f} -0.24 {-tilt:.3f} {x + 0.02:.3f} 0.23 {tilt + 0.03:.3f} 0.001"
    for n, (x, tilt) in enumerate(zip(X, [0, 0.05, -0.04, 0.02] * 3, strict=True))
]
LOADS = [f"LD 4 {n} 6 6 50 0" for n in TAGS]
RADIUS = 0.894  # [m], just round the wires
POINTS = np.vstack([shell(times * RADIUS, 12, seed=times) for times in (2, 4, 20)]).round(4)
SPHERE = "RP 0 25 48 1000 0 0 7.5 7.5"
FREQUENCY = 300e6 * 299_792_458 / 299.8e6  # NEC-2 rounds the speed of light


def listing(folder, cards, wires=WIRES):
    # Without KH, NEC-2 takes segments over a wavelength away as points, which is good to only -60 dB.
    deck = ["CM", "CE", *wires, "GE 0", "FR 0 1 0 0 300", "KH 0 0 0 0 100", *cards, "EN\n"]
    (folder / "a.nec").write_text("\n".join(deck))
    subprocess.run(["nec2c", "-i", "a.nec", "-o", "a.out"], cwd=folder, check=True)
    return folder / "a.out"


def each_port(*cards):
    return [card for n in TAGS for card in (f"EX 0 {n} 6 0 1 0", *cards)]


def field_in(table):
    """(3,), from a table of one point."""
    row = np.array(re.search(r"(?m)^( +\S+\d){9}\s*$", table)[0].split(), dtype=float)
    return row[3::2] * np.exp(1j * np.radians(row[4::2]))


def near_fields(path, kind):
    """(O, 3, N) per 1 A Norton source: 1 V behind 50 ohm is 20 mA."""
    tables = path.read_text().split(f"NEAR {kind} FIELDS")[1:]
    fields = np.array([field_in(table) for table in tables])
    return 50 * fields.reshape(PORTS, len(POINTS), 3).transpose(1, 2, 0)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    probes = [f"{card} 0 1 1 1 {x} {y} {z}" for card in ("NE", "NH") for x, y, z in POINTS]
    return listing(tmp_path_factory.mktemp("nec"), LOADS + each_port(SPHERE, *probes))


@pytest.fixture(scope="module")
def model(run):
    return ArrayModel.from_patterns(read_patterns(run, termination="matched", frequency=FREQUENCY))


def test_every_component_agrees_to_minus_60_db_from_twice_the_radius(run, model):
    assert 0.95 * RADIUS < model.radius <= RADIUS
    assert abs(model.s_matrix[0, 1]) > 0.2  # closely coupled
    found, expected = (
        e.reshape(3, -1, 3, PORTS) for e in (model.field_tensor(POINTS), near_fields(run, "ELECTRIC"))
    )
    errors = [error_db(found[s, :, c, n], expected[s, :, c, n]) for s, c, n in np.ndindex(3, 3, PORTS)]
    print(
        f"worst shell, component and port: {max(errors):.1f} dB; overall: {error_db(found, expected):.1f} dB"
    )
    assert max(errors) < -60


def test_the_magnetic_field_agrees_too(run, model):
    found = np.stack([model.magnetic_field(POINTS, currents) for currents in np.eye(PORTS)], axis=-1)
    print(f"H: {error_db(found, near_fields(run, 'MAGNETIC')):.1f} dB")
    assert error_db(found, near_fields(run, "MAGNETIC")) < -60


def test_the_lossless_array_radiates_what_its_s_matrix_lets_in(model):
    currents = np.resize([1, 1j, 0.5, 2], PORTS)
    accepted = 50 / 8 * (np.linalg.norm(currents) ** 2 - np.linalg.norm(model.s_matrix @ currents) ** 2)
    assert model.radiated_power(currents) == pytest.approx(accepted, rel=0.01)
    assert model.port_names == tuple(f"tag{tag}_seg6" for tag in TAGS)
    np.testing.assert_allclose(model.positions[:, 0], X + 0.01)


@pytest.mark.parametrize(
    ("cards", "termination"),
    [
        (each_port(SPHERE), None),
        (LOADS + each_port(SPHERE + " 100.3"), "matched"),
        ([f"LD 0 {n} 6 0 75 1e-8 1e-11" for n in TAGS] + each_port(SPHERE), "matched"),
        (["LD 1 0 6 6 200 1e-7 1e-12", *each_port("RP 0 19 1 1000 0 0 10 0", SPHERE)], "matched"),
    ],
    ids=["shorted ports", "at a range", "series loads", "a parallel load, and cuts"],
)
def test_other_ways_to_run_the_array_give_the_same_model(tmp_path, model, cards, termination):
    patterns = read_patterns(listing(tmp_path, cards), termination=termination, frequency=FREQUENCY)
    other = ArrayModel.from_patterns(patterns)
    assert error_db(other.field_tensor(POINTS), model.field_tensor(POINTS)) < -60
    np.testing.assert_allclose(other.s_matrix, model.s_matrix, atol=1e-3)


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        (LOADS + each_port(SPHERE), "carry loads; give --termination"),
        (["EX 0 1 6 0 1 0", "EX 0 2 6 0 1 0", SPHERE], "driven alone"),
        (["PT -1", *each_port(SPHERE)], "PT card"),
        (["EX 0 1 6 0 1 0", "XQ"], "no radiation pattern"),
    ],
)
def test_listings_that_cannot_serve_are_refused(tmp_path, cards, message):
    with pytest.raises(ValueError, match=message):
        read_patterns(listing(tmp_path, cards))


PAIR = ["GW 1 11 -.2 -.24 .3 -.2 .24 .3 .001", "GW 2 11 .2 -.1 .1 .25 .1 .52 .001"]
RUNS = [[f"EX 0 {n} 6 0 1 0", "RP 0 19 36 1000 0 0 10 10"] for n in (1, 2)]


def test_a_sweep_must_drive_every_port_at_every_frequency(tmp_path):
    sweep = "FR 0 2 0 0 300 10"
    with pytest.raises(ValueError, match=r"tag2_seg6 is missing at 0\.3 GHz.*repeat FR before each EX"):
        read_patterns(listing(tmp_path, [sweep, *RUNS[0], *RUNS[1]], PAIR), frequency=300e6)
    swept = read_patterns(listing(tmp_path, [sweep, *RUNS[0], sweep, *RUNS[1]], PAIR), frequency=300e6)
    alone = read_patterns(listing(tmp_path, RUNS[0] + RUNS[1], PAIR))
    np.testing.assert_array_equal(swept.s_matrix, alone.s_matrix)


def test_the_wording_of_nec2pp(tmp_path):
    path = listing(tmp_path, RUNS[0] + RUNS[1], PAIR)
    expected = read_patterns(path)
    text = (
        path.read_text().replace("DATA CARD No:", "*****  DATA CARD N0.").replace("FREQUENCY :", "FREQUENCY=")
    )
    assert "N0." in text
    path.write_text(text)
    np.testing.assert_array_equal(read_patterns(path).e_phi, expected.e_phi)


def test_a_perfect_ground_gives_nec2s_own_near_field_and_a_lossy_one_is_named(tmp_path):
    points = np.abs(shell(2.0, 8)).round(4)
    probes = [f"NE 0 1 1 1 {x} {y} {z}" for x, y, z in points]
    path = listing(tmp_path, ["GN 1", *RUNS[0], *probes], PAIR)
    with pytest.warns(AccuracyWarning, match="its image is added") as caught:
        patterns = read_patterns(path, frequency=FREQUENCY)
    assert len(caught) == 1  # the power adds up
    tables = path.read_text().split("NEAR ELECTRIC FIELDS")[1:]
    per_volt = np.array([field_in(table) for table in tables])
    found = ArrayModel.from_patterns(patterns).field_tensor(points)[..., 0]
    assert error_db(found, per_volt * 50 * (1 + patterns.s_matrix[0, 0]) / 2) < -60
    with pytest.raises(ValueError, match="infinite ground that is not a perfect conductor"):
        read_patterns(listing(tmp_path, ["GN 0 0 0 0 13 .005", *RUNS[0]], PAIR))


def test_a_listing_cut_off_anywhere_names_its_line(tmp_path, run):
    text = run.read_text()
    for end in np.random.default_rng(0).integers(400, len(text) - 300, 8):
        (tmp_path / "a.out").write_text(text[:end])
        with pytest.raises(ValueError, match=r"a.out, line \d+"):
            read_patterns(tmp_path / "a.out", termination="matched")
