"""One openEMS run as a CSXCAD document.

The solver's axes are ours in the order (z, x, y). Its inner loops run along its last axis, and are faster
along the board than through the few cells of its height.
"""

import math
import xml.etree.ElementTree as ET
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.constants import epsilon_0

from nearfocus.arrays import Complex, Real
from nearfocus.geometry import PatchArray
from nearfocus.geometry.internal import Mesh

from .pulse import Pulse

PORT_IMPEDANCE = 50.0
SOLVER_AXES = (2, 0, 1)  # our axis behind each of the solver's
_VERTICAL = SOLVER_AXES.index(2)

Point = Sequence[float]


@dataclass(frozen=True)
class Dump:
    """Frequency-domain E or H in a box, given as a first and last line for each axis.

    The field is averaged to the mesh nodes, unless `staggered`: then each component of E stays in the middle
    of the edge that starts at the node.
    """

    name: str
    field: str
    box: tuple[tuple[int, int], ...]
    staggered: bool = False


@dataclass(frozen=True, eq=False)
class Scene:
    """An array on its mesh, with every port on 50 ohm and a Norton source of `currents` (N,) [A] across it.

    The currents hold at the pulse's frequency, as multiples of its spectrum there.
    """

    array: PatchArray
    mesh: Mesh
    currents: Complex
    pulse: Pulse
    duration: float
    frequencies: tuple[float, ...] = ()
    dumps: tuple[Dump, ...] = ()

    @property
    def steps(self) -> int:
        return math.ceil(self.duration / self.mesh.time_step)

    @property
    def port_capacitances(self) -> Real:
        """(N,) [F] of the column of substrate that each port shares with its resistor."""
        x, y = (np.gradient(self.mesh.lines[axis])[self.mesh.feeds[:, axis]] for axis in (0, 1))
        substrate = self.array.substrate
        return np.asarray(epsilon_0 * substrate.permittivity * x * y / substrate.thickness)

    def write(self, path: Path) -> None:
        root = ET.Element("openEMS")
        self._add_settings(root)
        structure = _add(root, "ContinuousStructure", CoordSystem=0)
        grid = _add(structure, "RectilinearGrid", DeltaUnit=1, CoordSystem=0)
        for name, axis in zip("XYZ", SOLVER_AXES, strict=True):
            _add(grid, f"{name}Lines").text = _listed(self.mesh.lines[axis])
        properties = _add(structure, "Properties")
        self._add_board(properties)
        self._add_ports(properties)
        self._add_sources(properties)
        self._add_dumps(properties)
        ET.indent(root)
        ET.ElementTree(root).write(path, encoding="UTF-8", xml_declaration=True)

    def _add_settings(self, root: ET.Element) -> None:
        # The energy criterion is polled by the wall clock, so it is set out of reach and the steps are fixed.
        fdtd = _add(
            root,
            "FDTD",
            NumberOfTimesteps=self.steps,
            TimeStep=self.mesh.time_step,
            endCriteria=1e-30,
            OverSampling=2,
            f_max=self.pulse.highest_frequency,
        )
        _add(fdtd, "Excitation", Type=10, f0=self.pulse.highest_frequency, Function=self.pulse.formula)
        sides = {axis + end: f"PML_{self.mesh.absorber_cells}" for axis in "xyz" for end in ("min", "max")}
        _add(fdtd, "BoundaryCond", **sides)

    def _add_board(self, properties: ET.Element) -> None:
        array, (x, y, z) = self.array, self.mesh.lines
        bottom, top = z[self.mesh.ground], z[self.mesh.top]
        conductivity = (
            2 * math.pi * array.frequency * epsilon_0 * array.substrate.permittivity
        ) * array.substrate.loss_tangent
        material = _add(properties, "Material", Name="substrate", Isotropy=1)
        _add(material, "Property", Epsilon=array.substrate.permittivity, Kappa=conductivity)
        substrate = _add(material, "Primitives")
        metal = _add(_add(properties, "Metal", Name="copper"), "Primitives")
        slack = 1e-3 * (top - bottom) / (self.mesh.top - self.mesh.ground)
        (left, right), (near, far) = array.board_bounds
        for primitives, low, high, priority in (
            (substrate, bottom, top, 0),
            (metal, bottom - slack, bottom + slack, 10),
        ):
            if array.board == "round":
                _solid(primitives, "Cylinder", (0, 0, low), (0, 0, high), priority, Radius=right + slack)
            else:
                _solid(
                    primitives,
                    "Box",
                    (left - slack, near - slack, low),
                    (right + slack, far + slack, high),
                    priority,
                )
        for (first_x, last_x), (first_y, last_y) in self.mesh.patches:
            _solid(metal, "Box", (x[first_x], y[first_y], top), (x[last_x], y[last_y], top), 10)

    def _feed(self, port: int) -> tuple[Point, Point]:
        x, y, z = self.mesh.lines
        i, j = self.mesh.feeds[port]
        return (x[i], y[j], z[self.mesh.ground]), (x[i], y[j], z[self.mesh.top])

    def _add_ports(self, properties: ET.Element) -> None:
        loads = _add(properties, "LumpedElement", Name="loads", Direction=_VERTICAL, Caps=0, R=PORT_IMPEDANCE)
        resistors = _add(loads, "Primitives")
        middle = (self.mesh.ground + self.mesh.top) // 2
        height = self.mesh.lines[2][middle : middle + 2].mean()
        for port in range(self.array.ports):
            bottom, top = self._feed(port)
            _solid(resistors, "Box", bottom, top, 5)
            voltage = _add(properties, "ProbeBox", Name=f"u{port}", Type=0, Weight=-1)
            _solid(_add(voltage, "Primitives"), "Box", bottom, top)
            current = _add(properties, "ProbeBox", Name=f"i{port}", Type=1, Weight=1, NormDir=_VERTICAL)
            _solid(_add(current, "Primitives"), "Box", (*top[:2], height), (*top[:2], height))

    def _add_sources(self, properties: ET.Element) -> None:
        """A soft source adds a field each step, which is a current into the port's capacitance and resistor.

        Delays are whole steps, so a complex current is made exactly from two sources a quarter period apart.
        The current acts half a step after the waveform's sample, which the phases here make up for.
        """
        step = self.mesh.time_step
        lag = max(1, round(0.25 / (self.pulse.frequency * step)))
        turn = np.exp(-2j * np.pi * self.pulse.frequency * lag * step)
        currents = self.currents * np.exp(1j * np.pi * self.pulse.frequency * step)
        late = currents.imag / turn.imag
        early = currents.real - late * turn.real
        field_per_ampere = (
            -1 / (self.port_capacitances / step + 0.5 / PORT_IMPEDANCE) / self.array.substrate.thickness
        )
        for name, weights, delay in (("early", early, 0.0), ("late", late, (lag + 0.5) * step)):
            if weights.any():
                self._add_source(properties, name, weights * field_per_ampere, delay)

    def _add_source(self, properties: ET.Element, name: str, fields: Real, delay: float) -> None:
        """One curve through every driven feed, with a weight that gives each its vertical field (N,) [V/m].

        openEMS tests every source against every cell, so a source for each port would take longer to set up
        than to run. Unlike boxes, curves on one edge add up in every openEMS version.
        """
        vertical = _listed(np.eye(3)[_VERTICAL])
        source = _add(properties, "Excitation", Name=name, Type=0, Excite=vertical, Delay=delay)
        curve = _add(_add(source, "Primitives"), "Curve", Priority=5)
        near = float(min(np.diff(lines).min() for lines in self.mesh.lines[:2]) / 4)
        terms: list[str] = []
        path: list[Point] = []
        for count, port in enumerate(np.flatnonzero(fields).tolist()):
            start, end = self._feed(port)[:: -1 if count % 2 else 1]  # up one feed, and down the next
            if path:
                path.append((start[0], path[-1][1], start[2]))
            path += [start, end]
            here = (f"(abs({'xyz'[SOLVER_AXES.index(a)]}-({float(start[a])!r}))<{near!r})" for a in (0, 1))
            terms.append(f"({float(fields[port])!r})*{'*'.join(here)}")
        for point in path:
            _point(curve, "Vertex", point)
        _add(source, "Weight", **{"XYZ"[_VERTICAL]: "+".join(terms)})

    def _add_dumps(self, properties: ET.Element) -> None:
        for dump in self.dumps:
            kind = {"E": 10, "H": 11}[dump.field]
            box = _add(
                properties,
                "DumpBox",
                Name=dump.name,
                DumpType=kind,
                DumpMode=int(not dump.staggered),
                FileType=1,
            )
            _add(box, "FD_Samples").text = _listed(self.frequencies)
            low, high = ([self.mesh.lines[a][dump.box[a][end]] for a in range(3)] for end in (0, 1))
            _solid(_add(box, "Primitives"), "Box", low, high)


def _listed(values: Sequence[float] | Real) -> str:
    return ",".join(repr(float(value)) for value in values)


def _add(parent: ET.Element, tag: str, **attributes: object) -> ET.Element:
    return ET.SubElement(parent, tag, {name: str(value) for name, value in attributes.items()})


def _point(parent: ET.Element, tag: str, point: Point) -> None:
    _add(parent, tag, **{name: float(point[axis]) for name, axis in zip("XYZ", SOLVER_AXES, strict=True)})


def _solid(parent: ET.Element, tag: str, start: Point, stop: Point, priority: int = 0, **more: float) -> None:
    solid = _add(parent, tag, Priority=priority, **more)
    _point(solid, "P1", start)
    _point(solid, "P2", stop)
