"""Patch arrays and their meshes as plain frozen data, in SI units."""

from .array import MAX_ELEMENTS, GeometryError, Patch, PatchArray, Substrate
from .layouts import disc_layout, rectangular_layout
from .quality import MESH_PRESETS, MeshQuality

__all__ = [
    "MAX_ELEMENTS",
    "MESH_PRESETS",
    "GeometryError",
    "MeshQuality",
    "Patch",
    "PatchArray",
    "Substrate",
    "disc_layout",
    "rectangular_layout",
]
