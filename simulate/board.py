"""The field of one drive everywhere, from a run of all ports that records only the box round the antenna."""

import dataclasses
import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Complex, complex_array
from nearfocus.geometry import MeshQuality
from nearfocus.geometry.internal import Antenna, mesh_quality
from nearfocus.transform import ActivePatterns, ArrayModel, Outline

from .files import read_arrays
from .local import failed_runs, run_locally
from .settings import CampaignSettings
from .slurm import Slurm, submit
from .slurm_queue import wait_for
from .solver import Progress
from .status import status_of
from .store import CAMPAIGNS, Store

_SAME_DRIVE = 1e-4  # of its length: solvers differ by less from one machine to the next


@dataclass(frozen=True, eq=False)
class BoardRun:
    """What all the ports give together."""

    model: ArrayModel
    """Of one port, whose 1 A stands for the whole drive: `model.electric_field(points, [1])`."""
    currents: Complex
    """(N,) [A]: the Norton currents of that field, as measured at the ports."""

    def __repr__(self) -> str:
        return f"<BoardRun: {len(self.currents)} ports at {self.model.frequency / 1e9:g} GHz>"


def run_board(
    array: Antenna,
    currents: ArrayLike,
    folder: str | os.PathLike[str],
    *,
    mesh: str | MeshQuality = "standard",
    frequency: float | None = None,
    slurm: Slurm | None = None,
    progress: Progress | None = None,
) -> BoardRun:
    """Drive `array` with Norton `currents` (N,) [A] in one run, no larger than a port's run of its campaign.

    The run is kept in `folder` as a campaign is, and is not made again. `frequency` [Hz] is by default the
    array's. With `slurm` it is queued, and waited for.
    """
    asked = complex_array(currents, "currents", (array.ports,))
    store = board_store(array, mesh_quality(mesh), frequency or array.frequency, asked, Path(folder))
    if missing := store.missing():
        if slurm is None:
            run_locally(store, missing, None, progress)
        else:
            submit(store, slurm, missing)
            wait_for(store, missing, progress)
    if (run := stored_run(store, asked)) is None:
        raise failed_runs(store, {port: failure.cause for port, failure in status_of(store).failed.items()})
    return run


def board_store(
    array: Antenna, quality: MeshQuality, frequency: float, currents: Complex, out: Path
) -> Store:
    """Where the run of `currents` is kept: with that of any multiple of them, if one was begun."""
    if not currents.any():
        raise ValueError("there is nothing to run: the currents are all zero")
    plain, drive = CampaignSettings(array, quality, (frequency,)), currents / np.linalg.norm(currents)
    for folder in sorted((out / CAMPAIGNS).glob("*/")):
        with suppress(ValueError):  # a folder that cannot be read holds no run of ours
            store = Store.open(folder)
            if store.settings.drive and dataclasses.replace(store.settings, drive=()).key == plain.key:
                known = np.array(store.settings.drive)
                if np.linalg.norm(drive - known * np.vdot(known, drive)) < _SAME_DRIVE:
                    return store
    return Store.under(out, dataclasses.replace(plain, drive=tuple(drive.tolist())))


def stored_run(store: Store, currents: Complex) -> BoardRun | None:
    """Scaled to `currents`; None if the run has yet to be made."""
    result, stored = store.result(0), read_arrays(store.port_file(0, ".npz"))
    if result is None or stored is None:
        return None
    settings, array = store.settings, store.settings.array
    theta, phi, _ = settings.directions
    scale = np.vdot(settings.drive, currents)
    e_theta, e_phi = scale * result.pattern[0, :, None].astype(complex)
    patterns = ActivePatterns(
        settings.frequencies[0],
        theta,
        phi,
        e_theta,
        e_phi,
        radius=array.radius,
        centre=array.centre,
        outline=Outline(array.bounds[0], array.bounds[1], array.is_round),
    )
    return BoardRun(ArrayModel.from_patterns(patterns), scale * stored["realised"])
