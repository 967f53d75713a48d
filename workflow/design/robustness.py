"""Sweeps of random amplitude and phase errors, as in section V of the paper."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from nearfocus.arrays import Complex, Real
from nearfocus.synthesis import ToleranceAnalysis, tolerance_analysis
from nearfocus.workflow.study.schema import RobustnessTable

_EXACT_FIT = 1e-6  # of the target's squared norm: an error under this has no useful relative growth


@dataclass(frozen=True, eq=False)
class Sweep:
    """One kind of error, at `levels` (L,): its standard deviation in `unit`.

    `deviation` (L, trials) is |disturbed - undisturbed|^2 / |undisturbed|^2 of the field over all samples,
    and `expected_deviation` (L,) its expectation.
    """

    kind: str
    unit: str
    levels: Real
    analysis: ToleranceAnalysis
    has_growth: bool
    deviation: Real
    expected_deviation: Real

    def rows(self) -> list[dict[str, float | None]]:
        """The figures of each level."""
        analysis = self.analysis
        contrast = analysis.contrast_db
        return [
            {
                f"sigma_{self.unit.lower()}": float(level),
                "mean_error": float(analysis.errors[n].mean()),
                "least_error": float(analysis.errors[n].min()),
                "most_error": float(analysis.errors[n].max()),
                "expected_error": float(analysis.expected[n]),
                "mean_growth": float(analysis.growth[n].mean()) if self.has_growth else None,
                "rms_field_change": float(np.sqrt(self.deviation[n].mean())),
                "mean_contrast_db": None if contrast is None else float(contrast[n].mean()),
            }
            for n, level in enumerate(self.levels)
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Robustness:
    """How the error `metric` grows under each kind of error."""

    metric: str
    settings: RobustnessTable
    amplitude: Sweep
    phase: Sweep

    def summary(self) -> dict[str, Any]:
        return {
            "metric": self.metric,
            "trials": self.settings.trials,
            "seed": self.settings.seed,
            "amplitude": self.amplitude.rows(),
            "phase": self.phase.rows(),
        }


def sweep_errors(
    z: Complex, wanted: Complex, currents: Complex, settings: RobustnessTable, metric: str, alpha: float
) -> Robustness:
    """Monte Carlo trials from no error up to the largest of `settings`."""
    ramp = np.linspace(0, 1, settings.levels + 1)
    amplitudes = ramp * (settings.max_amplitude_error or float(np.abs(currents).max()))
    phases = ramp * settings.max_phase_error

    z, wanted, contrast_gain_db = _condensed(z, wanted)
    field = z @ currents
    energy = np.linalg.norm(field) ** 2

    def sweep(kind: str, unit: str, levels: Real, amplitude: Real | float, phase: Real | float) -> Sweep:
        analyse = partial(
            tolerance_analysis,
            amplitude_error=amplitude,
            phase_error=phase,
            trials=settings.trials,
            seed=settings.seed,
        )
        errors = analyse(z, wanted, currents, metric=metric, alpha=alpha)
        change = analyse(z, field, currents, metric="eps1")
        if errors.contrast_db is not None:
            errors = replace(errors, contrast_db=errors.contrast_db + contrast_gain_db)
        has_growth = bool(errors.nominal > _EXACT_FIT * np.linalg.norm(wanted) ** 2)
        return Sweep(kind, unit, levels, errors, has_growth, change.errors / energy, change.expected / energy)

    return Robustness(
        metric,
        settings,
        sweep("amplitude", "A", amplitudes, amplitudes, 0.0),
        sweep("phase", "deg", np.degrees(phases), 0.0, phases),
    )


def _condensed(z: Complex, wanted: Complex) -> tuple[Complex, Complex, float]:
    """With a square factor in place of many shadow rows, since only their summed |E|^2 counts.

    The last is what must then be added to a contrast [dB], which takes their mean.
    """
    dark, ports = wanted == 0, z.shape[1]
    if np.count_nonzero(dark) < 3 * ports:
        return z, wanted, 0.0
    rows = np.vstack([z[~dark], np.linalg.qr(z[dark], mode="r")])
    return rows, np.append(wanted[~dark], np.zeros(ports)), float(10 * np.log10(dark.sum() / ports))
