"""On a real one-node Slurm."""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from nearfocus.workflow.cli import main
from support.campaigns import ROW_STUDY, assert_same_model, solvers_in, wait_until

pytestmark = [pytest.mark.openems, pytest.mark.slurm]

SCRIPT = Path(__file__).parents[2] / "scripts/slurm"


@pytest.fixture(scope="module", autouse=True)
def cluster():
    if not shutil.which("slurmctld", path=os.environ["PATH"] + ":/usr/sbin"):
        pytest.skip("Slurm is not installed")
    # Not under pytest's own folder, whose name may be too long for a socket.
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        pytest.MonkeyPatch.context() as patch,
    ):
        try:
            started = subprocess.run([SCRIPT, "start", folder])
            if started.returncode == 77 and not os.environ.get("CI"):
                pytest.skip("Slurm cannot be kept to loopback here")
            assert started.returncode == 0
            patch.setenv("SLURM_CONF", f"{folder}/slurm.conf")
            yield
        finally:
            subprocess.run([SCRIPT, "stop", folder], check=True)


def queue():
    return subprocess.run(
        ["squeue", "--noheader", "--array"], capture_output=True, text=True, check=True
    ).stdout


def with_cluster(study, table):
    study.write_text(f'{ROW_STUDY}[cluster]\nbackend = "slurm"\n{table}')
    return ["simulate", str(study)]


def test_submit_leave_cancel_retry_and_collect(unbroken, solver, study, out, tmp_path, capsys):
    table = f"""partition = "test"
        account = "antennas"
        time = 20
        memory = "1 GiB"
        setup = ["echo $SLURM_JOB_ACCOUNT $SLURM_MEM_PER_NODE >> {tmp_path}/asked"]"""
    simulate = [*with_cluster(study, table), "-o", str(out)]
    solver.stall(2)
    assert main([*simulate, "--no-wait"]) == 0
    wait_until(lambda: solver.ports_run == [1, 2] and queue().count("\n") == 1 and solvers_in(out))

    (record,) = out.glob("campaign/*/slurm.json")
    jobs = json.loads(record.read_text())["jobs"]
    assert main([*simulate, "--no-wait"]) == 0
    assert json.loads(record.read_text())["jobs"] == jobs, "a job in the queue was submitted again"
    assert main(["status", str(out)]) == 0
    assert "done:    1\n  running: 2\n" in capsys.readouterr().out

    subprocess.run(["scancel", jobs["2"]], check=True)
    wait_until(lambda: not queue() and not solvers_in(out))
    assert main(["status", str(out)]) == 1
    said = capsys.readouterr().out
    assert "failed:  2" in said and Path(said.split("log: ")[1].strip()).is_file()

    solver.mend()
    assert main(simulate) == 0
    assert solver.ports_run == [1, 2, 2]
    assert (tmp_path / "asked").read_text() == "antennas 1024\n" * 3
    assert_same_model(out, unbroken)


def test_jobs_that_die_in_their_set_up_are_failures_with_logs(study, out, capsys):
    simulate = with_cluster(study, 'setup = ["echo no such module; exit 1"]')
    assert main([*simulate, "-o", str(out)]) == 1
    assert "ended with no result" in capsys.readouterr().err
    assert main(["status", str(out)]) == 1
    log = capsys.readouterr().out.rsplit("log: ", 1)[1].strip()
    assert "no such module" in Path(log).read_text()


def test_slurms_refusal_is_passed_on(study, out, capsys):
    assert main([*with_cluster(study, 'partition = "absent"'), "-o", str(out)]) == 1
    assert "invalid partition" in capsys.readouterr().err.lower()
