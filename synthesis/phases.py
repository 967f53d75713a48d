"""Minimise a cost over the phases of currents that share one free amplitude."""

import math

import numpy as np
import scipy

from nearfocus.arrays import Complex, Real

from .cost import Cost, Found
from .linear import direction, one_thread

MAX_ITERATIONS = 5000


def optimise_phases(cost: Cost, start: Complex, *, ceiling: float = math.inf) -> Found:
    """L-BFGS from the phases of `start`, with the best amplitude up to `ceiling` found at each step."""

    def best_amplitude(quadratic: float, linear: float) -> float:
        return max(-ceiling, min(ceiling, linear / quadratic)) if quadratic > 0 else 0.0

    def cost_and_slope(turns: Real) -> tuple[float, Real]:
        unit = np.exp(1j * (turns * stride))
        response, pull = cost.form.times(unit), cost.pull_at(unit)
        quadratic, linear = np.vdot(unit, response).real, np.vdot(pull, unit).real
        amplitude = best_amplitude(quadratic, linear)
        slope = (unit.conj() * (amplitude * response - pull)).imag * stride
        return amplitude * (amplitude * quadratic - 2 * linear) * scale, slope * (2 * amplitude * scale)

    # Both scaled so that the curvature in each variable is of order one, whatever the units.
    first = direction(start)
    quadratic, linear = cost.terms(first)
    scale = len(start) / (best_amplitude(quadratic, linear) * linear or cost.constant)
    stride = _strides(cost, first, best_amplitude(quadratic, linear))
    options = {"maxiter": MAX_ITERATIONS, "ftol": 1e-8, "gtol": 1e-9}
    with one_thread():
        turns = np.angle(first) / stride
        result = scipy.optimize.minimize(cost_and_slope, turns, jac=True, method="L-BFGS-B", options=options)
    # A line search also gives up when rounding hides any further descent.
    converged = result.success or np.abs(result.jac).max() < 1e-5
    return Found(cost.best_multiple(np.exp(1j * result.x * stride), ceiling), bool(converged))


def _strides(cost: Cost, units: Complex, amplitude: float) -> Real:
    """Radians for each unit step: more for a port that the target and the other ports hold only weakly."""
    hold = np.abs(cost.pull_at(units) - amplitude * (cost.form.times(units) - cost.form.diagonal() * units))
    strides: Real = 1 / np.sqrt(hold / (hold.mean() or 1.0) + 0.1)
    return strides
