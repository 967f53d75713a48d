"""A lower bound on a quadratic cost over all currents of equal amplitude."""

import numpy as np

from nearfocus.arrays import Complex, Real

from .cost import Cost
from .linear import cholesky, inverse_factored, plus_diagonal, power, solve_factored, threads_for

_TOLERANCE = 1e-7  # distance from the best such bound, as a fraction of what the currents can gain
_MAX_STEPS = 30  # for each barrier weight


def equal_amplitude_bound(cost: Cost, *, real: bool = False) -> float:
    """The Lagrangian dual of: minimise `cost` with all |i_n| equal, and all i_n real if `real`.

    If real d_n sum to zero, sum(d_n |i_n|^2) is zero for equal amplitudes. So with M = matrix + diag(d)
    positive definite, no such currents cost less than constant - pull^H M^-1 pull. Every such d gives a
    true bound; a barrier method finds the best, which is the value of the semidefinite relaxation.
    """
    matrix, pull = cost.form.matrix, cost.pull
    if real:
        matrix, pull = matrix.real.astype(np.complex128), pull.real.astype(np.complex128)
    ports = len(pull)
    if not pull.any():
        return max(cost.constant, 0.0)
    unit = float(matrix.trace().real) / ports
    matrix, pull = matrix / unit, pull / np.sqrt(unit)
    with threads_for(ports):
        if cholesky(plus_diagonal(matrix, -1e-12)) is None:
            return 0.0  # Too near singular to prove more than that a sum of squares is not negative.
        shifts = np.zeros(ports)
        gain = _barrier(matrix, pull, shifts, 0.0)[0]
        weight = 0.1 * gain / ports
        while weight * ports > _TOLERANCE * gain:
            shifts = _centre(matrix, pull, shifts, weight)
            gain = min(gain, _barrier(matrix, pull, shifts, 0.0)[0])
            weight /= 10
    return max(cost.constant - gain, 0.0)


def _barrier(matrix: Complex, pull: Complex, shifts: Real, weight: float) -> tuple[float, Complex | None]:
    """pull^H M^-1 pull - weight log det M, and the factor of M; infinite unless M is positive definite."""
    factor = cholesky(plus_diagonal(matrix, shifts))
    if factor is None:
        return np.inf, None
    gain = np.vdot(pull, solve_factored(factor, pull)).real
    return float(gain - 2 * weight * np.log(factor.diagonal().real).sum()), factor


def _centre(matrix: Complex, pull: Complex, shifts: Real, weight: float) -> Real:
    """Minimise the barrier function by Newton steps that keep the sum of the shifts at zero."""
    value, factor = _barrier(matrix, pull, shifts, weight)
    for _ in range(_MAX_STEPS):
        if factor is None:
            break
        inverse = inverse_factored(factor)
        currents = inverse @ pull
        descent = power(currents) + weight * inverse.diagonal().real
        hessian = cholesky(2 * (currents.conj()[:, None] * inverse * currents).real + weight * power(inverse))
        if hessian is None:
            break
        free, level = solve_factored(hessian, np.column_stack([descent, np.ones_like(descent)])).T
        step = free - level * (free.sum() / level.sum())
        step -= step.mean()
        if (promised := descent @ step) < 0.1 * weight:
            break
        for length in 0.5 ** np.arange(30):
            reached, factor = _barrier(matrix, pull, shifts + length * step, weight)
            if reached <= value - 0.1 * length * promised:
                break
        else:
            break
        shifts, value = shifts + length * step, reached
    return shifts
