"""The point that each pattern's phase refers to."""

import math
from collections.abc import Sequence

import numpy as np

from nearfocus.arrays import Real
from nearfocus.constants import wavenumber

from .blocks import option
from .selection import Selection
from .sphere import Gridded

# [wavelengths] by which patterns may fit their own phase centres better than the positions given: where the
# files tell the elements apart, the positions may well be those of the feeds.
_SLACK, _SLACK_IF_PLACED = 0.02, 0.25
_CHOICE = (
    f"give {option('phase_centre')}: common if the patterns share one origin, or element if each refers "
    "to its own position"
)


def stated_centres(found: Selection) -> Real:
    """(N, 3) [m] as the files give them; the origin where they do not."""
    return np.array([np.zeros(3) if port.block.origin is None else port.block.origin for port in found.ports])


def phase_centres(found: Selection, places: Real | None, choice: str | None, doubts: list[str]) -> Real:
    """(N, 3) [m], for the elements' `places` and the user's `choice`. Adds to `doubts`."""
    blocks, stated = [port.block for port in found.ports], stated_centres(found)
    if choice == "element" or (places is not None and len(places) > len(blocks)):
        if places is None:
            raise ValueError(f"patterns that each refer to their element need {option('positions')}")
        if stated.any() and not np.allclose(stated, places, atol=1e-6):
            x, y, z = stated[stated.any(axis=1).argmax()]
            doubts.append(
                f"the positions replace the phase centres that the files state, such as "
                f"({x:g}, {y:g}, {z:g}) m: that point of each pattern is put at its position"
            )
        return places
    if choice is not None:
        return stated
    unknown = [block for block in blocks if block.origin is None]
    if unknown and (len(blocks) > 1 or (places is not None and places.any())):
        raise ValueError(
            f"{unknown[0].where}: the file does not say which point its phase refers to; {_CHOICE}. "
            "HFSS's element patterns are best imported through their index"
        )
    # A header cannot tell an element simulated in its array from one simulated alone. The patterns can.
    fields = [port.field for port in found.ports if isinstance(port.field, Gridded)]
    if places is not None and len(fields) == len(blocks) and blocks[0].wire_run is None:
        k = wavenumber(found.frequency)
        slack = _SLACK_IF_PLACED if (stated != stated[0]).any() else _SLACK
        if _misplacement(fields, k * (places - stated)) > 2 * math.pi * slack:
            raise ValueError(
                f"{blocks[0].where}: as their files place them, the patterns do not radiate from the "
                f"positions given; {_CHOICE}"
            )
    return stated


def _misplacement(fields: Sequence[Gridded], expected: Real) -> float:
    """How much farther the patterns radiate from `expected` (N, 3) than from their phase centres, times k."""
    found = np.array([_radiating_point(field) for field in fields])
    misfits = np.array([found - expected, found])
    # Elements alike may all radiate from a little in front of their positions.
    both = np.array([misfits, misfits - misfits.mean(axis=1, keepdims=True)])
    as_placed, as_alone = np.sqrt(np.mean(np.sum(both**2, axis=-1), axis=-1)).T
    return float((as_placed - as_alone).max())


def _radiating_point(pattern: Gridded) -> Real:
    """k p (3,), such that exp(+jk r_hat . p) best fits the steps in phase between neighbouring samples."""
    theta, phi = np.meshgrid(pattern.grid.theta, pattern.grid.phi, indexing="ij")
    radial = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
    azimuthal = np.array([-np.sin(phi), np.cos(phi), 0 * phi])
    field = pattern.fields[0] * np.cross(azimuthal, radial, axis=0) + pattern.fields[1] * azimuthal
    normal, right = np.zeros((3, 3)), np.zeros(3)
    for here, there in ((np.s_[:, :-1], np.s_[:, 1:]), (np.s_[..., :-1], np.s_[..., 1:])):
        products = np.sum(field[here].conj() * field[there], axis=0).ravel()
        steps = (radial[there] - radial[here]).reshape(3, -1)
        weighted = steps * np.abs(products) * np.sin(theta)[None][here].ravel()
        normal += weighted @ steps.T
        right += weighted @ np.angle(products)
    return np.asarray(np.linalg.lstsq(normal, right)[0], dtype=float)
