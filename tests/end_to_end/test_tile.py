"""Tiles and whole-board runs in real openEMS."""

import numpy as np
import pytest

from nearfocus.simulate import Campaign, agreement, run_board
from nearfocus.workflow.cli import main
from support.campaigns import ROW, ROW_STUDY, WatchedSolver
from support.workflow_studies import command, read_summary, write_study

pytestmark = pytest.mark.openems

STUDY = """
campaign = "tile"
mesh = "draft"
[layout]
type = "rectangle"
columns = 5
rows = 4
[board]
outline = "rectangular"
[target]
height = "4 wl"
size = "4 wl"
shapes = [{ type = "disc", centre = ["0.7 wl", "0.4 wl"], radius = "1 wl" }]
[verification]
method = "box"
max_error_db = -40
"""


@pytest.fixture
def solver(tmp_path, monkeypatch):
    watched = WatchedSolver(tmp_path / "solver")
    monkeypatch.setenv("NEARFOCUS_OPENEMS", str(watched.path))
    return watched


def test_a_design_is_corrected_resumed_and_its_tile_used_again(tmp_path, solver, capsys):
    study, out = write_study(tmp_path, STUDY + "max_runs = 1"), tmp_path / "out"
    assert command("run", study, out, "--no-figures") == 1
    summary = read_summary(out)
    assert summary["verification"]["error_db"] == pytest.approx(
        summary["array"]["tiling"]["focusing_error_db"], abs=3
    )
    assert len(solver.ports_run) == 8 + 1

    study.write_text(STUDY)
    assert command("run", study, out, "--no-figures") == 0
    summary, currents = read_summary(out), (out / "currents.csv").read_text()
    assert summary["verification"]["runs"] == 2 and len(solver.ports_run) == 8 + 2
    assert "Verified by a whole-board run." in capsys.readouterr().out

    assert command("synthesize", study, out) == 0
    assert (read_summary(out)["verdict"], (out / "currents.csv").read_text()) == ("verified", currents)
    assert b"Tiled model, corrected" in (out / "verification.png").read_bytes()
    assert main(["status", str(out)]) == 0
    assert capsys.readouterr().out.count("20 ports driven together") == 2

    study.write_text(STUDY.replace("columns = 5", "columns = 9"))
    assert command("synthesize", study, out, "--no-figures") == 0
    summary = read_summary(out)
    assert (summary["array"]["ports"], summary["verdict"]) == (36, "unverified")
    assert len(solver.ports_run) == 8 + 2


def test_a_whole_board_run_is_the_sum_of_the_ports_runs(tmp_path, solver, capsys):
    campaign = Campaign(ROW, tmp_path, mesh="draft", frequencies=[2.4e9])
    campaign.run()
    (model,), currents = campaign.models(), np.array([2e-3, -1e-3j, 1e-3 + 3e-3j])
    points = [[0.1, 0.2, 0.3], [-0.3, 0, 0.2], [0, 0.1, -0.4]]
    for scale in (1, 40j):
        run = run_board(ROW, scale * currents, tmp_path, mesh="draft", frequency=2.4e9)
        assert agreement(run.currents, scale * currents)[0] < -45
        assert (
            agreement(run.model.electric_field(points, [1]), model.electric_field(points, run.currents))[0]
            < -38
        )
    assert len(solver.ports_run) == 2 + 1


def test_probes_that_cannot_fit_give_way_to_the_box(tmp_path, capsys):
    study = write_study(tmp_path, ROW_STUDY.replace("1.2 wavelengths", "7000 wavelengths"))
    assert command("run", study, None, "--no-figures") == 0
    check = read_summary(tmp_path / "out")["verification"]
    assert check["method"] == "box" and check["error_db"] < -38
    assert "Direct probes would not fit in memory" in capsys.readouterr().out
    assert command("synthesize", study, None, "--no-figures") == 0
    assert read_summary(tmp_path / "out")["verification"] == check
