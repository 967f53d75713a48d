"""Which software made a result."""

import platform
from importlib import metadata

from nearfocus import __version__


def software() -> dict[str, str]:
    """Versions of nearfocus and of what computes its numbers."""
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy")}
    return {"nearfocus": __version__, "python": platform.python_version(), **libraries}
