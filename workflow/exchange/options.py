"""The values that `import` and `export` take: quantities, points, tables and places to write."""

import re
from collections.abc import Sequence
from pathlib import Path

from nearfocus import units
from nearfocus.formats.internal import CsvTable

_POINT = re.compile(r"(.*?[\d.])\s*([^\d\s.,;]+)")


def quantity(text: str, flag: str, dimension: units.Dimension) -> float:
    """The value of an option such as --radius "40 mm"."""
    try:
        return dimension.parse(text)
    except ValueError as error:
        raise ValueError(f"{flag}: {error}") from None


def point(text: str, flag: str, wavelength: float | None) -> list[float]:
    """[m], from three numbers and a unit, between blanks or commas."""
    parts = _POINT.fullmatch(text.strip())
    cells = re.split(r"\s*[,;]\s*|\s+", parts[1]) if parts else []
    if parts is None or len(cells) != 3:
        raise ValueError(f'{flag}: expected three numbers and a unit, such as "0 -5 20 mm", found "{text}"')
    return [quantity(f"{cell} {parts[2]}", flag, units.lengths(wavelength)) for cell in cells]


def rows_by_name(table: CsvTable, names: Sequence[str]) -> list[int]:
    """The row of each port, from the table's name column."""
    rows = {_plain(name): row for row, name in enumerate(table.texts("name"))}
    if len(table) != len(names):
        raise ValueError(f"{table.path}: it has {len(table)} rows for {len(names)} ports")
    for name in names:
        if _plain(name) not in rows:
            raise ValueError(f'{table.path}: no row is named "{name}", as one of the ports is')
    found = [rows[_plain(name)] for name in names]
    if len(set(found)) < len(found):
        raise ValueError(f"{table.path}: the ports' names are too alike to tell the rows apart")
    return found


def refuse_to_replace(out: Path, force: bool) -> None:
    """Stop before any work if `out` is a file, or a folder with something in it."""
    if not force and (out.is_file() or (out.is_dir() and any(out.iterdir()))):
        raise ValueError(f"{out} exists; choose another name, or add --force to replace it")


def _plain(name: str) -> str:
    """Without the quote that keeps a name from being a formula in a spreadsheet."""
    return " ".join(name.split()).lstrip("'").casefold()
