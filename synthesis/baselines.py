"""The field's two usual ways to focus, scaled so that the rms field in the focus is that asked for.

Both take z, (O, N), the field at each sample per ampere at each port [ohm/m], and target, (O,), the field
wanted [V/m], where 0 marks shadow. Neither looks at the shadow. Their `cost` is eps1.
"""

from __future__ import annotations

import numpy as np
import scipy
from numpy.typing import ArrayLike

from nearfocus.arrays import Complex

from . import checks
from .linear import adjoint_times, direction, gram, threads_for
from .metrics import PAPER_ALPHA, Split
from .solution import Solution


def conjugate_phase(
    z: ArrayLike, target: ArrayLike, *, phase_only: bool = False, reference_impedance: float = 50.0
) -> Solution:
    """Conjugate-phase focusing, or time reversal: currents in proportion to Z^H target.

    The target's phases are taken as they stand. With `phase_only`, all ports have one amplitude.
    """
    split = Split(z, target, PAPER_ALPHA, reference_impedance)
    currents = adjoint_times(split.z, split.target)
    if checks.flag("phase_only", phase_only) and currents.any():
        currents = direction(currents)
    return _at_level(split, currents)


def max_efficiency(z: ArrayLike, target: ArrayLike, *, reference_impedance: float = 50.0) -> Solution:
    """The currents of the highest `efficiency`: the top eigenvector of the focus rows' Gram matrix.

    This is Geyi's method of maximum power transmission efficiency, the paper's reference 8. The target only
    marks the focus and sets the level, so the power goes wherever in the focus it arrives best.
    """
    split = Split(z, target, PAPER_ALPHA, reference_impedance)
    rows = split.z[split.focus]
    with threads_for(size := min(rows.shape)):
        smaller = gram(rows if size == rows.shape[1] else rows.conj().T)
        top = scipy.linalg.eigh(smaller, subset_by_index=[size - 1, size - 1])[1][:, 0]
    currents = top if size == rows.shape[1] else adjoint_times(rows, top)
    turn = np.angle(np.vdot(rows @ currents, split.target[split.focus]))
    return _at_level(split, currents * np.exp(1j * turn))


def _at_level(split: Split, currents: Complex) -> Solution:
    made = np.linalg.norm((split.z @ currents)[split.focus])
    if not made:
        raise ValueError("the ports cannot make any part of the target: z^H target is zero")
    currents = currents * (np.linalg.norm(split.target) / made)
    metrics = split.metrics(currents)
    return Solution(currents, metrics, metrics.eps1)
