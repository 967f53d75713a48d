"""The component of a field that is asked for."""

import math

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Complex, complex_array

_POLARISATIONS = {"x": (1, 0, 0), "y": (0, 1, 0), "z": (0, 0, 1), "rhcp": (1, -1j, 0), "lhcp": (1, 1j, 0)}


def polarisation_vector(component: str | ArrayLike) -> Complex:
    """The unit vector (3,) that a name or a vector stands for."""
    if isinstance(component, str):
        if component.lower() not in _POLARISATIONS:
            raise ValueError(
                f"component must be {', '.join(_POLARISATIONS)} or a 3-vector, not {component!r}"
            )
        component = _POLARISATIONS[component.lower()]
    vector = complex_array(component, "component", (3,))
    if not vector.any():
        raise ValueError("component must not be the zero vector")
    return vector / math.hypot(*np.abs(vector))
