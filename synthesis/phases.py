"""Minimise a cost over the phases of currents that share one free amplitude."""

import math

import numpy as np
from scipy.optimize import minimize

from .checks import Complexes, Reals
from .cost import Cost, Found
from .linear import one_thread

MAX_ITERATIONS = 5000


def optimise_phases(
    cost: Cost, start: Complexes, *, ceiling: float = math.inf, tolerance: float = 1e-10
) -> Found:
    """L-BFGS from the phases of `start`, with the best amplitude up to `ceiling` found at each step."""

    def best_amplitude(quadratic: float, linear: float) -> float:
        return max(-ceiling, min(ceiling, linear / quadratic)) if quadratic > 0 else 0.0

    def cost_and_slope(phases: Reals) -> tuple[float, Reals]:
        unit = np.exp(1j * phases)
        response, pull = cost.matrix @ unit, cost.pull_at(unit)
        quadratic, linear = np.vdot(unit, response).real, np.vdot(pull, unit).real
        amplitude = best_amplitude(quadratic, linear)
        slope = (unit.conj() * (amplitude * response - pull)).imag
        return amplitude * (amplitude * quadratic - 2 * linear) * scale, slope * (2 * amplitude * scale)

    # Scaled so that the curvature in each phase is of order one, whatever the units.
    quadratic, linear = cost.terms(np.exp(1j * np.angle(start)))
    scale = len(start) / (best_amplitude(quadratic, linear) * linear or cost.constant)
    options = {"maxiter": MAX_ITERATIONS, "ftol": tolerance, "gtol": 1e-9}
    with one_thread():
        result = minimize(cost_and_slope, np.angle(start), jac=True, method="L-BFGS-B", options=options)
    # A line search also gives up when rounding hides any further descent.
    converged = result.success or np.abs(result.jac).max() < 1e-5
    return Found(cost.best_multiple(np.exp(1j * result.x), ceiling), bool(converged))
