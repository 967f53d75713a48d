"""Checks of a set of patterns against the conservation of power."""

from collections.abc import Iterator, Sequence

import numpy as np

from nearfocus.arrays import Complex, Mask, Real
from nearfocus.constants import FREE_SPACE_IMPEDANCE
from nearfocus.transform import ActivePatterns
from nearfocus.transform.internal import SphereGrid

from .blocks import listed

_SLACK = 0.1  # sound exports integrate to within about 6 % of their solver's own figure
_LEAST_EFFICIENCY = 0.05
_LEAST_SHARE = 0.2  # of the median port's efficiency


def power_doubts(patterns: ActivePatterns, stated: Sequence[float | None]) -> Iterator[str]:
    """What does not add up. `stated` is each port's radiated over incident power, as its file has it."""
    radiated, s_matrix = patterns.radiated_power() / _incident(patterns), patterns.s_matrix
    accepted = np.ones(patterns.ports) if s_matrix is None else 1 - np.sum(np.abs(s_matrix) ** 2, axis=0)
    budget = "the incident power" if s_matrix is None else "the power that the S-matrix lets in"

    def ports(wrong: Mask, share: Real) -> str:
        return listed([f"{patterns.port_names[n]} ({share[n]:.3g} times)" for n in np.flatnonzero(wrong)])

    claimed = np.array([value or np.nan for value in stated])
    if (wrong := np.abs(radiated / claimed - 1) > _SLACK).any():
        yield (
            f"the patterns do not carry the radiated power that their files state: "
            f"{ports(wrong, radiated / claimed)}. They may not be the patterns of single ports"
        )
    efficiency = radiated / np.maximum(accepted, 1e-9)
    if (wrong := radiated > (1 + _SLACK) * accepted + 1e-3).any():
        yield f"the patterns radiate more than {budget}: {ports(wrong, efficiency)}. Check the drive"
    elif patterns.coupled and (excess := _worst_excess(patterns)) > 2 * _SLACK:
        yield (
            f"driven together, the ports can radiate more than {budget}, by {excess:.0%} of the incident "
            "power. Check the phase centres, the termination and the order of the ports"
        )
    if (wrong := (efficiency < _LEAST_EFFICIENCY) & (accepted > 1e-3)).any():
        yield f"the patterns radiate very little of {budget}: {ports(wrong, efficiency)}. Check the drive"
    elif (wrong := (share := efficiency / max(np.median(efficiency), 1e-9)) < _LEAST_SHARE).any():
        yield f"some ports radiate far less than the median port: {ports(wrong, share)}. Were they driven?"


def _incident(patterns: ActivePatterns) -> float:
    """[W] that 1 A sends in. An image in the ground has a source of its own."""
    return patterns.reference_impedance / 8 * (2 if patterns.ground is not None else 1)


def _worst_excess(patterns: ActivePatterns) -> float:
    """The most by which radiated and reflected power exceed the incident, as a share of it."""
    weights = SphereGrid.recognise(patterns.theta, patterns.phi).solid_angles()
    gram: Complex = np.zeros((patterns.ports, patterns.ports), dtype=complex)
    for field in (patterns.e_theta, patterns.e_phi):
        for ring, weight in enumerate(weights):
            gram += (weight * field[:, ring].conj()) @ field[:, ring].T
    gram /= 2 * FREE_SPACE_IMPEDANCE * _incident(patterns)
    if patterns.s_matrix is not None:
        gram += patterns.s_matrix.conj().T @ patterns.s_matrix
    return float(np.linalg.eigvalsh(gram)[-1]) - 1
