"""An approximate antenna, made exact for one drive by a full-wave run of that drive."""

import math

import numpy as np

from nearfocus.arrays import Complex, Real
from nearfocus.constants import FREE_SPACE_IMPEDANCE

from .centred import Centred
from .copies import Copies
from .grids import gauss_legendre, unit_vectors


class Corrected:
    """Z + (f - Z d) d^H / |d|^2, where `base` has the field Z, and the drive d (N,) [A] has that of `run`, f.

    So the part of any currents that lies along the drive gives the run's field, and only the rest is left to
    the base. That may be corrected itself. The methods are those of `Centred`.
    """

    def __init__(self, base: "Centred | Copies | Corrected", run: Centred, drive: Complex) -> None:
        self._base, self._run, self._drive = base, run, drive
        self._share = drive.conj() / np.vdot(drive, drive)  # times currents, how much of the drive they hold
        self.k, self.outline, self.ports = run.k, run.outline, len(drive)
        self.radius: float = max(base.radius, run.radius)
        self.order: int = max(base.order, run.order)

    def seamless(self) -> "Corrected":
        return Corrected(self._base.seamless(), self._run, self._drive)

    def clearance(self, points: Real) -> Real:
        return np.minimum(self._base.clearance(points), self._run.clearance(points))

    def refusal(self, point: Real, place: str) -> str:
        stricter = min(self._base, self._run, key=lambda part: float(part.clearance(point[None])[0]))
        return stricter.refusal(point, place)

    def field(
        self, points: Real, drives: Complex | None, *, magnetic: bool = False, along: Complex | None = None
    ) -> Complex:
        exact = self._run.field(points, None, magnetic=magnetic, along=along)
        if drives is None:
            field = self._base.field(points, None, magnetic=magnetic, along=along)
            field += (exact - field @ self._drive[:, None]) * self._share
            return field
        shares, rest = self._split(drives)
        return self._base.field(points, rest, magnetic=magnetic, along=along) + exact * shares

    def far_field(self, directions: Real, drives: Complex) -> Complex:
        shares, rest = self._split(drives)
        return self._base.far_field(directions, rest) + self._run.far_field(directions, shares[None])

    def patterns(self, theta: Real, phi: Real) -> tuple[Complex, Complex]:
        e_theta, e_phi = (
            field + (exact - np.tensordot(self._drive, field, 1)) * self._share[:, None, None]
            for field, exact in zip(
                self._base.patterns(theta, phi), self._run.patterns(theta, phi), strict=True
            )
        )
        return e_theta, e_phi

    def radiated_power(self, currents: Complex) -> float:
        theta, weights = gauss_legendre(self.order + 1)
        phi = np.linspace(0, 2 * math.pi, 2 * self.order + 1, endpoint=False)
        field = self.far_field(unit_vectors(theta[:, None], phi).reshape(-1, 3), currents[:, None])
        rings = np.sum(np.abs(field.reshape(theta.size, -1)) ** 2, axis=1) / phi.size
        return math.pi * float(rings @ weights) / FREE_SPACE_IMPEDANCE

    def error_db(self, points: Real) -> Real:
        return self._run.error_db(points)

    def doubt(self, points: Real) -> str | None:
        return self._run.doubt(points)

    def _split(self, drives: Complex) -> tuple[Complex, Complex]:
        """How much (K,) of the run's drive each of `drives` (N, K) holds, and what is left of them."""
        shares = self._share @ drives
        return shares, drives - np.outer(self._drive, shares)
