"""Minimise J over unrestricted currents with no factorisation for each target."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh

from nearfocus.arrays import Complex

from .linear import adjoint_times, conjugate_gradients
from .objective import Balance, Focus, WeightedRows

_FAINTEST_MODE = 1e-14  # of the strongest, in power
_LEAST_RIDGE = 1e-3  # of the shadow weight; below it the modes left out begin to matter
_TOLERANCE = 3e-6  # at a ridge of 1; less ridge lets a residual grow into a larger error
_STEPS = 40


class Eigenbasis:
    """The eigenvectors of the samples' Gram matrix, and the fields that they make.

    In that basis J's matrix for an all-dark table is diagonal, whatever the balance, and a target adds a
    term in its focus rows alone. Conjugate gradients see eigenvalues between 1 and 1 / shadow_weight only.
    """

    def __init__(self, samples: WeightedRows) -> None:
        values, vectors = eigh(samples.gram, check_finite=False)
        kept = values > _FAINTEST_MODE * values[-1]
        self._values, self._vectors = values[kept], vectors.compress(kept, axis=1)
        self._fields = samples.z @ self._vectors

    def solver(self, focus: Focus) -> Callable[[Balance], Complex | None]:
        """From a balance to J's minimiser for `focus`, or to None where a direct solution is needed."""
        if focus.ignored.any():
            return lambda _: None
        rows = self._fields[focus.lit]
        pull = adjoint_times(rows, focus.weights * focus.wanted)

        def solve(balance: Balance) -> Complex | None:
            if balance.ridge < _LEAST_RIDGE * max(1.0, balance.shadow_weight) or not pull.any():
                return None
            excess = (1 - balance.shadow_weight) * focus.weights
            dark = balance.shadow_weight * self._values + balance.ridge * focus.ridge_scale
            tolerance = _TOLERANCE * min(balance.ridge, 1.0)
            amounts, converged = conjugate_gradients(
                lambda heading: adjoint_times(rows, excess * (rows @ heading)), pull, dark, tolerance, _STEPS
            )
            return np.asarray(self._vectors @ amounts) if converged else None

        return solve
