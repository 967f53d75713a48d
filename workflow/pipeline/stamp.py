"""A note of what a folder's results were made from, so that a command that has nothing to do ends at once.

It loads no numerical library. A missing, damaged or outdated stamp only means that the work is done.
"""

import hashlib
import json
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

import nearfocus

FILE = "stamp.json"
_FORMAT, _VERSION = "nearfocus-stamp", 1
_LARGEST_HASHED = 2**26  # [bytes]; a larger file is known by its size and time


def _fingerprint(path: Path) -> str | None:
    try:
        status = path.stat()
        if status.st_size > _LARGEST_HASHED:
            return f"{status.st_size} {status.st_mtime_ns}"
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return None


def _setting(study: Path, request: object) -> str:
    """Changes with the request, with every edit or upgrade of nearfocus, and with the libraries beside it."""
    root = Path(nearfocus.__file__).parent
    files = sorted(
        file
        for pattern in ("*.py", "*/*.py", "*/*/*.py", "*/*/data/*", "*/data/*")
        for file in root.glob(pattern)
    )
    files += [Path(place) for place in sys.path if place.endswith("-packages") and Path(place).is_dir()]
    software = [nearfocus.__version__, sys.version, *(file.stat().st_mtime_ns for file in files)]
    return hashlib.sha256(ascii([study.absolute(), request, software]).encode()).hexdigest()


def fingerprints(files: Iterable[Path], folder: Path) -> dict[str, str | None]:
    """Of each file, by its path from `folder`."""
    return {
        os.path.relpath(file.parent.resolve() / file.name, folder.resolve()): _fingerprint(file)
        for file in files
    }


def stamp(study: Path, request: object, read: Mapping[str, object], written: Mapping[str, object]) -> bytes:
    """For the results of `request` on `study`, which hold while the files read and written do."""
    record = {"format": _FORMAT, "version": _VERSION, "setting": _setting(study, request)}
    return json.dumps(record | {"read": read, "written": written}, indent=1).encode()


def is_current(study: Path, request: object, out: Path) -> bool:
    """Whether `out` holds the results of `request` on this very study."""
    try:
        stored = json.loads((out / FILE).read_bytes())
        return (stored["version"], stored["setting"]) == (_VERSION, _setting(study, request)) and all(
            _fingerprint(folder / name) == was
            for folder, key in ((study.parent, "read"), (out, "written"))
            for name, was in stored[key].items()
        )
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return False
