"""Other tools' far fields as `ActivePatterns`."""

import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Complex, Real, positive, real_array
from nearfocus.constants import wavenumber
from nearfocus.files import PathLike
from nearfocus.transform import AccuracyWarning, ActivePatterns

from .alignment import align
from .blocks import Block, option
from .excitation import TERMINATIONS, stated_weights, wire_weights
from .power import power_doubts
from .scattering import matching_s_matrix
from .selection import Selection, select

_USUAL_IMPEDANCE = 50.0  # [ohm]


def read_patterns(
    files: PathLike | Iterable[PathLike],
    *,
    frequency: float | None = None,
    drive: str | None = None,
    termination: str | None = None,
    touchstone: PathLike | None = None,
    reference_impedance: float | None = None,
    positions: ArrayLike | None = None,
    phase_centre: str | None = None,
    port_names: Sequence[str] | None = None,
    origin: ArrayLike | None = None,
    radius: float | None = None,
    distance: float | None = None,
    block: int | None = None,
) -> ActivePatterns:
    """Read an array's far fields, converted to 1 A Norton sources and one origin. See docs/importing.md.

    Give only the options that the files do not settle: a ValueError names any that is missing.

    Args:
        files: an HFSS or PyAEDT index, or pattern files: HFSS .ffd, CST .ffs or text, Feko .ffe,
            TICRA .cut or .sph, NEC-2 output.
        frequency: [Hz], to choose among several or where the files give none.
        drive: of each port in turn: incident power ("1 W"), or a source's peak voltage ("1 V") or
            current ("1 A").
        termination: of every port, driven or not: "matched" (the reference impedance), "short" (ideal
            voltage sources) or "open" (ideal current sources).
        touchstone: the array's S-parameters.
        reference_impedance: [ohm] that "matched" means; by default the Touchstone file's, or else 50.
        positions: (N, 3) [m] of the elements. With one pattern, they make an uncoupled array of copies.
        phase_centre: "common" if the patterns share an origin, "element" if each refers to its position.
        port_names: in place of the names in the files, in the order of the patterns.
        origin: (3,) [m], the point of the files' coordinates that becomes the origin.
        radius: [m] of a sphere about that origin that holds the whole array.
        distance: [m] at which a CST export in V/m was taken.
        block: which pattern of each file to take, from 1, where they are not labelled.

    Warns:
        AccuracyWarning: if the power does not add up. The provenance keeps the text under "warnings".
    """
    paths = [Path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files)]
    if not paths:
        raise ValueError("no pattern files were given")
    frequency, z0, radius, distance = (
        None if value is None else positive(value, name)
        for name, value in (
            ("frequency", frequency),
            ("reference_impedance", reference_impedance),
            ("radius", radius),
            ("distance", distance),
        )
    )
    termination = _choice(termination, "termination", TERMINATIONS)
    phase_centre = _choice(phase_centre, "phase_centre", ("common", "element"))
    places = None if positions is None else real_array(positions, "positions", ("N", 3))
    centre = np.zeros(3) if origin is None else real_array(origin, "origin", (3,))

    found = select(paths, frequency, block)
    blocks, k = [port.block for port in found.ports], wavenumber(found.frequency)
    count = len(blocks) if places is None else len(places)
    is_copied = len(blocks) == 1 and count > 1
    if count != len(blocks) and not is_copied:
        raise ValueError(f"there are {len(blocks)} patterns but {count} positions")
    if port_names is not None and (isinstance(port_names, str) or len(port_names) != count):
        raise ValueError(f"{option('port_names')} must list {count} names, one for each port")
    own_names = [port.name for port in found.ports]
    names = own_names if is_copied or port_names is None else list(port_names)

    doubts: list[str] = []
    network = _network_file(touchstone, found.index.touchstone, doubts)
    z0, s_matrix = z0 or found.index.reference_impedance, None
    if network is not None:
        s_matrix, z0 = matching_s_matrix(network, names, found.frequency, z0, doubts)
    z0 = z0 or _USUAL_IMPEDANCE
    weights, s_matrix, feeds = _weights(blocks, drive, termination, s_matrix, z0)
    weights = weights * _distance_factors(blocks, distance, k)

    origins = _origins(blocks, places, phase_centre)
    if places is None:
        places = feeds if feeds is not None else _listed_positions(found)
    origins = origins - centre
    radius = radius or _known_radius(found, origins)
    aligned = align(found.ports, origins, k, radius)
    fields = aligned.fields
    if weights.ndim == 1 or is_copied:
        fields *= weights.reshape(-1, 1, 1)
    else:
        fields = (weights @ fields.reshape(2, count, -1)).reshape(fields.shape)

    patterns = ActivePatterns(
        found.frequency,
        aligned.grid.theta,
        aligned.grid.phi,
        fields[0],
        fields[1],
        s_matrix=None if is_copied else s_matrix,
        positions=None if places is None else places - centre,
        radius=radius,
        noise_db=aligned.noise_db,
        port_names=port_names if is_copied else names,
        reference_impedance=z0,
        coupled=found.index.coupled and not is_copied,
    )
    stated = [
        b.radiated_power / b.incident_power if b.radiated_power and b.incident_power else None for b in blocks
    ]
    doubts += power_doubts(patterns, stated * count if is_copied else stated)
    given = {"drive": drive, "termination": termination, "phase_centre": phase_centre, "distance": distance}
    patterns.provenance = {
        "imported": [path.name for path in paths],
        "formats": list(found.formats),
        "touchstone": network.name if network else None,
        "options": {name: value for name, value in (given | {"block": block}).items() if value is not None},
        "origin": centre.tolist(),
        "warnings": doubts,
    }
    for doubt in doubts:
        warnings.warn(
            f"{paths[0]} at {found.frequency / 1e9:.9g} GHz: {doubt}", AccuracyWarning, stacklevel=2
        )
    return patterns


def _choice(value: str | None, name: str, allowed: Sequence[str]) -> str | None:
    if value is not None and str(value).lower() not in allowed:
        raise ValueError(f'{option(name)} must be {" or ".join(allowed)}, not "{value}"')
    return None if value is None else value.lower()


def _network_file(given: PathLike | None, listed: Path | None, doubts: list[str]) -> Path | None:
    if given is not None:
        return Path(given)
    if listed is not None and not listed.is_file():
        doubts.append(f"the index names {listed.name}, which is missing, so the array has no S-matrix")
        return None
    return listed


def _weights(
    blocks: Sequence[Block], drive: str | None, termination: str | None, s_matrix: Complex | None, z0: float
) -> tuple[Complex, Complex | None, Real | None]:
    """The weights, with the S-matrix and the feed points [m] that a NEC-2 listing gives."""
    runs = [block.wire_run for block in blocks if block.wire_run is not None]
    if not runs:
        return stated_weights(blocks, drive, termination, s_matrix, z0), s_matrix, None
    if len(runs) < len(blocks):
        raise ValueError("NEC-2 listings cannot be mixed with other pattern files")
    if drive is not None:
        raise ValueError(
            f"{blocks[0].where}: the listing states its own sources; leave out {option('drive')}"
        )
    weights, own, feeds = wire_weights(runs, blocks[0].where, termination, z0)
    return weights, own if s_matrix is None else s_matrix, feeds


def _distance_factors(blocks: Sequence[Block], distance: float | None, k: float) -> Complex:
    """(N,): what takes each file's field to F = r E exp(jkr)."""
    at_distance = [block.at_distance for block in blocks]
    if distance is None:
        if any(at_distance):
            raise ValueError(
                f"{blocks[at_distance.index(True)].where}: the field is in V/m at a reference distance that "
                f"the file does not give; give {option('distance')}"
            )
        return np.ones(len(blocks), dtype=complex)
    if not any(at_distance):
        raise ValueError(f"{option('distance')} is only for CST text exports in V/m; leave it out")
    return np.where(at_distance, distance * np.exp(1j * k * distance), 1)


def _origins(blocks: Sequence[Block], places: Real | None, phase_centre: str | None) -> Real:
    """(N, 3) [m]: the point that each pattern's phase refers to."""
    stated = np.array([np.zeros(3) if block.origin is None else block.origin for block in blocks])
    if places is not None and len(places) > len(blocks):
        return places
    if phase_centre == "element":
        if places is None:
            raise ValueError(f"patterns that each refer to their element need {option('positions')}")
        if stated.any():
            raise ValueError(f"the files state their phase centres; leave out {option('phase_centre')}")
        return places
    unknown = [block for block in blocks if block.origin is None]
    if unknown and phase_centre is None and (len(blocks) > 1 or (places is not None and places.any())):
        raise ValueError(
            f"{unknown[0].where}: the file does not say which point its phase refers to; give "
            f"{option('phase_centre')}: common if the patterns share one origin, or element if each refers "
            "to its own position. HFSS's element patterns are best imported through their index"
        )
    return stated


def _listed_positions(found: Selection) -> Real | None:
    """An index's port locations or, if they tell the elements apart, its reference points."""
    entries = found.index.entries
    if entries and all(entry.position is not None for entry in entries):
        return np.array([entry.position for entry in entries])
    origins = np.array([entry.origin for entry in entries])
    return origins if (origins != origins[:1]).any() else None


def _known_radius(found: Selection, origins: Real) -> float | None:
    """[m], where the files give the structure's extent about the point that their phase refers to."""
    radii = [port.block.radius or found.index.radius or 0.0 for port in found.ports]
    return max(radii) + float(np.linalg.norm(origins, axis=1).max()) if all(radii) else None
