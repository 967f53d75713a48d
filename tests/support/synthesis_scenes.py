"""Seeded random targets: anywhere in front of an array, and in several parts on the paper's table."""

from typing import NamedTuple

import numpy as np

from .analytic_arrays import grid_positions

WAVELENGTH = 0.12236  # [m], that of the built-in array
KINDS = ("disc", "letter", "points")
LETTERS = {
    "L": ("100", "100", "111"),
    "T": ("111", "010", "010"),
    "U": ("101", "101", "111"),
    "H": ("101", "111", "101"),
    "C": ("111", "100", "111"),
}


class Scene(NamedTuple):
    points: np.ndarray  # (O, 3) [wavelengths]
    target: np.ndarray  # (O,) [V/m]


def _direction(random, most_degrees):
    polar, azimuth = np.radians(random.uniform(0, most_degrees)), random.uniform(0, 2 * np.pi)
    return np.array([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)])


def _place(random):
    return random.uniform(1, 3) / WAVELENGTH * _direction(random, 45)


def random_scene(kind, seed):
    """1 to 3 m away and up to 45 degrees off the axis.

    A disc or a letter lies on a plane 1 m square, tilted by up to 40 degrees. Points have no shadow.
    """
    random = np.random.default_rng([seed, KINDS.index(kind)])
    if kind == "points":
        count = random.integers(2, 7)
        return Scene(np.array([_place(random) for _ in range(count)]), random.uniform(0.5, 2, count))
    centre, normal = _place(random), _direction(random, 40)
    across = np.cross([0, 1, 0], normal) / np.hypot(normal[0], normal[2])
    x, y, _ = grid_positions(21, 21, 0.05).T
    points = centre + (np.outer(x, across) + np.outer(y, np.cross(normal, across))) / WAVELENGTH
    if kind == "disc":
        return Scene(points, 1.0 * (np.hypot(x, y) <= random.uniform(0.1, 0.25)))
    cells = np.pad([[int(cell) for cell in row] for row in LETTERS[random.choice(list(LETTERS))]], 1)
    stroke = random.uniform(0.16, 0.26)
    row, column = (np.clip(np.round(along / stroke) + 2, 0, 4).astype(int) for along in (-y, x))
    return Scene(points, 1.0 * cells[row, column])


def random_parts(points, seed):
    """(O,) labels from 1 of two to four discs and rectangles on the paper's table; 0 marks shadow."""
    random = np.random.default_rng(seed)
    labels, count = np.zeros(len(points), dtype=int), random.integers(2, 5)
    for _ in range(1000):
        half = random.uniform(0.75, 1.4, 2)
        offset = abs(points[:, :2] - random.uniform(half - 3.6, 3.6 - half))
        if random.random() < 0.5:
            outside = np.hypot(*offset.T) - half.mean()
        else:
            outside = np.max(offset - half, axis=1)
        if not labels[outside <= 1].any():
            labels[outside <= 0] = labels.max() + 1
        if labels.max() == count:
            break
    return labels


def beats(rival, ours):
    """Whether the metrics `rival` are over 0.3 dB better in both contrast and efficiency."""
    return rival.contrast_db > ours.contrast_db + 0.3 and rival.efficiency > ours.efficiency * 10**0.03
