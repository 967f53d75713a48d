"""The field of electric and magnetic Hertzian dipoles, in closed form."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nearfocus.arrays import Complex, Real
from nearfocus.constants import FREE_SPACE_IMPEDANCE

Single = NDArray[np.float32]

_BLOCK_PAIRS = 2**14  # of a point and a dipole: their arrays then stay in the cache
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
        """E [V/m] or H [A/m], (O, 3, N), at `points` (O, 3) [m]. Single precision holds it to -120 dB."""
        pair = np.stack([FREE_SPACE_IMPEDANCE * self.electric, self.magnetic]).swapaxes(1, 2)
        scale = np.abs(pair).max(axis=(0, 1, 2)) + 1e-300
        electric, dual = np.ascontiguousarray(pair / scale, dtype=np.complex64).view(np.float32)
        like, crossed = (dual, -electric) if magnetic else (electric, dual)
        field = np.empty((len(points), 3, scale.size), dtype=complex)
        block = max(1, _BLOCK_PAIRS // len(self.positions), min(scale.size, _LEAST_BLOCK_POINTS))
        for first in range(0, len(points), block):
            offsets = differences(k * points[first : first + block], k * self.positions)
            real, imaginary = _sum(offsets, like, crossed).view(np.complex64).swapaxes(0, 1)
            field[first : first + block] = (real + 1j * imaginary).swapaxes(0, 1)
        field *= scale * 1j * k * k / (4 * math.pi * (FREE_SPACE_IMPEDANCE if magnetic else 1))
        return field


def differences(points: Real, others: Real) -> Real:
    """(3, O, S) from each of `others` (S, 3) to each of `points` (O, 3), with the last axis contiguous."""
    return np.ascontiguousarray(points.T)[:, :, None] - np.ascontiguousarray(others.T)[:, None]


def phasors(phase: Real) -> Complex:
    """exp(j phase) to 1e-7, at a fraction of the cost of double precision."""
    angle, values = _wrapped(phase), np.empty(phase.shape, dtype=complex)
    values.real, values.imag = np.cos(angle), np.sin(angle)
    return values


def _wrapped(phase: Real) -> Single:
    turns = phase * (0.5 / math.pi)
    turns -= np.rint(turns)
    return turns.astype(np.float32) * np.float32(2 * math.pi)


def _sum(offsets: Real, like: Single, crossed: Single) -> Single:
    """(3, 2, O, 2 N), for the real and the imaginary part of the Green's function in turn.

    `offsets` (3, O, S) are electrical lengths. The moments (3, S, 2 N) are complex numbers seen as real.
    """
    distance = np.sqrt(np.einsum("cos,cos->os", offsets, offsets))
    angle, inverse = _wrapped(distance), 1 / distance.astype(np.float32)
    units = offsets.astype(np.float32) * inverse
    step = np.stack([inverse, -inverse])  # times a pair in reverse, this divides by j and the distance
    wave = np.stack([np.cos(angle), np.sin(angle)]) * step
    curl = wave + wave[::-1] * step
    near = curl[::-1] * step
    plain, radial = wave + near, wave + 3 * near
    total = np.zeros((3, 2, offsets.shape[1], like.shape[-1]), dtype=np.float32)
    for a, b, c in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        outward = radial * units[a]
        total[a] += (outward * units[a] - plain) @ like[a]
        outward *= units[b]
        total[a] += outward @ like[b]
        total[b] += outward @ like[a]
        turning = curl * units[a]
        total[c] += turning @ crossed[b]
        total[b] -= turning @ crossed[c]
    return total
