"""Equivalent sources: dipoles on an antenna's outline that radiate its far field. See docs/theory.md."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, hadamard, solve_triangular

from nearfocus.arrays import Complex, Real
from nearfocus.constants import FREE_SPACE_IMPEDANCE

from .accuracy import least_grid_order
from .dipoles import Dipoles
from .expansion import Expansion
from .harmonics import mode_count, order_of, regular_waves, spherical_bessel
from .multipoles import multipole_sum
from .operators import cross_direction
from .outline import Outline

LEAST_DISTANCE = 0.5  # [wavelengths] from the outline
MAX_AREA = 600  # [square wavelengths] of the surface that carries the dipoles
_STEP = 1 / 3  # [wavelengths] between dipoles
_FLAT = 0.1  # [wavelengths]: one layer of dipoles serves an outline this thin
_LEAST_RIDGE = 1e-11
_MOST_FITS = 4
DRAWS = 8  # of the error, which then scatters by about 1 dB
_HALF_TURNS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])  # none, and about x, y and z
_CHARACTERS = hadamard(4) / 2
_SELF_POWER = 16 * math.pi / 3  # the integral of |F|^2 for a circular dipole of unit strength


@dataclass(frozen=True, eq=False)
class EquivalentSources:
    """The fitted dipoles of every port, and what their far field leaves open."""

    dipoles: Dipoles
    draws: Dipoles  # random errors that the far field would not show, then as many random antennas
    misfit: float  # the share of the far field's power that the dipoles do not give

    def error(self, k: float, points: Real) -> Real:
        """(O,): the expected power of the error over that of the field."""
        power = np.abs(self.draws.field(k, points)) ** 2
        errors, fields = power.reshape(len(points), 3, 2, DRAWS).sum(axis=(1, 3)).T
        return np.asarray(errors / fields + self.misfit)


def carrier(outline: Outline, wavelength: float) -> Outline:
    """Where the dipoles lie: on the outline or, if it is thin, on its middle plane."""
    half = outline.size / 2
    thinnest = 2 if outline.round else int(half.argmin())
    if 2 * half[thinnest] <= _FLAT * wavelength and half[thinnest] <= half.max() / 4:
        half[thinnest] = 0
    return Outline(outline.centre - half, outline.centre + half, outline.round)


def carrier_area(outline: Outline, wavelength: float) -> float:
    """[square wavelengths] that the dipoles cover; a row of them counts as one step wide."""
    size = carrier(outline, wavelength).size / wavelength
    x, y, z = size + _STEP
    area = 2 * (x * y + y * z + z * x) if size.all() else x * y * z / _STEP
    return float(area * (math.pi / 4 if outline.round else 1))


def fit_sources(expansion: Expansion, outline: Outline, k: float) -> EquivalentSources:
    """Ridge regression of every port's far field, with the ridge that the patterns' noise calls for.

    The two circular polarisations, and the four symmetries under half turns about the outline's axes, do
    not mix. So there are eight small real systems in place of one large complex one.
    """
    if carrier_area(outline, 2 * math.pi / k) > MAX_AREA:
        raise ValueError(
            f"the antenna is past the limit of {MAX_AREA} square wavelengths for equivalent dipoles"
        )
    quarter = _quarter(outline, 2 * math.pi / k)
    positions = (outline.centre + _HALF_TURNS[:, None] * quarter).reshape(-1, 3)
    crossed = cross_direction(expansion.coefficients)  # which drops the radial part that noise has
    power = float(np.vdot(crossed, crossed).real) / _SELF_POWER
    projections = _projections(crossed, k, positions)
    modes = 2 * mode_count(max(order_of(crossed), least_grid_order(k * outline.radius)))
    known_noise = float(np.sum(10 ** (expansion.error_db / 10)))
    white = np.random.default_rng(0).normal(size=(*projections.shape[:2], 2 * DRAWS)) / math.sqrt(2)
    unknowns = white[..., 0].size
    couplings = _couplings(k * quarter)

    ridge = max(known_noise * unknowns / modes, _LEAST_RIDGE)
    for _ in range(_MOST_FITS):
        strengths, errors = np.empty_like(projections), np.empty_like(white)
        for block, gram in enumerate(_grams(couplings)):
            gram.flat[:: len(gram) + 1] += ridge
            factor = cholesky(gram.T, overwrite_a=True, check_finite=False)
            halfway = solve_triangular(factor, projections[block], trans="T", check_finite=False)
            strengths[block] = solve_triangular(factor, halfway, check_finite=False)
            errors[block] = solve_triangular(factor, white[block], check_finite=False) * math.sqrt(ridge)
        size = float(np.vdot(strengths, strengths)) / power
        misfit = max(1 - float(np.vdot(strengths, projections)) / power - ridge * size, 0)
        # MacKay's re-estimate: the noise in each mode over the variance of each source.
        determined = max(float(np.vdot(white, white) - np.vdot(errors, errors)) / DRAWS, 1)
        noise = max(misfit / max(modes - determined, modes / 4), known_noise / modes)
        used, ridge = ridge, max(noise * determined / size, _LEAST_RIDGE)
        if used / 3 < ridge < 3 * used:
            break
    errors *= math.sqrt(size * unknowns / determined)
    draws = _dipoles(np.concatenate([errors, white], axis=-1), k, positions)
    return EquivalentSources(_dipoles(strengths, k, positions), draws, misfit)


def _quarter(outline: Outline, wavelength: float) -> Real:
    """(Q, 3) [m] from the outline's centre: the places from which the half turns give all the others."""
    surface = carrier(outline, wavelength)
    step = min(_STEP * wavelength, surface.size.max() / 2 or math.inf)
    places = surface.surface(step * (1 + 1e-9)) - surface.centre
    leaning = places * _HALF_TURNS[:, None] @ [1, math.e, math.pi]
    return np.asarray(places[leaning[0] >= leaning.max(axis=0) - 1e-9 * step])


def _projections(crossed: Complex, k: float, positions: Real) -> Real:
    """From r_hat x F, the inner products of F with each dipole's: (8, 3 Q, 2 N), real and imaginary."""
    plain = -multipole_sum(cross_direction(crossed), k, positions, regular_waves)
    turned = 1j * multipole_sum(crossed, k, positions, regular_waves)
    ports = crossed.shape[-1]
    circular = np.stack([plain + turned, plain - turned]).reshape(2, 4, -1, 3, ports)
    circular *= _HALF_TURNS[:, None, :, None] * (4 * math.pi / _SELF_POWER)
    return np.asarray(_CHARACTERS @ circular.view(float).reshape(2, 4, -1)).reshape(8, -1, 2 * ports)


def _dipoles(strengths: Real, k: float, positions: Real) -> Dipoles:
    """From strengths [V], laid out as `_projections`."""
    turned = (
        (_CHARACTERS @ strengths.reshape(2, 4, -1)).view(complex).reshape(2, 4, len(positions) // 4, 3, -1)
    )
    turned *= _HALF_TURNS[:, None, :, None] * (4 * math.pi / k)
    plus, minus = turned.reshape(2, len(positions), 3, -1)
    return Dipoles(positions, (plus + minus) * (1j / FREE_SPACE_IMPEDANCE), plus - minus)


def _couplings(quarter: Real) -> tuple[Real, Real]:
    """Unit vectors (4, 3, Q, Q) between the dipoles, and j_0, j_1 and j_2 of their distances (3, 4, Q, Q)."""
    offsets = (_HALF_TURNS[:, :, None] * quarter.T)[:, :, None] - quarter.T[:, :, None]
    distances = np.linalg.norm(offsets, axis=1)
    offsets /= np.maximum(distances, 1e-30)[:, None]
    return offsets, spherical_bessel(2, distances.ravel()).reshape(3, *distances.shape)


def _grams(couplings: tuple[Real, Real]) -> Iterator[Real]:
    """The eight matrices (3 Q, 3 Q) of inner products between the dipoles' far fields, one at a time."""
    units, (j0, j1, j2) = couplings
    count, plain = j0.shape[-1], j0 - j2 / 2
    for hand in (1, -1):
        for character in 2 * _CHARACTERS:
            gram = np.empty((count, 3, count, 3))
            for a, b in zip(*np.triu_indices(3), strict=True):
                terms = j2 * units[:, a] * units[:, b]
                if a == b:
                    terms += plain / 1.5
                else:
                    terms += hand * (1 if b - a == 1 else -1) * j1 * units[:, 3 - a - b]
                gram[:, a, :, b] = np.tensordot(1.5 * character * _HALF_TURNS[:, b], terms, 1)
                gram[:, b, :, a] = gram[:, a, :, b].T
            yield gram.reshape(3 * count, -1)
