"""Where each of a campaign's runs stands."""

from dataclasses import dataclass, field

from .slurm_queue import jobs_in_queue, lost_jobs
from .store import Failure, Store


@dataclass(frozen=True)
class Status:
    """Ports, counted from 0, by the state of their runs."""

    done: list[int] = field(default_factory=list)
    running: list[int] = field(default_factory=list)
    queued: list[int] = field(default_factory=list)
    waiting: list[int] = field(default_factory=list)
    failed: dict[int, Failure] = field(default_factory=dict)


def status_of(store: Store) -> Status:
    # The queue and the locks are read before the results, so that a run which ends meanwhile is not lost.
    in_queue, lost = jobs_in_queue(store), lost_jobs(store)
    status = Status()
    for port in store.settings.runs:
        running = store.is_running(port)
        if store.result(port) is not None:
            status.done.append(port)
        elif running or in_queue.get(port, "PENDING") != "PENDING":
            status.running.append(port)
        elif port in in_queue:
            status.queued.append(port)
        elif failure := store.failure(port) or _damage(store, port) or lost.get(port):
            status.failed[port] = failure
        else:
            status.waiting.append(port)
    return status


def _damage(store: Store, port: int) -> Failure | None:
    path = store.port_file(port, ".npz")
    return Failure(f"{path.name} is damaged or belongs to another run", None) if path.exists() else None
