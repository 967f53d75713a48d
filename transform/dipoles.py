"""The field of electric and magnetic Hertzian dipoles, in closed form."""

import math
from dataclasses import dataclass

import numpy as np

from nearfocus.arrays import Complex, Real
from nearfocus.constants import FREE_SPACE_IMPEDANCE

_BLOCK_PAIRS = 2**13  # of a point and a dipole: their arrays then stay in the cache
_LEAST_BLOCK_POINTS = 128  # with many columns, so that the matrix products are worth their reading


@dataclass(frozen=True, eq=False)
class Dipoles:
    """An electric and a magnetic dipole at each of S places, with moments for each of N ports or drives."""

    positions: Real  # (S, 3) [m]
    electric: Complex  # (S, 3, N) [A m]
    magnetic: Complex  # (S, 3, N) [V m]

    def driven(self, drives: Complex) -> "Dipoles":
        """The moments for `drives` (N, K)."""
        return Dipoles(self.positions, self.electric @ drives, self.magnetic @ drives)

    def field(self, k: float, points: Real, *, magnetic: bool = False) -> Complex:
        """E [V/m] or H [A/m], (O, 3, N), at `points` (O, 3) [m]."""
        like, crossed = FREE_SPACE_IMPEDANCE * self.electric, self.magnetic
        if magnetic:
            like, crossed = self.magnetic / FREE_SPACE_IMPEDANCE, -self.electric
        like, crossed = (np.ascontiguousarray(part.swapaxes(0, 1)) for part in (like, crossed))
        columns = like.shape[-1]
        field = np.zeros((len(points), 3, columns), dtype=complex)
        block = max(_BLOCK_PAIRS // len(self.positions), min(columns, _LEAST_BLOCK_POINTS))
        for first in range(0, len(points), block):
            part = field[first : first + block]
            offsets = k * (points[first : first + block].T[:, :, None] - self.positions.T[:, None])
            plain, radial, curl = _kernels(np.einsum("cos,cos->os", offsets, offsets))
            for a, b, c in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
                outward = radial * offsets[a]
                part[:, a] += (outward * offsets[a] - plain) @ like[a]
                outward *= offsets[b]
                part[:, a] += outward @ like[b]
                part[:, b] += outward @ like[a]
                turning = curl * offsets[a]
                part[:, c] += turning @ crossed[b]
                part[:, b] -= turning @ crossed[c]
        field *= 1j * k * k / (4 * math.pi)
        return field


def phasors(phase: Real) -> Complex:
    """exp(j phase) to 1e-7, at a fraction of the cost of double precision."""
    turns = phase / (2 * math.pi)
    angle = ((turns - np.rint(turns)) * (2 * math.pi)).astype(np.float32)
    values = np.empty(phase.shape, dtype=complex)
    values.real, values.imag = np.cos(angle), np.sin(angle)
    return values


def _kernels(squares: Real) -> tuple[Complex, Complex, Complex]:
    """What multiplies p, d (d . p) and d x m, for electrical offsets d of these squared lengths."""
    distance = np.sqrt(squares)
    inverse = 1 / distance
    wave = phasors(-distance)
    wave *= inverse
    step = -1j * inverse
    curl = wave * (1 + step)
    near = curl * step
    return wave + near, (wave + 3 * near) * (inverse * inverse), curl * inverse
