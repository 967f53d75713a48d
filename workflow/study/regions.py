"""The samples that a study's keep-out regions stand for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nearfocus.arrays import Real

from . import schema_target as schema
from . import table_files
from .limits import MAX_KEEP_OUT_SAMPLES
from .schema_base import blame, keyed
from .targets import refuse_past, whole_steps


@dataclass(frozen=True, eq=False, repr=False)
class Region:
    """A place where total |E| must stay under `limit` [V/m, peak]; if it `is_density`, with Z0 |H| too.

    The solver is given `points` (K, 3) [m]. Its result is checked on `fine_points`, which add samples at
    half the step.
    """

    key: str
    name: str
    points: Real
    fine_points: Real
    limit: float
    is_density: bool


def build_regions(tables: Sequence[schema.KeepOut], wavelength: float) -> tuple[Region, ...]:
    """Sample every keep-out region. A solid is sampled inside and on its surface."""
    regions: list[Region] = []
    room = MAX_KEEP_OUT_SAMPLES
    for number, (key, table) in enumerate(keyed(tables, "keep_out"), 1):
        with blame(key):
            if isinstance(table, schema.KeepOutPoints):
                with blame("file"):
                    points = fine_points = table_files.read_points(table.file, table.unit, wavelength)
            else:
                assert isinstance(table, schema.KeepOutSolid)
                least = math.prod(_counts(table, table.step)) / (
                    1 if isinstance(table, schema.KeepOutBox) else 3
                )
                refuse_past(room, least, MAX_KEEP_OUT_SAMPLES, "step")
                points = _fill(table, table.step)
                fine_points = np.vstack([points, _fill(table, table.step / 2)])
            refuse_past(room, len(points), MAX_KEEP_OUT_SAMPLES, "")
        room -= len(points)
        name, limit = table.name or f"keep-out {number}", table.limit
        regions.append(Region(key, name, points, fine_points, limit.field, limit.is_density))
    return tuple(regions)


def sides_of(solid: schema.KeepOutSolid) -> tuple[float, ...]:
    if isinstance(solid, schema.KeepOutSphere):
        return (2 * solid.radius,) * 3
    assert isinstance(solid, schema.KeepOutBox)
    return solid.size


def _counts(solid: schema.KeepOutSolid, step: float) -> list[int]:
    return [whole_steps(side * (1 - 1e-6), step) + 2 for side in sides_of(solid)]


def _fill(solid: schema.KeepOutSolid, step: float) -> Real:
    sides = zip(sides_of(solid), _counts(solid, step), strict=True)
    axes = [np.linspace(-side / 2, side / 2, count) for side, count in sides]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    if isinstance(solid, schema.KeepOutSphere):
        inside = points[np.linalg.norm(points, axis=1) < solid.radius - step / 4]
        surface = solid.radius * spread_on_sphere(4 * math.pi * (solid.radius / step) ** 2)
        points = np.vstack([inside, surface])
    return np.asarray(points + solid.centre)


def spread_on_sphere(at_least: float) -> Real:
    """Unit vectors on a Fibonacci spiral."""
    count = max(math.ceil(at_least), 32)
    z = 1 - (2 * np.arange(count) + 1) / count
    turn = np.sqrt(1 - z**2) * np.exp(1j * math.pi * (3 - math.sqrt(5)) * np.arange(count))
    return np.column_stack([turn.real, turn.imag, z])
