"""An independent check: NEC-2's far fields, through our transform, against its own near fields."""

import re
import shutil
import subprocess

import numpy as np
import pytest

from nearfocus.formats import read_patterns
from nearfocus.transform import ArrayModel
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


def listing(folder, cards):
    # Without KH, NEC-2 takes segments over a wavelength away as points, which is good to only -60 dB.
    deck = ["CM", "CE", *WIRES, "GE 0", "FR 0 1 0 0 300", "KH 0 0 0 0 100", *cards, "EN\n"]
    (folder / "a.nec").write_text("\n".join(deck))
    subprocess.run(["nec2c", "-i", "a.nec", "-o", "a.out"], cwd=folder, check=True)
    return folder / "a.out"


def each_port(*cards):
    return [card for n in TAGS for card in (f"EX 0 {n} 6 0 1 0", *cards)]


def near_fields(path, kind):
    """(O, 3, N) per 1 A Norton source: 1 V behind 50 ohm is 20 mA."""
    tables = path.read_text().split(f"NEAR {kind} FIELDS")[1:]
    rows = np.array([re.search(r"(?m)^( +\S+\d){9}\s*$", table)[0].split() for table in tables], dtype=float)
    fields = rows[:, 3::2] * np.exp(1j * np.radians(rows[:, 4::2]))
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


def test_a_listing_cut_off_anywhere_names_its_line(tmp_path, run):
    text = run.read_text()
    for end in np.random.default_rng(0).integers(400, len(text) - 300, 8):
        (tmp_path / "a.out").write_text(text[:end])
        with pytest.raises(ValueError, match=r"a.out, line \d+"):
            read_patterns(tmp_path / "a.out", termination="matched")
