"""The record of a full-wave check of a design, and its file."""

import dataclasses
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nearfocus.arrays import Complex
from nearfocus.synthesis import evaluate
from nearfocus.workflow.study.study import Study

from .problem import Problem

_FORMAT, _VERSION = "nearfocus-verification", 1
ARRAYS = ("predicted", "probed", "asked_currents", "realised_currents")
NUMBERS = ("error_db", "aligned_error_db", "phase_deg", "dispersion_phase_deg")


@dataclass(frozen=True, eq=False)
class Check:
    """Predicted and full-wave fields (O,) [V/m], and the currents (N,) [A] asked for and realised."""

    setup: str  # digest of the geometry, mesh, samples and polarisation
    predicted: Complex
    probed: Complex
    asked_currents: Complex
    realised_currents: Complex
    currents_used: str
    error_db: float
    aligned_error_db: float
    phase_deg: float
    dispersion_phase_deg: float
    panel: str | None = None  # the one that was run alone in free space, where the site has more
    method: str = "probes"  # or "box": the run's far field, carried to the samples by the transform
    runs: int = 1  # with those that corrected the design before

    def passes(self, study: Study) -> bool:
        tolerance = study.settings.verification
        return (
            self.error_db <= tolerance.max_error_db
            and self.aligned_error_db <= tolerance.max_aligned_error_db
        )

    @property
    def realised_over_asked(self) -> Complex:
        """(N,); NaN at ports asked for under 1 % of the peak current, where a ratio means little."""
        driven = np.abs(self.asked_currents) >= 0.01 * np.abs(self.asked_currents).max()
        return np.where(driven, self.realised_currents / np.where(driven, self.asked_currents, 1), np.nan)

    def summary(self, problem: Problem) -> dict[str, Any]:
        """The entry of summary.json, judged by the study's tolerances."""
        tolerance, ratio = problem.study.settings.verification, self.realised_over_asked
        return {
            "passed": self.passes(problem.study),
            "method": self.method,
            "runs": self.runs,
            **{name: getattr(self, name) for name in NUMBERS},
            "max_error_db": tolerance.max_error_db,
            "max_aligned_error_db": tolerance.max_aligned_error_db,
            "probes": len(self.probed),
            "panel": self.panel,
            "probed_contrast_db": self._contrast_db(problem),
            "currents_used": self.currents_used,
            "realised_against_asked": {
                "worst_amplitude_percent": float(100 * np.nanmax(np.abs(np.abs(ratio) - 1))),
                "worst_phase_deg": float(np.nanmax(np.abs(np.angle(ratio, deg=True)))),
            },
        }

    def to_bytes(self) -> bytes:
        stored: dict[str, Any] = {"format": _FORMAT, "version": _VERSION, **dataclasses.asdict(self)}
        for name in ARRAYS:
            stored[name] = {"real": stored[name].real.tolist(), "imag": stored[name].imag.tolist()}
        return json.dumps(stored).encode()

    def _contrast_db(self, problem: Problem) -> float | None:
        if self.panel is not None or not problem.focus.any():
            return None
        field, wanted = self.probed[problem.counted], problem.wanted[problem.counted]
        usable = field.any() and np.isfinite(field).all()
        return evaluate(field[:, None], wanted, [1.0]).contrast_db if usable else None


def read_check(path: Path) -> Check | None:
    """A stored check; None if it is missing or damaged."""
    try:
        stored = json.loads(path.read_bytes())
        version = stored["version"] if stored["format"] == _FORMAT else 0
        if version <= _VERSION:
            measured: dict[str, Any] = {name: float(stored[name]) for name in NUMBERS}
            for name in ARRAYS:
                measured[name] = np.array(stored[name]["real"]) + 1j * np.array(stored[name]["imag"])
            measured |= {name: stored[name] for name in ("panel", "method", "runs") if name in stored}
            return Check(stored["setup"], currents_used=stored["currents_used"], **measured)
    except (OSError, ValueError, KeyError, TypeError):
        return None
    raise ValueError(
        f"{path} is of version {version}, and this release reads up to {_VERSION}; upgrade nearfocus"
    )
