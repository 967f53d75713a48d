"""Triangles from an STL file."""

import re

import numpy as np
from numpy.typing import NDArray

from nearfocus.arrays import Real

_HEADER = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_VERTEX = re.compile(rb"^\s*vertex\s+(\S+)\s+(\S+)\s+(\S+)", re.IGNORECASE | re.MULTILINE)


def read_stl(content: bytes) -> tuple[Real, NDArray[np.intp]]:
    """The distinct vertices (V, 3), and the three of each triangle (T, 3), from binary or text."""
    count = int.from_bytes(content[_HEADER - 4 : _HEADER], "little")
    if len(content) == _HEADER + count * _FACET.itemsize:
        corners = np.frombuffer(content, _FACET, offset=_HEADER)["corners"].reshape(-1, 3)
    else:
        corners = np.array(_VERTEX.findall(content), dtype=np.float32)
    if not len(corners) or len(corners) % 3 or not np.isfinite(corners).all():
        raise ValueError("it is cut short, or is not an STL file")
    vertices, which = np.unique(corners + np.float32(0), axis=0, return_inverse=True)
    triangles = which.reshape(-1, 3)
    triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
    edges = np.sort(np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=2).reshape(-1, 2), axis=1)
    if (np.unique(edges, axis=0, return_counts=True)[1] == 1).any():
        raise ValueError("its surface is not closed, so openEMS would leave it out")
    return vertices.astype(float), triangles
