"""A full-wave check of a design: running it, storing it, and knowing when it no longer applies."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nearfocus.geometry import MESH_PRESETS, MeshQuality, PatchArray
from nearfocus.synthesis import evaluate
from nearfocus.transform import ArrayModel

from . import console
from .design import Design
from .problem import Problem
from .schema_base import StudyError
from .study import Study
from .targets import Complexes

FILE = "verification.json"
RUN_FOLDER = "verification-runs"
_FORMAT, _VERSION = "nearfocus-verification", 1
_ARRAYS = ("predicted", "probed", "asked_currents", "realised_currents")
_NUMBERS = ("error_db", "aligned_error_db", "phase_deg", "dispersion_phase_deg")


@dataclass(frozen=True, eq=False)
class Check:
    """Predicted and probed fields (O,) [V/m], and the currents (N,) [A] asked for and realised."""

    setup: str  # digest of the geometry, mesh, samples and polarisation
    predicted: Complexes
    probed: Complexes
    asked_currents: Complexes
    realised_currents: Complexes
    currents_used: str
    error_db: float
    aligned_error_db: float
    phase_deg: float
    dispersion_phase_deg: float

    @property
    def realised_over_asked(self) -> Complexes:
        """(N,); NaN at ports asked for under 1 % of the peak current, where a ratio means little."""
        driven = np.abs(self.asked_currents) >= 0.01 * np.abs(self.asked_currents).max()
        return np.where(driven, self.realised_currents / np.where(driven, self.asked_currents, 1), np.nan)

    def summary(self, problem: Problem) -> dict[str, Any]:
        """The entry of summary.json, judged by the study's tolerances."""
        tolerance, ratio = problem.study.settings.verification, self.realised_over_asked
        return {
            "passed": self.error_db <= tolerance.max_error_db
            and self.aligned_error_db <= tolerance.max_aligned_error_db,
            **{name: getattr(self, name) for name in _NUMBERS},
            "max_error_db": tolerance.max_error_db,
            "max_aligned_error_db": tolerance.max_aligned_error_db,
            "probes": len(self.probed),
            "probed_contrast_db": _contrast_db(self.probed[problem.counted], problem.wanted[problem.counted]),
            "currents_used": self.currents_used,
            "realised_against_asked": {
                "worst_amplitude_percent": float(100 * np.nanmax(np.abs(np.abs(ratio) - 1))),
                "worst_phase_deg": float(np.nanmax(np.abs(np.angle(ratio, deg=True)))),
            },
        }

    def to_bytes(self) -> bytes:
        stored: dict[str, Any] = {"format": _FORMAT, "version": _VERSION, **dataclasses.asdict(self)}
        for name in _ARRAYS:
            stored[name] = {"real": stored[name].real.tolist(), "imag": stored[name].imag.tolist()}
        return json.dumps(stored).encode()


def _contrast_db(field: Complexes, wanted: Complexes) -> float | None:
    usable = field.any() and np.isfinite(field).all()
    return evaluate(field[:, None], wanted, [1.0]).contrast_db if usable else None


def require_geometry(study: Study, model: ArrayModel) -> tuple[PatchArray, MeshQuality]:
    """What openEMS is to simulate. A model that came from another solver is refused."""
    if study.array is not None:
        return study.array, MESH_PRESETS[study.mesh]
    from nearfocus import simulate

    geometry = simulate.simulated_setup(model)
    if geometry is None:
        cause = "this model was not simulated by nearfocus, so openEMS has no geometry to verify it on"
        raise StudyError(study.path, ("model", cause))
    return geometry


def run_check(design: Design, out: Path) -> Check:
    """Drive all ports in openEMS with the design's currents, and probe its samples."""
    from nearfocus import simulate

    problem = design.problem
    array, mesh = require_geometry(problem.study, problem.model)
    with console.progress("Verifying in openEMS") as progress:
        result = simulate.verify(
            array,
            problem.model,
            design.currents,
            problem.points,
            out / RUN_FOLDER,
            mesh=mesh,
            component=problem.component,
            progress=progress,
        )
    measured: dict[str, Any] = {name: float(getattr(result, name)) for name in _NUMBERS}
    measured |= {name: np.asarray(getattr(result, name), dtype=complex) for name in _ARRAYS}
    return Check(_setup(design), currents_used=result.currents_used, **measured)


def stored_check(design: Design, out: Path) -> Check | None:
    """The check stored in `out`, if it is of this very array, these samples and these currents."""
    check = read_check(out / FILE)
    if check is None or check.setup != _setup(design):
        return None
    pairs = (check.asked_currents, design.currents), (check.predicted, design.field)
    same = all(
        old.shape == new.shape and np.linalg.norm(old - new) <= 1e-6 * np.linalg.norm(new)
        for old, new in pairs
    )
    return check if same else None


def read_check(path: Path) -> Check | None:
    """A stored check; None if it is missing or damaged."""
    try:
        stored = json.loads(path.read_bytes())
        version = stored["version"] if stored["format"] == _FORMAT else 0
        if version <= _VERSION:
            measured: dict[str, Any] = {name: float(stored[name]) for name in _NUMBERS}
            for name in _ARRAYS:
                measured[name] = np.array(stored[name]["real"]) + 1j * np.array(stored[name]["imag"])
            return Check(stored["setup"], currents_used=stored["currents_used"], **measured)
    except (OSError, ValueError, KeyError, TypeError):
        return None
    raise ValueError(
        f"{path} is of version {version}, and this release reads up to {_VERSION}; upgrade nearfocus"
    )


def _setup(design: Design) -> str:
    problem, study = design.problem, design.problem.study
    simulated = problem.model.provenance
    geometry = [study.array and dataclasses.asdict(study.array), study.array and study.mesh]
    described = [*geometry, simulated.get("array"), simulated.get("mesh"), str(study.settings.polarisation)]
    digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
    digest.update((problem.points.round(9) + 0.0).tobytes())
    return digest.hexdigest()
