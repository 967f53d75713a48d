"""Names that a package imports on first use, so that its start stays quick."""

import importlib
import sys
from collections.abc import Callable, Mapping


def lazy_names(
    module: str, homes: Mapping[str, str]
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """`__getattr__` and `__dir__` for `module`. `homes` gives each name's module within its package."""

    def find(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{homes[name]}", sys.modules[module].__package__), name)

    return find, lambda: sorted({*vars(sys.modules[module]), *homes})
