"""What the other stages use of `formats` beyond its public names. It may change in any release."""

from typing import TYPE_CHECKING

from nearfocus.lazy import lazy_names

from .tables import CsvTable, read_table
from .text import read_text

if TYPE_CHECKING:
    from .assembly import Options, assemble, assemble_element
    from .blocks import listed
    from .naming import order_doubts, port_numbers, sorted_as_text
    from .selection import Selection, select

__all__ = [
    "CsvTable",
    "Options",
    "Selection",
    "assemble",
    "assemble_element",
    "listed",
    "order_doubts",
    "port_numbers",
    "read_table",
    "read_text",
    "select",
    "sorted_as_text",
]

# A study needs only tables and text, and none of the readers of patterns.
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        **dict.fromkeys(("Options", "assemble", "assemble_element"), "assembly"),
        "listed": "blocks",
        **dict.fromkeys(("order_doubts", "port_numbers", "sorted_as_text"), "naming"),
        **dict.fromkeys(("Selection", "select"), "selection"),
    },
)
