"""Which software made a result."""

import platform
from importlib import metadata


def own_version() -> str:
    """The installed version of nearfocus."""
    try:
        return metadata.version("nearfocus")
    except metadata.PackageNotFoundError:
        return "unknown"


def software() -> dict[str, str]:
    """Versions of nearfocus and of what computes its numbers."""
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy")}
    return {"nearfocus": own_version(), "python": platform.python_version(), **libraries}
