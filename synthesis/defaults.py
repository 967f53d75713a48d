"""Choose the shadow weight and the ridge for a target when the caller gives neither."""

from typing import NamedTuple

import numpy as np

from nearfocus.arrays import Complex, Real

from .eigenbasis import Basis
from .linear import adjoint_times, conjugate_gradients, power
from .metrics import PAPER_ALPHA
from .objective import Balance, Focus
from .parts import MOST_PARTS, reached

USUAL = Balance(shadow_weight=5.0, ridge=0.3)
RIDGE_PER_WEIGHT = 0.04  # the ratio that is tried first
_SHADOW_WEIGHTS = 5.0 * 2.0 ** (np.arange(-16, 9) / 4)
_RATIO_STEPS = (1, 2.5, 6, 15, 40)
_MOST_RIPPLE = 0.32
_MOST_RIPPLE_GROWTH = 1.25  # over the least, for shapes that the array cannot make flat at all
_LOST_TO_SRLSM = 0.9  # [dB] of efficiency, with the target's own phases
_LOST_TO_CONJUGATE = 3.0  # [dB] with the phases aimed at; it counts where SRLSM cannot follow the target
_WORTH = 0.15  # [dB] of contrast, below which another ratio is not tried
# One amplitude for all ports adds ripple, and it is allowed more power to cancel what it cannot taper.
_PHASE_ONLY_RIPPLE, _PHASE_ONLY_LOSS = 0.015, 1.1
_KRYLOV_SIZE = 8  # vectors


class _Figures(NamedTuple):
    """For each shadow weight, on a perfect feed network with no limits. Decibels are to within a constant."""

    contrast_db: Real
    efficiency_db: Real
    ripple: Real


def choose_balance(focus: Focus, basis: Basis, given: Complex, phase_only: bool) -> Balance:
    """The balance of most contrast among those that cost little ripple and efficiency.

    No one balance suits all targets. A heavy shadow weight leaves the arms of a cross dim, and a light ridge
    wastes power on the sidelobes of a small spot. `given` is the (F,) target before its phases were chosen.
    """
    if not focus.has_shadow:
        return USUAL
    srlsm_ripple, least_efficiency = _allowance(focus, given)
    least_efficiency -= phase_only * _PHASE_ONLY_LOSS
    tried: list[tuple[float, float, float, float]] = []
    for ratio in RIDGE_PER_WEIGHT * np.array(_RATIO_STEPS):
        contrast, efficiency, ripple = _figures(focus, basis, ratio)
        if not tried:
            most_ripple = _MOST_RIPPLE - phase_only * _PHASE_ONLY_RIPPLE
            most_ripple = max(most_ripple, _MOST_RIPPLE_GROWTH * min(srlsm_ripple, ripple.min()))
        shortfall = np.maximum(least_efficiency - efficiency, 0) + 10 * np.maximum(ripple - most_ripple, 0)
        best = np.lexsort((-contrast, shortfall))[0]
        tried.append((shortfall[best], -contrast[best], float(ratio), float(_SHADOW_WEIGHTS[best])))
        # More ridge only costs contrast, unless efficiency bars a darker design.
        barred = (ripple <= most_ripple) & (contrast > contrast[best] + _WORTH)
        if not (shortfall[best] or barred.any()) or tried[-1] > min(tried):
            break
    *_, ratio, weight = min(tried)
    return Balance(weight, ratio * weight)


def _allowance(focus: Focus, given: Complex) -> tuple[float, float]:
    """The ripple of equation (8), solved to about 1 %, and the least efficiency allowed [dB]."""
    rows = focus.rows
    penalty = np.maximum(PAPER_ALPHA * focus.shadow_power, 1e-9 * focus.samples.column_power.max())
    pull = adjoint_times(rows, given)
    srlsm = conjugate_gradients(lambda x: adjoint_times(rows, rows @ x), pull, penalty, 0.01, 40)[0]
    currents = np.array([srlsm, adjoint_times(rows, focus.wanted)])
    fields = np.array([rows @ each for each in currents])
    efficiency = _db(power(fields).sum(axis=1), power(currents).sum(axis=1))
    return float(focus.ripple(fields[0])), float((efficiency - [_LOST_TO_SRLSM, _LOST_TO_CONJUGATE]).max())


def _figures(focus: Focus, basis: Basis, ratio: float) -> _Figures:
    """With each ridge at `ratio` times its shadow weight.

    With D = G + ratio g and A the focus's share of G, J's matrix is weight D + (1 - weight) A. One small
    Krylov space of D^-1 A therefore holds the minimiser for every weight.
    """
    tied, pulls = 1 < len(focus.parts) <= MOST_PARTS, focus.weights * focus.wanted
    pulls = focus.parts.split(pulls).T if tied else pulls[None]
    modes, fields, shares = _modes(focus, basis, pulls, ratio)
    drive = pulls @ fields.conj().T  # (parts, modes)
    response = 1 / (shares + np.outer(_SHADOW_WEIGHTS, 1 - shares))  # (weights, modes)
    amounts = (
        _levelled(drive / (pulls @ focus.wanted.conj())[:, None], response) if tied else drive * response
    )
    made, drawn = amounts @ fields, np.vecdot(amounts, amounts @ (modes @ modes.conj().T)).real
    dark = power(amounts) @ (1 - shares) - ratio * focus.ridge_scale * drawn
    dark = np.maximum(dark, 1e-9 * power(amounts).sum(axis=1))  # what rounding leaves
    return _Figures(
        _db(power(amounts) @ shares, dark), _db(np.vecdot(made, made).real, drawn), focus.ripple(made)
    )


def _modes(focus: Focus, basis: Basis, starts: Complex, ratio: float) -> tuple[Complex, Complex, Real]:
    """Ritz vectors of D^-1 A, orthonormal under D; their fields in the focus; and their Ritz values."""
    rows, solve = basis.rows, basis.dark_solver(ratio)
    force, steps = adjoint_times(rows, starts), []
    force /= np.maximum(np.linalg.norm(force, axis=1, keepdims=True), 1e-300)
    for _ in range(min(max(4, _KRYLOV_SIZE // len(starts)), len(rows))):
        vectors = solve(force)
        steps.append((force, vectors, vectors @ rows.T))
        force = adjoint_times(rows, 2 * focus.weights * steps[-1][2]) - force
    forces, vectors, fields = map(np.concatenate, zip(*steps, strict=True))
    sizes, mixes = np.linalg.eigh(vectors.conj() @ forces.T)
    kept = sizes > 1e-11 * sizes[-1]
    mixes = (mixes[:, kept] / np.sqrt(sizes[kept])).T
    fields = mixes @ fields
    shares, turns = np.linalg.eigh((fields.conj() * focus.weights) @ fields.T)
    return turns.T @ mixes @ vectors, turns.T @ fields, np.clip(shares, 0, 1 - 1e-9)


def _levelled(gauges: Complex, response: Real) -> Complex:
    """(weights, modes) the cheapest amounts that bring all the parts within reach to one level."""
    gauges = gauges[reached(power(gauges).sum(axis=1))]
    moved = gauges * response[:, None]
    coupling = gauges.conj() @ moved.swapaxes(1, 2)
    coupling += np.eye(len(gauges)) * 1e-4 * coupling.real
    return np.asarray((np.linalg.solve(coupling, np.ones(len(gauges)))[..., None] * moved).sum(axis=1))


def _db(upper: Real, lower: Real) -> Real:
    return np.asarray(10 * np.log10(np.maximum(upper / np.maximum(lower, 1e-300), 1e-300)))
