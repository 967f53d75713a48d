"""Built-in antennas: analytic patterns, lossless and matched, at any frequency."""

import math

import numpy as np

from nearfocus.arrays import Real, positive
from nearfocus.constants import SPEED_OF_LIGHT
from nearfocus.transform import ActivePatterns, ArrayModel, Outline

_IMPEDANCE = 50.0  # [ohm]
# The size along x and y [wavelengths].
ANTENNAS = {"short dipole": (0, 0), "half-wave dipole": (0, 0.5), "patch": (0.55, 0.55)}


def antenna(name: str, frequency: float) -> ArrayModel:
    """A "short dipole", a "half-wave dipole" or a "patch" at `frequency` [Hz], to place with `Panel`.

    Each is analytic, lossless and matched to 50 ohm. The dipoles lie along y. The patch is polarised along y
    and faces +z; it is a uniform aperture with the pattern of a typical patch on a small ground plane.
    """
    key = str(name).lower().replace("_", " ")
    if key not in ANTENNAS:
        raise ValueError(f"there is no built-in antenna {name!r}; the known ones are {', '.join(ANTENNAS)}")
    wavelength = SPEED_OF_LIGHT / positive(frequency, "frequency")
    theta, phi = np.linspace(0, math.pi, 37), np.linspace(0, 2 * math.pi, 72, endpoint=False)
    shape = -1j * _shape(key, *np.meshgrid(theta, phi, indexing="ij"))[:, None]
    power = ActivePatterns(frequency, theta, phi, *shape).radiated_power()[0]
    corner = wavelength / 2 * np.array([*ANTENNAS[key], 0])
    patterns = ActivePatterns(
        frequency,
        theta,
        phi,
        *shape * math.sqrt(_IMPEDANCE / 8 / power),
        s_matrix=[[0]],
        positions=[[0, 0, 0]],
        radius=max(math.hypot(*corner), wavelength / 50),
        reference_impedance=_IMPEDANCE,
        provenance={"antenna": key, "analytic": True},
    )
    return ArrayModel.from_patterns(patterns, outline=Outline(-corner, corner))


def _shape(name: str, theta: Real, phi: Real) -> Real:
    """F_theta and F_phi (2, T, P), to a factor."""
    x, y = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi)
    if name == "patch":
        width, length = ANTENNAS[name]
        aperture = np.sinc(width * x) * np.sinc(length * y) * (1 + np.cos(theta))
        return np.asarray(aperture * np.array([np.sin(phi), np.cos(phi)]))
    current = np.array([np.cos(theta) * np.sin(phi), np.cos(phi)])
    # The transform of a cosine current, cos(pi y / 2) / (1 - y^2), in a form that has no 0 / 0.
    return current if name == "short dipole" else current * (np.sinc((y + 1) / 2) + np.sinc((y - 1) / 2))
