"""examples/tiny.toml through every stage, on real openEMS."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import skrf

from nearfocus import load_study
from nearfocus.simulate import agreement, simulated_setup, verify
from nearfocus.transform import ActivePatterns, ArrayModel
from nearfocus.workflow.cli import main
from support.error_figure import hopefulness_db

pytestmark = pytest.mark.openems

EXAMPLES = Path(__file__).parents[2] / "examples"
STUDY = EXAMPLES / "tiny.toml"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tiny")
    assert main(["run", str(STUDY), "-o", str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def model(out):
    return ArrayModel.load(out / "model.h5")


@pytest.fixture(scope="module")
def probes(out):
    """Points, the currents that drove the run, and the vector field that openEMS recorded."""
    (path,) = out.glob("verification-runs/*.npz")
    with np.load(path) as stored:
        return stored["points"], stored["asked"], stored["field"]


def test_the_prediction_agrees_with_direct_probes(out):
    check = json.loads((out / "summary.json").read_text())["verification"]
    assert check["error_db"] <= -35 and check["aligned_error_db"] <= -39
    assert check["currents_used"] == "asked"
    assert check["realised_against_asked"]["worst_amplitude_percent"] < 0.03
    assert check["realised_against_asked"]["worst_phase_deg"] < 0.1


def test_the_error_figure_covers_what_the_probes_find(model, probes):
    assert -14 < hopefulness_db(model, *probes) < 3


@pytest.mark.parametrize(("axis", "bound_db"), [(0, -22), (1, -35), (2, -29)])
def test_each_component_agrees(model, probes, axis, bound_db):
    points, currents, probed = probes
    assert agreement(model.electric_field(points, currents)[:, axis], probed[:, axis])[0] < bound_db


@pytest.mark.parametrize(
    "mistake",
    [
        lambda theta, phi, s: (-theta, -phi),
        lambda theta, phi, s: (theta, -phi),
        lambda theta, phi, s: (theta.conj(), phi.conj()),
        lambda theta, phi, s: (1j * theta, 1j * phi),
        lambda theta, phi, s: (theta / np.sqrt(2), phi / np.sqrt(2)),
        lambda theta, phi, s: (2 * theta, 2 * phi),
        lambda theta, phi, s: (theta[::-1], phi[::-1]),
        lambda theta, phi, s: (part * 2 / (1 - np.diag(s))[:, None, None] for part in (theta, phi)),
    ],
    ids=["sign", "phi sign", "conjugate", "quarter turn", "rms", "doubled", "port order", "antenna current"],
)
@pytest.mark.filterwarnings("ignore::nearfocus.transform.AccuracyWarning")
def test_the_probes_expose_a_flipped_convention(model, probes, mistake):
    points, currents, probed = probes
    right = model.patterns()

    def error_db(*fields):
        patterns = ActivePatterns(model.frequency, right.theta, right.phi, *fields)
        predicted = ArrayModel.from_patterns(patterns, model.radius).electric_field(points, currents)
        return agreement(predicted, probed)[0]

    assert error_db(right.e_theta, right.e_phi) < -33
    assert error_db(*mistake(right.e_theta, right.e_phi, model.s_matrix)) > -12


def test_the_outputs_are_all_there(out, model):
    pictures = ("layout", "s-parameters", "field", "verification")
    assert all((out / f"{name}.png").read_bytes().startswith(b"\x89PNG") for name in pictures)
    assert len((out / "currents.csv").read_text(encoding="utf-8").splitlines()) == 4
    network = skrf.Network(str(out / "array.s3p"))
    assert network.is_reciprocal(tol=0.01)
    assert np.linalg.norm(network.s, 2, axis=(1, 2)).max() < 1.02
    assert 2.48e9 < network.f[np.abs(network.s[:, 1, 1]).argmin()] < 2.56e9
    assert model.provenance["solver"].startswith("openEMS")


def test_a_second_run_needs_no_solver_and_a_tighter_tolerance_fails(out, tmp_path, monkeypatch):
    monkeypatch.setenv("NEARFOCUS_OPENEMS", "no-such-solver")
    copy, strict = shutil.copytree(out, tmp_path / "out"), tmp_path / "strict.toml"
    assert main(["run", str(STUDY), "-o", str(copy)]) == 0
    strict.write_text(STUDY.read_text() + "[verification]\nmax_error_db = -70\n")
    assert main(["verify", str(strict), "-o", str(copy)]) == 1


def test_the_library_verifies_scaled_currents_from_the_stored_run(out, model, probes, monkeypatch):
    monkeypatch.setenv("NEARFOCUS_OPENEMS", "no-such-solver")
    (points, currents, probed), (array, mesh) = probes, simulated_setup(model)
    check = verify(array, model, 4 * currents, points, out / "verification-runs", mesh=mesh, component="z")
    np.testing.assert_allclose(check.probed, 4 * probed[:, 2])


def test_the_validation_example(out, tmp_path):
    shutil.copytree(out / "campaign", tmp_path / "campaign")
    ran = subprocess.run(
        [sys.executable, EXAMPLES / "validate.py", "-o", tmp_path], capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert "Error against 21 probes" in ran.stdout


def test_dual_polarised_patches_put_two_hands_on_two_spots(tmp_path):
    command = [sys.executable, EXAMPLES / "two_hands.py", "-o", tmp_path, "--mesh", "draft"]
    ran = subprocess.run(command, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    assert float(re.search(r"field is (\S+) dB", ran.stdout)[1]) < -28
    found = re.findall(r"(.hcp), with an axial ratio of (\S+) dB", ran.stdout)
    assert [(hand, float(ratio) < 0.5) for hand, ratio in found] == [("rhcp", True), ("lhcp", True)]


@pytest.mark.parametrize("study", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.name)
def test_every_example_study_is_valid(study, tmp_path):
    if load_study(study).array is not None:
        assert main(["simulate", str(study), "-o", str(tmp_path), "--dry-run"]) == 0
