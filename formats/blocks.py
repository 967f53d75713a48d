"""One far field as a file holds it, in peak volts with time factor exp(+jwt)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nearfocus.arrays import Complex, Real

SAME_FREQUENCY = 1e-4  # relative: some files print five digits
AMPLITUDE_ONLY = "this pattern has amplitudes but no phases, and the near field needs both"
AZIMUTH_ELEVATION = "the pattern is on an azimuth-elevation grid; export it on a Theta-Phi one"


@dataclass(frozen=True, eq=False)
class PatternSamples:
    """F in a list of directions [deg], all (K,). Theta may run on through a pole."""

    theta: Real
    phi: Real
    e_theta: Complex
    e_phi: Complex
    over_perfect_ground: bool = False  # if the file says so


@dataclass(frozen=True, eq=False)
class WireRun:
    """What a NEC-2 run says of its segments, by their numbers."""

    voltages: Mapping[int, complex]  # [V] of the sources
    currents: Mapping[int, complex]  # [A]
    loads: Mapping[int, complex]  # [ohm], lumped
    centres: Mapping[int, Real]  # [m]
    has_networks: bool


@dataclass(frozen=True, eq=False)
class Block:
    """A far field and what its file says about it. None stands for what it does not say."""

    where: str  # the file and line, to start a message with
    field: PatternSamples | Complex  # or the coefficients (3, M, 1) of F_x, F_y and F_z
    frequency: float | None = None  # [Hz]
    name: str | None = None  # of the port
    origin: Real | None = None  # [m], the point that the phase refers to
    radius: float | None = None  # [m] of a sphere about the origin that holds the structure
    incident_power: float | None = None  # [W]
    radiated_power: float | None = None  # [W]
    wave_ports: bool = False  # the solver always matches the ports that it does not drive
    at_distance: bool = False  # the field is E [V/m] at a distance that the file does not give
    quantity: Literal["field", "realised gain", "directivity"] = "field"  # the last two are F for 1 W
    known_error: float = 0.0  # as a share of the power
    wire_run: WireRun | None = None


def from_ludwig_3(phi: Real, x: Complex, y: Complex) -> tuple[Complex, Complex]:
    """F_theta and F_phi at `phi` [deg], from the components that are along x and y at the zenith."""
    cosine, sine = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    return x * cosine + y * sine, y * cosine - x * sine


def option(name: str) -> str:
    """How a message names an option, for the command line and the library alike."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"


def gigahertz(frequencies: Sequence[float]) -> str:
    """The first few of `frequencies` [Hz], for a message."""
    return listed([f"{value / 1e9:.9g}" for value in frequencies], most=12) + " GHz"


def listed(names: list[str], most: int = 6) -> str:
    """The first few of `names`, for a message."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
