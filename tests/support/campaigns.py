"""A small study for real openEMS, and a wrapper round the solver that counts, stalls or breaks its runs."""

import os
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

from nearfocus.geometry import PatchArray, rectangular_layout
from nearfocus.transform import ArrayModel

WAVELENGTH = 299_792_458 / 2.45e9
ROW = PatchArray(2.45e9, rectangular_layout(3, 1, WAVELENGTH / 2), board="rectangular", margin=0.01)
ROW_STUDY = """
mesh = "draft"
[layout]
type = "rectangle"
columns = 3
rows = 1
[board]
outline = "rectangular"
margin = "10 mm"
[target]
height = "1.2 wavelengths"
size = ["1.5 wavelengths", "0.5 wavelengths"]
shapes = [{ type = "disc", centre = ["0.5 wavelengths", 0], radius = "0.3 wavelengths" }]
"""
COMMAND = [sys.executable, "-c", "import sys; from nearfocus.workflow.cli import main; sys.exit(main())"]


class WatchedSolver:
    """Stands where openEMS does. It runs the real one, after whatever `before` has set for that port."""

    def __init__(self, folder: Path):
        self.folder = folder
        self.path = folder / "openEMS"
        real = shutil.which(os.environ.get("NEARFOCUS_OPENEMS", "openEMS"))
        folder.mkdir()
        self.path.write_text(
            f"#!/bin/sh\nreal={shlex.quote(real)} here={shlex.quote(str(folder))}\n"
            'run=$(basename "$PWD" | cut -d. -f1)\n'
            '[ $# = 0 ] || echo "$run" >> "$here/runs"\n'
            '[ ! -f "$here/$run" ] || . "$here/$run"\n'
            '[ $# = 0 ] || [ ! -f "$here/every" ] || . "$here/every"\n'
            'exec "$real" "$@"\n'
        )
        self.path.chmod(0o755)

    def before(self, port, shell):
        (self.folder / f"port-{port:04}").write_text(shell)

    def stall(self, port):
        """The real solver, with steps enough for hours."""
        self.before(port, """sed -i 's/NumberOfTimesteps="[0-9]*"/NumberOfTimesteps="3000000"/' scene.xml""")

    def after(self, script):
        """Run a Python `script` in the folder of every run, once the real solver has ended."""
        (self.folder / "after.py").write_text(script)
        (self.folder / "every").write_text(
            f'"$real" "$@"; exec {shlex.quote(sys.executable)} "$here/after.py"'
        )

    def replay(self):
        """Run each scene once, and after that copy what the real solver wrote."""
        (self.folder / "every").write_text(
            'kept="$here/kept-$(cksum < scene.xml)"\n'
            '[ -d "$kept" ] || (mkdir "$kept"; cp scene.xml "$kept"; cd "$kept"; "$real" "$@" > said 2>&1)\n'
            'cp "$kept"/* .; exec cat said'
        )

    def mend(self):
        for script in self.folder.glob("port-*"):
            script.unlink()

    @property
    def ports_run(self):
        log = self.folder / "runs"
        names = log.read_text().split() if log.exists() else []
        return sorted(int(name[5:]) for name in names if name.startswith("port-"))


def start(*arguments):
    """The command line in a process group of its own, as a terminal would start it."""
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )


def solvers_in(folder):
    """The live openEMS processes that work under `folder`."""
    return [
        process
        for process in psutil.process_iter(["name", "cwd", "status"])
        if process.info["name"] == "openEMS"
        and process.info["status"] != psutil.STATUS_ZOMBIE
        and (process.info["cwd"] or "").startswith(str(folder))
    ]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the awaited state never came"
        time.sleep(0.05)


def assert_same_model(out, expected):
    model = ArrayModel.load(out / "model.h5")
    points = np.array([[0.1, 0.2, 0.3], [-0.3, 0, 0.2]])
    np.testing.assert_array_equal(model.s_matrix, expected.s_matrix)
    np.testing.assert_allclose(model.field_tensor(points), expected.field_tensor(points), rtol=1e-9)
    assert model.provenance == expected.provenance
