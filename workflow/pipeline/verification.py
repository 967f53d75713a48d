"""A full-wave check of a design: running it, and knowing when it no longer applies."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from nearfocus.geometry import MESH_PRESETS, MeshQuality
from nearfocus.geometry.internal import Antenna
from nearfocus.transform import ArrayModel
from nearfocus.workflow import console
from nearfocus.workflow.design.check import ARRAYS, NUMBERS, Check, read_check
from nearfocus.workflow.design.design import Design
from nearfocus.workflow.design.probing import Probing, probing
from nearfocus.workflow.study.schema_base import StudyError
from nearfocus.workflow.study.study import Study

FILE = "verification.json"
RUN_FOLDER = "verification-runs"


def require_geometry(study: Study, model: ArrayModel | None) -> tuple[Antenna, MeshQuality]:
    """What openEMS is to simulate. A model that came from another solver is refused."""
    if study.array is not None:
        return study.array, MESH_PRESETS[study.mesh]
    if model is None:
        cause = "only the study's own array can be verified; name it under [model]"
        raise StudyError(study.path, ("channel" if study.channel else "panel", cause))
    from nearfocus import simulate

    geometry = simulate.simulated_setup(model)
    if geometry is None:
        cause = "this model was not simulated by nearfocus, so openEMS has no geometry to verify it on"
        raise StudyError(study.path, ("model", cause))
    return geometry


def run_check(design: Design, out: Path) -> Check:
    """Drive all ports of the study's own array in openEMS with the design's currents, and probe it."""
    from nearfocus import simulate

    from .simulation import blaming

    problem, probed = design.problem, probing(design.problem, design.currents)
    array, mesh = require_geometry(problem.study, problem.model)
    with blaming(problem.study), console.progress("Verifying in openEMS") as progress:
        result = simulate.verify(
            array,
            probed.model,
            probed.currents,
            probed.points,
            out / RUN_FOLDER,
            mesh=mesh,
            component=probed.component,
            progress=progress,
        )
    measured: dict[str, Any] = {name: float(getattr(result, name)) for name in NUMBERS}
    measured |= {name: np.asarray(getattr(result, name), dtype=complex) for name in ARRAYS}
    return Check(
        _setup(problem.study, probed), currents_used=result.currents_used, panel=probed.panel, **measured
    )


def stored_check(design: Design, out: Path) -> Check | None:
    """The check stored in `out`, if it is of this very array, these samples and these currents."""
    check = read_check(out / FILE)
    if check is None or design.problem.model is None:
        return None
    probed = probing(design.problem, design.currents)
    if (check.setup, check.panel) != (_setup(design.problem.study, probed), probed.panel):
        return None
    pairs = (check.asked_currents, probed.currents), (check.predicted, probed.predicted)
    same = all(
        old.shape == new.shape and np.linalg.norm(old - new) <= 1e-6 * np.linalg.norm(new)
        for old, new in pairs
    )
    return check if same else None


def _setup(study: Study, probed: Probing) -> str:
    simulated = probed.model.provenance
    geometry: list[object] = [None, None]
    if study.array is not None:
        from nearfocus.simulate.internal import describe_array

        geometry = [describe_array(study.array), study.mesh]
    described = [*geometry, simulated.get("array"), simulated.get("mesh"), str(study.settings.polarisation)]
    digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
    digest.update((probed.points.round(9) + 0.0).tobytes())
    return digest.hexdigest()
