"""TICRA far-field cuts (.cut)."""

import math

import numpy as np

from nearfocus.arrays import Complex, Real
from nearfocus.constants import FREE_SPACE_IMPEDANCE

from .blocks import Block, PatternSamples, from_ludwig_3
from .lines import Lines, numbers_in

_POLAR, _CONICAL = 1, 2
_THETA_PHI, _CIRCULAR, _LUDWIG_3 = 1, 2, 3
_VOLTS_PER_ROOT_WATT = math.sqrt(2 * FREE_SPACE_IMPEDANCE)

_Cut = tuple[Real, Real, Complex, Complex]  # theta, phi, F_theta, F_phi


def read_cut(lines: Lines) -> list[Block]:
    """One block for each set of cuts. A set ends where its first fixed angle comes again."""
    sets: list[tuple[str, float, list[_Cut]]] = []
    while lines:
        if len(numbers_in(lines.peek()) or ()) != 7:  # the title, unless it is blank
            lines.take()
        header = lines.numbers(7, "a cut's start, step, count, fixed angle, ICOMP, ICUT and NCOMP")
        if not sets or header[3] == sets[-1][1]:
            sets.append((lines.where(), header[3], []))
        sets[-1][2].append(_cut(lines, header))
    blocks = []
    for where, _, cuts in sets:
        theta, phi, e_theta, e_phi = map(np.concatenate, zip(*cuts, strict=True))
        blocks.append(Block(where, PatternSamples(theta, phi, e_theta, e_phi)))
    return blocks


def _cut(lines: Lines, header: list[float]) -> _Cut:
    start, step, count, fixed, basis, kind, components = header
    if components != 2:
        raise lines.error(f"NCOMP is {components:g}; 3 marks a near field, and a far field (2) is needed")
    if kind not in (_POLAR, _CONICAL):
        raise lines.error(f"ICUT is {kind:g}; polar (1) or conical (2) cuts are needed")
    if basis not in (_THETA_PHI, _CIRCULAR, _LUDWIG_3):
        raise lines.error(
            f"ICOMP {basis:g} does not give back the complex field; export theta and phi (1), "
            "circular (2) or Ludwig-3 (3) components"
        )
    first, second = _VOLTS_PER_ROOT_WATT * lines.table(lines.count(count, "the count"), 4).view(complex).T
    swept, held = start + step * np.arange(first.size), np.full(first.size, fixed)
    theta, phi = (swept, held) if kind == _POLAR else (held, swept)
    if basis == _CIRCULAR:
        first, second = (first + second) / math.sqrt(2), (first - second) / (1j * math.sqrt(2))
    if basis != _THETA_PHI:
        first, second = from_ludwig_3(phi, first, second)
    return theta, phi, first, second
