"""Element positions, devices and samples from CSV files."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Places:
    """By row: `points` (K, 2 or 3) [m], `radius` [m] and `phase` [rad]; plain `level` and `weight`."""

    points: Floats
    names: list[str]
    radius: Floats | None
    level: Floats
    phase: Floats
    weight: Floats


def read_places(path: Path, axes: str, unit: float | None, wavelength: float) -> Places:
    """Read the columns named in `axes`, whose lengths are in `unit` [m]."""
    if unit is None:
        raise ValueError(f'{path} gives no unit for its lengths; set unit = "mm" beside it')
    with path.open(encoding="utf-8-sig") as file:
        points = unit * np.array([[float(row[axis]) for axis in axes] for row in csv.DictReader(file)])
    ones = np.ones(len(points))
    return Places(points, [""] * len(points), None, ones, 0 * ones, ones)
