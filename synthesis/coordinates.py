"""Real coordinates round a set of currents, one kind for each kind of feed network.

A function of the currents is given as f(i + d) = f + 2 Re(g^H d) + d^H H d + Re(d^T S d). Each kind turns g,
H and S into half the gradient and half the Hessian in its own coordinates, which are all in amperes.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from nearfocus.arrays import Complex, Real


class Coordinates(Protocol):
    def expand(self, currents: Complex, g: Complex, h: Complex, s: Complex) -> tuple[Real, Real]:
        """Half the gradient and half the Hessian at `currents`."""

    def move(self, currents: Complex, step: Real) -> Complex:
        """The currents at coordinates `step`."""


class Unrestricted:
    """Any amplitudes and phases: real parts, then imaginary parts."""

    def expand(self, currents: Complex, g: Complex, h: Complex, s: Complex) -> tuple[Real, Real]:
        mixed = -h.imag - s.imag
        return np.concatenate([g.real, g.imag]), np.block(
            [[h.real + s.real, mixed], [mixed.T, h.real - s.real]]
        )

    def move(self, currents: Complex, step: Real) -> Complex:
        return currents + step[: len(currents)] + 1j * step[len(currents) :]


@dataclass(frozen=True)
class FixedPhases:
    """Real multiples, of either sign, of the unit phasors `units`."""

    units: Complex

    def expand(self, currents: Complex, g: Complex, h: Complex, s: Complex) -> tuple[Real, Real]:
        column = self.units[:, None]
        return (g.conj() * self.units).real, ((column.conj() * h + column * s) * self.units).real

    def move(self, currents: Complex, step: Real) -> Complex:
        return currents + step * self.units


class OneAmplitude:
    """Each phase as a length of arc, then the logarithm of the common amplitude times the currents' norm."""

    def expand(self, currents: Complex, g: Complex, h: Complex, s: Complex) -> tuple[Real, Real]:
        amplitude, root = abs(currents[0]), math.sqrt(len(currents))
        units = currents / amplitude
        h, s = units.conj()[:, None] * h * units, units[:, None] * s * units
        slope = g.conj() * units
        turns = h.real - s.real - np.diag(slope.real / amplitude)
        mixed = ((h.imag - s.imag).sum(axis=1) - slope.imag / amplitude)[:, None] / root
        swell = ((h.real + s.real).sum() + slope.real.sum() / amplitude) / root**2
        gradient = np.append(-slope.imag, slope.real.sum() / root)
        return gradient, np.block([[turns, mixed], [mixed.T, np.array([[swell]])]])

    def move(self, currents: Complex, step: Real) -> Complex:
        relative = step / abs(currents[0])
        swell = np.clip(relative[-1] / math.sqrt(len(currents)), -2, 2)
        moved: Complex = currents * np.exp(swell + 1j * relative[:-1])
        return moved
