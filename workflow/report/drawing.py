"""One look for every figure, and field maps that the report can read values from.

Panels and labels have fixed places, as matplotlib's own layout takes three times as long as the drawing.
"""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.transforms import ScaledTranslation
from PIL import Image, PngImagePlugin

from nearfocus.arrays import Mask, Real
from nearfocus.workflow.design.maps import FLOOR_DB, FieldMap

BLUE, ORANGE, GREEN, PURPLE = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
GREY, CYAN = "#6b7280", "#19bfff"
SPAN_DB = 30.0
DOTS_PER_INCH = 140
BAR = 0.85  # [in] that a colour bar takes beside its panel
LABELS = 0.8  # [in] between panels that each have their own labels
LABEL_BOX = {"facecolor": "w", "alpha": 0.75, "edgecolor": "none", "pad": 1}  # behind a name on a map
_LEFT, _BOTTOM, _TOP, _RIGHT, _NOTE = 0.72, 0.5, 0.3, 0.15, 0.25  # [in]
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e3e5e8",
    "grid.linewidth": 0.6,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "svg.hashsalt": "nearfocus",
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
    files: dict[str, bytes]  # by format; "png" is always there
    maps: Sequence[tuple[FieldMap, tuple[float, float, float, float]]]


@dataclass(frozen=True)
class Look:
    """What all figures of a run share: a warning `note` on top, and the `formats` wanted besides PNG."""

    note: str = ""
    formats: tuple[str, ...] = ()


class Sheet:
    """A figure being drawn. `panels` go row by row."""

    def __init__(
        self,
        look: Look,
        widths: Sequence[float],
        heights: Sequence[float],
        gap: Sequence[float],
        right: float,
    ) -> None:
        lefts = _LEFT + np.cumsum([0, *(width + gap[0] for width in widths)])
        bottoms = _BOTTOM + np.cumsum([0, *(height + gap[1] for height in reversed(heights))])
        size = lefts[-1] - gap[0] + right + _RIGHT, bottoms[-1] - gap[1] + _TOP + _NOTE * bool(look.note)
        self.figure = Figure(size, dpi=DOTS_PER_INCH)
        self._canvas, self._look = FigureCanvasAgg(self.figure), look
        self._maps: list[tuple[FieldMap, Axes]] = []
        self.panels = [
            self._add_axes(left, bottom, width, height)
            for bottom, height in zip(bottoms[-2::-1], heights, strict=True)
            for left, width in zip(lefts, widths, strict=False)
        ]
        for axes in self.panels:
            axes.xaxis.set_label_coords(0.5, 0, self._moved(axes, 0, -0.28))
            axes.yaxis.set_label_coords(0, 0.5, self._moved(axes, -0.48, 0))
            axes.locator_params(nbins=min(5, round(2.2 * min(widths))))
        if look.note:
            self.figure.text(0.5, 1 - 0.08 / size[1], look.note, ha="center", va="top", color=ORANGE)

    def _add_axes(self, left: float, bottom: float, width: float, height: float) -> Axes:
        wide, high = self.figure.get_size_inches()
        return self.figure.add_axes((left / wide, bottom / high, width / wide, height / high))

    def _moved(self, axes: Axes, right: float, up: float) -> Any:
        return axes.transAxes + ScaledTranslation(right, up, self.figure.dpi_scale_trans)

    def draw_map(self, axes: Axes, field: FieldMap, top: float, span: float = SPAN_DB) -> AxesImage:
        """As `draw_map`, for a map whose values the report shows."""
        self._maps.append((field, axes))
        return draw_map(axes, field, top, span)

    def colour_bar(self, image: ScalarMappable, beside: Axes, label: str, **options: Any) -> None:
        """To the right of a panel, in a space of BAR."""
        box = beside.get_position().transformed(self.figure.transFigure - self.figure.dpi_scale_trans)
        bar = self._add_axes(box.x1 + 0.1, box.y0, 0.13, box.height)
        self.figure.colorbar(image, bar, label=label, **options)
        bar.yaxis.set_label_coords(1, 0.5, self._moved(bar, 0.45, 0))

    def finish(self, name: str, caption: str) -> Picture:
        """Render it."""
        self._canvas.draw()  # type: ignore[no-untyped-call]
        pixels = Image.fromarray(np.asarray(self._canvas.buffer_rgba()))  # type: ignore[no-untyped-call]
        marks = PngImagePlugin.PngInfo()
        marks.add_text("Software", "nearfocus")
        marks.add_text("Comment", self._look.note)
        files = {kind: io.BytesIO() for kind in ("png", *self._look.formats)}
        pixels.convert("RGB").save(files["png"], "png", pnginfo=marks, compress_level=1)
        for kind in self._look.formats:
            undated = {"Date" if kind == "svg" else "CreationDate": None}
            self.figure.savefig(files[kind], format=kind, metadata={"Creator": "nearfocus", **undated})
        places = [(field, axes.get_position()) for field, axes in self._maps]
        maps = [(field, (box.x0, 1 - box.y1, box.width, box.height)) for field, box in places]
        return Picture(name, caption, {kind: file.getvalue() for kind, file in files.items()}, maps)


@contextmanager
def sheet(
    look: Look,
    widths: Sequence[float],
    heights: Sequence[float],
    *,
    gap: tuple[float, float] = (LABELS, LABELS),
    right: float = 0.0,
) -> Iterator[Sheet]:
    """Columns and rows of panels of these sizes [in], whatever the user's matplotlib settings.

    `gap` lies between columns and between rows, and `right` is left free after the last column.
    """
    with matplotlib.rc_context(), warnings.catch_warnings():
        dict.update(matplotlib.rcParams, _defaults())
        matplotlib.rcParams.update(_STYLE)  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield Sheet(look, widths, heights, gap, right)


def _defaults() -> dict[Any, Any]:
    return {key: value for key, value in dict.items(matplotlib.rcParamsDefault) if key != "backend"}


def inner(axes: Axes, *, x: bool = False, y: bool = True) -> None:
    """Leave out the labels that a panel shares with the one under it (`x`) or to its left (`y`)."""
    for axis, shared in ((axes.xaxis, x), (axes.yaxis, y)):
        if shared:
            axis.set_ticks([])
            axis.set_label_text("")


def draw_map(axes: Axes, field: FieldMap, top: float, span: float = SPAN_DB) -> AxesImage:
    """Draw `field`, with colours from `top` - `span` to `top` [dB]."""
    image = axes.imshow(
        field.values,
        cmap=matplotlib.colormaps["inferno"].with_extremes(bad="#d9dce1"),
        vmin=top - span,
        vmax=top,
        origin="lower",
        extent=field.extent,
        interpolation="nearest",
        interpolation_stage="rgba",
    )
    across, up = (f"{name} [{field.scale.name}]" for name in field.axes)
    axes.set(title=field.title, xlabel=across, ylabel=up)
    axes.set_autoscale_on(False)
    return image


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
    framed, end = np.pad(inside, 1), (np.nan, np.nan)
    upright = np.argwhere(framed[1:-1, 1:] != framed[1:-1, :-1])
    level = np.argwhere(framed[1:, 1:-1] != framed[:-1, 1:-1])
    edges = [[(x[c], y[r]), (x[c], y[r + 1]), end] for r, c in upright]
    edges += [[(x[c], y[r]), (x[c + 1], y[r]), end] for r, c in level]
    lines = LineCollection([np.reshape(edges, (-1, 2))], colors=CYAN, linewidths=0.9, capstyle="projecting")
    axes.add_collection(lines, autolim=False)
