"""nearfocus installed away from the checkout. Its dependencies are borrowed, so no network is needed."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from support.campaigns import ROW_STUDY

pytestmark = pytest.mark.openems

CHECKOUT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
ALONE = ["--no-deps", "--no-build-isolation", "--no-index"]


def run(*command, cwd=None):
    ran = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return ran.stdout


def wheel(folder):
    leave_out = shutil.ignore_patterns(".*", "build", "out", "tests", "*.egg-info", "__pycache__")
    run(
        *PIP,
        "wheel",
        *ALONE,
        "--wheel-dir",
        folder,
        shutil.copytree(CHECKOUT, folder / "source", ignore=leave_out),
    )
    return next(folder.glob("*.whl"))


def git_url(_):
    if not (CHECKOUT / ".git").exists() or not shutil.which("git"):
        pytest.skip("this is not a git checkout")
    return f"git+{CHECKOUT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_run_works_where_it_is_installed(source, tmp_path):
    home, work = tmp_path / "environment", tmp_path / "work"
    venv.create(home, symlinks=True)
    (packages,) = home.glob("lib/python*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python, nearfocus = home / "bin/python", home / "bin/nearfocus"
    run(python, *PIP[1:], "install", *ALONE, "--ignore-installed", source(tmp_path), cwd=tmp_path)

    work.mkdir()
    (work / "simulate.py").write_text("raise SystemExit('a user file shadows the package')")
    where = run(python, "-c", "import nearfocus.simulate as stage; print(stage.__file__)", cwd=work)
    assert Path(where.strip()).is_relative_to(packages)

    (work / "row.toml").write_text(ROW_STUDY + "[verification]\nmax_aligned_error_db = -20\n")
    assert "Verified." in run(nearfocus, "run", "row.toml", "-o", "row", cwd=work)
    run(nearfocus, "init", cwd=work)
    run(nearfocus, "run", "study.toml", "-o", "builtin", cwd=work)
    assert (work / "builtin/report.html").stat().st_size > 100_000
