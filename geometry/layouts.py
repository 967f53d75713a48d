"""Element positions on square lattices. Ports count along x first, from the lowest y."""

import math

from .array import MAX_ELEMENTS, GeometryError, Position, require_positive

_TOO_MANY = f"the layout has more than {MAX_ELEMENTS} elements"


def disc_layout(radius: float, pitch: float) -> tuple[Position, ...]:
    """Lattice points (x, y) [m] within `radius` [m] of the origin, rim included, `pitch` [m] apart."""
    require_positive("radius", radius)
    require_positive("pitch", pitch)
    reach = radius / pitch * (1 + 1e-9)
    if reach > math.sqrt(MAX_ELEMENTS):
        raise GeometryError("positions", _TOO_MANY)
    steps = range(-int(reach), int(reach) + 1)
    return tuple((i * pitch, j * pitch) for j in steps for i in steps if math.hypot(i, j) <= reach)


def rectangular_layout(columns: int, rows: int, pitch: float) -> tuple[Position, ...]:
    """`columns` along x by `rows` along y, `pitch` [m] apart and centred on the origin, as (x, y) [m]."""
    require_positive("columns", columns)
    require_positive("rows", rows)
    require_positive("pitch", pitch)
    if columns * rows > MAX_ELEMENTS:
        raise GeometryError("positions", _TOO_MANY)
    return tuple(
        ((i - (columns - 1) / 2) * pitch, (j - (rows - 1) / 2) * pitch)
        for j in range(rows)
        for i in range(columns)
    )
