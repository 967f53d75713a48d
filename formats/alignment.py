"""Patterns on one grid, with their phases referred to one origin."""

import math
from collections.abc import Sequence

import numpy as np

from nearfocus.arrays import Complex, Real
from nearfocus.transform.internal import (
    MAX_ORDER,
    SphereGrid,
    degree_power,
    estimate_kr,
    far_field,
    gauss_legendre,
    least_grid_order,
    mode_count,
    order_of,
    project,
)

from .selection import Port
from .sphere import Gridded

MAX_SAMPLES = 2**28  # ports times directions: 8 GiB


def align(ports: Sequence[Port], origins: Real, k: float, radius: float | None) -> Gridded:
    """Fields (2, N, T, P) about the common origin, from fields about their own `origins` (N, 3) [m].

    One port with many origins stands for copies of it. The files' grid is kept where it can be. Moving a
    pattern makes it vary faster, so otherwise it is first resampled through its spherical harmonics.
    """
    reach = k * float(np.linalg.norm(origins, axis=1).max())
    grid = _shared_grid(ports)
    if grid is not None and not reach:
        return Gridded(grid, _moved(grid, _samples(ports), k * origins))
    series = [_coefficients(port) for port in ports]
    spectra = [degree_power(coefficients) for coefficients in series]
    if grid is not None and grid.order >= least_grid_order(reach):
        # The listed point may lie far from the element, whose pattern is then smoother after the move.
        moved = _moved(grid, _samples(ports), k * origins)
        farthest = int(np.linalg.norm(origins, axis=1).argmax())
        after = degree_power(project(grid, moved[0, [farthest]], moved[1, [farthest]], spectra[0].size - 1))
        if _tail(after) <= 2 * _tail(spectra[farthest % len(ports)]):
            return Gridded(grid, moved)

    kr = reach + max(_own_kr(port, spectrum) for port, spectrum in zip(ports, spectra, strict=True))
    order = max(math.ceil(kr + 8 * math.cbrt(kr)) + 6, least_grid_order(k * (radius or 0)))
    if not reach:
        order = max(order, *(spectrum.size + 3 for spectrum in spectra))
    if order > MAX_ORDER:
        raise ValueError(
            f"the array reaches {max(kr, k * (radius or 0)) / (2 * math.pi):.4g} wavelengths out, "
            f"which needs more than the limit of {MAX_ORDER} degrees; are its lengths and frequency right?"
        )
    phi = np.linspace(0, 2 * math.pi, 2 * order + 2, endpoint=False)
    grid = SphereGrid(gauss_legendre(order + 1)[0], phi, is_gauss=True)
    _check_size(grid, len(origins))
    common = np.zeros((3, mode_count(min(order, max(map(order_of, series)))), len(ports)), dtype=complex)
    for column, coefficients in enumerate(series):
        common[:, : coefficients.shape[1], column] = coefficients[:, : common.shape[1], 0]
    resampled = list(zip(*far_field(common, grid.theta, grid.phi), strict=True))
    sampled = [own for port, own in zip(ports, spectra, strict=True) if isinstance(port.field, Gridded)]
    # White noise holds about a quarter of the order times the power of its last two degrees.
    noise = sum(_tail(own) * own.size / 4 for own in sampled) / (sum(own.sum() for own in spectra) or 1)
    return Gridded(grid, _moved(grid, resampled, k * origins), 10 * math.log10(noise) if noise else None)


def _shared_grid(ports: Sequence[Port]) -> SphereGrid | None:
    grids = [port.field.grid for port in ports if isinstance(port.field, Gridded)]
    if len(grids) < len(ports):
        return None
    first = grids[0]
    same = all(np.array_equal(g.theta, first.theta) and np.array_equal(g.phi, first.phi) for g in grids)
    return first if same else None


def _samples(ports: Sequence[Port]) -> list[tuple[Complex, Complex]]:
    return [(p.field.fields[0], p.field.fields[1]) for p in ports if isinstance(p.field, Gridded)]


def _coefficients(port: Port) -> Complex:
    return port.field.coefficients() if isinstance(port.field, Gridded) else port.field


def _own_kr(port: Port, spectrum: Real) -> float:
    if not spectrum.any():
        return 0.0
    is_sampled = isinstance(port.field, Gridded)
    kr = estimate_kr(spectrum if is_sampled else np.pad(spectrum, (0, 2)))
    if kr is None:
        raise ValueError(
            f"{port.block.where}: the pattern is still strong at degree {spectrum.size - 1}, the highest "
            f"that its grid resolves, so the grid is too coarse; use a step of {90 / spectrum.size:.2g} "
            "degrees or less"
        )
    return kr


def _tail(spectrum: Real) -> float:
    return float(spectrum[-2:].sum())


def _check_size(grid: SphereGrid, ports: int) -> None:
    if ports * grid.theta.size * grid.phi.size > MAX_SAMPLES:
        raise ValueError(
            f"{ports:,} ports on a grid of {grid.theta.size} by {grid.phi.size} directions are past the "
            f"limit of {MAX_SAMPLES:,} samples"
        )


def _moved(grid: SphereGrid, fields: Sequence[tuple[Complex, Complex]], k_origins: Real) -> Complex:
    """Each field times exp(+jk r_hat . origin)."""
    _check_size(grid, len(k_origins))
    moved = np.empty((2, len(k_origins), grid.theta.size, grid.phi.size), dtype=complex)
    sine, cosine = np.sin(grid.theta)[:, None], np.cos(grid.theta)[:, None]
    for port, (x, y, z) in enumerate(k_origins):
        moved[:, port] = fields[port % len(fields)]
        if x or y or z:
            moved[:, port] *= np.exp(1j * (sine * (x * np.cos(grid.phi) + y * np.sin(grid.phi)) + z * cosine))
    return moved
