"""Panels among walls, as one field source."""

import copy
import dataclasses
import math
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag
from scipy.spatial import KDTree

from nearfocus.arrays import Complex, Real, complex_array, real_array
from nearfocus.transform import AccuracyWarning
from nearfocus.transform.internal import FieldSource, polarisation_vector

from . import placement
from .channel import TOLERATED, Receiver, echoes, reaction
from .emitters import ANCHORS, Emitters, element_centres, grouped
from .omissions import Omissions
from .panel import Panel
from .poses import listed, rotation_facing
from .reflections import ImageSum
from .room import Room, Rows
from .walls import Wall

_BLOCK_VALUES = 2**21  # points times columns
_ON_THE_WALL = 1e-9  # [m]
_SAME_WAY = math.cos(math.radians(1))
_FEW_POINTS = 16

_Item = TypeVar("_Item")


class Site(FieldSource):
    """Panels of one frequency among flat walls, with the field methods of an `ArrayModel`.

    Args:
        panels: the ports are theirs, in this order.
        walls: none for free space. `box_room` makes six.
        reflections: the most bounces on a path.

    Attributes:
        panels, walls, reflections: as given.
        panel_names: the panels' own, or else "panel1", "panel2", ...
        port_names: "ceiling/7" for port 7 of the panel "ceiling"; a panel with one port gives it its name.
        panel_of_port: (N,) the index in `panels` of each port's panel.
        positions: (N, 3) [m] in the site, or None if a panel's are unknown.
        s_matrix: (N, N), block diagonal as the panels are taken not to couple; None if a panel's is unknown.
        images: how many there are of each panel.
    """

    _omissions: Omissions | None  # made when first needed

    def __init__(self, panels: Iterable[Panel], walls: Iterable[Wall] = (), reflections: int = 3) -> None:
        self.panels, self.walls = _listed(panels, Panel, "panels"), _listed(walls, Wall, "walls")
        if not self.panels:
            raise ValueError("a site needs at least one panel")
        if isinstance(reflections, bool) or not isinstance(reflections, int | np.integer) or reflections < 0:
            raise ValueError(f"reflections must be a whole number, 0 or more, not {reflections!r}")
        self.reflections = int(reflections)
        self.panel_names = _names(self.panels, "panel")
        placement.check_frequencies(self.panels, self.panel_names)
        placement.check_apart(self.panels, self.panel_names)
        self._describe_ports()
        self._groups = list(grouped(self.panels))
        self._place_walls()

    def __repr__(self) -> str:
        return (
            f"<Site: {self.ports} ports on {len(self.panels)} panels at {self.frequency / 1e9:g} GHz, "
            f"{len(self.walls)} walls, {self.images} images>"
        )

    def without_walls(self) -> "Site":
        """The same panels in free space."""
        site = copy.copy(self)
        site.walls = ()
        site._place_walls()
        return site

    def seamless(self) -> "Site":
        """A twin for maps, of each model's `seamless` twin."""
        twins = {model: model.seamless() for model in {panel.model for panel in self.panels}}
        panels = (Panel(twins[p.model], p.position, p.rotation, name=p.name) for p in self.panels)
        return Site(panels, self.walls, self.reflections)

    def polarisation(self, component: str | ArrayLike) -> Complex:
        """The unit vector (3,) for a `component`. "x", "y" and "z" are the site's axes.

        "rhcp" and "lhcp" are for a wave that travels the way that the panels face, so they must face one way.
        """
        vector = polarisation_vector(component)
        if not (isinstance(component, str) and vector.imag.any()):
            return vector
        facing = self.panels[0].facing
        for panel, name in zip(self.panels, self.panel_names, strict=True):
            if panel.facing @ facing < _SAME_WAY:
                raise ValueError(
                    f"{component!r} needs one direction of travel, but {self.panel_names[0]} faces "
                    f"{listed(facing)} and {name} faces {listed(panel.facing)}. Give a vector instead: "
                    "(1, j, 0) is right-handed for a wave that travels down, and (1, -j, 0) left-handed"
                )
        return rotation_facing(facing) @ vector

    def field_matrix(self, points: ArrayLike, component: str | ArrayLike = "y") -> Complex:
        """Z (O, N) [ohm/m]: one component of E at `points` (O, 3) [m] per ampere; see `polarisation`."""
        weights, places = self.polarisation(component).conj(), self._checked(points)
        matrix = np.empty((len(places), self.ports), dtype=complex)
        for rows, ports, field in self._blocks(places, magnetic=False):
            matrix[rows, ports] = np.tensordot(weights, field, 1)
        return matrix

    def field_tensor(self, points: ArrayLike) -> Complex:
        """(O, 3, N) [ohm/m]: E_x, E_y and E_z at `points` (O, 3) [m] per ampere."""
        return self._tensor(self._checked(points), magnetic=False)

    def magnetic_tensor(self, points: ArrayLike) -> Complex:
        """(O, 3, N) [1/m]: H_x, H_y and H_z at `points` (O, 3) [m] per ampere."""
        return self._tensor(self._checked(points), magnetic=True)

    def channel(self, receivers: Iterable[Panel]) -> Complex:
        """S21 (R, N) to the R ports of the `receivers`, in their order, each on its reference impedance.

        The received waves are b = S21 a, so Norton currents i [A] deliver Z0 |S21 i|^2 / 8 [W], where Z0 is
        the site's `reference_impedance`. The field need not be a plane wave across a receiver.

        Warns:
            AccuracyWarning: if a receiver's echo from a panel, a wall or another receiver, which is left
                out, may change S21 by over 0.5 dB.
        """
        placed = _listed(receivers, Panel, "receivers")
        if not placed:
            return np.zeros((0, self.ports), dtype=complex)
        names = _names(placed, "receiver")
        everyone = self.panels + placed, self.panel_names + names
        placement.check_frequencies(*everyone)
        placement.check_apart(*everyone, checked=len(self.panels))
        places = self._dipoles_of(placed, names)
        points, kinds = np.vstack(places), max(len(Receiver.of(one.model).moments) for one in placed)
        fields = np.array([self._tensor(points, magnetic=magnetic) for magnetic in (False, True)[:kinds]])
        shares = np.split(fields, np.cumsum([len(own) for own in places[:-1]], dtype=int), axis=1)
        s21 = np.vstack(
            [
                -2
                * reaction(receiver, share)
                / math.sqrt(self.reference_impedance * receiver.model.reference_impedance)
                for receiver, share in zip(placed, shares, strict=True)
            ]
        )
        echo, name, neighbour = max(echoes(placed, names, self._groups, self.panel_names, self._room))
        if np.linalg.norm(s21) > 1 and (most := np.linalg.norm(s21, 2) ** 2) > 1:
            raise ValueError(
                f"the receivers would take {most:.3g} times the power sent, so their scattering cannot be "
                f"left out; {name} and {neighbour} disturb each other most. Move them apart, or simulate "
                "them as one structure"
            )
        if echo > TOLERATED:
            warnings.warn(
                f"{name} is so close to {neighbour}, for their size, that the echo between them may change "
                f"S21 by about {20 * math.log10(1 + min(echo, 1)):.1f} dB. The channel leaves it out",
                AccuracyWarning,
                stacklevel=2,
            )
        return s21

    def clearance(self, points: ArrayLike) -> Real:
        """(O,) [m] to the nearest wall, or to where a panel's field is refused; negative beyond either."""
        places = real_array(points, "points", ("O", 3))
        least: Real = self._room.depths(places).min(axis=1, initial=np.inf) + _ON_THE_WALL
        for group in self._groups:
            for rows in _slices(len(places), _BLOCK_VALUES // len(group.positions)):
                least[rows] = np.minimum(least[rows], self._clearances(group, places[rows]).min(axis=1))
        return least

    def error_parts_db(self, points: ArrayLike) -> dict[str, Real | None]:
        """The estimated errors (O,) [dB] at `points` (O, 3) [m], by cause; None for one that is unknown.

        The models' own are those of the nearest panels. With walls, "further bounces" are the paths beyond
        `reflections`, and "returning wave" is what the panels scatter of the waves that the walls send back.
        """
        places = self._checked(points)
        parts: dict[str, Real | None] = {}
        for group in self._groups:
            nearest = KDTree(group.positions).query(places)[1]
            local = np.einsum("oi,oij->oj", places - group.positions[nearest], group.rotations[nearest])
            local += group.model.centre
            for name, error in group.model.error_parts_db(local).items():
                worst = parts.get(name, error)
                parts[name] = None if error is None or worst is None else np.maximum(worst, error)
        if len(self.panels) > 1:
            parts["coupling"] = None
        if self.walls:
            self._omissions = self._omissions or Omissions(self.panels, self._room, self.reflections)
            parts |= self._omissions.parts_db(places)
        return parts

    def radiated_power(self, currents: ArrayLike) -> float:
        """[W] for Norton `currents` (N,) [A]: the sum of what each panel radiates in free space."""
        drive = complex_array(currents, "currents", (self.ports,))
        return sum(
            group.model.radiated_power(drive[ports]) for group in self._groups for ports in group.ports
        )

    def _describe_ports(self) -> None:
        models = [panel.model for panel in self.panels]
        port_names: list[str] = []
        for model, name in zip(models, self.panel_names, strict=True):
            if model.reference_impedance != models[0].reference_impedance:
                raise ValueError(
                    f"the ports of {name} are referred to {model.reference_impedance:g} ohm, but those of "
                    f"{self.panel_names[0]} to {models[0].reference_impedance:g} ohm; a site has only one"
                )
            port_names += [f"{name}/{port}" for port in model.port_names] if model.ports > 1 else [name]
        positions = None
        if all(model.positions is not None or model.ports == 1 for model in models):
            positions = np.vstack([panel.to_site(element_centres(panel.model)) for panel in self.panels])
        super().__init__(
            models[0].frequency,
            len(port_names),
            positions=positions,
            port_names=port_names,
            reference_impedance=models[0].reference_impedance,
            coupled=all(model.coupled for model in models),
            provenance={"models": [model.provenance for model in dict.fromkeys(models)]},
        )
        self.panel_of_port = np.repeat(np.arange(len(models)), [model.ports for model in models])
        if all(model.s_matrix is not None for model in models):
            self.s_matrix = block_diag(*(model.s_matrix for model in models))

    def _place_walls(self) -> None:
        self._room = Room(self.walls, self.frequency)
        named = zip(self.panels, self.panel_names, strict=True)
        self._sunk = np.array([placement.sunk_depth(panel, name, self._room) for panel, name in named])
        sources = np.vstack([group.sources.reshape(-1, 3) for group in self._groups])
        self._images = self._room.images(sources, self.reflections)
        self.images = len(self._images)
        self._omissions = None

    def _clearances(self, group: Emitters, places: Real) -> Real:
        """(O, P) [m]. The image of a panel that is sunk into a wall stands out of it."""
        own = group.model.clearance(group.local(places).reshape(-1, 3)).reshape(-1, len(group.positions))
        return np.asarray(own - 2 * self._sunk[group.numbers])

    def _checked(self, points: ArrayLike) -> Real:
        places = real_array(points, "points", ("O", 3))
        clearance = self.clearance(places)
        if refused := np.count_nonzero(clearance < 0):
            worst = places[clearance.argmin()]
            raise ValueError(
                f"{refused} of {len(places)} points lie where the field is not known: "
                f"{listed(worst)} m is {self._obstacle(worst)}"
            )
        return places

    def _dipoles_of(self, receivers: Sequence[Panel], names: Sequence[str]) -> list[Real]:
        """Where each receiver's equivalent dipoles are, (S, 3) [m], all at points whose field is known."""
        found = []
        for receiver, name in zip(receivers, names, strict=True):
            placement.sunk_depth(receiver, name, self._room)
            places = self._room.within(
                receiver.to_site(Receiver.of(receiver.model).places), placement.FLUSH * self.wavelength
            )
            if (clearance := self.clearance(places)).min() < 0:
                hint = "" if receiver.model.outline else "; with no outline, it is taken to fill its sphere"
                raise ValueError(f"part of {name} is {self._obstacle(places[clearance.argmin()])}{hint}")
            found.append(places)
        return found

    def _obstacle(self, point: Real) -> str:
        depths = self._room.depths(point)
        if depths.min(initial=0) < -_ON_THE_WALL:
            return f"{-depths.min():.4g} m behind {self._room.names[depths.argmin()]}"
        gap, number = min(
            pair
            for group in self._groups
            for pair in zip(self._clearances(group, point[None])[0], group.numbers, strict=True)
        )
        return f"too close to {self.panel_names[number]}, and must move {-gap:.4g} m away"

    def _tensor(self, places: Real, *, magnetic: bool) -> Complex:
        tensor = np.empty((len(places), 3, self.ports), dtype=complex)
        for rows, ports, field in self._blocks(places, magnetic=magnetic):
            tensor[rows, :, ports] = field.swapaxes(0, 1)
        return tensor

    def _blocks(self, places: Real, *, magnetic: bool) -> Iterator[tuple[slice, Rows, Complex]]:
        """Rows, ports and their field (3, rows, ports), until all are covered."""
        for group in self._groups:
            for rows, field in self._fields(group, group, places, magnetic=magnetic):
                yield rows, group.ports.ravel(), field

    def _fields(
        self, direct: Emitters, reflected: Emitters, places: Real, *, magnetic: bool
    ) -> Iterator[tuple[slice, Complex]]:
        for rows in _slices(len(places), _BLOCK_VALUES // reflected.sources[..., 0].size):
            field = direct.turned(direct.local_field(direct.local(places[rows]), magnetic=magnetic))
            if self._images:
                field = np.ascontiguousarray(field)
                ImageSum(self._room, reflected, places[rows], field, magnetic=magnetic).add(self._images)
            yield rows, field.reshape(*field.shape[:2], -1)

    def _driven_field(self, points: ArrayLike, drives: Complex, *, magnetic: bool) -> Complex:
        places = self._checked(points)
        total = np.zeros((3, len(places), drives.shape[1]), dtype=complex)
        for group in self._groups:
            currents = drives[group.ports.ravel()]
            if group.model.ports <= ANCHORS * drives.shape[1] or len(places) <= _FEW_POINTS:
                for rows, field in self._fields(group, group, places, magnetic=magnetic):
                    total[:, rows] += field @ currents
                continue
            for number, drive in enumerate(currents.T):
                whole = dataclasses.replace(group, drives=drive[None])
                for rows, field in self._fields(whole, group.driven(drive), places, magnetic=magnetic):
                    total[:, rows, number] += field[..., 0]
        return total.swapaxes(0, 1)


def _listed(given: Iterable[_Item], kind: type[_Item], name: str) -> tuple[_Item, ...]:
    items = tuple(given) if isinstance(given, Iterable) else (given,)
    if not all(isinstance(item, kind) for item in items):
        raise ValueError(f"{name} must be a list of {kind.__name__} objects")
    return items


def _names(panels: Sequence[Panel], stem: str) -> tuple[str, ...]:
    names = tuple(panel.name or f"{stem}{number}" for number, panel in enumerate(panels, 1))
    for name, count in Counter(names).most_common(1):
        if count > 1:
            raise ValueError(f"{count} {stem}s are named {name!r}; each needs a name of its own")
    return names


def _slices(count: int, size: int) -> Iterator[slice]:
    return (slice(first, first + max(size, 1)) for first in range(0, count, max(size, 1)))
