"""Receiving antennas: their equivalent dipoles in the site, and how much their own scattering matters."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial.distance import cdist

from nearfocus.arrays import Complex, Real
from nearfocus.constants import FREE_SPACE_IMPEDANCE
from nearfocus.transform import ArrayModel
from nearfocus.transform.internal import equivalent_dipoles

from .emitters import Emitters
from .omissions import gain_pattern, towards
from .panel import Panel, extent, least_area, middle
from .room import Room

TOLERATED = 0.06  # an echo of this amplitude changes S21 by 0.5 dB


@dataclass(frozen=True, eq=False)
class Receiver:
    """A receiving model, in its own frame."""

    places: Real  # (S, 3) [m] of its equivalent dipoles
    moments: Complex  # (1 or 2, S, 3, N): J [A m] and any -M [V m], for each port's 1 A Norton source
    gains: Real  # its `gain_pattern`

    @staticmethod
    def of(model: ArrayModel) -> "Receiver":
        if model not in _RECEIVERS:
            dipoles = equivalent_dipoles(model)
            rounded = (dipoles.positions / model.wavelength).round(9) + 0.0
            _, first, place = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
            moments = np.zeros((2, len(first), 3, model.ports), dtype=complex)
            np.add.at(moments[0], place.ravel(), dipoles.electric)
            np.subtract.at(moments[1], place.ravel(), dipoles.magnetic)
            if np.linalg.norm(moments[1]) < 1e-5 * FREE_SPACE_IMPEDANCE * np.linalg.norm(moments[0]):
                moments = moments[:1]
            _RECEIVERS[model] = Receiver(dipoles.positions[first], moments, gain_pattern(model))
        return _RECEIVERS[model]


_RECEIVERS: WeakKeyDictionary[ArrayModel, Receiver] = WeakKeyDictionary()


def reaction(receiver: Panel, fields: Complex) -> Complex:
    """The sum of J . E - M . H, (ports, N) [V A], from E and any H (1 or 2, S, 3, N) at its dipoles."""
    moments = receiver.rotation @ Receiver.of(receiver.model).moments
    return moments.reshape(-1, moments.shape[-1]).T @ fields[: len(moments)].reshape(-1, fields.shape[-1])


def echoes(
    receivers: Sequence[Panel],
    names: Sequence[str],
    groups: Sequence[Emitters],
    panel_names: Sequence[str],
    room: Room,
) -> Iterator[tuple[float, str, str]]:
    """For each receiver and each kind of neighbour, the strongest echo that the channel leaves out.

    It is given as an amplitude beside that of the channel, the receiver's name and the neighbour's.
    """
    wavelength = receivers[0].model.wavelength
    centres = np.array([middle(receiver) for receiver in receivers])
    offsets = centres - centres[:, None]
    gains = np.array([_gain(receiver, row) for receiver, row in zip(receivers, offsets, strict=True)])
    distances = np.linalg.norm(offsets, axis=2) + np.diag(np.full(len(receivers), np.inf))
    between = np.sqrt(gains * gains.T) * wavelength / (4 * math.pi * np.maximum(distances, wavelength / 100))
    head_on = np.array([abs(surface.reflection(np.ones(1))[0][0]) for surface in room.surfaces])
    for receiver, name, centre, others in zip(receivers, names, centres, between, strict=True):
        yield others.max(), name, names[others.argmax()]
        if room.names:
            paths = np.sqrt(4 * room.depths(centre) ** 2 + np.sum(extent(receiver.model) ** 2) / 2) + 1e-9
            own = head_on * _gain(receiver, -room.planes[:, :3]) * wavelength / (4 * math.pi * paths)
            yield own.max(), name, room.names[own.argmax()]
        for group in groups:
            local = group.local(centre[None])[0]
            outline = group.model.outline
            gaps = outline.distance(local) if outline else cdist(local, group.centres).min(axis=1)
            spread = wavelength * max(gaps.min(), wavelength / 100)
            # Each plate sends back the part of a Fresnel zone that it fills; a mirror doubles the path.
            echo = min(_area(receiver.model) / spread, 1) * min(_area(group.model) / spread, 0.5)
            yield echo, name, panel_names[group.numbers[gaps.argmin()]]


def _gain(receiver: Panel, directions: Real) -> Real:
    return np.asarray(Receiver.of(receiver.model).gains[towards(directions @ receiver.rotation)])


def _area(model: ArrayModel) -> float:
    """[m^2] of the antenna's largest face."""
    return max(float(np.sort(extent(model))[1:].prod()), least_area(model))
