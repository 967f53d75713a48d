"""Array types, and checks of arguments."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Mask = NDArray[np.bool_]


def positive(value: float, name: str) -> float:
    """`value` as a float, which must be finite and above zero."""
    number = real_array(value, name, ())
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return float(number)


def real_array(values: ArrayLike, name: str, shape: tuple[int | str, ...]) -> Real:
    """A read-only view of finite real numbers. A string in `shape` names a size that is free."""
    if np.iscomplexobj(values):
        raise ValueError(f"{name} must be real")
    return _checked(values, name, shape, np.float64)


def complex_array(values: ArrayLike, name: str, shape: tuple[int | str, ...]) -> Complex:
    """A read-only view of finite complex numbers. A string in `shape` names a size that is free."""
    return _checked(values, name, shape, np.complex128)


def _checked(values: ArrayLike, name: str, shape: tuple[int | str, ...], dtype: type) -> NDArray[Any]:
    try:
        array: NDArray[Any] = np.asarray(values, dtype=dtype).view()
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers: {error}") from None
    sizes = zip(shape, array.shape, strict=False)
    if array.ndim != len(shape) or any(isinstance(want, int) and want != got for want, got in sizes):
        wanted = str(shape).replace("'", "")
        raise ValueError(f"{name} must have shape {wanted}, not {array.shape}")
    if not np.isfinite(array).all():
        place = f" at index {np.argwhere(~np.isfinite(array))[0].tolist()}" if shape else ""
        raise ValueError(f"{name} holds NaN or infinity{place}")
    array.flags.writeable = False
    return array
