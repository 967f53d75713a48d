"""The unit of length that a study is written in, which its figures use too."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from nearfocus import units

_PLACING_TABLES = ("target", "keep_out", "receiver", "panel", "room", "wall")
_UNIT = re.compile(r"[-+\d\s.,eE]*\d[\s.]*([^\W\d]+)\s*")


class Scale(NamedTuple):
    """A unit of length."""

    name: str
    metres: float

    def written(self, length: float) -> str:
        """`length` [m] in this unit."""
        return f"{float(f'{length / self.metres:.3g}') + 0.0:g} {self.name}"


def scale_of(document: Mapping[str, Any], wavelength: float) -> Scale:
    """The unit in which most of the study's places are given; wavelengths if none is."""
    lengths, sizes = units.lengths(wavelength), Counter[float]()
    for text in _texts([document.get(key) for key in _PLACING_TABLES]):
        if unit := _UNIT.fullmatch(text[:100]):
            with suppress(ValueError):
                sizes[lengths.scale(unit[1])] += 1
    size = sizes.most_common(1)[0][0] if sizes else wavelength
    name = next(name for name, metres in lengths.units.items() if metres == size)
    return Scale("λ" if size == wavelength else name, size)


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
