"""Walk the trade-off to the point that has a given ripple."""

import math
from collections.abc import Callable
from typing import TypeVar

from .objective import Balance

Design = TypeVar("Design")

_DARKEST, _FLATTEST = 4.0**2, 4.0**-10  # multiples of the shadow weight given
_RIDGE_FALLS_BELOW = 4.0**-2


def darkest_within(
    ripple: float, start: Balance, design: Callable[[Balance], Design], ripple_of: Callable[[Design], float]
) -> Design:
    """The design with the heaviest shadow weight whose ripple is at most `ripple`, or else the flattest.

    Once the shadow hardly counts, the ridge is eased too, which buys flatness with efficiency.
    """

    def attempt(factor: float) -> tuple[Design, float]:
        eased = min(1.0, factor / _RIDGE_FALLS_BELOW)
        result = design(Balance(start.shadow_weight * factor, start.ridge * eased))
        return result, ripple_of(result)

    low = high = _DARKEST
    best, reached = attempt(low)
    flattest = reached, best
    while reached > ripple:
        if low <= _FLATTEST:
            return flattest[1]
        low, high = low / 4, low
        best, reached = attempt(low)
        flattest = min(flattest, (reached, best), key=lambda pair: pair[0])
    while high > 1.01 * low and reached < 0.998 * ripple:
        middle = math.sqrt(low * high)
        if (trial := attempt(middle))[1] <= ripple:
            low, (best, reached) = middle, trial
        else:
            high = middle
    return best
