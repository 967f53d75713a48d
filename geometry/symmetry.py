"""Mirror planes that an array and its mesh both have."""

import numpy as np

from .array import PatchArray
from .mesh import Mesh

_TOLERANCE = 1e-7  # of a wavelength


def mirror_ports(array: PatchArray, mesh: Mesh, axis: int) -> tuple[int, ...] | None:
    """The port that each port becomes when x (`axis` 0) or y (1) changes sign; None without that symmetry.

    Patches and feeds are compared as meshed. A feed offset along y rules the y mirror out.
    """
    lines = mesh.lines[axis]
    tolerance = _TOLERANCE * array.wavelength
    if np.abs(lines + lines[::-1]).max() > tolerance or abs(sum(array.board_bounds[axis])) > tolerance:
        return None
    patches, feeds = mesh.patches.copy(), mesh.feeds.copy()
    patches[:, axis] = len(lines) - 1 - patches[:, axis, ::-1]
    feeds[:, axis] = len(lines) - 1 - feeds[:, axis]
    port_at = {(*mesh.patches[n].ravel(), *mesh.feeds[n]): n for n in range(array.ports)}
    images = [(*patches[n].ravel(), *feeds[n]) for n in range(array.ports)]
    if not all(image in port_at for image in images):
        return None
    return tuple(port_at[image] for image in images)
