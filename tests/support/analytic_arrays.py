"""Closed-form, uncoupled stand-ins for an array in z = 0. Lengths are in wavelengths."""

from dataclasses import dataclass

import numpy as np

K = 2 * np.pi
BROADSIDE_FIELD = 230.0  # r E per ampere [V/m x wavelengths]: that of a lossy patch at 2.45 GHz


def disc_positions(radius=4.0, pitch=0.5):
    """(N, 3) lattice points within `radius`; the defaults give the paper's 197."""
    reach = int(radius / pitch)
    steps = range(-reach, reach + 1)
    inside = [(i, j, 0) for j in steps for i in steps if i * i + j * j <= (radius / pitch) ** 2]
    return pitch * np.array(inside, dtype=float)


def grid_positions(columns, rows, pitch=0.5):
    """(N, 3) points of a centred rectangular lattice."""
    x, y = np.meshgrid(np.arange(columns) - (columns - 1) / 2, np.arange(rows) - (rows - 1) / 2)
    return pitch * np.column_stack([x.ravel(), y.ravel(), np.zeros(x.size)])


def table(side, samples, height):
    """(samples^2, 3) points of a square table."""
    return grid_positions(samples, samples, side / (samples - 1)) + np.array([0, 0, height])


@dataclass(frozen=True)
class AnalyticArray:
    """y-polarised elements, each radiating its far-field pattern from its own position.

    `element` is "patch" (two slots) or "dipole" (a quarter wavelength over ground). `roughness` is the
    relative size of seeded errors in each element's gain and of a ripple in its pattern, as coupling causes.
    """

    positions: np.ndarray
    element: str = "patch"
    roughness: float = 0.0
    seed: int = 0

    def field_tensor(self, points):
        """(O, 3, N) electric field per ampere [ohm/m]."""
        offset = np.asarray(points, dtype=float)[:, :, None] - self.positions.T
        distance = np.linalg.norm(offset, axis=1)
        u, v, w = np.moveaxis(offset, 1, 0) / distance
        if self.element == "patch":
            direction = np.stack([np.zeros_like(u), w, -v], axis=1)
            pattern = np.cos(K * 0.12 * v) * np.sinc(0.22 * u)
        else:
            direction = np.stack([-u * v, 1 - v * v, -w * v], axis=1)
            pattern = np.sin(K * 0.25 * w)
        wave = BROADSIDE_FIELD * pattern * self._irregularity(u, v) * np.exp(-1j * K * distance) / distance
        return direction * wave[:, None, :]

    def field_matrix(self, points):
        """(O, N) E_y per ampere [ohm/m]."""
        z = np.empty((len(points), len(self.positions)), dtype=complex)
        for first in range(0, len(points), 128):
            z[first : first + 128] = self.field_tensor(points[first : first + 128])[:, 1]
        return z

    def _irregularity(self, u, v):
        if not self.roughness:
            return 1.0
        random = np.random.default_rng(self.seed)
        gain, *echoes = self.roughness * random_complex(random, 3, len(self.positions))
        sources = random.uniform(-1.5, 1.5, (2, 2, len(self.positions)))
        ripple = sum(a * np.exp(1j * K * (x * u + y * v)) for a, (x, y) in zip(echoes, sources, strict=True))
        return 1 + gain + ripple


def random_complex(random, *shape):
    """Circular Gaussian numbers of unit variance."""
    return (random.standard_normal(shape) + 1j * random.standard_normal(shape)) / np.sqrt(2)


def random_problem(seed, samples=40, ports=8):
    """A Gaussian matrix, and a complex target whose first third is the focus."""
    random = np.random.default_rng(seed)
    target = random_complex(random, samples)
    target[samples // 3 :] = 0
    return random_complex(random, samples, ports), target


def small_problem():
    """49 patches over a table with two spots: (array, points, z, target)."""
    array = AnalyticArray(disc_positions(2.0), roughness=0.03)
    points = table(6, 19, 4)
    x, y, _ = points.T
    target = 1.0 * ((np.hypot(x - 1.3, y - 1) <= 0.9) | (np.hypot(x + 1.3, y + 0.7) <= 0.9))
    return array, points, array.field_matrix(points), target


def ball(centre, radius, step):
    """(K, 3) points of a cubic lattice that fill a ball."""
    axis = step * np.arange(-int(radius / step), int(radius / step) + 1)
    offsets = np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3)
    return offsets[np.linalg.norm(offsets, axis=1) <= radius] + np.asarray(centre)


def other_shapes(points):
    """Targets unlike the four benchmarks, by name, for a table about 8 wide."""
    x, y = points[:, 0], points[:, 1]
    regions = {
        "cross": (np.minimum(abs(x), abs(y)) <= 0.75) & (np.maximum(abs(x), abs(y)) <= 3),
        "triangle": (y >= -2) & (abs(x) <= 0.6 * (2.5 - y)),
        "bars": (abs(abs(x) - 2) <= 0.75) & (abs(y) <= 2.5),
        "disc": np.hypot(x - 1, y + 1) <= 1.5,
        "pair": (np.hypot(x - 2, y - 1) <= 1) | (np.hypot(x + 2, y + 1) <= 1),
        "half": x > 0,
        "spot": np.hypot(x - 1, y) <= 0.6,
    }
    return {name: 1.0 * region for name, region in regions.items()}


def sphere(centre, radius, step):
    """(K, 3) points about `step` apart on a sphere, along a Fibonacci spiral."""
    count = int(4 * np.pi * (radius / step) ** 2)
    height, turn = 1 - (2 * np.arange(count) + 1) / count, np.pi * (3 - np.sqrt(5)) * np.arange(count)
    across = np.sqrt(1 - height**2)
    return radius * np.column_stack([across * np.cos(turn), across * np.sin(turn), height]) + np.asarray(
        centre
    )
