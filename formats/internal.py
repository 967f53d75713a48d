"""What the other stages use of `formats` beyond its public names. It may change in any release."""

from .selection import select
from .tables import CsvTable, read_table
from .text import read_text

__all__ = ["CsvTable", "read_table", "read_text", "select"]
