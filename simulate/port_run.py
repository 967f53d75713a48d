"""One port's run: its active pattern and its column of S, checked."""

import dataclasses
import math
import threading
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nearfocus.arrays import Real
from nearfocus.constants import FREE_SPACE_IMPEDANCE

from .errors import SimulationError
from .far_field import far_field, huygens_dumps
from .pilot import Ringing
from .ports import PortSignals
from .scene import Scene
from .settings import CampaignSettings
from .solver import Progress, run_until_rung_down

DRIVE_TOLERANCE, _LOAD_TOLERANCE = 0.03, 0.003  # [A] for each ampere in a port, and at one with none
POWER_TOLERANCE = 0.05  # of the incident power: what the mesh and the run's end may add to the balance


@dataclass(frozen=True, eq=False)
class PortResult:
    """What a 1 A Norton source on one port gives."""

    pattern: NDArray[np.complex64]
    """(F, 2, T, P) [V]: the theta and phi components of r E."""
    s_column: NDArray[np.complex64]
    """(K, N), over the sweep."""
    tail_db: float
    steps: int
    capacitance: float = 0.0
    """[F] of the port's own cells, if that is yet to be taken out of the results."""


def port_scene(settings: CampaignSettings, port: int, ringing: Ringing) -> Scene:
    structure = settings.structure
    currents = np.zeros(structure.ports, dtype=complex)
    currents[port] = 1
    # A central port's pulse is soon across the board, but it sets more neighbours ringing.
    from_centre = math.dist(structure.port_positions[port], structure.centre)
    distance = structure.radius + max(from_centre, structure.radius / 2)
    duration = ringing.duration(distance, settings.quality)
    dumps = huygens_dumps(settings.mesh)
    return Scene(
        settings.mesh, currents, ringing.pulse, duration, settings.frequencies, dumps, ringing.capacitances
    )


def run_port(
    settings: CampaignSettings,
    port: int,
    ringing: Ringing,
    folder: Path,
    *,
    threads: int = 1,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> PortResult:
    """Drive `port` in the scratch `folder`, with the others on their resistors."""
    signals, tail_db = run_until_rung_down(
        port_scene(settings, port, ringing),
        folder,
        ringing.decay_time,
        ringing.ring_down_db(settings.quality),
        threads=threads,
        progress=progress,
        cancel=cancel,
    )
    require_drive(signals, port)
    theta, phi, _ = settings.directions
    drive = signals.norton_currents(settings.frequencies)[:, port]
    result = PortResult(
        (far_field(signals.scene, folder, theta, phi) / drive[:, None, None, None]).astype(np.complex64),
        signals.s_column(port, settings.sweep).astype(np.complex64),
        tail_db,
        signals.scene.steps,
        ringing.capacitances[port] if ringing.capacitances else 0.0,
    )
    require_power_balance(settings, result)
    return result


def require_drive(signals: PortSignals, port: int) -> None:
    """A source, resistor or probe off its mesh edge shows as a Norton current that was not asked for."""
    scene, realised = signals.scene, signals.realised_currents()
    loads = np.abs(signals.realised_voltages()) / scene.structure.impedance
    allowed = np.where(scene.currents, DRIVE_TOLERANCE, _LOAD_TOLERANCE + DRIVE_TOLERANCE * loads)
    error = np.abs(realised - scene.currents) / allowed
    if not error.max() < 1:
        wrong, names = int(error.argmax()), scene.structure.port_names
        raise SimulationError(
            f"port {names[wrong]} is not on the mesh: its source reads {abs(realised[wrong]):.3g} A "
            f"when port {names[port]} is driven with 1 A"
        )


def power_shares(settings: CampaignSettings, result: PortResult) -> tuple[Real, Real]:
    """Accepted and radiated power (F,), over the incident power."""
    column = result.s_column[np.searchsorted(settings.sweep, settings.frequencies)]
    rings = (np.abs(result.pattern.astype(complex)) ** 2).sum(axis=(1, 3))
    radiated = rings @ settings.directions[2] / (2 * FREE_SPACE_IMPEDANCE)
    return 1 - np.linalg.norm(column.astype(complex), axis=1) ** 2, radiated / (
        settings.structure.impedance / 8
    )


def require_power_balance(settings: CampaignSettings, result: PortResult) -> None:
    for frequency, accepted, radiated in zip(
        settings.frequencies, *power_shares(settings, result), strict=True
    ):
        if not radiated <= accepted + POWER_TOLERANCE:
            raise SimulationError(
                f"at {frequency / 1e9:g} GHz the array radiates {radiated:.1%} of the incident power but "
                f"accepts only {accepted:.1%}; choose a finer mesh"
            )


def mirrored(result: PortResult, mirror: tuple[int, ...]) -> PortResult:
    """The result of the port's image in x = 0, where phi becomes pi - phi and its unit vector turns round."""
    count = result.pattern.shape[-1]
    pattern = result.pattern[..., (count // 2 - np.arange(count)) % count]
    pattern[:, 1] *= -1
    return dataclasses.replace(result, pattern=pattern, s_column=result.s_column[:, list(mirror)])
