"""Figures of the array itself: its currents and its S-parameters."""

from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.patches import Circle, Rectangle
from matplotlib.ticker import MaxNLocator

from nearfocus.arrays import Complex, Real
from nearfocus.geometry import PatchArray
from nearfocus.geometry.internal import Antenna
from nearfocus.units import prefix_for
from nearfocus.workflow.design.design import Design
from nearfocus.workflow.design.maps import decibels

from .drawing import BAR, BLUE, GREY, LABELS, ORANGE, Look, Picture, plain, sheet

_LARGEST_SWEEP_BYTES = 20 * 2**20  # a larger Touchstone file takes too long to read for one panel
_MOST_NUMBERED = 40
_BOARD, _METAL = "#f0f2ee", "#e6d3b3"


def _in_plan(design: Design) -> Real | None:
    """The elements' x and y (N, 2) in the study's unit, if no two of them hide each other."""
    positions = design.problem.ports.positions
    if positions is None or len(np.unique(positions[:, :2].round(9), axis=0)) < len(positions):
        return None
    return positions[:, :2] / design.problem.study.scale.metres


def _shown(design: Design, quantity: str) -> tuple[Real, str]:
    """(N,) phases or amplitudes, and their label; of several streams, the first's."""
    currents = np.atleast_2d(design.currents)[0]
    if quantity == "phase":
        return np.where(currents == 0, np.nan, np.angle(currents, deg=True)), "phase [deg]"
    scale, unit = prefix_for(float(np.abs(currents).max()), "A")
    return np.abs(currents) / scale, f"amplitude [{unit}]"


def plot_currents(axes: Axes, design: Design, quantity: str) -> Artist:
    """Each element's "phase" or "amplitude": in its place, or else by port."""
    (values, label), centres = _shown(design, quantity), _in_plan(design)
    axes.set_title(quantity.capitalize())
    if centres is None:
        _by_port(axes, values, label).set_ylim(
            (-190, 190) if quantity == "phase" else (0, 1.1 * values.max())
        )
        return axes.lines[-1]
    if quantity == "phase":
        return _elements(axes, design, centres, values, "twilight_shifted", Normalize(-180, 180))
    return _elements(axes, design, centres, values, "viridis", Normalize(0, values.max()))


def layout_figure(design: Design, look: Look) -> Picture:
    """Each element's phase and amplitude."""
    bar = 0 if _in_plan(design) is None else BAR
    with sheet(
        look, [3.6 - bar / 2] * 2, [3.6 - bar / 2 if bar else 2.2], gap=(LABELS + bar, 0), right=bar
    ) as page:
        for axes, quantity in zip(page.panels, ("phase", "amplitude"), strict=True):
            drawn = plot_currents(axes, design, quantity)
            if isinstance(drawn, ScalarMappable):
                ticks = [-180, -90, 0, 90, 180] if quantity == "phase" else None
                page.colour_bar(drawn, axes, _shown(design, quantity)[1], ticks=ticks)
        whose = " of the first stream" if design.currents.ndim == 2 else ""
        return page.finish("layout", f"Norton source currents{whose}. Elements that are off have no phase.")


def _patch(array: PatchArray) -> Real:
    """Its corners (4, 2) [m] about its centre."""
    return np.asarray(
        np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * (array.patch.width, array.patch.length) / 2
    )


def _draw_antenna(axes: Axes, array: Antenna, unit: float) -> None:
    """Seen from +z, in units of `unit` [m]."""
    if isinstance(array, PatchArray):
        low, high = np.array(array.board_bounds).T / unit
        board = Circle((0, 0), high[0]) if array.board == "round" else Rectangle(tuple(low), *(high - low))
        board.set(facecolor=_BOARD, edgecolor=GREY, linewidth=0.6)
        axes.add_patch(board)
        outlines = [(centre + _patch(array)) / unit for centre in array.positions if array.dual_polarised]
        colours = [_METAL]
    else:
        outlines = [solid.outline() / unit for solid in array.solids]
        colours = [
            "none" if solid.shape == "wire" else _METAL if solid.metal else _BOARD for solid in array.solids
        ]
    axes.add_collection(
        PolyCollection(outlines, facecolors=colours, edgecolor=GREY, linewidth=0.6), autolim=False
    )


def _elements(
    axes: Axes, design: Design, centres: Real, values: Real, colours: str, norm: Normalize
) -> PolyCollection:
    study = design.problem.study
    array, unit = None if study.scene.is_placed else study.array, study.scale.metres
    some = centres[:: 1 + len(centres) // 200]
    apart = np.linalg.norm(some[:, None] - centres, axis=2)
    pitch = min(apart[apart > 0].min(initial=np.inf), (study.wavelength / 2 if array else np.inf) / unit)
    pitch = pitch if np.isfinite(pitch) else study.wavelength / 2 / unit
    turn = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    mark = (0.3 if array else 0.42) * pitch * np.column_stack([np.cos(turn), np.sin(turn)])
    low, high = centres.min(axis=0) - pitch, centres.max(axis=0) + pitch
    if array is not None:
        low, high = (
            np.minimum(low + pitch / 2, np.array(array.bounds[0][:2]) / unit),
            np.maximum(high - pitch / 2, np.array(array.bounds[1][:2]) / unit),
        )
        _draw_antenna(axes, array, unit)
    if isinstance(array, PatchArray) and not array.dual_polarised:
        mark = _patch(array) / unit
    elements = PolyCollection(
        list(centres[:, None] + mark), cmap=colours, norm=norm, edgecolor="#333333", linewidth=0.3
    )
    elements.set_array(np.ma.masked_invalid(values))
    axes.add_collection(elements, autolim=False)
    if len(centres) > _MOST_NUMBERED:
        axes.plot(*centres[np.isnan(values)].T, "x", color="k", markersize=3, markeredgewidth=0.7)
    else:
        shades = elements.to_rgba(np.ma.masked_invalid(values))
        for port, ((x, y), shade) in enumerate(zip(centres, shades, strict=True), 1):
            dark = shade[3] > 0 and shade[:3] @ [0.3, 0.59, 0.11] < 0.5
            axes.text(x, y, str(port), ha="center", va="center_baseline", size=7, color="w" if dark else "k")
    middle, reach = (low + high) / 2, 0.53 * (high - low).max()
    axes.set(xlabel=f"x [{study.scale.name}]", ylabel=f"y [{study.scale.name}]", aspect="equal")
    axes.set(xlim=(middle[0] - reach, middle[0] + reach), ylim=(middle[1] - reach, middle[1] + reach))
    return elements


def _by_port(axes: Axes, values: Real, label: str) -> Axes:
    axes.plot(np.arange(1, len(values) + 1), values, "o", color=BLUE)
    axes.set(xlabel="port", ylabel=label)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    axes.grid()
    return axes


def pattern_figure(design: Design, look: Look) -> Picture | None:
    """Cuts of the realised gain, with the design's currents and for one port alone."""
    if (shown := design.shown_antenna) is None:
        return None
    with sheet(look, [3.6, 3.6], [2.2]) as page:
        drives: dict[str, Complex | str] = {
            "This design": shown.currents,
            f"Port {plain(shown.port, 20)} alone": shown.port,
        }
        for axes, (title, drive) in zip(page.panels, drives.items(), strict=True):
            shown.model.plot_pattern(axes, drive)
            axes.set_title(title)
        frame = (
            "" if shown.panel is None else f" of the panel {shown.panel}, in its own axes and in free space"
        )
        return page.finish("pattern", f"The far field{frame}. A near focus spreads the design's beam.")


def s_parameter_figure(design: Design, look: Look, touchstone: Path | None) -> Picture | None:
    """The S-matrix, each port's reflection under the design's currents, and a sweep if there is one."""
    s_matrix, reflection = design.problem.ports.s_matrix, design.active_reflection
    if s_matrix is None or reflection is None:
        return None
    swept = _read_sweep(touchstone, design.problem.ports.frequency, s_matrix) if touchstone else None
    ports = len(s_matrix)
    with sheet(look, [2.5] * (3 if swept else 2), [2.5], right=BAR) as page:
        panels = page.panels
        active, matrix = panels[-2:]
        edges = (0.5, ports + 0.5, ports + 0.5, 0.5)
        image = matrix.imshow(
            decibels(s_matrix),
            vmin=-50,
            vmax=0,
            extent=edges,
            interpolation="nearest",
            interpolation_stage="rgba",
        )
        matrix.set(title="Coupling", xlabel="driven port", ylabel="receiving port")
        for axis in (matrix.xaxis, matrix.yaxis):
            axis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        page.colour_bar(image, matrix, "|S| [dB]", extend="min")

        _by_port(active, np.maximum(decibels(reflection), -60), "reflection [dB]")
        active.lines[0].set(label="active: all ports driven", markersize=4 if ports < 50 else 2.5)
        alone = np.maximum(decibels(np.diag(s_matrix)), -60)
        active.plot(np.arange(1, ports + 1), alone, "_", color=ORANGE, label="driven alone")
        active.set_title("Reflection at each port")
        active.margins(x=0.08, y=0.3)
        active.legend(loc="lower left")
        if swept:
            _draw_sweep(panels[0], *swept, design.problem.ports.frequency)
        return page.finish(
            "s-parameters",
            "S-parameters. The active reflection is what a port sees with these currents at all ports; "
            "above 0 dB, it takes in more from its neighbours than it is fed.",
        )


def _read_sweep(touchstone: Path, frequency: float, s_matrix: Complex) -> tuple[Real, Complex] | None:
    """Frequencies (F,) [Hz] and S (F, N, N), if the file is sound and is of the array with this S-matrix."""
    try:
        if touchstone.stat().st_size > _LARGEST_SWEEP_BYTES:
            return None
        from skrf.io.touchstone import Touchstone

        frequencies, s = Touchstone(str(touchstone)).get_sparameter_arrays()
        same = np.allclose(s[np.abs(frequencies - frequency).argmin()], s_matrix, atol=1e-4)
    except (OSError, ValueError, IndexError):
        return None
    return (frequencies, s) if same and len(frequencies) > 1 else None


def _draw_sweep(axes: Axes, frequencies: Real, s: Complex, frequency: float) -> None:
    scale, unit = prefix_for(frequency, "Hz")
    levels = decibels(s)
    own = np.eye(s.shape[1], dtype=bool)
    axes.plot(frequencies / scale, levels[:, own], color=ORANGE, linewidth=0.8)[0].set_label("reflections")
    if s.shape[1] > 1:
        axes.plot(frequencies / scale, levels[:, ~own].max(axis=1), color=BLUE, label="strongest coupling")
    axes.axvline(frequency / scale, color=GREY, linestyle=":", linewidth=1)
    axes.set(title="Over frequency", xlabel=f"frequency [{unit}]", ylabel="|S| [dB]", ylim=(-50, 1))
    axes.margins(x=0)
    axes.grid()
    axes.legend(loc="lower left", frameon=True, edgecolor="none")
