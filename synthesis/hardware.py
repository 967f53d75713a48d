"""The feed network and its limits, checked once for all the solvers that take them."""

import math
from typing import NamedTuple

import numpy as np

from nearfocus.arrays import Complex

from . import checks
from .limits import Limits, feed_limits, field_limits
from .options import FeedOptions

MAX_BITS = 16


class Feed(NamedTuple):
    """What the feed network can set."""

    phase_only: bool = False
    bits: int | None = None


class Hardware:
    """The `live` ports, what can be set at them, and the `limits` on their currents.

    `budget` [W] is checked by the caller. With `own_copy`, later changes to a keep-out's z do no harm.
    """

    def __init__(
        self, options: FeedOptions, ports: int, budget: float | None, own_copy: bool = False
    ) -> None:
        bits, caps = options.phase_bits, options.max_current
        bits = None if bits is None else checks.integer("phase_bits", bits, 1, MAX_BITS)
        self.feed = Feed(checks.flag("phase_only", options.phase_only), bits)
        self.impedance = checks.scalar("reference_impedance", options.reference_impedance)
        caps = None if caps is None else checks.one_or_each("max_current", caps, ports, "port")
        self.live = ~checks.selection("dead", options.dead, ports, "port")
        if caps is not None:
            self.live &= caps > 0
            caps = caps[self.live]
        if not self.live.any():
            raise ValueError("every port is dead or has a max_current of 0")
        self.norm = None if budget is None else math.sqrt(8 * budget / self.impedance)  # of the currents [A]
        self.regions = field_limits(options.keep_out, self.live, own_copy)
        on_feed = feed_limits(caps, self.norm, int(self.live.sum()), self.feed.phase_only)
        self.limits = Limits((*on_feed, *self.regions))

    def at_all_ports(self, live: Complex) -> Complex:
        """(..., N) currents from those of the live ports."""
        currents = np.zeros((*live.shape[:-1], len(self.live)), dtype=np.complex128)
        currents[..., self.live] = live
        return currents

    def keep_out_peaks(self, live: Complex) -> tuple[float, ...]:
        return tuple(float(region.lengths(live).max()) for region in self.regions)
