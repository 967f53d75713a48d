"""The samples that a study's targets stand for."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nearfocus.arrays import Complex, Mask, Real

from . import schema_target as schema
from . import table_files
from .limits import MAX_SAMPLES
from .planes import Plane, axes_facing
from .schema_base import KeyProblem, blame, keyed
from .shapes import Label, paint

_MOST_SEPARATE_POINTS = 32  # more points than this without names are taken as one shape


@dataclass(frozen=True, eq=False, repr=False)
class Target:
    """The `wanted` field (O,) [V/m] at `points` (O, 3) [m]. `key` is its place in the study file.

    `parts` (O,) numbers the separate shapes, devices or points, each of which is to get its own level.
    """

    key: str
    name: str
    points: Real
    wanted: Complex
    weights: Real
    parts: NDArray[np.intp]
    labels: list[Label]
    states_phase: bool
    plane: Plane | None = None

    @property
    def focus(self) -> Mask:
        return np.asarray((self.wanted != 0) & (self.weights > 0))


def build_targets(
    tables: Sequence[schema.NamedTarget], wavelength: float, *, need_focus: bool
) -> tuple[Target, ...]:
    """Sample every target. Some may be all shadow, but not all of them if `need_focus`."""
    targets: list[Target] = []
    room = MAX_SAMPLES
    for number, (key, table) in enumerate(keyed(tables, "target"), 1):
        name = table.name or ("target" if len(tables) == 1 else f"target {number}")
        with blame(key):
            if isinstance(table, schema.PlaneTarget):
                targets.append(_plane_target(key, name, table, wavelength, room))
            else:
                assert isinstance(table, schema.PointsTarget)
                targets.append(_points_target(key, name, table, wavelength, room))
        room -= len(targets[-1].points)
    if need_focus and not any(target.focus.any() for target in targets):
        raise KeyProblem(
            "target.shapes" if len(targets) == 1 and targets[0].plane else "target",
            "the target is empty: no sample asks for any field. Add a shape, such as "
            '[[target.shapes]] with type = "disc" and radius = "1 wavelength"; or add a [[receiver]]',
        )
    return tuple(targets)


def whole_steps(side: float, step: float) -> int:
    """How many steps fit along a side."""
    return math.floor(min(side / step, 1e12) * (1 + 1e-9))


def refuse_past(room: int, samples: float, limit: int, key: str) -> None:
    """Blame `key` if `samples` do not fit in the `room` that is left of `limit`."""
    if samples > room:
        raise KeyProblem(key, f"{samples:,.0f} samples take the study over its limit of {limit:,}")


def _plane_target(key: str, name: str, table: schema.PlaneTarget, wavelength: float, room: int) -> Target:
    counts = [whole_steps(side, table.step) + 1 for side in table.size]
    refuse_past(room, math.prod(counts), MAX_SAMPLES, "step")
    if min(counts) < 2:
        raise KeyProblem("step", 'is larger than the plane; for single samples use type = "points"')
    x, y = ((np.arange(count) - (count - 1) / 2) * table.step for count in counts)
    centre = np.array([*table.centre, table.height][:3])
    if table.normal is None:
        plane = Plane(x + centre[0], y + centre[1], table.step, centre * (0, 0, 1))
    else:
        plane = Plane(x, y, table.step, centre, axes_facing(table.normal, table.up), ("across", "up"))
    levels, weights, parts, labels, states_phase = paint(table.shapes, plane, wavelength)
    return Target(
        key, name, plane.points, table.amplitude * levels, weights, parts, labels, states_phase, plane
    )


def _points_target(key: str, name: str, table: schema.PointsTarget, wavelength: float, room: int) -> Target:
    if table.file is None:
        points = np.array([sample.position for sample in table.points])
        level, phase, weights = np.array([(s.level, s.phase, s.weight) for s in table.points]).T
        names = [sample.name for sample in table.points]
        states_phase = any("phase" in sample.model_fields_set for sample in table.points)
    else:
        with blame("file"):
            places = table_files.read_samples(table.file, table.unit, wavelength)
        points, level, phase, weights = places.points, places.level, places.phase, places.weight
        names, states_phase = places.names, places.has_phase
    refuse_past(room, len(points), MAX_SAMPLES, "file" if table.file else "points")
    samples = defaultdict(list)
    for sample, label in enumerate(names):
        samples[label].append(sample)
    labels = [Label(label, np.array(numbers)) for label, numbers in samples.items() if label]
    parts = np.arange(len(points)) if len(samples[""]) <= _MOST_SEPARATE_POINTS else np.full(len(points), -1)
    for _, members in labels:
        parts[members] = members[0]
    wanted = table.amplitude * level * np.exp(1j * phase)
    return Target(key, name, points, wanted, weights, parts, labels, states_phase)
