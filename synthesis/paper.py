"""The four solvers of Felaco, Kapusuz, Rogier and Vande Ginste, by their equation numbers.

All take z, (O, N), the field at each sample per ampere at each port [ohm/m], and target, (O,), the
field wanted [V/m], where 0 marks shadow. `reference_impedance` [ohm] only sets the power reported.
"""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Complex

from . import checks
from .bound import equal_amplitude_bound
from .cost import TikhonovCost
from .linear import cholesky, power, solve_factored, threads_for
from .metrics import PAPER_ALPHA, Split
from .phases import optimise_phases
from .solution import Solution, warn_unconverged

_WORST_CONDITION = 1e7  # of normal equations that are still solved as they stand


def lsm(z: ArrayLike, target: ArrayLike, *, reference_impedance: float = 50.0) -> Solution:
    """Least squares, equation (5): minimise eps1 = |Z i - e|^2.

    Solved by singular value decomposition, since the normal equations square a condition number that is
    often near 1e13. Where Z is rank-deficient the currents are the smallest that reach the minimum.
    """
    split = Split(z, target, PAPER_ALPHA, reference_impedance)
    with threads_for(split.z.shape[1]):
        currents = _least_squares(split.z, split.target)
        metrics = split.metrics(currents)
    return Solution(currents, metrics, metrics.eps1)


def rlsm(
    z: ArrayLike, target: ArrayLike, alpha: float = PAPER_ALPHA, *, reference_impedance: float = 50.0
) -> Solution:
    """Regularised least squares, equation (6): minimise |Z i - e|^2 + alpha |i|^2, alpha in [ohm^2/m^2]."""
    split = Split(z, target, PAPER_ALPHA, reference_impedance)
    penalty = np.full(split.z.shape[1], checks.scalar("alpha", alpha, zero=True))
    with threads_for(len(penalty)):
        currents = _minimum(TikhonovCost(split.z, split.target, penalty))
        metrics = split.metrics(currents)
    return Solution(currents, metrics, metrics.eps1 + float(penalty @ power(currents)))


def srlsm(
    z: ArrayLike, target: ArrayLike, alpha: float = PAPER_ALPHA, *, reference_impedance: float = 50.0
) -> Solution:
    """Split regularised least squares, equation (8).

    Minimises eps4 = |zeta i - e|^2 + alpha i^H diag(eta^H eta) i, where zeta holds the focus rows of Z and
    eta the shadow rows. With no shadow samples nothing is regularised, and the result is that of `lsm`.
    """
    split = Split(z, target, alpha, reference_impedance)
    with threads_for(split.z.shape[1]):
        currents = _minimum(_eps4(split))
        metrics = split.metrics(currents)
    return Solution(currents, metrics, metrics.eps4)


def osrlsm(
    z: ArrayLike, target: ArrayLike, alpha: float = PAPER_ALPHA, *, reference_impedance: float = 50.0
) -> Solution:
    """Optimised SRLSM, equation (10): minimise eps4 with all currents of one free amplitude.

    Starts from the phases of `srlsm`, as the paper does, but descends along the analytic gradient in
    place of Powell's method. `lower_bound` on the result tells how far the global optimum can be.
    """
    split = Split(z, target, alpha, reference_impedance)
    with threads_for(split.z.shape[1]):
        cost = _eps4(split)
        currents, converged, _ = optimise_phases(cost, _start(cost), tolerance=1e-8)
        metrics = split.metrics(currents)
    if not converged:
        warn_unconverged("osrlsm")
    return Solution(currents, metrics, metrics.eps4, converged, _bound=partial(_bound, cost))


def _least_squares(rows: Complex, wanted: Complex) -> Complex:
    return np.asarray(np.linalg.lstsq(rows, wanted)[0], dtype=np.complex128)


def _eps4(split: Split) -> TikhonovCost:
    return TikhonovCost(split.z[split.focus], split.target[split.focus], split.penalty)


def _well_conditioned(cost: TikhonovCost) -> bool:
    return bool(
        np.vdot(cost.rows, cost.rows).real + cost.penalty.sum() < _WORST_CONDITION * cost.penalty.min()
    )


def _minimum(cost: TikhonovCost) -> Complex:
    if _well_conditioned(cost) and (factor := cholesky(cost.written_out().matrix)) is not None:
        return solve_factored(factor, cost.pull)
    stacked = np.vstack([cost.rows, np.diag(np.sqrt(cost.penalty))])
    return _least_squares(stacked, np.concatenate([cost.wanted, np.zeros(len(cost.penalty))]))


def _start(cost: TikhonovCost) -> Complex:
    """The SRLSM currents, to the few digits that a start needs."""
    if _well_conditioned(cost) and cost.pull.any():
        currents, converged = cost.near_minimum(1e-4)
        if converged:
            return currents
    return _minimum(cost)


def _bound(cost: TikhonovCost) -> float:
    return equal_amplitude_bound(cost.written_out())
