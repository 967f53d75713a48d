"""The four solvers of Felaco, Kapusuz, Rogier and Vande Ginste, by their equation numbers.

All take z, (O, N), the field at each sample per ampere at each port [ohm/m], and target, (O,), the
field wanted [V/m], where 0 marks shadow. `reference_impedance` [ohm] only sets the power reported.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Complex, Real

from . import checks
from .bound import equal_amplitude_bound
from .cost import Cost
from .hermitian import Factored, is_wide
from .linear import adjoint_times, conjugate_gradients, power, threads_for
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
        currents = _Tikhonov(split.z, split.target, penalty).minimum()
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
        currents = _eps4(split).minimum()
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
        eps4 = _eps4(split)
        currents, converged, _ = optimise_phases(eps4.cost, eps4.start())
        metrics = split.metrics(currents)
    if not converged:
        warn_unconverged("osrlsm")
    return Solution(
        currents, metrics, metrics.eps4, converged, _bound=partial(equal_amplitude_bound, eps4.cost)
    )


def _least_squares(rows: Complex, wanted: Complex) -> Complex:
    return np.asarray(np.linalg.lstsq(rows, wanted)[0], dtype=np.complex128)


class _Tikhonov:
    """|rows i - wanted|^2 + sum(penalty |i|^2). A short search is over before its matrix could be formed."""

    def __init__(self, rows: Complex, wanted: Complex, penalty: Real) -> None:
        self.rows, self.wanted, self.penalty = rows, wanted, penalty
        self.cost = Cost(Factored(rows, penalty), adjoint_times(rows, wanted), float(power(wanted).sum()))
        self.well_conditioned = np.vdot(rows, rows).real + penalty.sum() < _WORST_CONDITION * penalty.min()

    def minimum(self) -> Complex:
        if not self.penalty.any():
            return _least_squares(self.rows, self.wanted)
        if self.well_conditioned or (is_wide(*self.rows.shape) and self.penalty.all()):
            return self.cost.form.solve(self.cost.pull)
        stacked = np.vstack([self.rows, np.diag(np.sqrt(self.penalty))])
        return _least_squares(stacked, np.concatenate([self.wanted, np.zeros(len(self.penalty))]))

    def start(self) -> Complex:
        """The minimum, to the few digits that a start needs."""
        if self.well_conditioned:
            currents, converged = conjugate_gradients(
                lambda x: adjoint_times(self.rows, self.rows @ x), self.cost.pull, self.penalty, 1e-4, 40
            )
            if converged:
                return currents
        return self.minimum()


def _eps4(split: Split) -> _Tikhonov:
    return _Tikhonov(split.z[split.focus], split.target[split.focus], split.penalty)
