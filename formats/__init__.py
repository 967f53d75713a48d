"""Other tools' files, in and out: see docs/importing.md."""

from typing import TYPE_CHECKING

from nearfocus.lazy import lazy_names

if TYPE_CHECKING:
    from .channel import Channel, read_channel
    from .exporting import write_patterns
    from .importing import read_patterns
    from .touchstone import read_touchstone, write_touchstone
    from .vtk import write_vtk

__all__ = [
    "Channel",
    "read_channel",
    "read_patterns",
    "read_touchstone",
    "write_patterns",
    "write_touchstone",
    "write_vtk",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "Channel": "channel",
        "read_channel": "channel",
        "read_patterns": "importing",
        "read_touchstone": "touchstone",
        "write_patterns": "exporting",
        "write_touchstone": "touchstone",
        "write_vtk": "vtk",
    },
)
