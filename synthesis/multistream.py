"""`streams`: one set of currents for each receiver, all sent at once under a common power."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from nearfocus.arrays import Complex, Mask, Real

from . import checks
from .channel import passive_channel, require_reached
from .hardware import Hardware
from .hermitian import Factored, Hermitian
from .limits import Balls, KeepOut, Limits, lengths
from .linear import one_thread, plus_diagonal, power
from .metrics import incident_power
from .options import FeedOptions
from .solution import span, warn_unconverged

_ROUNDS = 30
_ADDED = 24  # points of a region that come under watch in one round
_GAP = 2e-3  # between the least SINR and the bound on it, as a fraction
_DEPENDENT = 1e-6  # the least singular value of unit rows that zero forcing can still tell apart


@dataclass(frozen=True, eq=False)
class Streams:
    """What `streams` returns.

    Attributes:
        currents: (K, N) Norton source currents [A], peak phasors. Row k carries the stream of receiver k.
        sinr: (K,) each stream's power over that of the others and the noise, as a plain ratio.
        received: (K,) the power of each receiver's own stream [W].
        interference: (K,) that of the other streams [W].
        incident_power: of all streams [W]; under `power` only where other limits bind.
        keep_out_peaks: the largest |E| in each keep-out region, with the streams' powers added [V/m].
        converged: False if the search stopped short of its optimum; a SynthesisWarning says so too.
    """

    currents: Complex
    sinr: Real
    received: Real
    interference: Real
    incident_power: float
    keep_out_peaks: tuple[float, ...]
    converged: bool

    @property
    def rates(self) -> Real:
        """(K,) log2(1 + SINR) [bit/s/Hz]."""
        return np.asarray(np.log1p(self.sinr) / math.log(2))

    def __repr__(self) -> str:
        return f"<Streams: {len(self.sinr)} at {span(self.rates)} bit/s/Hz, {self.incident_power:.3g} W>"


def streams(
    s21: ArrayLike,
    power: float,
    noise: ArrayLike,
    goal: Literal["least", "zero-forcing"] = "least",
    *,
    dead: ArrayLike | None = None,
    max_current: ArrayLike | None = None,
    keep_out: KeepOut | Sequence[KeepOut] = (),
    reference_impedance: float = 50.0,
) -> Streams:
    """Find currents that send each receiver a stream of its own, at the highest SINR that all can have.

    The streams are independent and of unit mean power, so their powers add wherever they meet.

    Args:
        s21: (K, N) the wave at each receiver per wave sent to each port. It must be passive.
        power: the most incident power, of all streams together [W].
        noise: at the receivers [W]; one number, or (K,).
        goal: "least" for the optimum, or "zero-forcing" for the best that leaves no interference.
        dead: ports that carry no current, as an (N,) mask or indices from 0.
        max_current: hard limit on the root of each port's summed |i|^2 [A]; one number, or (N,).
        keep_out: hard limits on the root of the summed |E|^2; one `KeepOut` or a list of them.
        reference_impedance: Z0 of the sources [ohm].
    """
    channel = passive_channel(s21)
    options = FeedOptions(
        dead=dead, max_current=max_current, keep_out=keep_out, reference_impedance=reference_impedance
    )
    hardware = Hardware(options, channel.shape[1], checks.scalar("power", power))
    forcing = checks.choice("goal", goal, ("least", "zero-forcing")) == "zero-forcing"
    floor = checks.one_or_each("noise", noise, len(channel), "receiver")
    if not floor.all():
        raise ValueError("noise must be above 0")
    rows = channel[:, hardware.live] * np.sqrt(hardware.impedance / 8 / floor)[:, None]
    require_reached(rows, np.arange(len(rows)))
    separable = np.linalg.matrix_rank(rows / lengths(rows)[:, None], tol=_DEPENDENT) == len(rows)
    if forcing and not separable:
        raise ValueError(
            f"zero forcing cannot tell these {len(rows)} receivers apart with {rows.shape[1]} live ports; "
            'goal="least" can still serve them'
        )
    with one_thread():
        # Zero forcing is always tried, so that rounding cannot leave the optimum under it.
        results = [_within(rows, hardware, each) for each in {forcing, bool(separable)}]
    live = max((currents for currents, _ in results), key=lambda currents: _sinr(rows, currents).min())
    if not (converged := _sinr(rows, live).min() >= (1 - 10 * _GAP) * max(bound for _, bound in results)):
        warn_unconverged("streams")
    own, others = _powers(rows, live)
    return Streams(
        currents=hardware.at_all_ports(live),
        sinr=_sinr(rows, live),
        received=floor * own,
        interference=floor * others,
        incident_power=incident_power(live, hardware.impedance),
        keep_out_peaks=hardware.keep_out_peaks(live),
        converged=bool(converged),
    )


def _powers(rows: Complex, currents: Complex) -> tuple[Real, Real]:
    """(K,) of each receiver's own stream and of the others, over its noise."""
    gains = power(rows @ currents.T)
    return gains.diagonal(), plus_diagonal(gains, -gains.diagonal()).sum(axis=1)


def _sinr(rows: Complex, currents: Complex) -> Real:
    own, others = _powers(rows, currents)
    return own / (1 + others)


def _within(rows: Complex, hardware: Hardware, forcing: bool) -> tuple[Complex, float]:
    """(K, N) currents within the limits, and a bound on their least SINR.

    Prices add the limits up to one, under which the optimum is known and is such a bound. The prices that
    make it lowest give the optimum under all the limits. Only limits that were once broken get a price.
    """
    groups, norm = hardware.limits.groups, hardware.norm or 1.0
    shares = [np.zeros(len(balls.radius)) for balls in groups]
    budget = next(number for number, balls in enumerate(groups) if balls.name == "power_budget")
    shares[budget][:] = 1
    beams, best = _priced(rows, Limits(), np.zeros(0), norm, forcing), []
    for _ in range(_ROUNDS):
        best.append(beams.currents * hardware.limits.headroom(beams.currents))
        if _sinr(rows, best[-1]).min() >= (1 - _GAP) * beams.sinr:
            break
        for balls, share in zip(groups, shares, strict=True):
            usage = balls.usage(beams.currents)
            worst = np.argsort(-usage)[: None if balls.rows is None else _ADDED]
            broken = worst[usage[worst] > 1]
            share[broken] = np.maximum(share[broken], 0.1 / max(len(broken), 1) / usage[broken])
        watched = [(share > 0) | (balls.rows is None) for balls, share in zip(groups, shares, strict=True)]
        limits = Limits(tuple(_only(*pair) for pair in zip(groups, watched, strict=True) if pair[1].any()))
        flat, kept = np.concatenate(shares), np.concatenate(watched)
        flat[kept] = _cheapest(rows, limits, flat[kept], norm, forcing)
        shares = np.split(flat, np.cumsum([len(share) for share in shares])[:-1])
        beams = _priced(rows, limits, flat[kept], norm, forcing)
    return max(best, key=lambda currents: _sinr(rows, currents).min()), beams.sinr


def _only(balls: Balls, kept: Mask) -> Balls:
    return balls if balls.rows is None else replace(balls, radius=balls.radius[kept], rows=balls.rows[kept])


def _cheapest(rows: Complex, limits: Limits, shares: Real, norm: float, forcing: bool) -> Real:
    """The limits' shares of the summed limit that leave the lowest SINR, by L-BFGS in their roots.

    A light barrier keeps every share above 0. A limit with room to spare may still be all that stops the
    currents from growing where no other limit sees them.
    """
    barrier = _GAP / 4 / len(shares)

    def value_and_slope(roots: Real) -> tuple[float, Real]:
        total = float(roots @ roots)
        beams = _priced(rows, limits, roots**2 / total, norm, forcing)
        usage = np.concatenate([balls.usage(beams.currents) for balls in limits.groups])
        slope = scale * beams.elasticity * (1 - usage**2) + barrier * (len(roots) - total / roots**2)
        value = scale * math.log(beams.sinr) - barrier * float(np.log(roots**2 / total).sum())
        return value, slope * 2 * roots / total

    shares = np.maximum(shares / shares.sum(), barrier)
    scale = 1 / _priced(rows, limits, shares, norm, forcing).elasticity
    options = {"ftol": 1e-12, "gtol": 1e-6, "maxiter": 300, "maxcor": 30}
    roots = scipy.optimize.minimize(
        value_and_slope, np.sqrt(shares), jac=True, method="L-BFGS-B", options=options
    ).x
    return np.asarray(roots**2 / (roots @ roots))


class _Beams(NamedTuple):
    currents: Complex
    sinr: float
    elasticity: float  # d log SINR / d log power


def _priced(rows: Complex, limits: Limits, shares: Real, norm: float, forcing: bool) -> _Beams:
    """The optimum under the one limit: the sum of shares x usage^2 is 1. With no limits, under `norm`.

    By uplink-downlink duality: the beams are the MMSE receivers of an uplink with the same total power.
    """
    form: Hermitian = Factored(rows[:0], np.full(rows.shape[1], 0.0 if limits.groups else norm**-2))
    for balls in limits.groups:
        form = balls.added_to(form, shares[: len(balls.radius)] / balls.radius**2)
        shares = shares[len(balls.radius) :]
    matched = form.solve(rows.conj().T)
    coupling = rows @ matched
    reach = np.sqrt(coupling.diagonal().real)
    values, vectors = np.linalg.eigh(coupling / np.outer(reach, reach))
    kept = values > 1e-14 * values[-1]
    roots, vectors = np.sqrt(values[kept]), vectors[:, kept]
    seen = reach[:, None] * vectors * roots  # the rows, in a basis of currents orthonormal under the limit
    uplink, sinr = reach**-2 / (reach**-2).sum(), 0.0
    for _ in range(_ROUNDS):
        left, gain, right = np.linalg.svd(np.sqrt(uplink)[:, None] * seen, full_matrices=False)
        beams = (right.conj().T / (gain if forcing else gain + 1 / gain)) @ left.conj().T
        beams /= np.linalg.norm(beams, axis=0)
        gains = power(seen @ beams)
        last, (sinr, uplink) = sinr, _balanced(gains.T)
        if forcing or sinr < (1 + 1e-10) * last:
            break
    downlink = _balanced(gains)[1]
    elasticity = sinr / float(uplink * gains.diagonal() @ downlink)
    mixes = vectors / roots / reach[:, None] @ (beams * np.sqrt(downlink))
    return _Beams((matched @ mixes).T, sinr, elasticity)


def _balanced(gains: Real) -> tuple[float, Real]:
    """The SINR that all can have, and the powers of sum 1 that give it; gains[k, j] is from j to k."""
    own = gains.diagonal()
    burden = (plus_diagonal(gains, -own) + 1) / own[:, None]
    values, vectors = np.linalg.eig(burden)
    powers = burden @ np.abs(vectors[:, np.argmax(values.real)])
    return 1 / float(values.real.max()), powers / powers.sum()
