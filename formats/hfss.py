"""HFSS far fields (.ffd)."""

import re
from pathlib import Path

import numpy as np

from nearfocus.arrays import Complex, Real
from nearfocus.files import replacing

from .blocks import Block, PatternSamples
from .lines import Lines, number

_KEYWORD = re.compile(r"freq[a-z]*[\s,;:=]+([^\s;]*?)[\s,;]*", re.IGNORECASE)


def read_ffd(lines: Lines) -> list[Block]:
    """One block for each frequency."""
    theta = _axis(lines, "theta")
    phi = _axis(lines, "phi")
    rows = lines.count(theta[2] * phi[2], "the number of directions")
    has_frequencies = lines.peek().lower().startswith("freq")
    count = lines.count(_keyword(lines, "Frequencies"), "the number of frequencies") if has_frequencies else 1
    blocks = []
    for _ in range(count):
        frequency = _keyword(lines, "Frequency") if has_frequencies else None
        where = lines.where(1)
        e_theta, e_phi = lines.table(rows, 4).view(complex).T
        angles = np.repeat(np.linspace(*theta), phi[2]), np.tile(np.linspace(*phi), theta[2])
        blocks.append(Block(where, PatternSamples(*angles, e_theta, e_phi), frequency, wave_ports=True))
    lines.expect_end()
    return blocks


def write_ffd(path: Path, frequency: float, theta: Real, phi: Real, e_theta: Complex, e_phi: Complex) -> None:
    """Write fields (T, P) [V] on an equiangular grid [rad]."""
    axes = "".join(f"{np.degrees(a[0]):.12g} {np.degrees(a[-1]):.12g} {a.size}\n" for a in (theta, phi))
    header = f"{axes}Frequencies 1\nFrequency {frequency:.14e}"
    rows = np.column_stack([e_theta.ravel(), e_phi.ravel()]).view(float)
    with replacing(path) as scratch:
        np.savetxt(scratch, rows, fmt="%.12e", header=header, comments="")


def _axis(lines: Lines, name: str) -> tuple[float, float, int]:
    first, last, count = lines.numbers(3, f"the first {name}, the last and their number")
    return first, last, lines.count(count, f"the number of {name} samples")


def _keyword(lines: Lines, word: str) -> float:
    line = lines.take(f'"{word}"')
    match = _KEYWORD.fullmatch(line)
    value = number(match[1]) if match else None
    if value is None or value <= 0:
        raise lines.error(f'expected "{word}" and a positive number, found "{line:.60}"')
    return value
