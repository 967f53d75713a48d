"""A study from Python."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import nearfocus
from nearfocus.workflow.design import methods
from support.workflow_models import huygens_field, huygens_model, small_model
from support.workflow_studies import ON_GEOMETRY, ON_MODEL, TABLE, command, read_summary, write_study

POLYGON_AND_TEXT = """
[[target.shapes]]
type = "polygon"
corners = [["-2 wl", 0], ["-1 wl", 0], ["-1 wl", "1 wl"]]
[[target.shapes]]
type = "text"
text = "L"
height = "1 wl"
centre = [0, "-1 wl"]
"""


def test_solving_writes_nothing_and_loads_no_matplotlib(tmp_path):
    write_study(tmp_path, ON_MODEL + TABLE + POLYGON_AND_TEXT)
    script = """
import sys, nearfocus
design = nearfocus.load_study("study.toml").solve()
design.summary(), design.methods, design.cuts
print(design.currents.shape, "matplotlib" in sys.modules)
"""
    ran = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert ran.stdout == "(13,) False\n", ran.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"study.toml", "array.h5"}


def test_a_dictionary_and_the_command_give_what_the_file_gives(tmp_path):
    path = write_study(tmp_path, ON_MODEL + TABLE)
    disc = {"type": "disc", "name": "phone", "centre": ("1 wl", "0.5 wl"), "radius": "0.9 wl"}
    tables = {
        "model": {"file": tmp_path / "array.h5"},
        "target": {"height": "3 wl", "size": ["5 wl", "4 wl"], "shapes": [disc | {"level": np.float32(1)}]},
        "title": None,
    }
    design = nearfocus.load_study(tables).solve()
    assert np.array_equal(design.currents, nearfocus.load_study(path).solve().currents)
    assert design.field == pytest.approx(huygens_field(design.points, design.currents)[:, 1], abs=1e-6)

    design.write(tmp_path / "library", figures=False)
    assert command("run", path, None, "--no-figures") == 0
    for folder in ("library", "out"):
        assert not [*(tmp_path / folder).glob("*.png"), *(tmp_path / folder).glob("*.html")]
        assert read_summary(tmp_path / folder)["metrics"] == pytest.approx(design.summary()["metrics"])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"target": {"height": 1.5}}, "study: target.height: 1.5 needs a unit"),
        (
            {"target": {"shapes": [{"type": "disc", "radius": {1}}]}},
            r"study: target.shapes\[1\].radius: a study",
        ),
    ],
)
def test_a_fault_in_a_dictionary_names_its_key(tables, message):
    with pytest.raises(ValueError, match=message):
        nearfocus.load_study(tables)


def test_a_study_of_a_geometry_needs_its_own_model(tmp_path):
    study = nearfocus.load_study(write_study(tmp_path, ON_GEOMETRY + TABLE))
    with pytest.raises(ValueError, match="nearfocus simulate"):
        study.solve()
    with pytest.raises(ValueError, match="is not a model of the array in"):
        study.solve(huygens_model(0.5))
    small_model().save(tmp_path / "model.h5")
    assert study.solve(tmp_path).currents == pytest.approx(study.solve(small_model()).currents)


def test_what_takes_time_waits_until_it_is_asked_for(tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr(methods, "compare", lambda *_: asked.append("compare") or [])
    monkeypatch.setattr(methods, "trade_off", lambda *_: asked.append("trade-off"))
    design = nearfocus.load_study(write_study(tmp_path, ON_MODEL + TABLE)).solve()
    design.summary()
    assert not asked and not {"cuts", "robustness"} & vars(design).keys()
    assert design.methods is design.methods and asked == ["compare"]


def test_warnings_reach_the_caller(tmp_path):
    study = nearfocus.load_study(write_study(tmp_path, ON_MODEL + TABLE, huygens_model(coupled=False)))
    with pytest.warns(UserWarning, match="Uncoupled model"):
        study.solve()


def test_a_design_draws_on_given_axes(tmp_path):
    design = nearfocus.load_study(write_study(tmp_path, ON_MODEL + TABLE)).solve()
    field, cut, currents = Figure().subplots(1, 3)
    levels = design.plot_field(field).get_array()
    assert np.asarray(levels).ravel() == pytest.approx(20 * np.log10(np.abs(design.field)))
    assert (field.get_xlabel(), field.get_xlim()) == ("x [λ]", pytest.approx((-2.625, 2.625)))
    assert design.plot_cut(cut, "y").axes is cut and cut.get_xlabel() == "y [λ]"
    phases = design.plot_currents(currents).get_array()
    assert np.asarray(phases) == pytest.approx(np.angle(design.currents, deg=True))
    with pytest.raises(ValueError, match="no target 1"):
        design.plot_field(field, 1)


def test_public_objects_have_short_reprs(tmp_path):
    study = nearfocus.load_study(write_study(tmp_path, ON_MODEL + TABLE))
    design = study.solve()
    array = nearfocus.load_study(Path(__file__).parents[2] / "examples/paper.toml").array
    for thing in (
        study,
        design,
        study.model,
        array,
        design.result.solution,
        design.metrics,
        design.trade_off,
    ):
        assert len(repr(thing)) < 300, repr(thing)
