"""Hertzian dipoles, whose near and far fields are known in closed form."""

from dataclasses import dataclass

import numpy as np

from nearfocus.transform import ActivePatterns

FREQUENCY = 299_792_458.0  # the wavelength is 1 m
K = 2 * np.pi
ETA = 376.730313412


@dataclass(frozen=True)
class Dipoles:
    """A port each: `positions` (N, 3) [m] and `moments` (N, 3) [m], current times length per A."""

    positions: np.ndarray
    moments: np.ndarray

    @classmethod
    def random(cls, radius, count=4, seed=0):
        """Complex moments anywhere in a ball, the first on its surface."""
        random = np.random.default_rng(seed)
        positions = shell(radius, count, seed) * np.r_[1, random.uniform(0.2, 1, count - 1)][:, None]
        return cls(positions, 0.01 * (random.normal(size=(count, 3)) + 1j * random.normal(size=(count, 3))))

    @classmethod
    def disc(cls, count):
        """Along y, on the points of a half-wavelength lattice in z = 0 that lie nearest the origin."""
        side = np.arange(-np.ceil(np.sqrt(count)), np.sqrt(count) + 1) / 2
        lattice = np.stack(np.meshgrid(side, side, 0), axis=-1).reshape(-1, 3)
        nearest = np.argsort(np.linalg.norm(lattice, axis=1), kind="stable")[:count]
        return cls(lattice[nearest], np.tile([0, 0.01, 0], (count, 1)))

    def far_field(self, theta, phi):
        """F_theta and F_phi, (N, T, P). Theta may be negative."""
        t, p = np.meshgrid(theta, phi, indexing="ij")
        radial = np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)])
        polar = np.stack([np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)])
        azimuthal = np.stack([-np.sin(p), np.cos(p), 0 * p])
        wave = -1j * K * ETA / (4 * np.pi) * np.exp(1j * K * np.tensordot(self.positions, radial, 1))
        return wave * np.tensordot(self.moments, polar, 1), wave * np.tensordot(self.moments, azimuthal, 1)

    def patterns(self, step=5, **options):
        """On an equiangular grid; `step` in degrees."""
        theta, phi = np.radians(np.arange(0, 180.001, step)), np.radians(np.arange(0, 360, step))
        return ActivePatterns(FREQUENCY, theta, phi, *self.far_field(theta, phi), **options)

    def electric(self, points):
        """(O, 3, N) [ohm/m]."""
        unit, u, wave = self._geometry(points)
        along = unit * np.sum(unit * self.moments.T, axis=1, keepdims=True)
        return -ETA * wave * ((1 + u + u * u) * self.moments.T - (1 + 3 * u + 3 * u * u) * along)

    def magnetic(self, points):
        """(O, 3, N) [1/m]."""
        unit, u, wave = self._geometry(points)
        return wave * (1 + u) * np.cross(self.moments.T[None], unit, axis=1)

    def _geometry(self, points):
        offset = np.asarray(points)[:, :, None] - self.positions.T
        r = np.linalg.norm(offset, axis=1, keepdims=True)
        return offset / r, 1 / (1j * K * r), 1j * K * np.exp(-1j * K * r) / (4 * np.pi * r)


def shell(radius, count=60, seed=1):
    """(count, 3) seeded points on a sphere."""
    directions = np.random.default_rng(seed).normal(size=(count, 3))
    return radius * directions / np.linalg.norm(directions, axis=1, keepdims=True)


def table(side, height=12.0):
    """(side^2, 3) points a quarter wavelength apart, centred on the z axis."""
    line = (np.arange(side) - (side - 1) / 2) / 4
    return np.stack(np.meshgrid(line, line, height), axis=-1).reshape(-1, 3)


def error_db(found, expected):
    """The norm of the difference over that of `expected`."""
    return 20 * np.log10(max(np.linalg.norm(found - expected) / np.linalg.norm(expected), 1e-30))


def with_fields(patterns, change):
    """`patterns` with `change` applied to both components."""
    fields = change(patterns.e_theta), change(patterns.e_phi)
    return ActivePatterns(patterns.frequency, patterns.theta, patterns.phi, *fields)


def with_noise(patterns, level_db, seed=0):
    """`patterns` with white noise at `level_db` under their rms."""
    random = np.random.default_rng(seed)

    def add(field):
        noise = random.normal(size=field.shape) + 1j * random.normal(size=field.shape)
        return field + noise * 10 ** (level_db / 20) * np.sqrt(np.mean(np.abs(field) ** 2) / 2)

    return with_fields(patterns, add)


def rounded(values, digits):
    """Complex numbers as a file with that many significant digits holds them."""

    def round_part(part):
        scale = 10.0 ** (digits - 1 - np.floor(np.log10(np.maximum(np.abs(part), 1e-30))))
        return np.round(part * scale) / scale

    return round_part(values.real) + 1j * round_part(values.imag)
