"""One run that drives all ports, with the checks of a port's run."""

import dataclasses
import threading
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nearfocus.arrays import Complex

from .errors import SimulationError
from .far_field import far_field
from .pilot import Ringing
from .port_run import DRIVE_TOLERANCE, PortResult, port_scene, require_power_balance
from .settings import CampaignSettings
from .solver import Progress, run_until_rung_down


@dataclass(frozen=True, eq=False, kw_only=True)
class DriveResult(PortResult):
    """What the settings' `drive` gives. Its `s_column` is S times the drive."""

    realised: Complex
    """(N,) [A]: the Norton currents, outside the cells of a user's ports."""


def drive_duration(settings: CampaignSettings, ringing: Ringing) -> float:
    """[s] of the first try, in which the pulse crosses the whole antenna."""
    return ringing.duration(2 * settings.structure.radius, settings.quality)


def run_drive(
    settings: CampaignSettings,
    port: int,
    ringing: Ringing,
    folder: Path,
    *,
    threads: int = 1,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> DriveResult:
    """As `run_port`, for the one run of a campaign that has a drive."""
    (frequency,) = settings.frequencies
    ringing = dataclasses.replace(ringing, frequency=frequency)
    scene = dataclasses.replace(
        port_scene(settings, port, ringing),
        currents=np.array(settings.drive),
        duration=drive_duration(settings, ringing),
    )
    signals, tail_db = run_until_rung_down(
        scene,
        folder,
        ringing.decay_time,
        ringing.ring_down_db(settings.quality),
        threads=threads,
        progress=progress,
        cancel=cancel,
    )
    sources, voltages = signals.realised_currents(), signals.realised_voltages()
    if not (error := np.linalg.norm(sources - scene.currents)) < DRIVE_TOLERANCE:
        raise SimulationError(f"a port is not on the mesh: the sources miss their currents by {error:.1%}")
    pattern = far_field(signals.scene, folder, *settings.directions[:2]) / scene.pulse.spectrum(frequency)
    result = DriveResult(
        pattern.astype(np.complex64),
        (2 * voltages / settings.structure.impedance - sources).astype(np.complex64)[None],
        tail_db,
        signals.scene.steps,
        realised=sources - 2j * np.pi * frequency * np.array(ringing.capacitances or 0.0) * voltages,
    )
    require_power_balance(settings, result)
    return result
