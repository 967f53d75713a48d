"""What `run`, `synthesize` and `verify` do, where the output folder does not hold it already."""

import json
from pathlib import Path

from nearfocus.workflow import console

from . import stamp, telling
from .request import SUMMARY, Request


def carry_out(command: str, path: Path, out: Path, request: Request, *, compare: bool = False) -> bool:
    """Do `command` for the study in `path`, and say whether its verification, if any, passed."""
    if stamp.is_current(path, (command, request), out):
        summary = json.loads((out / SUMMARY).read_bytes())
        console.say(f"Nothing has changed since the results in {out} were written.")
        telling.warn(*summary["warnings"])
        telling.result(summary, compare=compare)
        telling.ending(summary, out, request)
        return True

    from .solving import solve_and_write

    return solve_and_write(command, path, out, request, compare=compare)
