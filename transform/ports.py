"""What patterns and models both know about an array, apart from its field."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Complex, Real, complex_array, positive, real_array
from nearfocus.constants import SPEED_OF_LIGHT


class PortSet:
    """The ports of an array at one frequency."""

    frequency: float  # [Hz]
    ports: int
    band: Any  # S (N, N) as a SciPy sparse array, where it was given so; or None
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
        self.band = self.positions = None
        if hasattr(s_matrix, "tocsr"):
            self.band = _checked_band(s_matrix, ports)
        elif s_matrix is not None:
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

    @cached_property
    def s_matrix(self) -> Complex | None:
        """(N, N). That of a band is filled in when first asked for; `outgoing` does without it."""
        return None if self.band is None else np.asarray(self.band.toarray())

    def outgoing(self, currents: Complex) -> Complex | None:
        """S times `currents` (N,) or (N, K); None if S is unknown."""
        scattering = _scattering(self)
        return None if scattering is None else np.asarray(scattering @ currents)

    @property
    def tiling(self) -> dict[str, Any] | None:
        """What docs/model-format.md records of a model that was built from a tile; None for any other."""
        tiling = self.provenance.get("tiling")
        return tiling if isinstance(tiling, dict) and "focusing_error_db" in tiling else None

    @property
    def wavelength(self) -> float:
        """In free space [m]."""
        return SPEED_OF_LIGHT / self.frequency


def description(source: PortSet) -> dict[str, Any]:
    """The keyword arguments that give another object the same ports."""
    names = (
        "positions",
        "centre",
        "ground",
        "port_names",
        "reference_impedance",
        "coupled",
        "provenance",
    )
    return {name: getattr(source, name) for name in names} | {"s_matrix": _scattering(source)}


def tile_note(ports: PortSet) -> str:
    """The mark that every output of a tiled model carries; empty for any other."""
    if (tiling := ports.tiling) is None:
        return ""
    focus, other = (f"{tiling[f'{kind}_error_db']:.0f} dB" for kind in ("focusing", "arbitrary"))
    if tiling["runs"]:
        return f"Tiled model, corrected full-wave; before, {focus} at a focus, {other} for any currents."
    return f"Tiled model: error about {focus} at a focus, {other} for arbitrary currents."


def _scattering(source: PortSet) -> Any:
    return source.s_matrix if source.band is None else source.band


def _checked_band(given: Any, ports: int) -> Any:
    band = given.tocsr().astype(complex)
    if band.shape != (ports, ports) or not np.isfinite(band.data).all():
        raise ValueError(
            f"a sparse s_matrix must be finite and of shape ({ports}, {ports}), not {band.shape}"
        )
    return band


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
