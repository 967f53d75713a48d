import pytest

from nearfocus.simulate import Campaign
from support.campaigns import ROW, ROW_STUDY, WatchedSolver


@pytest.fixture(scope="session")
def unbroken_folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    Campaign(ROW, out, mesh="draft").run()
    return out


@pytest.fixture(scope="session")
def unbroken(unbroken_folder):
    """The model of a campaign that nothing disturbed."""
    return Campaign(ROW, unbroken_folder, mesh="draft").models()[0]


@pytest.fixture
def solver(tmp_path, monkeypatch):
    watched = WatchedSolver(tmp_path / "solver")
    monkeypatch.setenv("NEARFOCUS_OPENEMS", str(watched.path))
    return watched


@pytest.fixture
def no_solver(monkeypatch):
    monkeypatch.setenv("NEARFOCUS_OPENEMS", "no-such-solver")


@pytest.fixture
def study(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(ROW_STUDY)
    return path


@pytest.fixture
def out(tmp_path):
    return tmp_path / "résumé of $(runs) & 'more'"
