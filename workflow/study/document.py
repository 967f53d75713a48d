"""From a study file's bytes to its tables, with help on the usual slips in TOML."""

import re
import tomllib
from pathlib import Path
from typing import Any

from nearfocus.formats.internal import read_text

from .limits import MAX_STUDY_BYTES
from .schema_base import KeyProblem, normal_keys

_SLIPS = (
    ("^```", "remove the code fence"),
    ("[\u00a0\u2007\u202f\u3000\u200b]", "this line holds a non-breaking or invisible space; type it again"),
    ("[\u201c\u201d\u201e\u2018\u2019]", 'use straight quotes, "like these"'),
    (r"=\s*[-+]?\d+,\d", "write a decimal point, as in 4.62"),
    (r"=\s*\"[^\"]*\\", "write paths with / or put them in 'single quotes'"),
    (r"[=\[,]\s*[-+]?[\d.]+\s*[^\W\d_eE]", 'put a number with its unit in quotes, as in "27 mm"'),
    (r"=\s*(True|False|TRUE|FALSE|yes|no)\b", "write true or false"),
    (r"=\s*[^\W\d_]+\s*(#.*)?$", "put words in quotes"),
    (r"^[^=\[\]{}#]+$", "start a comment with #"),
)


def read_document(path: Path) -> tuple[str, dict[str, Any]]:
    """The file's text, and its tables with the top-level keys in their normal spelling."""
    if not path.is_file():
        raise KeyProblem("", "there is no such study file; `nearfocus init` writes one to start from")
    text = read_text(path, max_bytes=MAX_STUDY_BYTES, holds_names=True)
    try:
        return text, normal_keys(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise KeyProblem("", _explain(str(error), text)) from None
    except RecursionError:
        raise KeyProblem("", "not valid TOML: its lists or tables are nested too deeply") from None


def _explain(message: str, text: str) -> str:
    place = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", message, re.DOTALL)
    if place is None:
        return f"not valid TOML: {message}"
    line = text.split("\n")[int(place[2]) - 1].strip(" \t")
    if "twice" in message or "overwrite" in message:
        hint = "; give each key once, and head each of several targets with [[target]]"
    else:
        hint = next((f"; {advice}" for slip, advice in _SLIPS if re.search(slip, line)), "")
    return f"line {place[2]}: not valid TOML ({place[1]}) in `{line:.100}`{hint}"
