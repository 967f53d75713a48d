"""An array and its mesh as plain data: what keys are made from, and what stored files hold."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from nearfocus.geometry import MeshQuality, Patch, PatchArray, Structure, Substrate
from nearfocus.geometry.internal import Antenna, LumpedPort

# Stored keys hash these fields, so the lists never change. Any other field is written only where it differs
# from its default, which must therefore mean what the class did without it.
_ARRAY = ("frequency", "positions", "patch", "substrate", "board", "margin")
_PATCH = ("width", "length", "feed_offset")
_SUBSTRATE = ("thickness", "permittivity", "loss_tangent")
_STRUCTURE = ("frequency", "drawing", "unit", "lines", "feeds", "impedance")
_MESH = (
    "patch_cells",
    "substrate_cells",
    "air_cells",
    "path_cells",
    "clearance",
    "absorber_cells",
    "ring_down_db",
)


def describe_array(array: Antenna) -> dict[str, Any]:
    if isinstance(array, Structure):
        return _described(dataclasses.replace(array, files=()), _STRUCTURE)
    parts = {"patch": _described(array.patch, _PATCH), "substrate": _described(array.substrate, _SUBSTRATE)}
    return _described(array, _ARRAY) | parts


def describe_mesh(quality: MeshQuality) -> dict[str, Any]:
    return _described(quality, _MESH)


def setup_from(described: Mapping[str, Any]) -> tuple[Antenna, MeshQuality]:
    """What the entries "array" and "mesh" describe."""
    array, quality = described["array"], MeshQuality(**described["mesh"])
    if "drawing" in array:
        feeds = tuple(
            LumpedPort(feed["name"], feed["axis"], tuple(feed["start"]), tuple(feed["stop"]))
            for feed in array["feeds"]
        )
        return Structure(**{**array, "lines": tuple(map(tuple, array["lines"])), "feeds": feeds}), quality
    parts = {"patch": Patch(**array["patch"]), "substrate": Substrate(**array["substrate"])}
    return PatchArray(**{**array, **parts}), quality


def _described(part: Any, always: tuple[str, ...]) -> dict[str, Any]:
    values = dataclasses.asdict(part)
    return {
        field.name: values[field.name]
        for field in dataclasses.fields(part)
        if field.name in always or getattr(part, field.name) != _default(field)
    }


def _default(field: dataclasses.Field[Any]) -> object:
    return field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
