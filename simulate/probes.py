"""The electric field at any points, from dumps of the mesh edges round them."""

import itertools
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nearfocus.arrays import Complex, Real
from nearfocus.geometry.internal import Mesh

from .dumps import read_dump
from .scene import Dump, Scene

_REACH = 3  # lines either side of a point that hold its four nearest nodes and four nearest edge centres


def _layers(mesh: Mesh, points: Real) -> list[tuple[Dump, NDArray[np.intp]]]:
    """A dump for each group of points at like heights, and which points it serves."""
    above = np.stack([np.searchsorted(mesh.lines[axis], points[:, axis]) for axis in range(3)], axis=1)
    order = np.argsort(above[:, 2], kind="stable")
    groups = np.split(order, 1 + np.flatnonzero(np.diff(above[order, 2]) > 2 * _REACH))
    layers = []
    for number, group in enumerate(groups):
        low, high = above[group].min(axis=0) - _REACH, above[group].max(axis=0) + _REACH - 1
        box = tuple(zip(low.tolist(), high.tolist(), strict=True))
        layers.append((Dump(f"probes{number}", "E", box, staggered=True), group))
    return layers


def probe_dumps(mesh: Mesh, points: Real) -> tuple[Dump, ...]:
    return tuple(dump for dump, _ in _layers(mesh, points))


def read_probes(scene: Scene, folder: Path, points: Real) -> Complex:
    """The spectrum of E (O, 3) [V s/m] at `points` (O, 3) [m], at the scene's first frequency."""
    field = np.zeros(points.shape, dtype=complex)
    for dump, group in _layers(scene.mesh, points):
        for component, values in enumerate(read_dump(scene, dump, folder)[0]):
            places = [
                (lines[first : last + 1] + lines[first + 1 : last + 2]) / 2
                if axis == component
                else lines[first : last + 1]
                for axis, (lines, (first, last)) in enumerate(zip(scene.mesh.lines, dump.box, strict=True))
            ]
            field[group, component] = interpolate(places, values, points[group])
    return field


def interpolate(places: list[Real], values: NDArray[np.complex64], points: Real) -> Complex:
    """Cubic Lagrange interpolation of `values` (X, Y, Z) on a rectilinear grid, at `points` (O, 3)."""
    (x, along_x), (y, along_y), (z, along_z) = (_stencil(places[axis], points[:, axis]) for axis in range(3))
    total = np.zeros(len(points), dtype=complex)
    for i, j, k in itertools.product(range(4), repeat=3):
        total += along_x[i] * along_y[j] * along_z[k] * values[x + i, y + j, z + k]
    return total


def _stencil(places: Real, at: Real) -> tuple[NDArray[np.intp], Real]:
    """The first (O,) of the four places nearest each of `at`, and their weights (4, O)."""
    first = np.clip(np.searchsorted(places, at) - 2, 0, len(places) - 4)
    nodes = places[first + np.arange(4)[:, None]]
    weights = np.ones_like(nodes)
    for own, other in itertools.permutations(range(4), 2):
        weights[own] *= (at - nodes[other]) / (nodes[own] - nodes[other])
    return first, weights
