"""Flat walls, and the six of a box."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import positive, real_array

from .materials import Material, known_name
from .poses import listed, unit_vector

# The axis that each is normal to, and whether it lies at the far end.
BOX_SURFACES = {
    "floor": (2, 0),
    "ceiling": (2, 1),
    "x_min": (0, 0),
    "x_max": (0, 1),
    "y_min": (1, 0),
    "y_max": (1, 1),
}

_Value = TypeVar("_Value")


class Wall:
    """A whole plane, with nothing known behind it. A room is what lies in front of all its walls.

    Args:
        point: (3,) [m] on the face that is towards the room.
        normal: (3,), pointing into the room.
        material: a `Material`, or the name of a building material.
        thickness: [m] of a slab with air behind it. Without one, the wall is a half-space.
        name: for messages and figures.
    """

    def __init__(
        self,
        point: ArrayLike,
        normal: ArrayLike,
        material: Material | str,
        thickness: float | None = None,
        name: str = "",
    ) -> None:
        self.point = real_array(np.array(point), "point", (3,))
        self.normal = unit_vector(normal, "normal")
        if not isinstance(material, Material | str):
            raise ValueError(f'material must be a Material or a name such as "concrete", not {material!r}')
        self.material = known_name(material) if isinstance(material, str) else material
        self.thickness = None if thickness is None else positive(thickness, "thickness")
        self.name = str(name)

    def __repr__(self) -> str:
        slab = "" if self.thickness is None else f"{self.thickness:g} m of "
        place = f"through {listed(self.point)} m, normal {listed(self.normal)}"
        return f"<Wall{self.name and ' '}{self.name}: {slab}{self.material}, {place}>"


def box_room(
    size: ArrayLike,
    material: Material | str | Mapping[str, Material | str | None] = "concrete",
    thickness: float | Mapping[str, float | None] | None = None,
) -> list[Wall]:
    """The walls of a box from the origin to `size` (3,) [m], with z up.

    `material` and `thickness` [m] hold for all six, or are dictionaries by surface: "floor", "ceiling",
    "x_min", "x_max", "y_min", "y_max", and "walls" for those of the last four that are not named.
    A surface whose material is None is left open. One with no thickness is a half-space.
    """
    lengths = real_array(size, "size", (3,))
    if lengths.min() <= 0:
        raise ValueError(f"size must be three positive lengths, not {listed(lengths)}")
    materials: dict[str, Material | str | None] = _by_surface(material, "material")
    thicknesses: dict[str, float | None] = _by_surface(thickness, "thickness")
    if missing := [name for name in BOX_SURFACES if name not in materials]:
        raise ValueError(f"material says nothing of {', '.join(missing)}; give None to leave a surface open")
    return [
        Wall(far * lengths, (1 - 2 * far) * np.eye(3)[axis], made_of, thicknesses.get(name), name)
        for name, (axis, far) in BOX_SURFACES.items()
        if (made_of := materials[name]) is not None
    ]


def _by_surface(given: _Value | Mapping[str, _Value], what: str) -> dict[str, _Value]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(BOX_SURFACES, given)
    for name in given:
        if name not in (*BOX_SURFACES, "walls"):
            raise ValueError(f"{what} names {name!r}, but a box has {', '.join(BOX_SURFACES)} and walls")
    sides = {
        name: given["walls"] for name, (axis, _) in BOX_SURFACES.items() if axis < 2 and "walls" in given
    }
    return sides | dict(given)
