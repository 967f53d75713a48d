"""What patterns and models both know about an array, apart from its field."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Complex, Real, complex_array, positive, real_array
from nearfocus.constants import SPEED_OF_LIGHT


class PortSet:
    """The ports of an array at one frequency."""

    frequency: float  # [Hz]
    ports: int
    s_matrix: Complex | None  # (N, N)
    positions: Real | None  # (N, 3) [m]
    centre: Real  # (3,) [m], to which far fields and the radius refer
    ground: float | None  # [m], the height of an infinite perfect ground
    port_names: tuple[str, ...]
    reference_impedance: float  # [ohm]
    coupled: bool
    provenance: dict[str, Any]

    def __init__(
        self,
        frequency: float,
        ports: int,
        *,
        s_matrix: ArrayLike | None = None,
        positions: ArrayLike | None = None,
        centre: ArrayLike = (0, 0, 0),
        ground: float | None = None,
        port_names: Sequence[str] | None = None,
        reference_impedance: float = 50.0,
        coupled: bool = True,
        provenance: Mapping[str, Any] | None = None,
    ) -> None:
        self.frequency = positive(frequency, "frequency")
        self.ports = ports
        self.s_matrix = self.positions = None
        if s_matrix is not None:
            self.s_matrix = complex_array(np.array(s_matrix), "s_matrix", (ports, ports))
        if positions is not None:
            self.positions = real_array(np.array(positions), "positions", (ports, 3))
        self.centre = real_array(np.array(centre), "centre", (3,))
        self.ground = None if ground is None else float(real_array(ground, "ground", ()))
        self.port_names = _names(port_names, ports)
        self.reference_impedance = positive(reference_impedance, "reference_impedance")
        self.coupled = bool(coupled)
        try:
            self.provenance = json.loads(json.dumps(dict(provenance or {}), default=_plain))
        except (TypeError, ValueError) as error:
            raise ValueError(f"provenance must be a dictionary that JSON can store: {error}") from None

    @property
    def wavelength(self) -> float:
        """In free space [m]."""
        return SPEED_OF_LIGHT / self.frequency


def description(source: PortSet) -> dict[str, Any]:
    """The keyword arguments that give another object the same ports."""
    names = (
        "s_matrix",
        "positions",
        "centre",
        "ground",
        "port_names",
        "reference_impedance",
        "coupled",
        "provenance",
    )
    return {name: getattr(source, name) for name in names}


def _names(given: Sequence[str] | None, ports: int) -> tuple[str, ...]:
    if given is None:
        return tuple(str(number + 1) for number in range(ports))
    names = tuple(str(name) for name in given)
    if isinstance(given, str) or len(names) != ports:
        raise ValueError(f"port_names must list {ports} names, one for each port")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise ValueError(f"port_names must differ, but {name!r} appears {count} times")
    return names


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"it holds a {type(value).__name__}")
