"""Driving all ports at once in openEMS, to hold a model's prediction against direct probes."""

import dataclasses
import math
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nearfocus.arrays import Complex, Real
from nearfocus.geometry import MeshQuality
from nearfocus.geometry.internal import Antenna, Board, Mesh, build_mesh, mesh_quality
from nearfocus.transform import ArrayModel
from nearfocus.transform.internal import polarisation_vector

from .dispersion import corrected_points, phase_lags
from .errors import SimulationError
from .files import locked, read_arrays, scratch_folder, write_arrays
from .pilot import Ringing, run_pilot
from .probes import probe_dumps, read_probes
from .resources import require_memory, threads_for, usable_cores
from .scene import Scene
from .settings import CampaignSettings, digest
from .solver import LOG_NAME, Progress, find_solver, run_until_rung_down

_LONG_WAY = 12  # [wavelengths] from which the way to the probes has all of the mesh's `path_cells`
_FEWEST_CELLS = 0.8  # on any way, over the mesh's `air_cells`


@dataclass(frozen=True, eq=False, kw_only=True)
class Verification:
    """A prediction beside direct probes, in absolute V/m."""

    predicted: Complex
    """(O,) [V/m], the chosen component."""
    probed: Complex
    """(O,) [V/m]."""
    probed_vector: Complex
    """(O, 3) [V/m]."""
    asked_currents: Complex
    """(N,) [A]."""
    realised_currents: Complex
    """(N,) [A]: the Norton currents measured at the ports."""
    currents_used: str
    """Which currents the prediction used: "asked", so that errors of the drive count against it."""
    error_db: float
    """|predicted - probed| / |probed| over all probes [dB], with nothing fitted."""
    aligned_error_db: float
    """The same with one common phase removed."""
    phase_deg: float
    """That phase: how far the probes lead the prediction [degrees]."""
    dispersion_phase_deg: float
    """What the mesh's dispersion should make of `phase_deg`: zero if it is corrected."""
    dispersion_corrected: bool = True
    """False for a stored run that was made without the correction. Delete its file to run it again."""

    def __repr__(self) -> str:
        return (
            f"<Verification: {len(self.probed)} probes, {self.error_db:.1f} dB raw, "
            f"{self.aligned_error_db:.1f} dB with {self.phase_deg:+.1f} degrees removed"
            f"{'' if self.dispersion_corrected else ', dispersion not corrected'}>"
        )


def agreement(predicted: ArrayLike, probed: ArrayLike) -> tuple[float, float, float]:
    """(error [dB], error with one common phase removed [dB], that phase [degrees]) of two complex fields."""
    ours, theirs = np.asarray(predicted, dtype=complex), np.asarray(probed, dtype=complex)
    if ours.shape != theirs.shape or not theirs.any():
        raise ValueError("the two fields must have one shape, and the probed one must not be zero")
    phase = float(np.angle(np.vdot(ours, theirs)))
    raw, aligned = (
        20 * math.log10(max(float(np.linalg.norm(ours * turn - theirs) / np.linalg.norm(theirs)), 1e-15))
        for turn in (1, np.exp(1j * phase))
    )
    return raw, aligned, math.degrees(phase)


def verify(
    array: Antenna,
    model: ArrayModel,
    currents: ArrayLike,
    points: ArrayLike,
    folder: str | os.PathLike[str],
    *,
    mesh: str | MeshQuality = "standard",
    component: str | ArrayLike = "y",
    progress: Progress | None = None,
) -> Verification:
    """Drive `array` with Norton `currents` (N,) [A] in one run, and probe E at `points` (O, 3) [m].

    The probes are kept in `folder`, so the same run is never made twice. Give the `mesh` that `model` was
    simulated on, unless the mesh's own error is to count too.
    """
    if model.ports != array.ports:
        raise ValueError(f"the model has {model.ports} ports and the array {array.ports}")
    settings = CampaignSettings(array, mesh_quality(mesh), (model.frequency,))
    polarisation = polarisation_vector(component).conj()
    predicted = model.electric_field(points, currents) @ polarisation
    asked, places = np.array(currents, dtype=complex), np.array(points, dtype=float)
    if not asked.any() or not len(places):
        raise ValueError("there is nothing to verify: give some points, and currents that are not all zero")
    vector, realised, corrected = probed_field(settings, asked, places, Path(folder), progress, model)
    probed = vector @ polarisation
    error_db, aligned_error_db, phase_deg = agreement(predicted, probed)
    lag = 0.0
    if not corrected:
        extended = build_mesh(array, settings.quality, places)
        lags = phase_lags(extended, model.frequency, array.port_positions, np.abs(asked), places)
        lag = np.average(lags, weights=np.abs(probed) ** 2)
    return Verification(
        predicted=predicted,
        probed=probed,
        probed_vector=vector,
        asked_currents=asked,
        realised_currents=realised,
        currents_used="asked",
        error_db=error_db,
        aligned_error_db=aligned_error_db,
        phase_deg=phase_deg,
        dispersion_phase_deg=0.0 - math.degrees(lag),
        dispersion_corrected=corrected,
    )


def probed_field(
    settings: CampaignSettings,
    currents: Complex,
    points: Real,
    folder: Path,
    progress: Progress | None = None,
    model: ArrayModel | None = None,
) -> tuple[Complex, Complex, bool]:
    """From a stored run or a new one: E (O, 3) [V/m] at `points`, the realised currents (N,) [A], and
    whether the mesh's dispersion is corrected.

    The cells of a user's ports are no part of the antenna, so their sources must also supply the little
    current that charges them. The `model` says at what voltage, and for how long the antenna rings.
    """
    scale = np.abs(currents).max()
    drive = currents / scale
    rounded = [
        part.round(9).tolist() for part in (drive.real, drive.imag, points / settings.array.wavelength)
    ]
    voltages = 0 * drive
    if model is not None and model.s_matrix is not None and not isinstance(settings.structure, Board):
        voltages = settings.structure.impedance / 2 * (drive + model.s_matrix @ drive)
        rounded += [voltages.real.round(1).tolist(), voltages.imag.round(1).tolist()]
    names = [
        f"probes-{digest([known.describe(), rounded, *mark])}"
        for mark in (["dispersion corrected"], [])
        for known in settings.and_earlier()
    ]
    name = next((old for old in names if read_arrays(folder / f"{old}.npz")), names[0])
    path = folder / f"{name}.npz"
    if (stored := read_arrays(path)) is None:
        mesh = probe_mesh(settings.array, settings.quality, points)
        require_memory(mesh)
        solver = find_solver()
        folder.mkdir(parents=True, exist_ok=True)
        with locked(path.with_suffix(".lock"), wait=True), scratch_folder(folder, name) as scratch:
            if (stored := read_arrays(path)) is None:
                try:
                    stored = _run(
                        settings, mesh, drive, voltages, points, longest_run(model), scratch, progress
                    )
                except SimulationError as error:
                    with suppress(OSError):
                        (scratch / LOG_NAME).replace(path.with_suffix(".log"))
                    raise SimulationError(f"{error}\nThe log is {path.with_suffix('.log')}") from None
                write_arrays(path, {**stored, "solver": solver.version, "mesh_lines": mesh.shape})
    return scale * stored["field"], scale * stored["realised"], "read_at" in stored


def _run(
    settings: CampaignSettings,
    mesh: Mesh,
    drive: Complex,
    voltages: Complex,
    points: Real,
    longest: float,
    scratch: Path,
    progress: Progress | None,
) -> dict[str, NDArray[np.generic]]:
    array, (frequency,) = settings.array, settings.frequencies
    ringing = dataclasses.replace(run_pilot(array, settings.quality, scratch), frequency=frequency)
    susceptances = 2j * math.pi * frequency * np.array(ringing.capacitances or 0.0)
    read_at = corrected_points(mesh, frequency, array.port_positions, np.abs(drive), points)
    signals, _ = run_until_rung_down(
        Scene(
            mesh,
            drive + susceptances * voltages,
            ringing.pulse,
            probe_duration(settings, ringing, points, longest),
            (frequency,),
            probe_dumps(mesh, read_at),
            ringing.capacitances,
        ),
        scratch,
        ringing.decay_time,
        ringing.ring_down_db(settings.quality),
        threads=threads_for(mesh, usable_cores()),
        progress=progress,
    )
    if progress is not None:
        progress(1, 1)
    return {
        "points": points,
        "read_at": read_at,
        "asked": drive,
        "field": read_probes(signals.scene, scratch, read_at) / ringing.pulse.spectrum(frequency),
        "realised": signals.realised_currents() - susceptances * signals.realised_voltages(),
    }


def probe_mesh(array: Antenna, quality: MeshQuality, points: Real) -> Mesh:
    """The mesh that holds `points` (O, 3) [m].

    The dispersion that is left grows with the way and with the cell squared, so a short way has larger cells.
    """
    way = np.abs(points - np.clip(points, *array.bounds)).max() / array.wavelength
    needed = max(quality.path_cells * math.sqrt(way / _LONG_WAY), _FEWEST_CELLS * quality.air_cells)
    cells = min(round(needed), quality.path_cells)
    return build_mesh(array, dataclasses.replace(quality, path_cells=cells), points)


def probe_duration(settings: CampaignSettings, ringing: Ringing, points: Real, longest: float) -> float:
    """[s] of the first try at probing `points` (O, 3) [m]. What rang on in the campaign's `longest` run [s]
    will ring on here."""
    x, y, z = (points - settings.array.centre).T
    if isinstance(settings.structure, Board):
        farthest = np.hypot(np.hypot(x, y) + settings.array.radius, z).max()
    else:
        farthest = np.sqrt(x**2 + y**2 + z**2).max() + settings.array.radius
    overrun = longest - ringing.duration(2 * settings.array.radius, settings.quality)
    return ringing.duration(float(farthest), settings.quality) + max(overrun, 0)


def longest_run(model: ArrayModel | None) -> float:
    """[s] in the campaign that made `model`; zero if unknown."""
    campaign = model and model.provenance.get("campaign")
    return float(campaign.get("longest_run_s", 0)) if isinstance(campaign, Mapping) else 0.0
