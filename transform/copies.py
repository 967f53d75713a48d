"""Elements at many places, each summed about its own centre."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nearfocus.arrays import Complex, Real
from nearfocus.constants import FREE_SPACE_IMPEDANCE

from . import accuracy
from .centred import Centred
from .dipoles import Dipoles, phasors
from .fourier import project_scalar
from .grids import gauss_legendre, unit_vectors
from .harmonics import regular_waves
from .multipoles import multipole_sum

_BLOCK_PAIRS = 2**17  # of a point and a port
_MOST_VALUES = 2**28  # in patterns or moments for all the ports: 4 GiB
_SAME_OFFSET = 1e-8  # [rad] of phase
_HASH = np.array([0x2545F4914F6CDD1D, 0x5851F42D4C957F2D, 0x14057B7EF767814F])


class Copies:
    """Port n has the field of port `columns[n]` of `element`, moved to `centres[n]` [m].

    The methods are those of `Centred`.
    """

    outline = None

    def __init__(self, element: Centred, centres: Real, columns: NDArray[np.intp]) -> None:
        if columns.min() < 0 or columns.max() >= element.ports:
            raise ValueError(f"columns must lie between 0 and {element.ports - 1}, the element's last port")
        self.element, self.centres, self.columns = element, centres, columns
        self.k, self.ports = element.k, len(centres)
        reach = float(np.linalg.norm(centres, axis=1).max())
        self.radius = reach + element.radius
        self.order = element.far_order + accuracy.moving_order(self.k * reach)

    def seamless(self) -> "Copies":
        return Copies(self.element.seamless(), self.centres, self.columns)

    def clearance(self, points: Real) -> Real:
        return self._worst_offsets(points)[1]

    def refusal(self, point: Real, place: str) -> str:
        offset = self._worst_offsets(point[None])[0][0]
        port = int(np.linalg.norm(point - offset - self.centres, axis=1).argmin())
        return f"beside an element (the worst by port {port + 1}), {self.element.refusal(offset, place)}"

    def field(
        self, points: Real, drives: Complex | None, *, magnetic: bool = False, along: Complex | None = None
    ) -> Complex:
        shape = (len(points), 3 if along is None else 1, self.ports if drives is None else drives.shape[1])
        field = np.zeros(shape, dtype=complex)
        for unit, ports in self._kinds():
            for block in _blocks(len(points), ports.size):
                offsets = (points[block, None] - self.centres[ports]).reshape(-1, 3)
                each = self.element.field(offsets, unit, magnetic=magnetic, along=along)
                each = each.reshape(-1, ports.size, shape[1]).mT
                if drives is None:
                    field[block, :, ports] = each
                else:
                    field[block] += each @ drives[ports]
        return field

    def far_field(self, directions: Real, drives: Complex) -> Complex:
        field = np.zeros((len(directions), 3, drives.shape[1]), dtype=complex)
        for unit, ports in self._kinds():
            pattern, places, weights = (
                self.element.far_field(directions, unit),
                self.centres[ports].T,
                drives[ports],
            )
            for block in _blocks(len(directions), ports.size):
                field[block] += (
                    pattern[block] * (phasors(self.k * directions[block] @ places) @ weights)[:, None]
                )
        return field

    def patterns(self, theta: Real, phi: Real) -> tuple[Complex, Complex]:
        if self.ports * theta.size * phi.size > _MOST_VALUES:
            raise ValueError(
                f"the patterns of {self.ports} ports in {theta.size} x {phi.size} directions are past the "
                "limit of 2^28 samples; use those of the element, with the positions"
            )
        moves = np.exp(1j * self.k * np.tensordot(self.centres, unit_vectors(theta[:, None], phi), (1, -1)))
        e_theta, e_phi = self.element.patterns(theta, phi)
        return e_theta[self.columns] * moves, e_phi[self.columns] * moves

    def radiated_power(self, currents: Complex) -> float:
        """The sum over all pairs of their mutual power, which has a closed form at any distance."""
        order = 2 * self.element.far_order
        theta, weights = gauss_legendre(order + 1)
        phi = np.linspace(0, 2 * math.pi, 2 * order + 1, endpoint=False)
        patterns = np.stack(self.element.patterns(theta, phi), axis=1)
        total = 0.0
        for _, first in self._kinds():
            for _, second in self._kinds():
                product = np.sum(
                    patterns[self.columns[first[0]]].conj() * patterns[self.columns[second[0]]], 0
                )
                coefficients = project_scalar(product, theta, weights, order)[None, :, None]
                for block in _blocks(first.size, second.size // 8):
                    offsets = (self.centres[first[block], None] - self.centres[second]).reshape(-1, 3)
                    keys = np.rint(offsets * (self.k / _SAME_OFFSET)).astype(np.int64) @ _HASH
                    _, distinct, place = np.unique(keys, return_index=True, return_inverse=True)
                    mutual = multipole_sum(coefficients, self.k, offsets[distinct], regular_waves)
                    induced = mutual[place].reshape(-1, second.size) @ currents[second]
                    total += float(np.vdot(currents[first[block]], induced).real)
        return 2 * math.pi * total / FREE_SPACE_IMPEDANCE

    def dipoles(self) -> Dipoles:
        own = self.element.dipoles()
        places, place = np.unique(self.centres, axis=0, return_inverse=True)
        if 6 * len(places) * len(own.positions) * self.ports > _MOST_VALUES:
            raise ValueError(f"{self.ports} copies are too many to stand for one antenna's dipoles")
        moments = np.zeros((2, len(places), len(own.positions), 3, self.ports), dtype=complex)
        each = np.stack([own.electric, own.magnetic])[..., self.columns]
        moments[:, place.ravel(), :, :, np.arange(self.ports)] = np.moveaxis(each, -1, 0)
        electric, magnetic = moments.reshape(2, -1, 3, self.ports)
        return Dipoles((places[:, None] + own.positions).reshape(-1, 3), electric, magnetic)

    def error_db(self, points: Real) -> Real:
        """That of the nearest element, which is the worst."""
        return self.element.error_db(self._worst_offsets(points)[0])

    def doubt(self, points: Real) -> str | None:
        doubt = self.element.doubt(self._worst_offsets(points)[0])
        return doubt and f"for the nearest element, {doubt}"

    def _kinds(self) -> Iterator[tuple[Complex, NDArray[np.intp]]]:
        """The drive (K, 1) of each of the element's ports, and the ports that are copies of it."""
        for column in np.unique(self.columns):
            yield (
                np.eye(self.element.ports, 1, -column, dtype=complex),
                np.flatnonzero(self.columns == column),
            )

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.centres)

    def _worst_offsets(self, points: Real) -> tuple[Real, Real]:
        """Each point from the centre of the element that it is nearest (O, 3), and its clearance (O,)."""
        distances, nearest = self._tree.query(points)
        within = np.flatnonzero(distances < self.element.radius)
        for block in _blocks(within.size, self.ports):  # there, another element's outline may be nearer
            offsets = (points[within[block], None] - self.centres).reshape(-1, 3)
            nearest[within[block]] = self.element.clearance(offsets).reshape(-1, self.ports).argmin(axis=1)
        offsets = points - self.centres[nearest]
        return offsets, self.element.clearance(offsets)


def _blocks(count: int, partners: int) -> Iterator[slice]:
    size = max(1, _BLOCK_PAIRS // max(partners, 1))
    return (slice(first, first + size) for first in range(0, count, size))
