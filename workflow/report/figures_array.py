"""Figures of the array itself: its currents and its S-parameters."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import Normalize
from matplotlib.patches import Circle, Rectangle
from matplotlib.ticker import MaxNLocator
from scipy.spatial import KDTree

from nearfocus.arrays import Complex, Real
from nearfocus.units import prefix_for
from nearfocus.workflow.design.design import Design
from nearfocus.workflow.design.maps import decibels

from .drawing import BLUE, GREY, ORANGE, Picture, sheet

_LARGEST_SWEEP_BYTES = 20 * 2**20  # a larger Touchstone file takes too long to read for one panel
_MOST_NUMBERED = 40


def layout_figure(design: Design) -> Picture:
    """Each element's phase and amplitude, in its place."""
    problem, currents = design.problem, design.currents
    scale, unit = prefix_for(float(np.abs(currents).max()), "A")
    phases = np.where(currents == 0, np.nan, np.angle(currents, deg=True))
    amplitudes = np.abs(currents) / scale
    positions = problem.study.positions
    in_place = positions is not None and len(np.unique(positions[:, :2], axis=0)) == len(positions)
    with sheet(9, 3.9 if in_place else 3, problem.note) as page:
        left, right = page.panels(1, 2)
        if in_place:
            ticks = [-180, -90, 0, 90, 180]
            phase = _elements(left, design, phases, "twilight_shifted", Normalize(-180, 180))
            page.colour_bar(phase, [left], "phase [deg]", ticks=ticks)
            size = _elements(right, design, amplitudes, "viridis", Normalize(0, amplitudes.max()))
            page.colour_bar(size, [right], f"amplitude [{unit}]")
        else:
            _by_port(left, phases, "phase [deg]").set_ylim(-190, 190)
            _by_port(right, amplitudes, f"amplitude [{unit}]").set_ylim(0, 1.1 * amplitudes.max())
        left.set_title("Phase")
        right.set_title("Amplitude")
        return page.finish("layout", "Norton source currents. Elements that are off have no phase.")


def _elements(axes: Axes, design: Design, values: Real, colours: str, norm: Normalize) -> PatchCollection:
    array, wavelength = design.problem.study.array, design.problem.study.wavelength
    assert design.problem.study.positions is not None
    centres = design.problem.study.positions[:, :2] / wavelength
    if array is None:
        pitch = KDTree(centres).query(centres, k=2)[0][:, 1].min() if len(centres) > 1 else 0.5
        marks: list[Circle | Rectangle] = [Circle((x, y), 0.42 * pitch) for x, y in centres]
        low, high = centres.min(axis=0) - pitch, centres.max(axis=0) + pitch
    else:
        width, length = array.patch.width / wavelength, array.patch.length / wavelength
        marks = [Rectangle((x - width / 2, y - length / 2), width, length) for x, y in centres]
        low, high = np.array(array.board_bounds).T / wavelength
        board = Circle((0, 0), high[0]) if array.board == "round" else Rectangle(tuple(low), *(high - low))
        board.set(facecolor="#f0f2ee", edgecolor=GREY, linewidth=0.6)
        axes.add_patch(board)
    elements = PatchCollection(marks, cmap=colours, norm=norm, edgecolor="#333333", linewidth=0.3)
    elements.set_array(np.ma.masked_invalid(values))
    axes.add_collection(elements)
    if len(centres) > _MOST_NUMBERED:
        axes.plot(*centres[np.isnan(values)].T, "x", color="k", markersize=3, markeredgewidth=0.7)
    else:
        shades = elements.to_rgba(np.ma.masked_invalid(values))
        for port, ((x, y), shade) in enumerate(zip(centres, shades, strict=True), 1):
            dark = shade[3] > 0 and shade[:3] @ [0.3, 0.59, 0.11] < 0.5
            axes.text(x, y, str(port), ha="center", va="center_baseline", size=7, color="w" if dark else "k")
    middle, reach = (low + high) / 2, 0.53 * (high - low).max()
    axes.set(xlabel="x [λ]", ylabel="y [λ]", aspect="equal")
    axes.set(xlim=(middle[0] - reach, middle[0] + reach), ylim=(middle[1] - reach, middle[1] + reach))
    return elements


def _by_port(axes: Axes, values: Real, label: str) -> Axes:
    axes.plot(np.arange(1, len(values) + 1), values, "o", color=BLUE)
    axes.set(xlabel="port", ylabel=label)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid()
    return axes


def s_parameter_figure(design: Design, touchstone: Path | None) -> Picture | None:
    """The S-matrix, each port's reflection under the design's currents, and a sweep if there is one."""
    s_matrix, reflection = design.problem.model.s_matrix, design.active_reflection
    if s_matrix is None or reflection is None:
        return None
    swept = _read_sweep(touchstone, design.problem.model.frequency, s_matrix) if touchstone else None
    ports = len(s_matrix)
    with sheet(10.5 if swept else 8, 3.3, design.problem.note) as page:
        panels = page.panels(1, 3 if swept else 2)
        for axes in panels:
            axes.set_box_aspect(1)
        matrix, active = panels[-2:]
        edges = (0.5, ports + 0.5, ports + 0.5, 0.5)
        image = matrix.imshow(decibels(s_matrix), vmin=-50, vmax=0, extent=edges, interpolation="nearest")
        matrix.set(title="Coupling", xlabel="driven port", ylabel="receiving port")
        for axis in (matrix.xaxis, matrix.yaxis):
            axis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        page.colour_bar(image, [matrix], "|S| [dB]", extend="min")

        _by_port(active, np.maximum(decibels(reflection), -60), "reflection [dB]")
        active.lines[0].set(label="active: all ports driven", markersize=4 if ports < 50 else 2.5)
        alone = np.maximum(decibels(np.diag(s_matrix)), -60)
        active.plot(np.arange(1, ports + 1), alone, "_", color=ORANGE, label="driven alone")
        active.set_title("Reflection at each port")
        active.margins(x=0.08, y=0.3)
        active.legend(loc="lower left")
        if swept:
            _draw_sweep(panels[0], *swept, design.problem.model.frequency)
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
