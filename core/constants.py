"""Free space."""

import math

SPEED_OF_LIGHT = 299_792_458.0  # [m/s]
FREE_SPACE_IMPEDANCE = 376.730313412  # [ohm]


def wavenumber(frequency: float) -> float:
    """k [rad/m] in free space at `frequency` [Hz]."""
    return 2 * math.pi * frequency / SPEED_OF_LIGHT
