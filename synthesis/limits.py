"""Hard limits on the currents and on the field. Each is a set of balls, |T_k i| <= radius_k."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Complex, Mask, Real

from . import checks
from .cost import Cost
from .hermitian import Hermitian
from .linear import adjoint_times, gram, power
from .solution import span


@dataclass(frozen=True, eq=False)
class KeepOut:
    """Points anywhere in space at which |E| must stay under a limit.

    Attributes:
        z: (K, 3, N) field at each point per ampere at each port [ohm/m], as `ArrayModel.field_tensor`
            gives it, to limit the total field; or (K, N), to limit one component; or (K, C, N), to limit
            the length of any C components, such as E stacked on the impedance of free space times H.
        limit: the largest |E| allowed [V/m], as a peak phasor; one number, or (K,).
        name: what messages call the region.
    """

    z: ArrayLike
    limit: ArrayLike
    name: str = field(default="", kw_only=True)

    def __repr__(self) -> str:
        return f"<KeepOut {self.name!r}: z {np.shape(self.z)}, limit {span(self.limit)} V/m>"


@dataclass(frozen=True)
class Balls:
    """K limits. `rows` is (K, C, N), or None where the limits are on K equal groups of the currents."""

    name: str
    radius: Real
    rows: Complex | None = None

    def apply(self, currents: Complex) -> Complex:
        """(K, C) the vectors whose lengths are limited."""
        flat = currents if self.rows is None else self.rows.reshape(-1, len(currents)) @ currents
        return flat.reshape(len(self.radius), -1)

    def adjoint(self, vectors: Complex) -> Complex:
        """(N,) the sum of T_k^H vectors_k."""
        flat = vectors.ravel()
        return flat if self.rows is None else adjoint_times(self.rows.reshape(len(flat), -1), flat)

    def lengths(self, currents: Complex) -> Real:
        """(K,). The powers of (streams, N) currents add."""
        if currents.ndim == 1:
            return lengths(self.apply(currents))
        return np.asarray(np.linalg.norm([self.lengths(stream) for stream in currents], axis=0))

    def usage(self, currents: Complex) -> Real:
        """(K,) each length over its limit."""
        return self.lengths(currents) / self.radius

    def normalised(self) -> Balls:
        """The same limits, each with rows of unit norm."""
        if self.rows is None:
            return self
        norm = lengths(self.rows.reshape(len(self.radius), -1))
        norm[norm == 0] = 1.0
        return Balls(self.name, self.radius / norm, self.rows / norm[:, None, None])

    def added_to(self, form: Hermitian, weights: Real) -> Hermitian:
        """`form` plus the sum of weights_k T_k^H T_k."""
        if self.rows is None:
            return form.plus(shift=np.repeat(weights, len(form.diagonal()) // len(weights)))
        used = weights > 0
        rows = self.rows[used] * np.sqrt(weights[used])[:, None, None]
        return form.plus(rows.reshape(-1, self.rows.shape[2]))

    def add_gram(self, matrix: Complex, weights: Real) -> None:
        """Add the sum of weights_k T_k^H T_k to `matrix`."""
        if self.rows is None:
            matrix.flat[:: len(matrix) + 1] += np.repeat(weights, len(matrix) // len(weights))
        elif (used := weights > 0).any():
            matrix += gram(
                self.rows[used].reshape(-1, len(matrix)), np.repeat(weights[used], self.rows.shape[1])
            )

    def along(self, vectors: Complex, chosen: Mask) -> Complex:
        """The rows vectors_k^H T_k of the `chosen` limits."""
        if self.rows is not None:
            return np.asarray(np.einsum("kc,kcn->kn", vectors[chosen].conj(), self.rows[chosen]))
        places = np.flatnonzero(chosen)
        rows = np.zeros((len(places), *vectors.shape), dtype=np.complex128)
        rows[np.arange(len(places)), places] = vectors[places].conj()
        return rows.reshape(len(places), vectors.size)


@dataclass(frozen=True)
class Limits:
    """All the limits of one problem."""

    groups: tuple[Balls, ...] = ()

    @property
    def on_each_port(self) -> bool:
        return any(balls.rows is None and len(balls.radius) > 1 for balls in self.groups)

    def headroom(self, currents: Complex) -> float:
        """The largest multiple of `currents` that keeps to every limit."""
        worst = max((float(balls.usage(currents).max()) for balls in self.groups), default=0.0)
        return 1 / worst if worst else math.inf

    def binding(self, currents: Complex) -> str:
        """The names of the limits that `currents` reach."""
        names = [balls.name for balls in self.groups if balls.usage(currents).max() > 0.99]
        return " and ".join(names) or "the limits"

    def divided(self, gain: float) -> Limits:
        """The limits on currents that will be multiplied by `gain`."""
        return Limits(tuple(replace(balls, radius=balls.radius / gain) for balls in self.groups))

    def priced(self, cost: Cost, prices: Sequence[Real] | None) -> Cost:
        """The Lagrangian, cost + sum of price (|T i|^2 - radius^2): never above `cost` within the limits."""
        if prices is None:
            return cost
        form, constant = cost.form, cost.constant
        for balls, price in zip(self.groups, prices, strict=True):
            form = balls.added_to(form, price)
            constant -= float(price @ balls.radius**2)
        return Cost(form, cost.pull, constant)

    def row_space(self, rows: Complex | None) -> Complex | None:
        """(N, n) orthonormal currents that span all that `rows` and the limits see, if those are few."""
        if rows is None or self.on_each_port:
            return None
        seen = [rows, *(b.rows.reshape(-1, rows.shape[1]) for b in self.groups if b.rows is not None)]
        if 2 * sum(map(len, seen)) > rows.shape[1]:
            return None
        return np.asarray(np.linalg.qr(np.vstack(seen).conj().T)[0], dtype=np.complex128)

    def in_basis(self, basis: Complex) -> Limits:
        """The limits on x, where the currents are `basis @ x` for a `row_space`."""
        return Limits(tuple(b if b.rows is None else replace(b, rows=b.rows @ basis) for b in self.groups))


def lengths(vectors: Complex) -> Real:
    """(K,) the lengths of (K, C) vectors."""
    length: Real = np.sqrt(power(vectors).sum(axis=1))
    return length


def feed_limits(caps: Real | None, norm: float | None, ports: int, phase_only: bool) -> list[Balls]:
    """Limits on each |i| and on the currents' norm [A]. With one amplitude, only the tightest counts."""
    whole = [] if norm is None else [Balls("power_budget", np.array([norm]))]
    if caps is None:
        return whole
    if not phase_only:
        return [Balls("max_current", caps), *whole]
    common = Balls("max_current", np.array([caps.min() * math.sqrt(ports)]))
    return [min([common, *whole], key=lambda balls: float(balls.radius[0]))]


def field_limits(keep_out: KeepOut | Sequence[KeepOut], live: Mask, own_copy: bool) -> list[Balls]:
    """Checked keep-out regions, on the `live` ports."""
    regions = [keep_out] if isinstance(keep_out, KeepOut) else keep_out
    if not isinstance(regions, Sequence) or not all(isinstance(region, KeepOut) for region in regions):
        raise ValueError("keep_out must be a KeepOut(z, limit) or a list of them")
    groups = []
    for index, region in enumerate(regions):
        name = f"keep_out {region.name!r}" if region.name else f"keep_out[{index}]"
        z = checks.numbers(f"{name}.z", region.z)
        if z.ndim not in (2, 3) or 0 in z.shape or z.shape[-1] != len(live):
            raise ValueError(
                f"{name}.z must have shape (points, 3, {len(live)}), with any number of components in place "
                f"of 3, or (points, {len(live)}), not {z.shape}"
            )
        rows = np.ascontiguousarray(z, dtype=np.complex128).reshape(len(z), -1, len(live))
        if not np.isfinite(np.vdot(rows, rows)):
            checks.require_finite(f"{name}.z", z)
        limit = checks.one_or_each(f"{name}.limit", region.limit, len(z), "point")
        if not limit.all():
            raise ValueError(f"{name}.limit must be above 0; for a null, give a small limit")
        groups.append(Balls(name, limit, rows.compress(live, axis=2) if own_copy or not live.all() else rows))
    return groups
