"""CSV tables as people and spreadsheets save them."""

import csv
import io
import math
import os
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nearfocus.arrays import Real

from .text import read_text

_DELIMITERS = ("\t", ";", ",", "|", " ")
_LINES_ABOVE_HEADER = 100
_BRACKETED_UNIT = re.compile(r"(.*?)[\s_]*[\[(]\s*([^\])]*?)\s*[\])]")
_TRAILING_UNIT = re.compile(r"(.*?)(?:\s+in\s+|\s*/\s*|[\s_]+)([^\s_]+)")
_UNIT = re.compile(r"[cmuμ]?m|in|mil|wavelengths?|wl|lambda|λ|deg|degrees|°|rad|[muμ]?a|v/m|db")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_TOTAL = re.compile(r"((grand|sub) ?)?totals?:?|sum(me)?:?|gesamt:?", re.IGNORECASE)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 and 1.234 read two ways
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")


@dataclass(frozen=True)
class CsvTable:
    """The rows of a file, by the column names that `read_table` was given."""

    path: Path
    cells: Mapping[str, Sequence[str]]
    units: Mapping[str, str]  # of the columns whose heading gives one, as in "x (mm)" or "x_mm"
    lines: Sequence[int]  # where each row starts in the file
    unknown: Sequence[str]  # headings that were not asked for
    decimal_marks: frozenset[str]  # those that some cell uses beyond doubt

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        """The file and line of a row, to start a message with."""
        return f"{self.path}, line {self.lines[row]}"

    def texts(self, column: str) -> list[str]:
        """A column's cells; empty strings if the file has no such column."""
        return list(self.cells.get(column, [""] * len(self)))

    def numbers(self, column: str, default: float | None = None) -> Real:
        """A column of finite numbers. `default` stands for empty cells and for a missing column."""
        values = np.empty(len(self))
        for row, cell in enumerate(self.texts(column)):
            try:
                values[row] = default if not cell and default is not None else self._number(cell)
            except ValueError as error:
                raise ValueError(f"{self.where(row)}, column {column}: {error}") from None
        return values

    def _number(self, cell: str) -> float:
        if not cell:
            raise ValueError("the cell is empty")
        text = _plain_number(cell)
        if _EITHER.fullmatch(text):
            mark = text[-4]
            if self.decimal_marks - {mark} or (mark == "," and not self.decimal_marks):
                raise ValueError(
                    f'"{mark}" in {cell} could mark decimals or thousands; '
                    f"write {text}0 or {text.replace(mark, '')}"
                )
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        text = text.replace(",", ".")
        if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            raise ValueError(f'"{cell:.40}" is not a finite number')
        return float(text)


def read_table(
    path: str | os.PathLike[str],
    *,
    required: Sequence[str],
    optional: Sequence[str] = (),
    aliases: Mapping[str, str] | None = None,
    max_bytes: int = 2**25,
    max_rows: int = 1_000_000,
) -> CsvTable:
    """Read the table under the first line that names every `required` column.

    Headings match whatever their letter case, spaces or unit; `aliases` maps other headings to column names.
    The delimiter is found from that line. Titles above it, empty rows and repeats of it are skipped.
    Any fault raises a ValueError that starts with the path.
    """
    file = Path(path)
    lines = io.StringIO(read_text(file, max_bytes=max_bytes))
    known = {_key(name): name for name in (*required, *optional)}
    known |= {_key(alias): name for alias, name in (aliases or {}).items()}
    header_line, delimiter, headings = _find_header(file, lines, required, known)
    matches = [_match(heading, known) for heading in headings]
    places = {name: place for place, (name, _) in enumerate(matches) if name}
    for place, (name, _) in enumerate(matches):
        if name and places[name] != place:
            raise ValueError(f"{file}, line {header_line}: two columns are headed {name}")

    rows: list[list[str]] = []
    starts = []
    for line, row in _rows(file, lines, delimiter, header_line):
        if row == headings or (row[0].startswith("#") and not any(_is_number(cell) for cell in row[1:])):
            continue
        if len(row) > len(headings):
            hint = "; with decimal commas, separate the cells by semicolons" if delimiter == "," else ""
            raise ValueError(f"{file}, line {line}: {len(row)} cells under {len(headings)} headings{hint}")
        if len(rows) == max_rows:
            raise ValueError(f"{file}, line {line}: past the limit of {max_rows:,} rows")
        rows.append(row + [""] * (len(headings) - len(row)))
        starts.append(line)
    if not rows:
        raise ValueError(f"{file}, line {header_line}: there are no rows under the headings")
    if _is_total(rows):
        raise ValueError(f"{file}, line {starts[-1]}: this row holds the totals of the others; remove it")
    cells = {name: [row[place] for row in rows] for name, place in places.items()}
    marks = {mark for column in cells.values() for mark in _decimal_marks(column)}
    return CsvTable(
        file,
        cells,
        {name: unit for name, unit in matches if name and unit},
        starts,
        [heading for heading, (name, _) in zip(headings, matches, strict=True) if heading and not name],
        frozenset(marks),
    )


def _is_total(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the last row is labelled as a spreadsheet's sum."""
    return len(rows) > 2 and any(_TOTAL.fullmatch(cell) for cell in rows[-1])


def _find_header(
    file: Path, lines: io.StringIO, required: Sequence[str], known: Mapping[str, str]
) -> tuple[int, str, list[str]]:
    closest, fewest = "", list(required)
    for number in range(1, _LINES_ABOVE_HEADER + 1):
        line = lines.readline()[:10_000].lstrip("#%").strip(" \n")
        for delimiter in _DELIMITERS:
            # A unit in brackets belongs to the heading before it.
            joined = re.sub(r" +(?=[\[(])", "", line) if delimiter == " " else line
            headings = _trimmed(next(csv.reader([joined], delimiter=delimiter, skipinitialspace=True), []))
            found = {_match(heading, known)[0] for heading in headings}
            missing = [name for name in required if name not in found]
            is_prose = delimiter == " " and "" in found and not _numbers_follow(lines)
            if not missing and not is_prose:
                return number, delimiter, headings
            if missing and len(missing) < len(fewest):
                closest, fewest = f"; line {number} lacks {', '.join(missing)}", missing
    raise ValueError(f"{file}: no line of headings names the columns {', '.join(required)}{closest}")


def _numbers_follow(lines: io.StringIO) -> bool:
    """Whether the next line has numbers between spaces, as a row has and the line after a title has not."""
    position = lines.tell()
    following = next((line for line in lines if line.strip()), "")
    lines.seek(position)
    return any(_is_number(cell) for cell in following.split())


def _rows(file: Path, lines: io.StringIO, delimiter: str, above: int) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = above + 1
    try:
        for row in reader:
            if cells := _trimmed(row):
                yield start, cells
            start = above + reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{file}, line {start}: {error}; is a quote left open?") from None


def _trimmed(row: Sequence[str]) -> list[str]:
    cells = [unicodedata.normalize("NFC", cell).strip().strip("\u200b\ufeff") for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _key(heading: str) -> str:
    return re.sub(r"[\s_\-]+", "", unicodedata.normalize("NFKC", heading).casefold())


def _match(heading: str, known: Mapping[str, str]) -> tuple[str, str]:
    """The column that a heading names and its unit; either may be empty."""
    heading = unicodedata.normalize("NFKC", heading)[:200]
    if _key(heading) in known:
        return known[_key(heading)], ""
    parts = _BRACKETED_UNIT.fullmatch(heading)
    if not parts and (parts := _TRAILING_UNIT.fullmatch(heading)) and not _UNIT.fullmatch(parts[2].lower()):
        parts = None
    if parts and _key(parts[1]) in known:
        return known[_key(parts[1])], parts[2]
    return "", ""


def _plain_number(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").removeprefix("'")


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_plain_number(cell).replace(",", ".")))


def _decimal_marks(column: Sequence[str]) -> Iterator[str]:
    for cell in column:
        text = _plain_number(cell)
        if grouped := _GROUPED.fullmatch(text):
            yield from grouped[2] or ""
        elif _is_number(text):
            yield from (mark for mark in ".," if mark in text)
