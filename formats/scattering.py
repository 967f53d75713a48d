"""The S-matrix that belongs to a set of patterns: at their frequency and in their order."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nearfocus.arrays import Complex, Mask

from .blocks import SAME_FREQUENCY, listed, option
from .naming import port_numbers
from .touchstone import read_touchstone

_BLANK = 1e-9  # -180 dB: under what any instrument reads


def matching_s_matrix(
    path: Path, names: Sequence[str], frequency: float, z0: float | None, doubts: list[str]
) -> tuple[Complex, float]:
    """S (N, N) and its reference [ohm]: `z0` or, without it, the file's own. Adds to `doubts`."""
    network = read_touchstone(path)
    if network.nports != len(names):
        raise ValueError(f"{path}: it has {network.nports} ports, but there are {len(names)} patterns")
    order = _order(path, names, network.port_names, doubts)
    network = at_frequency(path, network, frequency, doubts)
    s = network.s[0]
    if (gaps := np.argwhere(unmeasured(s)) + 1).size:
        doubts.append(
            f"{path.name} holds no measured value for {listed([f'S({i},{j})' for i, j in gaps])}, as after a "
            "one-path measurement, so reflections and power are wrong. Measure it in both directions"
        )
    z0 = z0 or one_reference(network)
    if z0 is None:
        raise ValueError(
            f"{path}: its ports are not referred to one resistance. Give {option('reference_impedance')} "
            "as the one that terminated them when the patterns were computed"
        )
    if network.z0.all() and (network.z0 != z0).any():  # CST writes R 0 for the ports' own impedances
        network.renormalize(z0)
    return np.asarray(network.s[0][np.ix_(order, order)], dtype=complex), z0


def one_reference(network: Any) -> float | None:
    """[ohm], if every port of a network at one frequency is referred to the same resistance."""
    own = network.z0[0]
    return None if own.imag.any() or (own != own[0]).any() or own[0].real <= 0 else float(own[0].real)


def unmeasured(s: Complex) -> Mask:
    """Where S has a placeholder, 0 or 0 dB, though the reverse path or another reflection was measured."""
    blank = (np.abs(s) < _BLANK) | (s == 1)
    measured = ~blank & (np.abs(s) > 1e3 * _BLANK)
    gaps: Mask = blank & measured.T
    np.fill_diagonal(gaps, blank.diagonal() & measured.diagonal().any() & measured.any(axis=1))
    return gaps


def at_frequency(path: Path, network: Any, frequency: float, doubts: list[str]) -> Any:
    """The network at one frequency [Hz], interpolated if it must be. Adds to `doubts`."""
    held = network.f
    nearest = int(np.abs(held - frequency).argmin())
    if abs(held[nearest] - frequency) <= SAME_FREQUENCY * frequency:
        return network[nearest : nearest + 1]
    if not held[0] < frequency < held[-1]:
        raise ValueError(
            f"{path}: it covers {held[0] / 1e9:.9g} to {held[-1] / 1e9:.9g} GHz, but is needed at "
            f"{frequency / 1e9:.9g} GHz"
        )
    above = int(np.searchsorted(held, frequency))
    doubts.append(
        f"{path.name} has no point at {frequency / 1e9:.9g} GHz, so S is interpolated between "
        f"{held[above - 1] / 1e9:.9g} and {held[above] / 1e9:.9g} GHz"
    )
    return network[above - 1 : above + 1].interpolate(type(network.frequency).from_f([frequency], unit="Hz"))


def _order(path: Path, names: Sequence[str], own: Sequence[str] | None, doubts: list[str]) -> list[int]:
    """The file's port for each pattern."""
    if len(names) == 1:
        return [0]
    if own:
        for key in (str.strip, _loose):
            places = {key(name): place for place, name in enumerate(own)}
            if len(places) == len(names) and places.keys() == {key(name) for name in names}:
                return [places[key(name)] for name in names]
        if not all(re.fullmatch(rf"(p|port)?[ _]?0*{n}", _loose(name)) for n, name in enumerate(own, 1)):
            theirs, ours = {_loose(name) for name in own}, {_loose(name) for name in names}
            raise ValueError(
                f"{path}: its ports do not match the patterns. Without a pattern: "
                f"{listed([name for name in own if _loose(name) not in ours])}. Not among its ports: "
                f"{listed([name for name in names if _loose(name) not in theirs])}. If only the names "
                f"differ, give {option('port_names')}"
            )
    numbers = port_numbers(names)
    if numbers is None:
        doubts.append(f"{path.name} does not name its ports, so they are taken in the order of the patterns")
    return numbers or list(range(len(names)))


def _loose(name: str) -> str:
    """HFSS adds the mode, ":1", to the name of a pattern."""
    return name.strip().casefold().removesuffix(":1")
