"""One look for every figure, and field maps that the report can read values from."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from nearfocus.arrays import Mask, Real
from nearfocus.workflow.design.maps import FLOOR_DB, FieldMap

BLUE, ORANGE, GREEN, PURPLE = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
GREY, CYAN = "#6b7280", "#19bfff"
SPAN_DB = 30.0
_DOTS_PER_INCH = 200
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "figure.constrained_layout.w_pad": 0.08,
    "figure.constrained_layout.h_pad": 0.05,
    "grid.color": "#e3e5e8",
    "grid.linewidth": 0.6,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
}


def plain(text: str, longest: int = 40) -> str:
    """A user's text, shortened, that matplotlib will not read as mathematics."""
    text = "".join(filter(str.isprintable, " ".join(text.split())))
    return (text if len(text) <= longest else text[: longest - 1] + "…").replace("$", r"\$")


@dataclass(frozen=True, eq=False)
class Picture:
    """A finished figure. Each map comes with its left, top, width and height, as fractions of the figure."""

    name: str
    caption: str
    png: bytes
    maps: Sequence[tuple[FieldMap, tuple[float, float, float, float]]]


class Sheet:
    """A figure being drawn."""

    def __init__(self, width: float, height: float, note: str) -> None:
        self.figure = Figure((width, height), dpi=_DOTS_PER_INCH, layout="compressed")
        FigureCanvasAgg(self.figure)
        if note:
            self.figure.suptitle(note, fontsize=9, color=ORANGE)
        self._note = note
        self._maps: list[tuple[FieldMap, Axes]] = []

    def panels(self, rows: int, columns: int, **options: Any) -> list[Axes]:
        """A grid of panels, row by row."""
        return list(self.figure.subplots(rows, columns, squeeze=False, **options).flat)

    def draw_map(self, axes: Axes, field: FieldMap, top: float, span: float = SPAN_DB) -> AxesImage:
        """Draw `field`, with colours from `top` - `span` to `top` [dB]."""
        self._maps.append((field, axes))
        image = axes.imshow(
            field.values,
            cmap=colormaps["inferno"].with_extremes(bad="#d9dce1"),
            vmin=top - span,
            vmax=top,
            origin="lower",
            extent=field.extent,
            interpolation="nearest",
        )
        axes.set(title=field.title, xlabel=f"{field.axes[0]} [λ]", ylabel=f"{field.axes[1]} [λ]")
        axes.set_autoscale_on(False)
        return image

    def colour_bar(
        self, image: ScalarMappable, beside: Sequence[Axes], label: str, **options: Any
    ) -> Colorbar:
        return self.figure.colorbar(image, ax=list(beside), label=label, pad=0.03, **options)

    def finish(self, name: str, caption: str) -> Picture:
        """Render to PNG."""
        buffer = io.BytesIO()
        if layout := self.figure.get_layout_engine():
            layout.execute(self.figure)  # saving makes a second pass, without which wide maps lose a label
        self.figure.savefig(buffer, format="png", metadata={"Software": "nearfocus", "Comment": self._note})
        places = [(field, axes.get_position()) for field, axes in self._maps]
        maps = [(field, (box.x0, 1 - box.y1, box.width, box.height)) for field, box in places]
        return Picture(name, caption, buffer.getvalue(), maps)


@contextmanager
def sheet(width: float, height: float, note: str = "") -> Iterator[Sheet]:
    """A figure of this size [in], whatever the user's matplotlib settings, with a warning `note` on top."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield Sheet(width, height + 0.25 * bool(note), note)


def ceiling_db(*levels: Real) -> float:
    """The top of a colour scale that holds all `levels` [dB]."""
    return float(np.ceil(max(np.nanmax(values, initial=FLOOR_DB) for values in levels) - 0.05))


def span_db(top: float, weakest: float, least: float = SPAN_DB) -> float:
    """The length [dB] of a colour scale from `top`: `least` or more, to reach well under `weakest`."""
    return float(np.clip(top - weakest + 20, least, 120))


def outline(axes: Axes, across: Real, up: Real, inside: Mask) -> None:
    """Trace the edges of the cells where `inside` (V, H) holds."""
    dx, dy = across[1] - across[0], up[1] - up[0]
    x, y = across[0] + dx * (np.arange(len(across) + 1) - 0.5), up[0] + dy * (np.arange(len(up) + 1) - 0.5)
    framed = np.pad(inside, 1)
    upright = np.argwhere(framed[1:-1, 1:] != framed[1:-1, :-1])
    level = np.argwhere(framed[1:, 1:-1] != framed[:-1, 1:-1])
    edges = [[(x[c], y[r]), (x[c], y[r + 1])] for r, c in upright]
    edges += [[(x[c], y[r]), (x[c + 1], y[r])] for r, c in level]
    axes.add_collection(
        LineCollection(edges, colors=CYAN, linewidths=0.9, capstyle="projecting"), autolim=False
    )
