"""Choose the phase of the target too, where only |E| matters."""

import numpy as np
import scipy

from nearfocus.arrays import Complex, Real

from .cost import Found, MagnitudeCost
from .linear import direction, one_thread

MAX_ITERATIONS = 5000
_RANDOM_STARTS = 14
_SCREENING_STEPS = 60


def optimise_magnitudes(cost: MagnitudeCost) -> Found:
    """Currents of any amplitude and phase: the most promising of several starts, taken to its minimum."""

    def cost_and_slope(parts: Real) -> tuple[float, Real]:
        currents = parts.view(np.complex128) * size
        response, pull = cost.form.times(currents), cost.pull_at(currents)
        value = np.vdot(currents, response - 2 * pull).real
        return value * scale, ((response - pull) * (2 * size * scale)).view(np.float64)

    start = _best_start(cost)
    size = float(np.linalg.norm(start) / np.sqrt(len(start)))
    scale = len(start) / cost.terms(start)[1]
    options = {"maxiter": MAX_ITERATIONS, "ftol": 1e-12, "gtol": 1e-9}
    with one_thread():
        parts = (start / size).view(np.float64)
        result = scipy.optimize.minimize(cost_and_slope, parts, jac=True, method="L-BFGS-B", options=options)
    converged = result.success or np.abs(result.jac).max() < 1e-5
    return Found(result.x.view(np.complex128) * size, bool(converged))


def _best_start(cost: MagnitudeCost) -> Complex:
    """Fit the currents and turn the target to their field, in turn. The cost falls at every step.

    The starts are the target's own phases, those of the strongest port, and those of random currents.
    """
    rows, ports = cost.rows, cost.rows.shape[1]
    fit = cost.form.solve(rows.conj().T * cost.strengths)
    strongest = np.eye(1, ports, int(np.argmax(cost.strengths @ np.abs(rows))))[0]
    drawn = np.random.default_rng(0).standard_normal((ports, 2 * _RANDOM_STARTS)).view(np.complex128)
    currents = np.column_stack([cost.form.solve(cost.pull), strongest, drawn])
    for _ in range(_SCREENING_STEPS):
        currents = fit @ direction(rows @ currents)
    return np.ascontiguousarray(min(currents.T, key=cost))
