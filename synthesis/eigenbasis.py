"""Bases for the currents in which an all-dark scene is quick to solve, so that a target adds little work."""

from collections.abc import Callable

import numpy as np
import scipy

from nearfocus.arrays import Complex, Real

from .hermitian import Dense
from .linear import adjoint_times, conjugate_gradients
from .objective import Balance, Focus, WeightedRows
from .parts import Tie

Solve = Callable[[Complex], Complex]

_FAINTEST_MODE = 1e-14  # of the strongest, in power
_LEAST_RIDGE = 1e-3  # of the shadow weight; below it the modes left out begin to matter
_TOLERANCE = 3e-6  # at a ridge of 1; less ridge lets a residual grow into a larger error
_STEPS = 60


class Eigenbasis:
    """The eigenvectors of the samples' Gram matrix G, and the fields that they make."""

    def __init__(self, z: Complex, weights: Real, gram: Complex | None) -> None:
        if gram is None:
            _, roots, modes = np.linalg.svd(np.sqrt(weights)[:, None] * z, full_matrices=False)
            values, vectors = roots**2, modes.conj().T
        else:
            values, vectors = scipy.linalg.eigh(gram, check_finite=False)
        kept = values > _FAINTEST_MODE * values.max()
        self.values, self.vectors = values[kept], vectors.compress(kept, axis=1)
        self.fields = z @ self.vectors

    @classmethod
    def of(cls, samples: WeightedRows) -> "Eigenbasis":
        return cls(samples.z, samples.weights, samples.gram)


class Basis:
    """A focus in the eigenbasis, if one holds for it, and otherwise in the ports' own basis."""

    def __init__(self, focus: Focus, prepared: Eigenbasis | None) -> None:
        samples, self._eigen = focus.samples, None if focus.ignored.any() else prepared
        if self._eigen is None and samples.gram is None:
            self._eigen = Eigenbasis(samples.z, samples.weights * focus.counted, None)
        self.rows = focus.rows if self._eigen is None else self._eigen.fields[focus.lit]
        self._focus = focus
        self._dark: dict[float, Dense] = {}  # the last one factored

    def dark_solver(self, ridge: float) -> Solve:
        """What takes an (n,) vector, or each of (B, n), to (G + ridge g)^-1 times it."""
        shift = ridge * self._focus.ridge_scale
        if self._eigen is not None:
            inverse = 1 / (self._eigen.values + shift)
            return lambda vectors: vectors * inverse
        if (dark := self._dark.get(ridge)) is None:
            assert self._focus.counted_gram is not None
            dark = Dense(self._focus.counted_gram).plus(shift=shift)
            self._dark = {ridge: dark}
        return lambda vectors: dark.solve(vectors.T).T

    def minimiser(self, focus: Focus, balance: Balance, tie: Tie | None) -> Complex | None:
        """J's, over unrestricted currents and with nothing factored; None where a direct solution is needed.

        In the eigenbasis J's matrix is a diagonal plus a term in the focus rows alone. Conjugate gradients
        see eigenvalues between 1 and 1 / shadow_weight only, and one more for each part that is tied.
        """
        if self._eigen is None or focus.samples.gram is None:
            return None
        if balance.ridge < _LEAST_RIDGE * max(1.0, balance.shadow_weight):
            return None
        rows, excess = self.rows, (1 - balance.shadow_weight) * focus.weights
        pull = adjoint_times(rows, focus.weights * focus.wanted)
        if tie is not None:
            rows = np.vstack([rows, tie.rows @ self._eigen.vectors])
            excess = np.concatenate([excess, np.ones(len(rows) - len(excess))])
        dark = balance.shadow_weight * self._eigen.values + balance.ridge * focus.ridge_scale
        tolerance = _TOLERANCE * min(balance.ridge, 1.0)
        amounts, converged = conjugate_gradients(
            lambda heading: adjoint_times(rows, excess * (rows @ heading)), pull, dark, tolerance, _STEPS
        )
        return np.asarray(self._eigen.vectors @ amounts) if converged else None
