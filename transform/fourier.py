"""The spherical Fourier transform (2) of the Cartesian components of far fields, and its inverse."""

import math

import numpy as np

from nearfocus.arrays import Complex, Real

from .grids import SphereGrid
from .harmonics import legendre, mode_count, negative_m_sign, order_of, rows_of

_BLOCK_SAMPLES = 2**18  # ports are taken in blocks of about this many samples, to bound the memory
_MIN_BLOCK_PORTS = 16


def project(grid: SphereGrid, e_theta: Complex, e_phi: Complex, order: int) -> Complex:
    """Coefficients (3, M, N) of F_x, F_y and F_z from patterns (N, T, P)."""
    ports, samples = len(e_theta), grid.phi.size
    nodes, *to_nodes = grid.quadrature()
    functions = legendre(order, nodes)
    kernels = [functions[m:, m] @ to_nodes[m % 2] * (2 * math.pi / samples) for m in range(order + 1)]
    cosine, sine = np.cos(grid.theta)[:, None], np.sin(grid.theta)[:, None]
    turn = np.exp(1j * grid.phi[0])
    coefficients = np.empty((3, mode_count(order), ports), dtype=complex)
    block = max(_MIN_BLOCK_PORTS, _BLOCK_SAMPLES // e_theta[0].size)
    for first in range(0, ports, block):
        chosen = slice(first, first + block)
        polar, azimuthal = (np.fft.fft(f[chosen, :, :samples].T, axis=0) for f in (e_theta, e_phi))
        azimuthal *= 1j
        for m in range(-order, order + 1):
            # F_x +- j F_y = (F_theta cos(theta) +- j F_phi) exp(+-j phi): a shift by one in m.
            below, above = (m - 1) % samples, (m + 1) % samples
            plus = _integrate(kernels[abs(m)], cosine * polar[below] + azimuthal[below]) * turn
            minus = _integrate(kernels[abs(m)], cosine * polar[above] - azimuthal[above]) / turn
            axial = _integrate(kernels[abs(m)], sine * polar[m])
            scale, rows = negative_m_sign(m) * turn**-m, rows_of(m, order)
            coefficients[0, rows, chosen] = (plus + minus) * (scale / 2)
            coefficients[1, rows, chosen] = (plus - minus) * (scale / 2j)
            coefficients[2, rows, chosen] = axial * -scale
    return coefficients


def project_scalar(values: Complex, theta: Real, weights: Real, order: int) -> Complex:
    """Coefficients (M,) of `values` (T, P) on Gauss-Legendre `theta`, and equal steps of phi from zero."""
    rings = np.fft.fft(values, axis=1) * (weights[:, None] * 2 * math.pi / values.shape[1])
    functions, coefficients = legendre(order, theta), np.empty(mode_count(order), dtype=complex)
    for m in range(-order, order + 1):
        coefficients[rows_of(m, order)] = negative_m_sign(m) * functions[abs(m) :, abs(m)] @ rings[:, m]
    return coefficients


def far_field(coefficients: Complex, theta: Real, phi: Real) -> tuple[Complex, Complex]:
    """F_theta and F_phi, each (N, T, P), from coefficients (3, M, N)."""
    order, ports = order_of(coefficients), coefficients.shape[-1]
    functions = legendre(order, theta)
    numbers = range(-order, order + 1)
    azimuth = np.exp(1j * np.outer(numbers, phi))
    e_theta, e_phi = np.empty((2, ports, theta.size, phi.size), dtype=complex)
    block = max(1, _BLOCK_SAMPLES // max(1, theta.size * phi.size))
    for first in range(0, ports, block):
        chosen = slice(first, first + block)
        rings = [
            coefficients[:, rows_of(m, order), chosen].mT @ (negative_m_sign(m) * functions[abs(m) :, abs(m)])
            for m in numbers
        ]
        x, y, z = np.stack(rings, axis=-1) @ azimuth
        e_theta[chosen] = (x * np.cos(phi) + y * np.sin(phi)) * np.cos(theta)[:, None]
        e_theta[chosen] -= z * np.sin(theta)[:, None]
        e_phi[chosen] = y * np.cos(phi) - x * np.sin(phi)
    return e_theta, e_phi


def _integrate(kernel: Real, rings: Complex) -> Complex:
    """A real matrix times a complex one, at the cost of a real product."""
    return (kernel @ np.ascontiguousarray(rings).view(np.float64)).view(np.complex128)
