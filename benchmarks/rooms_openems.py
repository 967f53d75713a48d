"""Walls and receivers against openEMS runs that hold everything at once.

    python benchmarks/rooms_openems.py FOLDER [--store]

It measures the wave that returns to a small array from a floor, what a ceiling just behind the array does,
and S21 to a receiving patch. The runs have a plain cubic mesh and share no code with `nearfocus.simulate`.
Finished runs in FOLDER are used again. `--store` renews the results that the tests read.
"""

import argparse
import dataclasses
import itertools
import math
import subprocess
import xml.etree.ElementTree as ET
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from nearfocus.constants import FREE_SPACE_IMPEDANCE, SPEED_OF_LIGHT, wavenumber
from nearfocus.propagation import Material, Panel, Site, Wall
from nearfocus.transform import ActivePatterns, ArrayModel, Outline, save_models

FREQUENCY, DETUNED = 2.45e9, 2.58e9  # where a patch is matched, and 5 % above, where it is not
FREQUENCIES = FREQUENCY, DETUNED
CELL = SPEED_OF_LIGHT / FREQUENCY / 31.5  # [m]; every length below is in cells
STEPS, ABSORBER, AIR = 1900, 6, 8
PITCH, CEILING, TABLE, FLOOR = 15, -2, 60, 90
THETA, PHI = np.radians(np.arange(0, 181, 7.5)), np.radians(np.arange(0, 360, 7.5))
WALLS = {"metal": Material(1, math.inf), "concrete": Material(5.24)}
STORED = Path(__file__).parents[1] / "tests/propagation/data"


@dataclass(frozen=True)
class Board:
    """A square of `side` by `side` patches, 10 by 9 cells each, on one cell of permittivity 2.2."""

    side: int
    origin: tuple = (0, 0, 0)
    up: int = 1  # -1 faces down, turned about y
    driven: int | None = None

    @property
    def half(self):
        return PITCH * (self.side - 1) // 2 + 9

    @property
    def centres(self):
        line = PITCH * (np.arange(self.side) - (self.side - 1) // 2)
        return np.array([(x, y, 0) for y, x in itertools.product(line, line)])

    def place(self, *points):
        return [np.multiply(point, (self.up, 1, self.up)) + self.origin for point in points]


PATCH, ARRAY = Board(1, driven=0), Board(3, driven=5)


def add(parent, tag, **attributes):
    return ET.SubElement(parent, tag, {name: str(value) for name, value in attributes.items()})


def add_box(properties, tag, name, corners, priority=0, **attributes):
    part = add(properties, tag, Name=name, **attributes)
    box = add(add(part, "Primitives"), "Box", Priority=priority)
    for end, (x, y, z) in zip(("P1", "P2"), corners, strict=True):
        add(box, end, X=x, Y=y, Z=z)
    return part


def add_board(properties, name, board):
    h = board.half
    substrate = add_box(properties, "Material", f"{name}_substrate", board.place((-h, -h, -1), (h, h, 0)))
    add(substrate, "Property", Epsilon=2.2)
    add_box(properties, "Metal", f"{name}_ground", board.place((-h, -h, -1), (h, h, -1)), 10)
    for number, (x, y, _) in enumerate(board.centres):
        port, feed = f"{name}{number}", board.place((x, y + 3, -1), (x, y + 3, 0))
        add_box(properties, "Metal", f"{port}_patch", board.place((x - 5, y - 4, 0), (x + 5, y + 5, 0)), 10)
        add_box(properties, "LumpedElement", f"{port}_load", feed, 5, Direction=2, Caps=0, R=50)
        add_box(properties, "ProbeBox", f"{port}_u", feed, Type=0, Weight=-1)
        if number == board.driven:
            add_box(properties, "Excitation", f"{port}_source", feed, 5, Type=0, Excite="0,0,-1")
            middle = [np.mean(feed, axis=0)] * 2
            add_box(properties, "ProbeBox", f"{port}_i", middle, Type=1, Weight=1, NormDir=2)


def run(folder, boards, low, high, dumps=None, wall=None):
    """One run in the box from `low` to `high`. A `wall` is (material, z of its face, z beyond the mesh)."""
    if (folder / "finished").exists():
        return folder
    root = ET.Element("openEMS")
    fdtd = add(root, "FDTD", NumberOfTimesteps=STEPS, endCriteria=1e-30, f_max=1.5 * FREQUENCY)
    add(fdtd, "Excitation", Type=0, f0=FREQUENCY, fc=FREQUENCY / 2)
    add(fdtd, "BoundaryCond", **{a + end: f"PML_{ABSORBER}" for a in "xyz" for end in ("min", "max")})
    structure = add(root, "ContinuousStructure", CoordSystem=0)
    grid = add(structure, "RectilinearGrid", DeltaUnit=CELL, CoordSystem=0)
    for axis, first, last in zip("XYZ", low, high, strict=True):
        add(grid, f"{axis}Lines").text = ",".join(map(str, range(first - ABSORBER, last + ABSORBER + 1)))
    properties = add(structure, "Properties")
    for name, board in boards.items():
        add_board(properties, name, board)
    if wall:
        material, face, beyond = wall
        corners = (-999, -999, face), (999, 999, beyond)
        if material.conductivity:
            add_box(properties, "Metal", "wall", corners, 10)
        else:
            add(add_box(properties, "Material", "wall", corners), "Property", Epsilon=material.permittivity)
    for name, corners in (dumps or {}).items():
        kind = 10 + name.startswith("h")
        dump = add_box(properties, "DumpBox", name, corners, DumpType=kind, DumpMode=1, FileType=1)
        add(dump, "FD_Samples").text = ",".join(map(str, FREQUENCIES))
    folder.mkdir(parents=True, exist_ok=True)
    ET.ElementTree(root).write(folder / "run.xml")
    with (folder / "log").open("w") as log:
        subprocess.run(
            ["openEMS", "run.xml", "--numThreads=1"], cwd=folder, stdout=log, stderr=log, check=True
        )
    (folder / "finished").touch()
    return folder


def probe(folder, name, frequency):
    time, value = np.loadtxt(folder / name, comments="%", usecols=(0, 1)).T
    return np.exp(-2j * np.pi * frequency * time) @ value * (time[1] - time[0])


def norton(folder, board, frequency):
    """The spectrum of the driven port's source current."""
    current, voltage = (probe(folder, f"a{board.driven}_{kind}", frequency) for kind in "iu")
    return current + voltage / 50


def dumped(folder, name, board, frequency):
    """Points (X, Y, Z, 3) [m], and the field there per ampere."""
    with h5py.File(folder / f"{name}.h5") as file:
        points = np.stack(np.meshgrid(*(file["Mesh"][axis][()] for axis in "xyz"), indexing="ij"), axis=-1)
        real, imaginary = (
            file[f"FieldData/FD/f{FREQUENCIES.index(frequency)}_{part}"][()] for part in ("real", "imag")
        )
    return points.astype(float), (real + 1j * imaginary).T / 2 / norton(folder, board, frequency)


def pattern_of(folder, board, frequency):
    """F_theta and F_phi of the driven port, from the currents on a box round the board."""
    h = board.half + 4
    faces = {}
    for axis, side in itertools.product(range(3), (0, 1)):
        corners = np.array([(-h, -h, -5), (h, h, 4)])
        corners[:, axis] = corners[side, axis]
        faces[f"{axis}{side}"] = corners
    dumps = {kind + face: corners for kind in "eh" for face, corners in faces.items()}
    run(folder, {"a": board}, (-h - AIR, -h - AIR, -5 - AIR), (h + AIR, h + AIR, 4 + AIR), dumps)

    t, p = np.meshgrid(THETA, PHI, indexing="ij")
    radial = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], axis=-1)
    azimuthal = np.stack([-np.sin(p), np.cos(p), 0 * p], axis=-1)
    k, far = wavenumber(frequency), 0
    for face in faces:
        (points, e), (_, h_field) = (dumped(folder, kind + face, board, frequency) for kind in "eh")
        normal = np.eye(3)[int(face[0])] * (2 * int(face[1]) - 1)
        weights = [np.r_[0.5, np.ones(n - 2), 0.5] * CELL if n > 1 else [1] for n in points.shape[:3]]
        phases = np.exp(1j * k * np.tensordot(radial, points, (2, 3))) * np.einsum("x,y,z", *weights)
        electric, magnetic = (np.tensordot(phases, np.cross(normal, f), 3) for f in (h_field, -e))
        far += -1j * k / (4 * np.pi) * (FREE_SPACE_IMPEDANCE * electric - np.cross(radial, magnetic))
    return [np.sum(far * unit, axis=-1) for unit in (np.cross(azimuthal, radial), azimuthal)]


def model_of(folder, board, frequency):
    ports = (dataclasses.replace(board, driven=port) for port in range(board.side**2))
    fields = np.array([pattern_of(folder / str(one.driven), one, frequency) for one in ports])
    edge = CELL * board.half
    patterns = ActivePatterns(frequency, THETA, PHI, *fields.swapaxes(0, 1), positions=CELL * board.centres)
    return ArrayModel.from_patterns(patterns, outline=Outline([-edge, -edge, -CELL], [edge, edge, 0]))


def table_of(folder, frequency, wall=None):
    """Points (O, 3) [m] on a plane 1.9 wavelengths in front of the array, and E there."""
    low, high = (-38, -38, -2 - AIR), (38, 38, FLOOR + AIR if wall and wall[1] > 0 else TABLE + AIR)
    run(folder, {"a": ARRAY}, low, high, {"e": ((-30, -30, TABLE), (30, 30, TABLE))}, wall)
    return (values[::6, ::6].reshape(-1, 3) for values in dumped(folder, "e", ARRAY, frequency))


def decibels(error, field):
    return 20 * np.log10(np.linalg.norm(error) / np.linalg.norm(field))


def compare_walls(folder, model):
    """Print the errors with a floor in front of the array and a ceiling behind it, and give the probes."""
    points, free = table_of(folder / "free", model.frequency)
    panel, probes = Panel(model, [0, 0, 0]), {}
    direct = model.field_tensor(points)[..., ARRAY.driven]
    print(f"{model.frequency / 1e9:g} GHz: in free space {decibels(free - direct, free):.1f} dB")
    for (name, face), material in itertools.product({"floor": FLOOR, "ceiling": CEILING}.items(), WALLS):
        side, label = np.sign(face), f"{material}-{name}"
        _, probed = table_of(folder / label, model.frequency, (WALLS[material], face, 999 * side))
        site = Site([panel], [Wall([0, 0, face * CELL], [0, 0, -side], WALLS[material])])
        change = probed - free  # what the wall does, without the error of the free-space field
        left = change - (site.field_tensor(points)[..., ARRAY.driven] - direct)
        estimate = 10 * np.log10(np.mean(10 ** (site.error_parts_db(points)["returning wave"] / 10)))
        print(
            f"  {label}: {decibels(change, probed):.1f} dB without the image, "
            f"{decibels(left, probed):.1f} dB with it; estimated {estimate:.1f} dB"
        )
        probes[label] = probed
    return {"points": points, "free": free, **probes}


def compare_channel(folder, board, model, patch, origin):
    """Print S21 to a patch at `origin` that faces the board, and give that of openEMS."""
    low = (-board.half - 2 * AIR, -board.half - 2 * AIR, -1 - AIR)
    high = np.maximum(np.add(origin, (9, 9, 1)), (board.half, board.half, 0)) + np.array([2, 2, 1]) * AIR
    run(folder, {"a": board, "b": Board(1, origin, up=-1)}, low, high)
    # A voltage probe runs along +z whichever way its board faces.
    expected = -2 * probe(folder, "b0_u", FREQUENCY) / (50 * norton(folder, board, FREQUENCY))
    site = Site([Panel(model, [0, 0, 0])])
    found = site.channel([Panel(patch, CELL * np.array(origin), facing=[0, 0, -1])])[0, board.driven]
    print(
        f"{folder.name}: S21 is {decibels(expected, 1):.2f} dB; the channel is off by "
        f"{decibels(found, expected):+.2f} dB and {np.angle(found / expected, deg=True):+.1f} degrees"
    )
    return expected


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--store", action="store_true")
    arguments = parser.parse_args()
    folder = arguments.folder
    patch = model_of(folder / "patch", PATCH, FREQUENCY)
    arrays = [model_of(folder / "array", ARRAY, frequency) for frequency in FREQUENCIES]
    walls = [compare_walls(folder, array) for array in arrays]
    results = {name: np.array([found[name] for found in walls]) for name in walls[0]}
    for name, board, model, origin in (
        ("patch", PATCH, patch, (18, 12, 60)),
        ("array", ARRAY, arrays[0], (24, 18, 105)),
    ):
        s21 = compare_channel(folder / f"{name}-to-patch", board, model, patch, origin)
        results |= {f"{name}-s21": s21, f"{name}-receiver": CELL * np.array(origin)}
    if arguments.store:
        STORED.mkdir(exist_ok=True)
        heights = {"floor": FLOOR * CELL, "ceiling": CEILING * CELL}
        np.savez_compressed(STORED / "openems.npz", port=ARRAY.driven, **heights, **results)
        save_models(STORED / "patch.h5", [patch], precision_db=-70)
        save_models(STORED / "array.h5", arrays, precision_db=-70)


if __name__ == "__main__":
    main()
