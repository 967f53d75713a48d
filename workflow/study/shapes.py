"""Where each shape of a study lies on its target plane."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nearfocus.arrays import Complex, Mask, Real

from . import schema_target as schema
from . import table_files
from .planes import Plane
from .schema_base import KeyProblem, blame


class Label(NamedTuple):
    """A named part of a target, and the numbers of its samples."""

    name: str
    samples: NDArray[np.intp]


class Painting(NamedTuple):
    """By sample: complex `levels`, `weights`, and the number of the shape on top, or -1."""

    levels: Complex
    weights: Real
    parts: NDArray[np.intp]
    labels: list[Label]
    states_phase: bool


def paint(shapes: Sequence[schema.Shape], plane: Plane, wavelength: float) -> Painting:
    """Each of `shapes` over those before it."""
    (x, y), step = np.meshgrid(plane.x, plane.y), plane.step
    levels, weights = np.zeros(x.shape, complex), np.ones(x.shape)
    states_phase = False
    on_top, names = np.full(x.shape, -1), list[str]()
    for number, shape in enumerate(shapes, 1):
        with blame(f"shapes[{number}]"):
            for part, covered in _parts(shape, x, y, step, wavelength):
                inside = covered > 0
                if not inside.any():
                    raise ValueError(
                        f"{f'{part.name!r}' if part.name else 'the shape'} covers no sample, which leaves it "
                        "empty: it lies off the plane or between samples; check its centre, size and units"
                    )
                levels[inside] = covered[inside] * part.level * np.exp(1j * part.phase)
                weights[inside] = part.weight
                on_top[inside] = len(names)
                names.append(part.name)
                states_phase |= "phase" in part.model_fields_set
    labels = [Label(name, np.flatnonzero(on_top == part)) for part, name in enumerate(names) if name]
    shown = [label for label in labels if label.samples.size]
    return Painting(levels.ravel(), weights.ravel(), on_top.ravel(), shown, states_phase)


def _parts(
    shape: schema.Shape, x: Real, y: Real, step: float, wavelength: float
) -> Iterator[tuple[schema.Shape, Real]]:
    if isinstance(shape, schema.Placed):
        yield shape, cover(shape, x, y, step)
    elif isinstance(shape, schema.Devices):
        with blame("file"):
            discs = _devices(shape, wavelength)
        for disc in discs:
            yield disc, cover(disc, x, y, step)
    elif isinstance(shape, schema.Benchmark):
        yield shape, _cover_benchmark(shape.pattern, x / wavelength, y / wavelength)


def _devices(shape: schema.Devices, wavelength: float) -> list[schema.Disc]:
    places = table_files.read_devices(shape.file, shape.unit, wavelength)
    radii = places.radius if places.radius is not None else [shape.radius] * len(places.points)
    if radii[0] is None:
        raise ValueError(f'{shape.file} has no radius column; add one, or set radius = "1 wavelength" here')
    stated = {"phase"} if places.has_phase else shape.model_fields_set
    return [
        schema.Disc.model_construct(
            stated,
            name=places.names[row] or f"device {row + 1}",
            centre=tuple(places.points[row]),
            radius=radii[row],
            level=shape.level * places.level[row],
            phase=shape.phase + places.phase[row],
            weight=shape.weight * places.weight[row],
        )
        for row in range(len(places.points))
    ]


def _cover_benchmark(pattern: str, x: Real, y: Real) -> Real:
    """The benchmark's value at the nearest of its own samples to `x`, `y` [wavelengths]."""
    from nearfocus.synthesis import benchmark_target

    framed = np.pad(benchmark_target(pattern)[1].reshape(33, 33), 1)
    rows, columns = (np.clip(np.rint(4 * axis) + 17, 0, 34).astype(int) for axis in (y, x))
    return np.asarray(framed[rows, columns])


def cover(shape: schema.Placed, x: Real, y: Real, step: float) -> Real:
    """The shape's level, 0 to 1, at grid points `x`, `y` (Y, X) [m], `step` [m] apart. Edges are inside."""
    turned = (x - shape.centre[0] + 1j * (y - shape.centre[1])) * np.exp(-1j * shape.rotation)
    x, y, radius = turned.real, turned.imag, np.abs(turned)
    slack = 1e-6 * step
    match shape:
        case schema.Disc():
            inside = radius <= shape.radius + slack
        case schema.Ring():
            inside = (radius >= shape.inner_radius - slack) & (radius <= shape.outer_radius + slack)
        case schema.Rectangle():
            inside = (np.abs(x) <= shape.size[0] / 2 + slack) & (np.abs(y) <= shape.size[1] / 2 + slack)
        case schema.Polygon():
            inside = _in_polygon(shape.corners, turned, slack)
        case schema.Stroke():
            ends = np.array(shape.points) @ (1, 1j)
            inside = _near_line(np.append(ends[0], ends), turned, shape.radius + slack)
        case schema.Text() | schema.Image():
            return _cover_picture(shape, x, y, step)
        case _:
            raise TypeError(f"no outline for {shape!r}")
    return np.asarray(inside, dtype=float)


def _in_polygon(corners: list[tuple[float, float]], points: Complex, slack: float) -> Mask:
    """By the even-odd rule. Points within `slack` [m] of an edge are inside."""
    ends = np.array(corners) @ (1, 1j)
    low, high = np.min(corners, axis=0) - slack, np.max(corners, axis=0) + slack
    near = (
        (points.real >= low[0])
        & (points.real <= high[0])
        & (points.imag >= low[1])
        & (points.imag <= high[1])
    )
    tried = points[near]
    odd = np.zeros(len(tried), dtype=bool)
    for start, stop in zip(ends, np.roll(ends, -1), strict=True):
        is_left = ((tried - start) * np.conj(stop - start)).imag > 0
        odd ^= ((start.imag > tried.imag) != (stop.imag > tried.imag)) & (is_left == (stop.imag > start.imag))
    inside = np.zeros(points.shape, dtype=bool)
    inside[near] = odd | _near_line(np.append(ends, ends[0]), tried, slack)
    return inside


def _near_line(ends: Complex, points: Complex, reach: float) -> Mask:
    """Which `points` lie within `reach` [m] of the line through `ends`; both are x + jy [m]."""
    near = np.zeros(points.shape, dtype=bool)
    for start, stop in pairwise(ends):
        along = 0 if start == stop else ((points - start) / (stop - start)).real.clip(0, 1)
        near |= np.abs(points - start - along * (stop - start)) <= reach
    return near


def _cover_picture(shape: schema.Text | schema.Image, x: Real, y: Real, step: float) -> Real:
    from . import raster

    try:
        if isinstance(shape, schema.Text):
            levels, width = raster.draw_text(shape.text), None
        else:
            levels, width = raster.read_picture(shape.file, shape.focus), shape.width
    except ValueError as error:
        raise KeyProblem("text" if isinstance(shape, schema.Text) else "file", str(error)) from None
    aspect = levels.shape[1] / levels.shape[0]
    width = width or (shape.height or 0) * aspect
    return raster.sample_picture(levels, (width, shape.height or width / aspect), x, y, step)
