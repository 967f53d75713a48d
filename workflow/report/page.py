"""The parts of a self-contained HTML page. Each takes plain text and escapes it."""

import base64
import hashlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib import resources

from nearfocus import __version__
from nearfocus.workflow.design.maps import FieldMap

from .drawing import DOTS_PER_INCH, Picture

_SCREEN_SCALE = 100 / DOTS_PER_INCH  # CSS pixels per pixel of a figure


def paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def banner(kind: str, heading: str, text: str) -> str:
    return f'<p class="banner {kind}"><strong>{escape(heading)}</strong> {escape(text)}</p>'


def tiles(figures: Mapping[str, str]) -> str:
    items = (f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>" for name, value in figures.items())
    return f'<dl class="tiles">{"".join(items)}</dl>'


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table whose first column names the rows. With no `header`, it is a list of facts."""
    head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
    body = "\n".join(
        f"<tr><th>{escape(name)}</th>{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>"
        for name, *cells in rows
    )
    head = f"<thead><tr>{head}</tr></thead>" if header else ""
    return f'<div class="table"><table>{head}<tbody>{body}</tbody></table></div>'


def folded(heading: str, text: str) -> str:
    return f"<details><summary>{escape(heading)}</summary><pre>{escape(text)}</pre></details>"


def figure(picture: Picture) -> str:
    """The picture, with an area over each field map that shows its values."""
    png = picture.files["png"]
    width, height = (round(int.from_bytes(png[at : at + 4]) * _SCREEN_SCALE) for at in (16, 20))
    areas = "".join(
        f'<div class="map" style="left:{left:.3%};top:{top:.3%};width:{wide:.3%};height:{high:.3%}" '
        f'data-map="{escape(_map_data(field))}"></div>'
        for field, (left, top, wide, high) in picture.maps
    )
    source = "data:image/png;base64," + base64.b64encode(png).decode()
    caption = escape(picture.caption)
    return (
        f'<figure id="figure-{picture.name}"><div class="picture">'
        f'<img width="{width}" height="{height}" alt="{caption}" src="{source}">{areas}</div>'
        f"<figcaption>{caption}</figcaption></figure>"
    )


def _map_data(field: FieldMap) -> str:
    data = {
        "axes": field.axes,
        "across": [float(f"{at:.5g}") for at in field.across.round(9)],
        "up": [float(f"{at:.5g}") for at in field.up.round(9)],
        "unit": field.scale.name,
        "values": [None if math.isnan(value) else value for value in field.values.round(1).ravel().tolist()],
    }
    return json.dumps(data, separators=(",", ":"))


def document(
    title: str, subtitle: str, opening: Sequence[str], sections: Mapping[str, Sequence[str]]
) -> bytes:
    """A whole page from parts made here. Sections with no parts are left out."""
    data = resources.files(__package__) / "data"
    style, script = ((data / name).read_text("utf-8") for name in ("report.css", "report.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    anchors = {heading: heading.lower().replace(" ", "-") for heading, parts in sections.items() if parts}
    links = "".join(f'<a href="#{anchor}">{escape(heading)}</a>' for heading, anchor in anchors.items())
    lines = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta name="generator" content="nearfocus {__version__}">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(title)}</title><style>{style}</style></head><body>",
        f"<header><h1>{escape(title)}</h1><p>{escape(subtitle)}</p></header>",
        *opening,
        f"<nav>{links}</nav>",
    ]
    for heading, anchor in anchors.items():
        lines += [f'<section id="{anchor}"><h2>{escape(heading)}</h2>', *sections[heading], "</section>"]
    lines.append(f'<div id="readout" hidden></div><script>{script}</script></body></html>\n')
    return "\n".join(lines).encode("utf-8", "replace")
