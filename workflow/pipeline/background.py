"""Work on a second core."""

import multiprocessing
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import TypeVar

from threadpoolctl import threadpool_limits

Result = TypeVar("Result")


@contextmanager
def in_background(work: Callable[[], Result], may_fork: bool) -> Iterator[Callable[[], Result]]:
    """Start `work` in a forked process, and yield a function that waits for its result.

    Where forking is not safe or gains nothing, or if the process fails, that function does the work itself.
    """
    if (
        not may_fork
        or sys.platform != "linux"
        or threading.active_count() > 1
        or len(os.sched_getaffinity(0)) < 2
    ):
        yield work
        return
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_send, args=(work, sender))

    def result() -> Result:
        try:
            found: Result = receiver.recv()
        except (EOFError, OSError):
            return work()
        return found

    with threadpool_limits(1), receiver:
        with sender, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            process.start()  # the only other threads are those of BLAS, which are made ready for a fork
        try:
            yield result
        finally:
            process.kill()
            process.join()


def _send(work: Callable[[], object], sender: Connection) -> None:
    try:
        sender.send(work())
    finally:
        os._exit(0)  # the parent meets any error again, and reports it
