"""Walk the trade-off to the point that has a given ripple."""

import math
from collections.abc import Callable
from typing import TypeVar

from .objective import Balance
from .solution import InfeasibleError

Design = TypeVar("Design")

_DARKEST, _FLATTEST = 4.0**2, 4.0**-10  # multiples of the shadow weight given
_RIDGE_FALLS_BELOW = 4.0**-2


def darkest_within(
    ripple: float, start: Balance, design: Callable[[Balance], Design], ripple_of: Callable[[Design], float]
) -> Design:
    """The design with the heaviest shadow weight whose ripple is at most `ripple`.

    Once the shadow hardly counts, the ridge is eased too, which buys flatness with efficiency.
    """

    def attempt(factor: float) -> tuple[Design, float]:
        eased = min(1.0, factor / _RIDGE_FALLS_BELOW)
        result = design(Balance(start.shadow_weight * factor, start.ridge * eased))
        return result, ripple_of(result)

    low = high = _DARKEST
    best, reached = attempt(low)
    least = reached
    while reached > ripple:
        if low <= _FLATTEST:
            raise InfeasibleError(
                f"ripple = {ripple:g} cannot be had with these options: the least found is {least:.3g}", least
            )
        low, high = low / 4, low
        best, reached = attempt(low)
        least = min(least, reached)
    while high > 1.01 * low and reached < 0.998 * ripple:
        middle = math.sqrt(low * high)
        if (trial := attempt(middle))[1] <= ripple:
            low, (best, reached) = middle, trial
        else:
            high = middle
    return best
