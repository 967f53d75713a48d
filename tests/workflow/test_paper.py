"""`nearfocus paper`, on a closed-form array of the paper's size in place of the built-in model."""

import json

import numpy as np
import pytest

from nearfocus.synthesis import benchmark_target
from nearfocus.transform import ArrayModel
from nearfocus.workflow.cli import main
from nearfocus.workflow.paper.reproduction import FILES
from support.workflow_models import WAVELENGTH, huygens_field, paper_sized_model


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ArrayModel, "builtin", lambda name: {"disc197": paper_sized_model()}[name])
        patch.setenv("PATH", "")  # no openEMS
        assert main(["paper", "-o", str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def record(out):
    return json.loads((out / "paper.json").read_text())


def ours(record, method):
    return {row["quantity"]: row["ours"] for row in record["rows"] if row["method"] == method}


def test_it_writes_the_figures_and_says_that_the_target_is_a_stand_in(out):
    assert {path.name for path in out.iterdir()} == set(FILES)
    for name in ("paper.md", "paper.html", "paper.json"):
        assert "target picture is not available" in (out / name).read_text("utf-8")


def test_every_row_has_its_explanation(record):
    assert {row["note"] for row in record["rows"]} == set(range(1, len(record["explanations"]) + 1))


def test_the_srlsm_rows_follow_from_equations_8_and_9(record):
    points, target = benchmark_target("devices")
    z = paper_sized_model().field_matrix(points * WAVELENGTH)
    zeta, penalty = z[target > 0], 2 * np.sum(np.abs(z[target == 0]) ** 2, axis=0)
    currents = np.linalg.solve(zeta.conj().T @ zeta + np.diag(penalty), zeta.conj().sum(axis=0))
    eps4 = np.sum(np.abs(zeta @ currents - 1) ** 2) + penalty @ np.abs(currents) ** 2
    rows = ours(record, "SRLSM")
    assert rows["eps4"] == pytest.approx(eps4)
    assert rows["peak current"] == pytest.approx(np.abs(currents).max())
    assert rows['"input power" (inferred)'] == pytest.approx(25 * np.sum(np.abs(currents) ** 2))
    assert rows["incident power"] == pytest.approx(rows['"input power" (inferred)'] / 4)
    added = 1e-6 * (np.sum(np.abs(zeta) ** 2) + penalty.sum())
    assert rows["growth of eps4 at 1 mA"] == pytest.approx(100 * added / eps4, rel=0.05)

    x, y = (grid.ravel() for grid in np.meshgrid(*[np.arange(-24, 25) / 4] * 2))
    around = np.column_stack([x, y, 12 + 0 * x])[np.maximum(abs(x), abs(y)) > 4]
    peak = np.abs(huygens_field(around * WAVELENGTH, currents, radius=4)[:, 1]).max()
    assert rows["peak field outside the table"] == pytest.approx(20 * np.log10(peak), abs=0.01)


def test_the_papers_findings_hold(record):
    lsm, srlsm, osrlsm = (ours(record, method) for method in ("LSM", "SRLSM", "OSRLSM"))
    assert lsm["peak current"] > 1000 * srlsm["peak current"] > 1000 * osrlsm["common amplitude"]
    assert lsm["peak field outside the table"] > 40 > 0 > srlsm["peak field outside the table"]
    assert osrlsm["eps4"] > srlsm["eps4"]
