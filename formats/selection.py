"""From files and indexes to one whole far field for each port, at one frequency."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from nearfocus.arrays import Complex

from .blocks import SAME_FREQUENCY, Block, PatternSamples, listed, option
from .detect import read_file
from .indexes import Entry, Index
from .sphere import Gridded, PartialSphereError, on_sphere

_RELEASED = np.empty(0, dtype=complex)  # in place of samples that have been put on their grid


@dataclass(frozen=True, eq=False)
class Port:
    """The block that serves a port, and its field: on a grid, or as coefficients (3, M, 1)."""

    name: str
    block: Block
    field: Gridded | Complex


@dataclass(frozen=True, eq=False)
class Selection:
    """Every port, at `frequency` [Hz]."""

    ports: Sequence[Port]
    frequency: float
    index: Index
    formats: Sequence[str]


def select(paths: Sequence[Path], frequency: float | None, block: int | None) -> Selection:
    """Read `paths`, which are pattern files or one index."""
    ports: list[Port] = []
    formats, index = [], Index([])
    for path in paths:
        kind, contents = read_file(path)
        formats.append(kind)
        if isinstance(contents, Index):
            if len(paths) > 1:
                raise ValueError(f"{path}: an index lists its own pattern files, so give it alone")
            index = contents
            ports = [_indexed_port(entry, frequency, block) for entry in index.entries]
        else:
            ports += _ports_in(path, contents, frequency, block)
    return Selection(_named_apart(ports), _one_frequency(ports, frequency), index, sorted(set(formats)))


def _indexed_port(entry: Entry, frequency: float | None, number: int | None) -> Port:
    _, contents = read_file(entry.path)
    if isinstance(contents, Index):
        raise ValueError(f"{entry.path}: an index must list pattern files, not another index")
    port, *others = _ports_in(entry.path, contents, frequency, number)
    if others:
        raise ValueError(f"{entry.path}: the index gives this file to one port, but it holds several")
    own = port.block.frequency or frequency
    block = replace(
        port.block,
        origin=entry.origin,
        incident_power=_at(entry.incident_power, own) or port.block.incident_power,
        radiated_power=_at(entry.radiated_power, own),
        wave_ports=True,
    )
    return Port(entry.name, block, port.field)


def _at(powers: Mapping[float, float], frequency: float | None) -> float | None:
    if frequency is None or not powers:
        return None
    nearest = min(powers, key=lambda held: abs(held - frequency))
    return powers[nearest] if math.isclose(nearest, frequency, rel_tol=SAME_FREQUENCY) else None


def _ports_in(path: Path, blocks: list[Block], frequency: float | None, number: int | None) -> list[Port]:
    if number is not None:
        if number not in range(1, len(blocks) + 1):
            raise ValueError(f"{path}: {option('block')} is {number}, but the file holds {len(blocks)}")
        blocks = [blocks[int(number) - 1]]
    if frequency is not None:
        blocks = _at_frequency(path, blocks, frequency)
    ports = _whole_spheres(path, blocks)
    held = sorted({port.block.frequency for port in ports if port.block.frequency})
    if len(held) > 1:
        raise ValueError(f"{path}: the file holds {_gigahertz(held)}; choose with {option('frequency')}")
    if len({port.name for port in ports}) < len(ports):
        raise ValueError(
            f"{path}: the file holds {len(ports)} patterns and does not say which port or frequency each "
            f"belongs to; choose one with {option('block')}, counting from 1"
        )
    return ports


def _at_frequency(path: Path, blocks: list[Block], frequency: float) -> list[Block]:
    held = sorted({block.frequency for block in blocks if block.frequency})
    if not held:
        return blocks
    nearest = min(held, key=lambda value: abs(value - frequency))
    if not math.isclose(nearest, frequency, rel_tol=SAME_FREQUENCY):
        raise ValueError(
            f"{path}: no pattern at {_gigahertz([frequency])}; the file holds {_gigahertz(held)}"
        )
    return [block for block in blocks if block.frequency == nearest]


def _whole_spheres(path: Path, blocks: list[Block]) -> list[Port]:
    """Cuts and sectors are passed over where the same port has a whole sphere too."""
    ports = []
    refusals: dict[str, PartialSphereError] = {}
    for block in blocks:
        try:
            field = (
                on_sphere(block.field, block.where)
                if isinstance(block.field, PatternSamples)
                else block.field
            )
        except PartialSphereError as refusal:
            refusals.setdefault(block.name or path.stem, refusal)
        else:
            ports.append(Port(block.name or path.stem, replace(block, field=_RELEASED), field))
    served = {port.name for port in ports}
    for name, reason in refusals.items():
        if name not in served:
            raise reason
    if len(ports) == 1 and ports[0].block.wire_run is None:
        return [replace(ports[0], name=path.stem)]  # Feko gives every first configuration the same name
    return ports


def _one_frequency(ports: Sequence[Port], frequency: float | None) -> float:
    first = ports[0].block
    for port in ports:
        if frequency is None and port.block.frequency is None:
            raise ValueError(f"{port.block.where}: the file gives no frequency; give {option('frequency')}")
        own, common = port.block.frequency or 0, first.frequency or 0
        if frequency is None and not math.isclose(own, common, rel_tol=SAME_FREQUENCY):
            raise ValueError(
                f"{port.block.where}: this pattern is at {_gigahertz([own])}, but that of {first.where} "
                f"is at {_gigahertz([common])}"
            )
    return frequency or first.frequency or 0.0


def _named_apart(ports: Sequence[Port]) -> Sequence[Port]:
    """Refuse a pattern given twice, and tell files of one name apart by their folders."""
    for where, count in Counter(port.block.where for port in ports).items():
        if count > 1:
            raise ValueError(f"{where}: this pattern is given for {count} ports")
    if len({port.name for port in ports}) == len(ports):
        return ports
    folders = [Path(port.block.where.rpartition(", line")[0]).absolute().parent.name for port in ports]
    return [replace(port, name=f"{folder}/{port.name}") for folder, port in zip(folders, ports, strict=True)]


def _gigahertz(frequencies: Sequence[float]) -> str:
    return listed([f"{value / 1e9:.9g}" for value in frequencies], most=12) + " GHz"
