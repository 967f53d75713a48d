"""From sampled patterns to a truncated series with its error."""

import math
from dataclasses import dataclass

import numpy as np

from nearfocus.arrays import Complex, Real, positive
from nearfocus.constants import wavenumber

from . import accuracy
from .fourier import project
from .grids import SphereGrid
from .harmonics import MAX_ORDER, degree_power, mode_count
from .patterns import ActivePatterns


@dataclass(frozen=True, eq=False)
class Expansion:
    """The multipole series of every port."""

    coefficients: Complex  # (3, M, N) [V per A], of F_x, F_y and F_z
    radius: float  # [m], outside which the series holds
    error_db: Real  # by degree, past the order too: the estimated far-field error over the whole power


def expand(
    patterns: ActivePatterns, radius: float | None, order: int | None, nearest: float | None
) -> Expansion:
    """See `ArrayModel.from_patterns`."""
    k = wavenumber(patterns.frequency)
    grid = SphereGrid.recognise(patterns.theta, patterns.phi)
    elements = patterns.centre[None] if patterns.positions is None else patterns.positions
    reach = float(np.linalg.norm(elements - patterns.centre, axis=1).max())
    if radius is not None:
        radius = positive(radius, "radius")
        if radius < reach * (1 - 1e-9):
            raise ValueError(f"radius is {radius:g} m, but an element lies {reach:.6g} m from the centre")
    _check_grid(grid, k, radius or reach)
    top = min(grid.order, MAX_ORDER)
    if order is not None and (not isinstance(order, int | np.integer) or not 1 <= order <= top):
        raise ValueError(f"order must be a whole number from 1 to {top}, the most that this grid resolves")
    if radius is not None:
        top = min(top, max(accuracy.highest_useful_order(k * radius), order or 0))

    coefficients = project(grid, patterns.e_theta, patterns.e_phi, top)
    spectrum = degree_power(coefficients)
    if not spectrum.any():
        raise ValueError("the patterns are zero everywhere")
    if radius is None:
        radius = max(reach, _estimate_kr(spectrum) / k)
    if nearest is not None and positive(nearest, "nearest") < radius:
        raise ValueError(f"nearest is {nearest:g} m, inside the array's sphere of radius {radius:.4g} m")
    if order is None:
        k_nearest = accuracy.safe_distance(k * radius) if nearest is None else k * nearest
        order = accuracy.choose_order(spectrum, k * radius, k_nearest)
    kept = coefficients[:, : mode_count(order)]
    if kept.size < coefficients.size / 2:  # otherwise a copy would raise the peak memory to save little
        kept = kept.copy()
    error_db = accuracy.error_spectrum_db(spectrum, k * radius, order, patterns.noise_db)
    return Expansion(kept, radius, error_db)


def _check_grid(grid: SphereGrid, k: float, radius: float) -> None:
    needed = max(accuracy.least_grid_order(k * radius), 4)
    if needed > MAX_ORDER:
        raise ValueError(
            f"a radius of {radius:g} m is {k * radius / (2 * math.pi):.0f} wavelengths, which needs more "
            f"than the limit of {MAX_ORDER} degrees; is it in metres, and the frequency in hertz?"
        )
    if grid.order < needed:
        raise ValueError(
            f"the grid of {grid.theta.size} theta by {grid.phi.size} phi samples is too coarse for an "
            f"array of radius {radius:.4g} m (kR = {k * radius:.1f}): it resolves degree {grid.order} "
            f"and {needed} is needed. Use a step of at most {math.floor(18000 / (needed + 1)) / 100:g} "
            "degrees in both angles"
        )


def _estimate_kr(spectrum: Real) -> float:
    kr = accuracy.estimate_kr(spectrum)
    if kr is None:
        raise ValueError(
            f"the patterns are still strong at degree {spectrum.size - 1}, the highest that their grid "
            "resolves, so the grid is too coarse or the patterns are very noisy. Use a step of at most "
            f"{90 / spectrum.size:.2g} degrees, or give the array's radius to learn the step needed"
        )
    return kr
