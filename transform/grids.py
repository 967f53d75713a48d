"""Grids of directions over the whole sphere, and how to integrate on them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Real, real_array

_TOLERANCE = 2e-3  # of a step: angles may have been rounded for print


@dataclass(frozen=True, eq=False)
class SphereGrid:
    """Exact angles [rad]. `phi` leaves out a closing sample that repeats the first."""

    theta: Real
    phi: Real
    is_gauss: bool

    @classmethod
    def recognise(cls, theta: ArrayLike, phi: ArrayLike) -> "SphereGrid":
        """The equiangular or Gauss-Legendre grid that these angles sample."""
        polar, azimuth = real_array(theta, "theta", ("T",)), real_array(phi, "phi", ("P",))
        if polar.size < 3 or azimuth.size < 3:
            raise ValueError(f"{polar.size} theta by {azimuth.size} phi samples cannot cover the sphere")
        if polar.min() < -1e-4 or polar.max() > math.pi + 1e-4:
            raise ValueError(
                f"theta must lie between 0 and pi radians; it runs from {polar.min():g} to {polar.max():g}"
            )
        exact_theta, is_gauss = _exact_theta(polar)
        return cls(exact_theta, _exact_phi(azimuth), is_gauss)

    @property
    def order(self) -> int:
        """The highest degree that the grid resolves."""
        return min(self.theta.size - (1 if self.is_gauss else 2), (self.phi.size - 1) // 2)

    def quadrature(self) -> tuple[Real, Real, Real]:
        """Gauss-Legendre angles (T,), and two matrices (T, T) from samples to weighted values there.

        The first serves even m, where a field is a cosine series in theta; the second odd m, a sine series.
        """
        nodes, weights = gauss_legendre(self.theta.size)
        if self.is_gauss:
            return self.theta, np.diag(weights), np.diag(weights)
        terms = np.arange(self.theta.size - 1)
        even = np.cos(np.outer(nodes, terms)) @ np.linalg.pinv(np.cos(np.outer(self.theta, terms)))
        odd = np.sin(np.outer(nodes, terms[1:])) @ np.linalg.pinv(np.sin(np.outer(self.theta, terms[1:])))
        return nodes, weights[:, None] * even, weights[:, None] * odd

    def solid_angles(self) -> Real:
        """The weight [sr] of one sample on each ring, (T,)."""
        weights: Real = self.quadrature()[1].sum(axis=0)
        return weights * (2 * math.pi / self.phi.size)


def gauss_legendre(count: int) -> tuple[Real, Real]:
    """Rising angles [rad] and their weights for an integral over cos(theta)."""
    from scipy.special import roots_legendre

    cosines, weights = roots_legendre(count)
    return np.asarray(np.arccos(-cosines), dtype=float), np.asarray(weights, dtype=float)


def unit_vectors(theta: Real, phi: Real) -> Real:
    """(..., 3) for angles [rad] that broadcast together."""
    parts = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def spiral(count: int) -> Real:
    """(count, 3) unit vectors spread evenly over the sphere."""
    steps = np.arange(count, dtype=float)
    return unit_vectors(np.arccos(1 - (2 * steps + 1) / count), math.pi * (3 - math.sqrt(5)) * steps)


def equiangular(order: int) -> tuple[Real, Real]:
    """Theta and phi [rad] of a grid that resolves `order`, with a step that prints exactly if it can."""
    rings = next((n for n in (18, 30, 36, 45, 60, 72, 90, 120, 180, 360, 720) if n > order), order + 1)
    return np.linspace(0, math.pi, rings + 1), np.linspace(0, 2 * math.pi, 2 * rings, endpoint=False)


def _exact_theta(theta: Real) -> tuple[Real, bool]:
    count = theta.size
    direction = 1 if theta[0] < theta[-1] else -1
    # An equiangular grid may start on the pole, half a step from it, or a whole step.
    margins = [(first, last) for first in (0, 0.5, 1) for last in (0, 0.5, 1)]
    candidates = [
        (np.arange(count) + first) * math.pi / (count - 1 + first + last) for first, last in margins
    ]
    candidates.append(gauss_legendre(count)[0])
    misfits = [np.abs(theta[::direction] - exact).max() for exact in candidates]
    best = int(np.argmin(misfits))
    if misfits[best] > _TOLERANCE * math.pi / count:
        raise ValueError(
            "theta must cover the whole sphere, in equal steps or on Gauss-Legendre nodes; it has "
            f"{count} samples from {math.degrees(theta[0]):g} to {math.degrees(theta[-1]):g} degrees"
        )
    return candidates[best][::direction], best == len(margins)


def _exact_phi(phi: Real) -> Real:
    for count in (phi.size, phi.size - 1):
        step = 2 * math.pi / count
        exact: Real = phi[0] + step * np.arange(phi.size)
        if np.abs(phi - exact).max() <= _TOLERANCE * step:
            return exact[:count]
    raise ValueError(
        f"phi must rise in equal steps round the whole circle, in radians; it has {phi.size} samples from "
        f"{math.degrees(phi[0]):g} to {math.degrees(phi[-1]):g} degrees"
    )
