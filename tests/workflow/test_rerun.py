"""A command whose results are there already does no work, and any change brings the work back."""

import shutil
import subprocess
import sys

import pytest

from support.workflow_models import huygens_model
from support.workflow_studies import ON_MODEL, command, write_study

STUDY = ON_MODEL + '[target]\ntype = "points"\nfile = "points.csv"\nunit = "m"\n'


@pytest.fixture
def study(tmp_path, capsys):
    (tmp_path / "points.csv").write_text("x,y,z\n0,0,1\n")
    path = write_study(tmp_path, STUDY)
    assert command("run", path, None, "--no-figures") == 0
    assert "Nothing has changed" not in capsys.readouterr().out
    return path


def test_a_finished_run_says_its_result_again_and_loads_no_numpy(study):
    before = {path: path.stat().st_mtime_ns for path in (study.parent / "out").iterdir()}
    script = f"""
import sys
sys.path[:] = {sys.path!r}
from nearfocus.workflow.cli import main
assert main(["run", {str(study)!r}, "-o", {str(study.parent / "out")!r}, "--no-figures"]) == 0
assert "numpy" not in sys.modules
"""
    shown = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "Nothing has changed" in shown and "Incident power" in shown and "Not verified." in shown
    assert {path: path.stat().st_mtime_ns for path in before} == before


CHANGES = {
    "study": lambda home: (home / "study.toml").write_text(STUDY + 'amplitude = "2 V/m"'),
    "table": lambda home: (home / "points.csv").write_text("x,y,z\n0,0,2\n"),
    "model": lambda home: huygens_model(0.5).save(home / "array.h5"),
    "lost result": lambda home: (home / "out/currents.csv").unlink(),
    "damaged stamp": lambda home: (home / "out/stamp.json").write_text('{"format": "nearfocus-stamp", "ver'),
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_any_change_brings_the_work_back(study, capsys, change):
    change(study.parent)
    for is_current in (False, True):
        assert command("run", study, None, "--no-figures") == 0
        assert ("Nothing has changed" in capsys.readouterr().out) == is_current


def test_a_copy_of_the_folder_is_judged_by_its_own_files(study, capsys):
    copy = shutil.copytree(study.parent / "out", study.parent / "copy")
    (copy / "samples.csv").unlink()
    assert command("run", study, copy, "--no-figures") == 0
    assert (copy / "samples.csv").exists()


def test_vector_figures_come_when_asked_for_and_go_with_their_design(study):
    out = study.parent / "out"
    assert command("run", study, None, "--figures", "svg", "--figures", "pdf") == 0
    stems = [{path.stem for path in out.glob(f"*.{kind}")} for kind in ("png", "svg", "pdf")]
    assert "field" in stems[0] and stems[0] == stems[1] == stems[2]
    assert (out / "field.pdf").read_bytes().startswith(b"%PDF") and b"<svg" in (
        out / "field.svg"
    ).read_bytes()
    assert command("run", study, None, "--no-figures") == 0
    assert {path.suffix for path in out.iterdir()} == {".csv", ".json"}
