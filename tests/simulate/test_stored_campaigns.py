"""A folder that the first release made keeps its meaning as the code changes."""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import skrf

from nearfocus.geometry import MESH_PRESETS, load_structure
from nearfocus.simulate import Campaign, SimulationError, Slurm, agreement, settings, verify
from nearfocus.simulate.internal import describe_array, describe_mesh, store_of
from nearfocus.simulate.slurm import run_job
from nearfocus.transform import ArrayModel
from nearfocus.workflow.cli import main
from support.campaigns import ROW

STORED = Path(__file__).parent / "data/version-1"
KEY = "824d2b1449268bd0"
DRAFT = MESH_PRESETS["draft"]


@pytest.fixture
def stored(out):
    shutil.copytree(STORED, out)
    return out / "campaign" / KEY


@pytest.fixture
def raise_method(monkeypatch):
    return lambda: monkeypatch.setattr(settings, "METHOD", settings.METHOD + 1)


def simulate(study, out):
    return main(["simulate", str(study), "-o", str(out)])


def stored_error_db(array, model, out, mesh):
    check = verify(array, model, [1, 1j, -1], [[0.05, 0.02, 0.15]], out / "verification-runs", mesh=mesh)
    assert not check.dispersion_corrected and check.dispersion_phase_deg < -0.3
    return check.error_db


def with_new_field(part, **changes):
    """`part` as an instance of a class that has gained a field with a default."""
    new = [("plating", float, dataclasses.field(default=2.0))]
    grown = dataclasses.make_dataclass("Grown", new, bases=(type(part),), frozen=True)
    return grown(**{field.name: getattr(part, field.name) for field in dataclasses.fields(part)} | changes)


def test_it_opens_whole_with_no_solver(no_solver, study, out, stored):
    assert main(["status", str(out)]) == 0
    assert simulate(study, out) == 0
    model, network = ArrayModel.load(out / "model.h5"), skrf.Network(str(out / "array.s3p"))
    np.testing.assert_allclose(network["2.45ghz"].s[0], model.s_matrix, atol=1e-6)
    assert stored_error_db(ROW, model, out, "draft") < -20


@pytest.mark.openems
def test_it_still_means_what_its_key_says(unbroken, out, stored):
    """If the same settings now give other results, raise METHOD and store a new campaign."""
    (model,) = Campaign(ROW, out, mesh="draft").models()
    points = [[0.05, 0.02, 0.15]]
    assert agreement(model.field_tensor(points), unbroken.field_tensor(points))[0] < -50


def test_descriptions_are_written_as_they_were(stored):
    """To the letter, since verification.json hashes their text."""
    written = json.loads((stored / "campaign.json").read_text())
    assert json.dumps(describe_array(ROW)) == json.dumps(written["array"])
    assert json.dumps(describe_mesh(DRAFT)) == json.dumps(written["mesh"])


def test_new_fields_at_their_defaults_change_no_key(no_solver, out, stored):
    array = with_new_field(ROW, patch=with_new_field(ROW.patch), substrate=with_new_field(ROW.substrate))
    (model,) = Campaign(array, out, mesh=with_new_field(DRAFT)).models()
    assert model.provenance["campaign"]["key"] == KEY
    assert stored_error_db(array, model, out, with_new_field(DRAFT)) < -20


def test_a_new_field_that_is_set_makes_a_new_key(out):
    setups = [
        (with_new_field(ROW, plating=1.0), DRAFT),
        (dataclasses.replace(ROW, patch=with_new_field(ROW.patch, plating=1.0)), DRAFT),
        (dataclasses.replace(ROW, substrate=with_new_field(ROW.substrate, plating=1.0)), DRAFT),
        (ROW, with_new_field(DRAFT, plating=1.0)),
    ]
    keys = {store_of(Campaign(array, out, mesh=mesh)).settings.key for array, mesh in setups}
    assert len(keys - {KEY}) == 4


def test_a_finished_campaign_of_an_earlier_method_is_used(
    no_solver, study, out, stored, raise_method, capsys
):
    (before,) = Campaign(ROW, out, mesh="draft").models()
    raise_method()
    assert main(["status", str(out)]) == 0
    assert "2 of 2 runs done\n  made by an earlier method: `simulate` uses it" in capsys.readouterr().out
    assert simulate(study, out) == 0
    assert "earlier method" in capsys.readouterr().err
    np.testing.assert_array_equal(ArrayModel.load(out / "model.h5").s_matrix, before.s_matrix)
    assert stored_error_db(ROW, before, out, "draft") < -20

    shutil.rmtree(out / "campaign")
    assert simulate(study, out) == 0
    assert "earlier method" in capsys.readouterr().err


@pytest.mark.openems
def test_an_unfinished_one_is_kept_but_not_added_to(solver, study, out, stored, raise_method, capsys):
    (stored / "port-0002.npz").unlink()
    raise_method()
    run_job(str(stored), 0)
    with pytest.raises(SimulationError, match="earlier nearfocus"):
        run_job(str(stored), 1)
    assert main(["status", str(out)]) == 1
    assert "1 of 2 runs done\n  made by an earlier method: `simulate` starts again" in capsys.readouterr().out

    assert simulate(study, out) == 0
    assert solver.ports_run == [1, 2]
    assert [path.name for path in stored.glob("*.npz")] == ["port-0001.npz"]
    assert main(["status", str(out)]) == 0


def test_a_later_format_is_refused(no_solver, study, out, stored, capsys):
    np.savez(stored / "port-0001.npz", version=2)
    assert simulate(study, out) == 2
    assert "upgrade nearfocus" in capsys.readouterr().err


@pytest.mark.parametrize("change", [('"method": 1', '"method": 99'), ('"width"', '"plating": 1, "width"')])
def test_a_later_method_or_field_is_refused(out, stored, capsys, change):
    path = stored / "campaign.json"
    path.write_text(path.read_text().replace(*change))
    assert main(["status", str(out)]) == 2
    assert "upgrade nearfocus" in capsys.readouterr().err


def test_a_finished_simulation_reads_its_model_once(no_solver, study, out, stored, monkeypatch):
    assert simulate(study, out) == 0
    load, loads = ArrayModel.load, []
    monkeypatch.setattr(ArrayModel, "load", lambda *arguments: loads.append(1) or load(*arguments))
    assert simulate(study, out) == 0
    assert len(loads) == 1


def test_reprs_are_short(out, stored):
    assert repr(Campaign(ROW, out, mesh="draft")) == f"<Campaign: 3 ports, draft mesh, 2.45 GHz, in {stored}>"
    assert repr(Slurm(partition="short", jobs=5)) == "Slurm(partition='short', jobs=5)"


def test_a_structure_s_campaign_opens_whole_with_no_solver(no_solver, out):
    shutil.copytree(STORED.with_name("version-1-structure"), out)
    (model,) = Campaign(load_structure(out / "inset_patch.xml", 2.42e9), out).models()
    (probes,) = (out / "verification-runs").iterdir()
    with np.load(probes) as run:
        assert agreement(model.electric_field(run["points"], run["asked"]), run["field"])[0] < -36
