"""Running a campaign's ports as a Slurm job array.

A job's fate is read from its results and from squeue, since many clusters have no sacct.
"""

import math
import re
import shutil
import subprocess
import time
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

from threadpoolctl import threadpool_limits

from .errors import SimulationError
from .files import locked, read_json, write_json
from .plan import seconds_of_runs
from .resources import require_memory, run_memory
from .solver import Progress
from .store import Failure, Store

_FOLDER = "slurm"
_LARGEST_ARRAY = 1000  # Slurm's default MaxArraySize allows no more
_NAME = re.compile(r"[\w.,:+@-]+")
_LONGEST_POLL = 30.0  # [s]


@dataclass(frozen=True, kw_only=True)
class Slurm:
    """What each one-core job asks of the cluster. Time and memory are by default estimated generously."""

    partition: str | None = None
    account: str | None = None
    minutes: int | None = None
    memory_bytes: int | None = None
    setup: Sequence[str] = ()
    """Shell lines run before each job, such as "module load openems"."""
    jobs: int | None = None
    """The most to run at once."""

    def __post_init__(self) -> None:
        for key, name in (("partition", self.partition), ("account", self.account)):
            if name is not None and not _NAME.fullmatch(name):
                raise ValueError(f"{name!r} is not the name of a Slurm {key}")
        if isinstance(self.setup, str):
            raise ValueError("setup is a list of lines, not one string")

    def __repr__(self) -> str:
        given = (field.name for field in fields(self) if getattr(self, field.name))
        return f"Slurm({', '.join(f'{name}={getattr(self, name)!r}' for name in given)})"


def run_job(folder: str, port: int) -> None:
    """What a job does. Jobs in the queue call it by name, so it must keep its name and arguments."""
    store = Store.open(Path(folder))
    with threadpool_limits(1):
        while not store.compute(port):
            time.sleep(5)


def submit(store: Store, slurm: Slurm, ports: Sequence[int]) -> None:
    """Queue those of `ports` that are neither done nor in the queue."""
    import submitit

    if shutil.which("sbatch") is None:
        raise SimulationError("Slurm was not found: sbatch is not on PATH. Submit from a login node")
    if re.search(r"[%\\\n]", str(store.path)):
        raise ValueError(f"{store.path}: Slurm cannot write logs under a path that holds % or \\")
    mesh = store.settings.mesh
    if slurm.memory_bytes is not None:
        require_memory(mesh, slurm.memory_bytes)
    executor = submitit.SlurmExecutor(store.path / _FOLDER)
    executor.update_parameters(
        job_name="nearfocus",
        partition=slurm.partition,
        account=slurm.account,
        time=slurm.minutes
        or 15 + math.ceil(6 * max(seconds_of_runs(store.settings, store.settings.runs)) / 60),
        mem=f"{math.ceil((slurm.memory_bytes or 1.5 * run_memory(mesh)) / 2**20)}M",
        setup=list(slurm.setup),
        array_parallelism=slurm.jobs or _LARGEST_ARRAY,
        cpus_per_task=1,
        signal_delay_s=1,
        stderr_to_stdout=True,
        use_srun=False,
    )
    store.create()
    with locked(store.path / "slurm.lock", wait=True):
        queued, submitted = jobs_in_queue(store), _submitted(store)
        wanted = [port for port in ports if port not in queued and store.result(port) is None]
        for start in range(0, len(wanted), _LARGEST_ARRAY):
            batch = wanted[start : start + _LARGEST_ARRAY]
            for port in batch:
                store.forget_failure(port)
            try:
                jobs = executor.map_array(run_job, [str(store.path)] * len(batch), batch)
            except submitit.core.utils.FailedJobError as error:
                raise SimulationError(f"Slurm refused the jobs: {str(error).strip()}") from None
            submitted |= {port: job.job_id for port, job in zip(batch, jobs, strict=True)}
            write_json(
                store.path / "slurm.json", {"jobs": {port + 1: job for port, job in submitted.items()}}
            )


def wait_for(store: Store, ports: Sequence[int], progress: Progress | None) -> None:
    """Return when none of `ports` is left in the queue. Stopping the wait leaves the jobs running."""
    pause, unanswered = 1.0, 0
    while True:
        try:
            queued = jobs_in_queue(store).keys() & ports
            unanswered = 0
        except SimulationError:
            queued, unanswered = set(ports), unanswered + 1
            if unanswered > 10:
                raise
        if progress is not None:
            progress(sum(store.port_file(port, ".npz").exists() for port in ports), len(ports))
        if not queued:
            return
        time.sleep(pause)
        pause = min(1.2 * pause, _LONGEST_POLL)


def jobs_in_queue(store: Store) -> dict[int, str]:
    """The Slurm state, such as PENDING or RUNNING, of each port whose job has not ended."""
    submitted = _submitted(store)
    if not submitted or shutil.which("squeue") is None:
        return {}
    command = ["squeue", "--noheader", "--array", "--all", "--name=nearfocus", "--format=%i %T"]
    try:
        answer = subprocess.run(command, capture_output=True, text=True, timeout=120)
    except subprocess.TimeoutExpired:
        raise SimulationError("squeue did not answer in two minutes") from None
    if answer.returncode:
        raise SimulationError(f"squeue failed: {answer.stderr.strip()}")
    states = {words[0]: words[1] for words in map(str.split, answer.stdout.splitlines()) if len(words) == 2}
    return {port: states[job] for port, job in submitted.items() if job in states}


def lost_jobs(store: Store) -> dict[int, Failure]:
    """What to say of each submitted port, should its job have left the queue with no word."""
    failures = {}
    for port, job in _submitted(store).items():
        log = store.path / _FOLDER / f"{job}_0_log.out"
        cause = f"Slurm job {job} ended with no result: cancelled, out of time or memory, or failed in set-up"
        failures[port] = Failure(cause, log if log.exists() else None)
    return failures


def _submitted(store: Store) -> dict[int, str]:
    stored = read_json(store.path / "slurm.json")
    return {} if stored is None else {int(port) - 1: job for port, job in stored["jobs"].items()}
