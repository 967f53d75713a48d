"""The rectilinear FDTD mesh of a whole array."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigvalsh_tridiagonal

from nearfocus.arrays import Real
from nearfocus.constants import SPEED_OF_LIGHT

from .array import GeometryError, PatchArray
from .lines import FEED, HIGH_EDGE, LOW_EDGE, feature_lines, graded_lines, growing_lines, require_few_lines
from .quality import ABSORBER_CELLS, MeshQuality

SIDE_CLEARANCE = 0.6  # share of the clearance above that the sides and the back get: little goes that way
_SIDE_ROOM = 0.08  # of the probes' height: the absorber reflects waves that graze it


@dataclass(frozen=True, eq=False)
class Mesh:
    """Mesh lines along x, y and z [m], and where the array's parts sit on them."""

    lines: tuple[Real, Real, Real]
    patches: NDArray[np.intp]
    """(N, 2, 2): for each patch and for x and y, its first and last line."""
    feeds: NDArray[np.intp]
    """(N, 2): the x and y line of each feed."""
    ground: int
    """The z line of the ground plane."""
    top: int
    """The z line of the patches."""
    absorber_cells: int

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.lines)

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    @property
    def huygens_box(self) -> tuple[tuple[int, int], ...]:
        """For each axis, the two lines on which the fields that give the far field are recorded."""
        inset = self.absorber_cells + 1
        return tuple((inset, count - 1 - inset) for count in self.shape)

    @cached_property
    def time_step(self) -> float:
        """Just under the largest stable step [s].

        On an empty rectilinear mesh the highest eigenvalue of curl-curl is the sum of those of the three
        one-dimensional Laplacians. Dielectric and metal only lower it.
        """
        highest = sum(_highest_eigenvalue(axis) for axis in self.lines)
        return float(f"{0.985 * 2 / (SPEED_OF_LIGHT * math.sqrt(highest)):.4g}")


def _highest_eigenvalue(lines: Real) -> float:
    cells = np.diff(lines)
    dual = (cells[1:] + cells[:-1]) / 2
    diagonal = (1 / cells[1:] + 1 / cells[:-1]) / dual
    beside = -1 / (cells[1:-1] * np.sqrt(dual[1:] * dual[:-1]))
    last = len(diagonal) - 1
    return float(eigvalsh_tridiagonal(diagonal, beside, select="i", select_range=(last, last))[0])


def _edge_inset(quality: MeshQuality) -> float:
    """How far inside a patch's edge its last line lies, in cells.

    A meshed sheet acts about 0.35 cells wider than it is, hence the rule of thirds, and wider still over few
    substrate cells. The second term is fitted, so that coarse meshes of the default patch resonate as fine
    ones do.
    """
    return 0.35 + 0.075 / quality.substrate_cells


def build_mesh(array: PatchArray, quality: MeshQuality, probes: Real | None = None) -> Mesh:
    """Mesh `array`. With `probes` (O, 3) [m], the lines go on past the board until they hold those too."""
    air = array.wavelength / quality.air_cells
    above = quality.clearance * array.wavelength
    cores = [
        _board_lines(array, quality, 0),
        _board_lines(array, quality, 1),
        _substrate_lines(array, quality),
    ]
    lines = []
    for axis, core in enumerate(cores):
        parts = []
        for outward, start, cell in ((-1, core[0], core[1] - core[0]), (1, core[-1], core[-1] - core[-2])):
            reach = above if (axis, outward) == (2, 1) else SIDE_CLEARANCE * above
            largest = air
            if probes is not None:
                needed = float((outward * (probes[:, axis] - start)).max()) + 3 * air
                if axis != 2:
                    needed = max(needed, 0) + _SIDE_ROOM * float(np.abs(probes[:, 2]).max())
                if needed > reach:
                    reach = needed
                    largest = array.wavelength / quality.path_cells if axis == 2 else air
            absorber = [air * share for share in ABSORBER_CELLS[quality.absorber_cells]]
            parts.append(growing_lines(start, cell, largest, outward * reach, absorber))
        lines.append(np.round(np.concatenate([parts[0][::-1], core, parts[1]]), 12) + 0.0)
    x, y, z = lines
    centres = np.array(array.positions)
    half = np.array([array.patch.width, array.patch.length]) / 2
    patches = np.stack(
        [_nearest(lines[a], centres[:, a, None] + half[a] * np.array([-1, 1])) for a in (0, 1)], axis=1
    )
    feeds = np.stack(
        [_nearest(x, centres[:, 0]), _nearest(y, centres[:, 1] + array.patch.feed_offset)], axis=1
    )
    _refuse_merged_patches(patches)
    ground, top = _nearest(z, np.array([-array.substrate.thickness, 0])).tolist()
    feeds = np.clip(feeds, patches[:, :, 0], patches[:, :, 1])
    return Mesh((x, y, z), patches, feeds, ground, top, quality.absorber_cells)


def _patch_cell(array: PatchArray, quality: MeshQuality, size: float) -> float:
    """The cell that puts `patch_cells` between a patch's outermost lines, or what the wave in it needs."""
    cell = size / (quality.patch_cells + 2 * _edge_inset(quality))
    in_substrate = array.wavelength / math.sqrt(array.substrate.permittivity)
    return min(cell, in_substrate / (1.5 * quality.patch_cells), array.wavelength / quality.air_cells)


def _board_lines(array: PatchArray, quality: MeshQuality, axis: int) -> Real:
    size = (array.patch.width, array.patch.length)[axis]
    offset = (0.0, array.patch.feed_offset)[axis]
    cell = _patch_cell(array, quality, size)
    centres = sorted({position[axis] for position in array.positions})
    places = ((-size / 2, LOW_EDGE), (offset, FEED), (size / 2, HIGH_EDGE))
    fixed = feature_lines(
        [(centre + shift, kind) for centre in centres for shift, kind in places],
        cell,
        _edge_inset(quality),
    )
    low, high = array.board_bounds[axis]
    fixed = [min(low, fixed[0] - cell), *fixed, max(high, fixed[-1] + cell)]
    spans = [(centre - size / 2, centre + size / 2) for centre in centres]
    return graded_lines(fixed, spans, cell, array.wavelength / quality.air_cells)


def _substrate_lines(array: PatchArray, quality: MeshQuality) -> Real:
    """Through the substrate, in cells no taller than those on the patch are wide."""
    thickness = array.substrate.thickness
    tallest = _patch_cell(array, quality, array.patch.length)
    cells = max(quality.substrate_cells, math.ceil(thickness / tallest))
    require_few_lines(cells)
    return np.linspace(-thickness, 0, cells + 1)


def _nearest(lines: Real, places: Real) -> NDArray[np.intp]:
    return np.searchsorted((lines[1:] + lines[:-1]) / 2, places)


def _refuse_merged_patches(patches: NDArray[np.intp]) -> None:
    for first, patch in enumerate(patches[:-1]):
        others = patches[first + 1 :]
        shared = ((others[:, :, 0] <= patch[:, 1]) & (others[:, :, 1] >= patch[:, 0])).all(axis=1)
        if shared.any():
            raise GeometryError(
                "positions",
                f"patches {first + 1} and {first + 2 + int(shared.argmax())} are too close for this mesh to "
                "keep apart; move them or choose a finer mesh",
            )
