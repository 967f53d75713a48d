"""What the other stages use of `formats` beyond its public names. It may change in any release."""

from .assembly import Options, assemble, assemble_element
from .blocks import listed
from .naming import order_doubts, port_numbers, sorted_as_text
from .selection import Selection, select
from .tables import CsvTable, read_table
from .text import read_text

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
