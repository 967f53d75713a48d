"""Orthonormal spherical harmonics with the Condon-Shortley sign. Y(l, m) is stored in row l (l + 1) + m."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from nearfocus.arrays import Complex, Real

MAX_ORDER = 500  # a table of Legendre functions then takes about 1 GB


def mode_count(order: int) -> int:
    """The number of harmonics of degree up to `order`."""
    return (order + 1) ** 2


def order_of(coefficients: Complex) -> int:
    """The highest degree in (..., M, N) coefficients."""
    return math.isqrt(coefficients.shape[-2]) - 1


def mode_numbers(order: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The degree l and the azimuthal number m of each row, both (M,)."""
    degree = np.repeat(np.arange(order + 1), 2 * np.arange(order + 1) + 1)
    return degree, np.arange(degree.size) - degree * (degree + 1)


def rows_of(m: int, order: int) -> NDArray[np.intp]:
    """The rows of the harmonics with azimuthal number `m`, by rising degree."""
    degree = np.arange(abs(m), order + 1)
    return degree * (degree + 1) + m


def negative_m_sign(m: int) -> int:
    """The Legendre function of (l, m) over that of (l, |m|)."""
    return -1 if m < 0 and m % 2 else 1


def legendre(order: int, theta: Real) -> Real:
    """Y(l, m) at phi = 0 for m >= 0, as (l, m, T). Zero where m > l."""
    values = np.zeros((order + 1, order + 1, theta.size))
    for n, row in enumerate(legendre_rows(order, np.cos(theta), np.sin(theta))):
        values[n, : n + 1] = row
    return values


def legendre_rows(order: int, cosine: Real, sine: Real) -> Iterator[Real]:
    """The (l + 1, T) values of `legendre` for each degree in turn. Later steps overwrite them."""
    row, last, scratch = np.zeros((3, order + 1, cosine.size))
    row[0] = 1 / math.sqrt(4 * math.pi)
    yield row[:1]
    for n in range(1, order + 1):
        rise, fall = _recurrence(n)
        row, last = last, row
        lower = row[:n]
        lower *= fall
        lower += np.multiply(last[:n], cosine, out=scratch[:n])
        lower *= rise
        np.multiply(last[n - 1], -math.sqrt(1 + 0.5 / n) * sine, out=row[n])
        yield row[: n + 1]


@lru_cache(maxsize=MAX_ORDER)
def _recurrence(n: int) -> tuple[Real, Real]:
    m = np.arange(n)[:, None]
    fall = -np.sqrt(((n - 1) ** 2 - m * m) / (4 * (n - 1) ** 2 - 1))
    return np.sqrt((4 * n * n - 1) / (n * n - m * m)), fall


def outgoing_waves(order: int, k: float, distance: Real) -> Complex:
    """-jk j^-l h_l(kr) of equation (1) as (l, O) [1/m]. Every row tends to exp(-jkr)/r."""
    waves = np.empty((order + 1, distance.size), dtype=complex)
    waves[0] = np.exp(-1j * k * distance) / distance
    step = 1 / (1j * k * distance)
    for n in range(order):
        waves[n + 1] = (2 * n + 1) * step * waves[n] + waves[max(n - 1, 0)]
    return waves


def regular_waves(order: int, k: float, distance: Real) -> Complex:
    """j^-l j_l(kr) as (l, O): with these, (1) is the mean over directions of F exp(-jk r_hat . r)."""
    powers = np.array([1, -1j, -1, 1j])[np.arange(order + 1) % 4]
    return np.asarray(powers[:, None] * spherical_bessel(order, k * distance))


def spherical_bessel(order: int, x: Real) -> Real:
    """j_l(x) as (l, O), for all degrees at once. The recurrence is stable upward only while l < x."""
    is_small = x < order
    small, ratios = x[is_small], np.zeros((order + 1, np.count_nonzero(is_small)))
    ratio = np.zeros(small.size)  # j_l / j_(l-1), as a continued fraction
    for n in range(order + 12 + math.ceil(7 * math.cbrt(order)), 0, -1):
        ratio = np.where(small < n, small / (2 * n + 1 - small * ratio), 0)
        ratios[min(n, order)] = ratio
    values, inverse = np.empty((order + 1, x.size)), 1 / np.maximum(x, 1)
    values[0], lower = np.sinc(x / math.pi), np.cos(x) * inverse
    for n in range(1, order + 1):
        values[n], lower = (2 * n - 1) * inverse * values[n - 1] - lower, values[n - 1]
        values[n, is_small] = np.where(small < n, lower[is_small] * ratios[n], values[n, is_small])
    return values


def near_field_gain_db(order: int, kr: Real) -> Real:
    """|kr h_l(kr)| as (l, O) [dB]: how much stronger degree l is at r than its far field suggests."""
    gain = np.zeros((order + 1, kr.size))
    ratio = np.ones(kr.size, dtype=complex)  # of successive waves, which cannot overflow
    for n in range(order):
        ratio = (2 * n + 1) / (1j * kr) + 1 / ratio
        gain[n + 1] = gain[n] + 20 * np.log10(np.abs(ratio))
    return gain


def degree_power(coefficients: Complex, *, by_port: bool = False) -> Real:
    """The sum of |f|^2 in each degree of (3, M, N) coefficients, as (l,) or, `by_port`, as (l, N)."""
    parts = (coefficients.real, coefficients.imag)
    per_row = sum(np.einsum("cmn,cmn->mn" if by_port else "cmn,cmn->m", part, part) for part in parts)
    return np.add.reduceat(per_row, np.arange(order_of(coefficients) + 1) ** 2)
