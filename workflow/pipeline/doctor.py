"""What `doctor` finds."""

import platform
import shutil
import sys
import tempfile
from pathlib import Path

from nearfocus import __version__
from nearfocus.geometry import MESH_PRESETS, PatchArray
from nearfocus.simulate import SimulationError
from nearfocus.simulate.internal import HOW_TO_INSTALL, find_solver, run_pilot, usable_cores, usable_memory
from nearfocus.workflow import console

_RESONANCE = (2.4e9, 2.6e9)  # [Hz], between which the default patch resonates on any mesh


def examine() -> bool:
    """Print the findings, and say whether simulations can run."""
    console.say(f"nearfocus  {__version__}, Python {platform.python_version()} at {sys.executable}")
    console.say(f"machine    {usable_cores()} cores and {usable_memory() / 1e9:.1f} GB may be used")
    console.say(f"Slurm      {shutil.which('sbatch') or 'not found; only --backend slurm needs it'}")
    try:
        solver = find_solver()
        console.say(f"openEMS    {solver.version} at {solver.path}")
        console.say(f"trial run  passed: the default patch resonates at {_trial_resonance() / 1e9:.2f} GHz")
    except SimulationError as error:
        console.say(
            f"problem    {error}\nSynthesis on the built-in or an imported array works without openEMS."
        )
        return False
    return True


def _trial_resonance() -> float:
    with tempfile.TemporaryDirectory(prefix="nearfocus-doctor-") as folder:
        try:
            mode = run_pilot(PatchArray(2.45e9, ((0.0, 0.0),)), MESH_PRESETS["draft"], Path(folder)).loaded
        except SimulationError as error:
            raise SimulationError(f"a trial run failed: {error}. {HOW_TO_INSTALL}") from None
    if mode is None or not _RESONANCE[0] < mode.frequency < _RESONANCE[1]:
        raise SimulationError(
            f"a trial run of the default patch found no resonance near 2.5 GHz. {HOW_TO_INSTALL}"
        )
    return mode.frequency
