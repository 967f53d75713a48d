"""Writes three-ports.xml, wedge.stl and three-ports-s.json with openEMS's own Python interface.

Three unlike antennas, far from the origin, with a port along each axis. S comes from openEMS's own port code,
in the usual loop of one run a port. Run it with the Python that has CSXCAD and openEMS.
"""

import json
import os
import tempfile
from pathlib import Path

import numpy as np

float, int, complex = float, int, complex  # openEMS 0.0.35 uses these

from CSXCAD import ContinuousStructure  # noqa: E402
from openEMS import openEMS  # noqa: E402

HERE = Path(__file__).absolute().parent
FREQUENCIES = [2.2e9, 2.45e9, 2.7e9]
CELL = 14 / 3  # [mm], which 7 digits do not hold
ORIGIN = np.array([700, -300, 200])


def at(*cells):
    return ORIGIN + CELL * np.array(cells)


def write_wedge():
    corners = [at(*c) for c in [(-5.2, 4.7, -2.2), (-0.7, 4.7, -2.2), (-5.2, 6.4, -2.2), (-5.2, 4.7, 3.3)]]
    facets = "".join(
        "facet normal 0 0 0\nouter loop\n"
        + "".join("vertex {:.3f} {:.3f} {:.3f}\n".format(*corners[n]) for n in face)
        + "endloop\nendfacet\n"
        for face in [(0, 2, 1), (0, 1, 3), (0, 3, 2), (1, 2, 3)]
    )
    (HERE / "wedge.stl").write_text(f"solid wedge\n{facets}endsolid wedge\n")


def build(driven):
    fdtd, csx = openEMS(NrTS=1200, EndCriteria=1e-9), ContinuousStructure()
    fdtd.SetCSX(csx)
    fdtd.SetGaussExcite(2.45e9, 1.2e9)
    fdtd.SetBoundaryCond(["PML_8"] * 6 if driven else ["MUR"] * 6)
    csx.GetGrid().SetDeltaUnit(1e-3)
    air = 18 if driven else 4
    for axis, (low, high) in enumerate([(-6, 6), (-6, 7), (-3, 6)]):
        csx.GetGrid().AddLine("xyz"[axis], ORIGIN[axis] + CELL * np.arange(low - air, high + air + 1))
    csx.GetGrid().AddLine("z", at(0, 0, -2.5)[2])

    metal = csx.AddMetal("wires")
    copper = csx.AddConductingSheet("copper", conductivity=5.8e7, thickness=35e-6)
    csx.AddMaterial("RT/duroid", epsilon=3.5, kappa=0.005).AddBox(at(-3, -4, -3), at(4, 2, -2))
    wedge = csx.AddMaterial("wedge", epsilon=6).AddPolyhedronReader(str(HERE / "wedge.stl"))
    wedge.ReadFile()
    # A dipole along x; a strip dipole along y; and a monopole fed through two cells of dielectric.
    for points in ([at(-6, 3, 6), at(0, 3, 6)], [at(1, 3, 6), at(6, 3, 6)], [at(2, -1, -2), at(2, -1, 3)]):
        metal.AddCurve(np.transpose(points), priority=10)
    metal.AddBox(at(-3, -6, 4), at(-2, -1, 4), priority=10)
    metal.AddBox(at(-3, 0, 4), at(-2, 5, 4), priority=10)
    copper.AddPolygon(
        np.transpose([at(x, y, 0)[:2] for x, y in [(-4, -5), (5, -5), (5, 3), (-4, 3)]]),
        "z",
        at(0, 0, -3)[2],
        priority=10,
    )
    ends = [
        (at(0, 3, 6), at(1, 3, 6), "x"),
        (at(-3, 0, 4), at(-2, -1, 4), "y"),
        (at(2, -1, -3), at(2, -1, -2), "z"),
    ]
    ports = [
        fdtd.AddLumpedPort(n, 50, *end, excite=float(n == (driven or 1)), priority=5)
        for n, end in enumerate(ends, 1)
    ]
    return fdtd, csx, ports


write_wedge()
fdtd, csx, _ = build(0)
csx.Write2XML(str(HERE / "three-ports.xml"))
text = (HERE / "three-ports.xml").read_text()
(HERE / "three-ports.xml").write_text(text.replace(f"{HERE}/", ""))
columns = []
for driven in (1, 2, 3):
    fdtd, csx, ports = build(driven)
    with tempfile.TemporaryDirectory() as folder:
        fdtd.Run(folder, numThreads=1)
        os.chdir(HERE)
        for port in ports:
            port.CalcPort(folder, np.array(FREQUENCIES))
    columns.append([port.uf_ref / ports[driven - 1].uf_inc for port in ports])
s = np.transpose(columns).round(5)
stored = {"frequencies": FREQUENCIES, "real": s.real.tolist(), "imag": s.imag.tolist()}
(HERE / "three-ports-s.json").write_text(json.dumps(stored) + "\n")
