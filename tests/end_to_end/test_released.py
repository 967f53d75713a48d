"""What a release exported stays: its names, their arguments, and the commands' flags."""

import json
from pathlib import Path

import pytest

from nearfocus.simulate.slurm import run_job
from support import interface

RELEASES = sorted((Path(__file__).parent / "data").glob("released-*.json"))
# Fixed values gave wrong levels off the axis. They are now None, and chosen for the target.
CORRECTED_DEFAULTS = {"free_phase", "ridge", "ridges", "shadow_weights"}

pytestmark = pytest.mark.parametrize(
    "released", [json.loads(file.read_text()) for file in RELEASES], ids=[file.stem for file in RELEASES]
)


def breaks(old, new):
    """Why a call written for the parameters `old` could fail, or mean something else, with `new`."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in now:
            yield f"{name} is gone"
        elif kind != "KEYWORD_ONLY" and now[name][:2] != (place, kind):
            yield f"{name} has moved"
        elif default not in (None, now[name][2]) and name not in CORRECTED_DEFAULTS:
            yield f"{name} has another default"
    for name in now.keys() - {name for name, _, _ in old}:
        if now[name][2] is None and not now[name][1].startswith("VAR_"):
            yield f"{name} is new and has no default"


def test_every_name_takes_its_arguments(released):
    library = interface.library()
    assert released["library"].keys() - library.keys() == set()
    found = {name: list(breaks(old, library[name])) for name, old in released["library"].items()}
    assert {name: causes for name, causes in found.items() if causes} == {}


def test_the_check_sees_each_kind_of_break(released):
    old = released["library"]["nearfocus.synthesis.rlsm"]
    *kept, (name, kind, _) = old
    for new in (kept, old[::-1], [*kept, [name, kind, "75.0"]], [*old, ["more", kind, None]]):
        assert list(breaks(old, new))


def test_every_command_takes_its_flags(released):
    commands = interface.commands()
    for name, old in released["commands"].items():
        assert old.keys() <= commands[name].keys(), name
        assert all(old.get(flag) for flag, required in commands[name].items() if required), name


def test_queued_jobs_find_their_function(released):
    assert (run_job.__module__, run_job.__code__.co_varnames[:2]) == (
        "nearfocus.simulate.slurm",
        ("folder", "port"),
    )
