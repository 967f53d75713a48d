"""A full-wave check of a design: running it, and knowing when it no longer applies."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from nearfocus.geometry import MESH_PRESETS, MeshQuality, PatchArray
from nearfocus.transform import ArrayModel
from nearfocus.workflow import console
from nearfocus.workflow.design.check import ARRAYS, NUMBERS, Check, read_check
from nearfocus.workflow.design.design import Design
from nearfocus.workflow.study.schema_base import StudyError
from nearfocus.workflow.study.study import Study

FILE = "verification.json"
RUN_FOLDER = "verification-runs"


def require_geometry(study: Study, model: ArrayModel | None) -> tuple[PatchArray, MeshQuality]:
    """What openEMS is to simulate. A model that came from another solver is refused."""
    if study.array is not None:
        return study.array, MESH_PRESETS[study.mesh]
    from nearfocus import simulate

    geometry = None if model is None else simulate.simulated_setup(model)
    if geometry is None:
        cause = "this model was not simulated by nearfocus, so openEMS has no geometry to verify it on"
        raise StudyError(study.path, ("model", cause))
    return geometry


def run_check(design: Design, out: Path) -> Check:
    """Drive all ports in openEMS with the design's currents, and probe its samples."""
    from nearfocus import simulate

    from .simulation import blaming

    problem = design.problem
    array, mesh = require_geometry(problem.study, problem.model)
    with blaming(problem.study), console.progress("Verifying in openEMS") as progress:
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
    measured: dict[str, Any] = {name: float(getattr(result, name)) for name in NUMBERS}
    measured |= {name: np.asarray(getattr(result, name), dtype=complex) for name in ARRAYS}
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


def _setup(design: Design) -> str:
    problem, study = design.problem, design.problem.study
    simulated = problem.model.provenance
    geometry: list[object] = [None, None]
    if study.array is not None:
        from nearfocus.simulate.internal import describe_array

        geometry = [describe_array(study.array), study.mesh]
    described = [*geometry, simulated.get("array"), simulated.get("mesh"), str(study.settings.polarisation)]
    digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
    digest.update((problem.points.round(9) + 0.0).tobytes())
    return digest.hexdigest()
