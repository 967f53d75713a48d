"""TICRA spherical-wave coefficients (.sph), which are stored for the time factor exp(-iwt)."""

import math
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nearfocus import units
from nearfocus.arrays import Complex
from nearfocus.constants import FREE_SPACE_IMPEDANCE
from nearfocus.files import replacing
from nearfocus.transform.internal import (
    MAX_ORDER,
    from_vector_modes,
    mode_count,
    mode_numbers,
    rows_of,
    to_vector_modes,
)

from .blocks import Block
from .lines import Lines, number, numbers_in
from .truncation import missing_share

_FREQUENCY = re.compile(
    r"freq\w*\s*(?:\[(?P<before>[kmg]?hz)\])?\s*[:=]?\s*(?P<value>[\d.]+(?:,\d+)?(?:e[-+]?\d+)?)\s*(?P<after>[kmg]?hz)?"
)
_MAX_DEGREE = MAX_ORDER - 5


def read_sph(lines: Lines) -> list[Block]:
    """One block for each partition."""
    blocks = []
    while lines:
        titles = _titles(lines, (4, 5), 2, "NTHE, NPHI, NMAX and MMAX")
        degrees, largest_m = (numbers_in(lines.take()) or [])[2:4]
        where, order = lines.where(), lines.count(degrees, "NMAX")
        if order > _MAX_DEGREE:
            raise lines.error(f"NMAX is {order}, past the limit of {_MAX_DEGREE}")
        if largest_m not in range(order + 1):
            raise lines.error("MMAX must be a whole number from 0 to NMAX")
        titles += _titles(lines, (2,), 6, "m and its power")
        groups = [_group(lines, m, order) for m in range(int(largest_m) + 1)]
        stated = np.array([power for _, power, _ in groups])
        found = np.array([np.sum(np.abs(rows) ** 2) / 2 for _, _, rows in groups])
        if (misfit := np.abs(stated - found)).max() > 0.01 * stated.sum():
            m = int(misfit.argmax())
            raise ValueError(
                f"{groups[m][0]}: the power of m = {m} is given as {stated[m]:.4g}, but its coefficients "
                f"hold {found[m]:.4g}; the file is damaged or scaled in another way"
            )
        stored = np.zeros((mode_count(order), 2), dtype=complex)
        for m, (_, _, rows) in enumerate(groups):
            stored[_file_rows(m, order)] = rows
        te, tm = (stored.conj() * _factors(order))[_opposite_m(order)].T
        by_degree = np.bincount(mode_numbers(order)[0], np.sum(np.abs(stored) ** 2, axis=1) / 2)
        missing = missing_share(by_degree.astype(float), found)
        field = from_vector_modes(te[:, None], tm[:, None])
        blocks.append(Block(where, field, _frequency(titles), known_error=missing))
    return blocks


def write_sph(path: Path, frequency: float, coefficients: Complex, order: int, title: str) -> None:
    """Write the far field with Cartesian `coefficients` (3, M, 1) [V] as vector modes up to `order`."""
    stored = (np.hstack(to_vector_modes(coefficients))[_opposite_m(order)] / _factors(order)).conj()
    unused = "  0.0000      180.00      0.0000      359.99      0.00000\n"
    with replacing(path) as scratch, scratch.open("w", encoding="ascii") as file:
        file.write(f"{title}, Freq [GHz]: {frequency / 1e9:.15g}\nSWE\n")
        file.write(f"{2 * order + 2:6}{2 * order + 2:6}{order:6}{order:6}\n")
        file.write(f"Rotation angles (Theta, Phi, Chi)=(0.0, 0.0, 0.0)\n{unused}{unused}unused\nunused\n")
        for m in range(order + 1):
            rows = stored[_file_rows(m, order)]
            file.write(f"{m:6} {np.sum(np.abs(rows) ** 2) / 2:23.16E}\n")
            np.savetxt(file, np.ascontiguousarray(rows).view(float), fmt="%23.16E")


def _titles(lines: Lines, sizes: tuple[int, ...], most: int, what: str) -> list[str]:
    """Read up to the line of `sizes` numbers. Header lines may be blank, so they cannot be counted."""
    titles: list[str] = []
    while len(numbers_in(lines.peek()) or ()) not in sizes:
        titles.append(lines.take(what))
        if len(titles) > most:
            raise lines.error(f'expected {what}, found "{titles[-1]:.60}"')
    return titles


def _group(lines: Lines, m: int, order: int) -> tuple[str, float, Complex]:
    found, power = lines.numbers(2, f"m = {m} and its power")
    if found != m:
        raise lines.error(f"expected m = {m}, found {found:g}")
    return lines.where(), power, lines.table(_file_rows(m, order).size, 4).view(complex)


def _frequency(titles: list[str]) -> float | None:
    for match in _FREQUENCY.finditer("\n".join(titles).lower()):
        unit, value = match["before"] or match["after"], number(match["value"])
        if unit and value:
            return value * units.FREQUENCY.scale(unit)
    return None


def _file_rows(m: int, order: int) -> NDArray[np.intp]:
    """Our rows in the file's order: by degree from 1, -m before +m."""
    return np.column_stack([rows_of(-m, order), rows_of(m, order)]).ravel() if m else rows_of(0, order)[1:]


def _opposite_m(order: int) -> NDArray[np.intp]:
    n, m = mode_numbers(order)
    return n * (n + 1) - m


def _factors(order: int) -> Complex:
    """(M, 2): what takes the conjugates of Q'(n, m) to our TE and TM coefficients of (n, -m)."""
    n, m = mode_numbers(order)
    te = math.sqrt(8 * math.pi * FREE_SPACE_IMPEDANCE) * np.array([1, 1j, -1, -1j])[(n + 2 * m) % 4]
    return np.column_stack([te, -1j * te])
