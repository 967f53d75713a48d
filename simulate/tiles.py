"""A large array's model from a small tile of its lattice. docs/large-arrays.md has the method."""

import dataclasses
import itertools
import math
from typing import Any

import numpy as np

from nearfocus.arrays import Complex, Real
from nearfocus.constants import wavenumber
from nearfocus.geometry import GeometryError, PatchArray
from nearfocus.geometry.internal import Antenna
from nearfocus.transform import ActivePatterns, ArrayModel
from nearfocus.transform.internal import (
    PortSet,
    SphereGrid,
    far_field,
    from_vector_modes,
    mode_count,
    placed_elements,
    project,
    shape_only,
    solver_table,
    to_vector_modes,
    unit_vectors,
)

from .description import describe_array
from .lattice import USE_WHOLE, Indices, lattice_of, neighbours, rim_share
from .settings import digest

_SIDE = 4
_PLACES = np.array([(i, j) for j in range(_SIDE) for i in range(_SIDE)])
# The waves from the tile's rim alternate in sign from row to row. These weights cancel them in the mean.
_WEIGHTS = np.prod(np.sin(np.pi * (_PLACES + 1) / (_SIDE + 1)) ** 2, axis=1)
_SPARE_DEGREES = 4  # past those that reach the nearest neighbours

# The error at a focus in these directions, over the tile's spread; set by benchmarks/tile_limits.py.
_THETA_DEG = (0, 30, 60, 90, 120)
_FOCUSING_DB = (-15, -10, 2, 5, math.inf)
_FOCUS_ON_RIM_DB = -6  # of the rim's error, what is left at a focus


def tile_of(array: PatchArray) -> PatchArray:
    """4 x 4 of the array's patches on a board of their own: the same for every layout of its lattice.

    Raises:
        GeometryError: if the patches are not on a lattice, or are too few for a tile to stand for them.
    """
    basis, _ = _lattice(array)
    positions = (_PLACES - (_SIDE - 1) / 2) @ basis
    return dataclasses.replace(array, positions=positions, board="rectangular", margin=None)


def tiled_model(array: PatchArray, tile: ActivePatterns) -> ArrayModel:
    """The model of `array` from the `patterns()` of a campaign on `tile_of(array)`.

    Every element has the tile's mean pattern, and couples to those within three rows. Its `tiling`
    holds the estimated errors. Fields are given from about 1.3 wavelengths of the elements.
    """
    if digest(tile.provenance.get("array")) != digest(describe_array(tile_of(array))):
        raise ValueError(f"{tile!r} are not those of a campaign on tile_of({array!r})")
    assert tile.s_matrix is not None
    basis, indices = _lattice(array)
    fields = _about_own_centres(tile)
    mean = np.average(fields, axis=1, weights=_WEIGHTS)
    grid, order = SphereGrid.recognise(tile.theta, tile.phi), _order(basis, array.frequency)
    te, tm = (
        modes[: mode_count(order - 1)] for modes in to_vector_modes(project(grid, mean[0], mean[1], order))
    )
    smooth = far_field(from_vector_modes(te, tm), tile.theta, tile.phi)
    element = ArrayModel.from_patterns(
        ActivePatterns(tile.frequency, tile.theta, tile.phi, *smooth), _reach(array, basis), order=order
    )
    front = grid.solid_angles() * (tile.theta < math.pi / 3)
    scatter, level = (
        np.sum(np.abs(part) ** 2, axis=(0, 1, 2, 4)) @ front for part in (fields - mean[:, None], fields)
    )
    ports = PortSet(
        tile.frequency,
        array.ports,
        s_matrix=_band(tile.s_matrix, indices),
        positions=array.port_positions,
        port_names=array.port_names,
        reference_impedance=tile.reference_impedance,
        provenance=_provenance(array, tile, 10 * math.log10(scatter / level), rim_share(indices)),
    )
    return _placed(ports, element)


def tiled_shape(array: Antenna) -> ArrayModel:
    """A model with no field, which refuses the points that the tiled one will."""
    basis, _ = _lattice(array)
    ports = PortSet(array.frequency, array.ports, positions=array.port_positions, port_names=array.port_names)
    return _placed(ports, shape_only(array.frequency, None, _reach(array, basis), np.zeros((1, 3))))


def tiled_key(array: Antenna, tile_key: str) -> str:
    """Names the model of `array` that comes from the tile's campaign of `tile_key`."""
    return digest([describe_array(array), tile_key])


def _lattice(array: Antenna) -> tuple[Real, Indices]:
    if not isinstance(array, PatchArray):
        raise GeometryError(
            "structure", f"a structure from a file has no lattice to take a tile of. {USE_WHOLE}"
        )
    basis, indices = lattice_of(array)
    if len(indices) <= len(_PLACES) or indices.max(axis=0).min() + 1 < _SIDE:
        raise GeometryError(
            "positions",
            f"a tile of {_SIDE} x {_SIDE} stands only for a larger array, of {_SIDE} rows or more each way. "
            f"{USE_WHOLE}",
        )
    return basis, indices


def _order(basis: Real, frequency: float) -> int:
    """The degree at which the mean is cut. What lies past it comes from the tile's rim."""
    return math.ceil(wavenumber(frequency) * math.hypot(*basis[0])) + _SPARE_DEGREES


def _reach(array: Antenna, basis: Real) -> float:
    """[m] from an element, within which a series of that degree does not hold."""
    return _order(basis, array.frequency) / wavenumber(array.frequency)


def _placed(ports: PortSet, element: ArrayModel) -> ArrayModel:
    assert ports.positions is not None
    return placed_elements(ports, element, ports.positions, np.arange(ports.ports) % element.ports)


def _about_own_centres(tile: ActivePatterns) -> Complex:
    """(2, 16, K, T, P): both components of the K ports of each patch."""
    assert tile.positions is not None
    paths = np.tensordot(tile.positions, unit_vectors(tile.theta[:, None], tile.phi), (1, -1))
    fields = np.stack([tile.e_theta, tile.e_phi]) * np.exp(-1j * wavenumber(tile.frequency) * paths)
    return np.asarray(fields.reshape(2, len(_PLACES), -1, *paths.shape[1:]))


def _band(s_matrix: Complex, indices: Indices) -> Any:
    """Sparse S (N, N): for each step on the lattice, the mean over the tile's pairs of that step."""
    from scipy import sparse

    feeds = len(s_matrix) // len(_PLACES)
    blocks = ((s_matrix + s_matrix.T) / 2).reshape(len(_PLACES), feeds, len(_PLACES), feeds)
    rows, columns, values = [], [], []
    for step in itertools.product(range(1 - _SIDE, _SIDE), range(1 - _SIDE, _SIDE)):
        near, far = neighbours(_PLACES, step)
        mean = np.average(blocks[near, :, far], axis=0, weights=_WEIGHTS[near] * _WEIGHTS[far])
        near, far = neighbours(indices, step)
        for (row, column), value in np.ndenumerate(mean):
            rows.append(feeds * near + row)
            columns.append(feeds * far + column)
            values.append(np.full(near.size, value))
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(values), places), shape=(feeds * len(indices),) * 2)


def _provenance(array: PatchArray, tile: ActivePatterns, spread_db: float, rim: float) -> dict[str, Any]:
    """The errors follow from how far the tile's own patterns lie from their mean."""
    assert tile.s_matrix is not None
    on_rim_db = spread_db + 10 * math.log10(rim)
    focusing_db = np.clip(spread_db + np.array(_FOCUSING_DB), on_rim_db + _FOCUS_ON_RIM_DB, 0)
    solver = solver_table(tile.provenance) or {"theta_deg": [0], "parts_db": {"solver": None}}
    angles = np.union1d(solver["theta_deg"], _THETA_DEG)
    parts = {
        name: np.interp(angles, solver["theta_deg"], levels) if np.ndim(levels) else levels
        for name, levels in solver["parts_db"].items()
    }
    campaign, substrate = tile.provenance["campaign"], array.substrate
    return tile.provenance | {
        "array": describe_array(array),
        "campaign": campaign | {"key": tiled_key(array, campaign["key"])},
        "solver_error": {
            "theta_deg": angles,
            "parts_db": parts | {"tiling": np.interp(angles, _THETA_DEG, focusing_db)},
        },
        "tiling": {
            "tile_key": campaign["key"],
            "thickness": substrate.thickness * math.sqrt(substrate.permittivity) / array.wavelength,
            "spread_db": spread_db,
            "coupling_db": 20 * math.log10(np.abs(tile.s_matrix - np.diag(tile.s_matrix.diagonal())).max()),
            "focusing_error_db": focusing_db[0],
            "arbitrary_error_db": max(on_rim_db, focusing_db[0]),
            "runs": 0,
        },
    }
