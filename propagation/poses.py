"""Directions and rotations."""

import math

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Real, real_array

_ROUNDED = 2e-3  # a rotation may have been printed to three decimals


def unit_vector(vector: ArrayLike, name: str) -> Real:
    """`vector` (3,) over its length."""
    direction = real_array(vector, name, (3,))
    if not direction.any():
        raise ValueError(f"{name} must not be the zero vector")
    return direction / math.hypot(*direction)


def listed(vector: Real) -> str:
    """A point or a direction, for a message."""
    return f"({', '.join(f'{value:.5g}' for value in vector.round(12) + 0.0)})"


def checked_rotation(rotation: ArrayLike) -> Real:
    """The exact rotation (3, 3) that a rounded one stands for."""
    matrix = real_array(rotation, "rotation", (3, 3))
    left, stretches, right = np.linalg.svd(matrix)
    if np.abs(stretches - 1).max() > _ROUNDED:
        raise ValueError(
            "rotation is no rotation matrix: its columns must be unit vectors at right angles, but it "
            f"scales lengths by {stretches.min():.4g} to {stretches.max():.4g}"
        )
    if np.linalg.det(matrix) < 0:
        raise ValueError("rotation is no rotation matrix but a mirror: its determinant is -1")
    return np.asarray(left @ right, dtype=float)


def rotation_facing(facing: Real, roll: float = 0.0) -> Real:
    """The rotation (3, 3) that turns z to the unit vector `facing`; see `Panel`."""
    across = np.array([facing[2], 0.0, -facing[0]])  # y cross facing
    x = unit_vector(across, "x") if np.abs(across).max() > 1e-9 else np.array([-1.0, 0.0, 0.0])
    y = np.cross(facing, x)
    cosine, sine = math.cos(roll), math.sin(roll)
    return np.column_stack([cosine * x + sine * y, cosine * y - sine * x, facing])
