"""Other tools' files, in and out: see docs/importing.md."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .exporting import write_patterns
    from .importing import read_patterns
    from .touchstone import read_touchstone, write_touchstone
    from .vtk import write_vtk

__all__ = ["read_patterns", "read_touchstone", "write_patterns", "write_touchstone", "write_vtk"]

# Loaded on first use, so that reading a study's text does not load SciPy and h5py.
_MODULES = {
    "read_patterns": "importing",
    "read_touchstone": "touchstone",
    "write_patterns": "exporting",
    "write_touchstone": "touchstone",
    "write_vtk": "vtk",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)
