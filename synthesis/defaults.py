"""Choose the shadow weight for a target when the caller gives none."""

from collections.abc import Callable

import numpy as np

from nearfocus.arrays import Complex

from .cost import TikhonovCost
from .metrics import PAPER_ALPHA
from .objective import Balance, Focus

RIDGE = 0.3
SHADOW_WEIGHTS = (5.0, 2.5, 1.25, 0.625)
_MOST_RIPPLE = 0.32
_MOST_RIPPLE_GROWTH = 1.25  # over SRLSM's, for shapes that the array cannot make flat at all
_LEAST_EFFICIENCY = 10 ** (-0.9 / 10)  # of SRLSM's


def choose_shadow_weight(focus: Focus, minimiser: Callable[[Balance], Complex]) -> float:
    """The heaviest weight that costs little ripple and efficiency, or failing that the lightest.

    No one weight suits all targets. A heavy one leaves the arms of a cross dim, and wastes power on the
    sidelobes of a small spot.
    """
    most_ripple, least_efficiency = _MOST_RIPPLE, 0.0
    if (reference := _rough_srlsm(focus)) is not None:
        ripple, efficiency = focus.quality(reference)
        most_ripple = max(most_ripple, _MOST_RIPPLE_GROWTH * ripple)
        least_efficiency = _LEAST_EFFICIENCY * efficiency
    for weight in SHADOW_WEIGHTS[:-1]:
        ripple, efficiency = focus.quality(minimiser(Balance(weight, RIDGE)))
        if ripple <= most_ripple and efficiency >= least_efficiency:
            return weight
    return SHADOW_WEIGHTS[-1]


def _rough_srlsm(focus: Focus) -> Complex | None:
    """Equation (8) to about 1 %, or None with no shadow to regularise it."""
    penalty, least = PAPER_ALPHA * focus.shadow_power, 1e-9 * focus.samples.column_power.max()
    cost = TikhonovCost(focus.rows, focus.wanted, np.maximum(penalty, least))
    return cost.near_minimum(0.01)[0] if penalty.max() > least and cost.pull.any() else None
