"""Choose the shadow weight for a target when the caller gives none."""

from collections.abc import Callable

import numpy as np

from .checks import Complexes
from .linear import adjoint_times, conjugate_gradients
from .metrics import PAPER_ALPHA
from .objective import Balance, Focus

RIDGE = 0.3
SHADOW_WEIGHTS = (5.0, 2.5, 1.25, 0.625)
_MOST_RIPPLE = 0.32
_MOST_RIPPLE_GROWTH = 1.25  # over SRLSM's, for shapes that the array cannot make flat at all
_LEAST_EFFICIENCY = 10 ** (-0.9 / 10)  # of SRLSM's


def choose_shadow_weight(focus: Focus, minimiser: Callable[[Balance], Complexes]) -> float:
    """The heaviest weight that costs little ripple and efficiency, or failing that the lightest.

    No one weight suits all targets. A heavy one leaves the arms of a cross dim, and wastes power on the
    sidelobes of a small spot.
    """
    most_ripple, least_efficiency = _MOST_RIPPLE, 0.0
    if (reference := _rough_srlsm(focus)) is not None:
        most_ripple = max(most_ripple, _MOST_RIPPLE_GROWTH * focus.ripple(reference))
        least_efficiency = _LEAST_EFFICIENCY * focus.efficiency(reference)
    for weight in SHADOW_WEIGHTS[:-1]:
        currents = minimiser(Balance(weight, RIDGE))
        if focus.efficiency(currents) >= least_efficiency and focus.ripple(currents) <= most_ripple:
            return weight
    return SHADOW_WEIGHTS[-1]


def _rough_srlsm(focus: Focus) -> Complexes | None:
    """Equation (8) to about 1 %, or None with no shadow to regularise it."""
    rows, penalty = focus.rows, PAPER_ALPHA * focus.shadow_power
    pull, least = adjoint_times(rows, focus.wanted), 1e-9 * focus.samples.column_power.max()
    if penalty.max() <= least or not pull.any():
        return None
    return conjugate_gradients(
        lambda heading: adjoint_times(rows, rows @ heading), pull, np.maximum(penalty, least), 0.01, 40
    )[0]
