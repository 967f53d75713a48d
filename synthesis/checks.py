"""Turn callers' input into arrays of known shape, or say what is wrong with it."""

import math
from collections.abc import Callable
from numbers import Integral
from numbers import Real as RealNumber
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nearfocus.arrays import Complex, Mask, Real

Checked = TypeVar("Checked")

MAX_PORTS = 20_000
# Fourth powers of the entries appear in the solvers, and must fit in a double.
_SMALLEST, _LARGEST = 1e-30, 1e30


def numbers(name: str, value: ArrayLike, *, kinds: str = "biufc") -> NDArray[np.generic]:
    """`value` as an array whose dtype is of one of the NumPy `kinds`."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them in or leave them out")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers") from error
    if array.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        raise ValueError(f"{name} must hold {wanted}, not {array.dtype.name}")
    return array


def require_finite(name: str, array: NDArray[np.generic]) -> None:
    """Name the first entry that is NaN or infinite."""
    finite = np.isfinite(array)
    if not finite.all():
        place = np.unravel_index(np.argmin(finite), array.shape)
        raise ValueError(f"{name}{[int(n) for n in place] or ''} is {array[place]}: NaN or infinite")


def _require_usable(name: str, array: Complex, if_zero: str) -> None:
    norm = math.sqrt(abs(np.vdot(array, array)))
    if _SMALLEST < norm < _LARGEST:
        return
    require_finite(name, array)
    if not array.any():
        raise ValueError(f"{name} is zero everywhere: {if_zero}")
    raise ValueError(f"the norm of {name} must lie between {_SMALLEST:g} and {_LARGEST:g}; change its units")


def field_matrix(z: ArrayLike, name: str = "z", rows: str = "samples") -> Complex:
    """The (O, N) field matrix. It may share memory with the caller's, so never write to it."""
    array = numbers(name, z)
    if array.ndim != 2 or 0 in array.shape:
        raise ValueError(f"{name} must have shape ({rows}, ports), not {array.shape}")
    if array.shape[1] > MAX_PORTS:
        raise ValueError(f"{name} has {array.shape[1]} ports (columns); the limit is {MAX_PORTS}")
    matrix = np.ascontiguousarray(array, dtype=np.complex128)
    _require_usable(name, matrix, "no port makes any field")
    return matrix


def vector(name: str, value: ArrayLike, size: int, each: str) -> Complex:
    """A finite complex copy of `value`, with one entry for `each` of `size` things."""
    array = numbers(name, value)
    if array.shape != (size,):
        raise ValueError(f"{name} must have shape ({size},), one value for each {each}, not {array.shape}")
    require_finite(name, array)
    return array.astype(np.complex128)


def target_field(target: ArrayLike, samples: int) -> Complex:
    """The (O,) target, which has at least one focus sample."""
    field = vector("target", target, samples, "row of z")
    _require_usable("target", field, "there is nothing to focus on")
    return field


def non_negative(name: str, value: ArrayLike) -> Real:
    """A finite, real, non-negative copy of `value`."""
    array = numbers(name, value, kinds="biuf").astype(np.float64)
    require_finite(name, array)
    if (array < 0).any():
        raise ValueError(f"{name} must not be negative, but holds {array.min():g}")
    return array


def scalar(name: str, value: object, *, zero: bool = False) -> float:
    """A finite number above zero, or from zero up if `zero`."""
    if isinstance(value, RealNumber) and not isinstance(value, bool):
        number = float(value)
        if 0 < number < math.inf or (zero and number == 0):
            return number
    raise ValueError(f"{name} must be a finite number {'of 0 or more' if zero else 'above 0'}, not {value!r}")


def integer(name: str, value: object, lowest: int, highest: int) -> int:
    """A whole number from `lowest` to `highest`."""
    if isinstance(value, Integral) and not isinstance(value, bool) and lowest <= int(value) <= highest:
        return int(value)
    raise ValueError(f"{name} must be a whole number from {lowest} to {highest}, not {value!r}")


def flag(name: str, value: object) -> bool:
    """True or False, and nothing that merely passes for them."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise ValueError(f"{name} must be True or False, not {value!r}")


def choice(name: str, value: object, allowed: tuple[str, ...]) -> str:
    """One of the `allowed` words."""
    if isinstance(value, str) and value in allowed:
        return value
    words = " or ".join(f'"{word}"' for word in allowed)
    raise ValueError(f"{name} must be {words}, not {value!r}")


def one_or_each(name: str, value: ArrayLike, size: int, each: str) -> Real:
    """(size,) numbers of 0 or more, from one for all or one for `each`."""
    array = non_negative(name, value)
    if array.shape not in ((), (size,)):
        raise ValueError(
            f"{name} must be one number or have shape ({size},), one for each {each}, not {array.shape}"
        )
    return np.full(size, array)


def selection(name: str, value: ArrayLike | None, size: int, each: str) -> Mask:
    """A (size,) mask, from a boolean mask or a list of indices counted from 0."""
    mask = np.zeros(size, dtype=np.bool_)
    array = numbers(name, [] if value is None else value)
    if array.dtype.kind == "b" and array.shape == (size,):
        mask |= array.astype(np.bool_)
    elif array.size:
        if array.dtype.kind not in "iu" or array.ndim > 1:
            raise ValueError(f"{name} must be a list of indices, or {size} booleans, one for each {each}")
        indices = np.atleast_1d(array).astype(np.int64)
        if (outside := (indices < 0) | (indices >= size)).any():
            raise ValueError(f"{name} holds {indices[outside][0]}, but indices run from 0 to {size - 1}")
        if len(indices) == size > 2 and indices.max() <= 1:
            raise ValueError(f"{name} looks like a mask of 0 and 1; give it as booleans or as indices")
        mask[indices] = True
    return mask


def labels(name: str, value: ArrayLike, size: int, each: str) -> NDArray[np.intp]:
    """(size,) whole numbers."""
    array = numbers(name, value)
    if array.dtype.kind not in "biu" or array.shape != (size,):
        raise ValueError(
            f"{name} must be {size} whole numbers, one for each {each}, "
            f"not {array.dtype.name} of shape {array.shape}"
        )
    return array.astype(np.intp)


def optional(check: Callable[..., Checked], name: str, value: object, *limits: float) -> Checked | None:
    """None, or what passes `check`."""
    return None if value is None else check(name, value, *limits)


def at_most(name: str, value: object, highest: float, hint: str = "") -> float:
    """A number from 0 to `highest`."""
    number = scalar(name, value, zero=True)
    if number > highest:
        raise ValueError(f"{name} must be at most {highest:.3g}, not {number:g}{hint}")
    return number


def sample_weights(weights: ArrayLike, samples: int) -> Real:
    """(samples,) weights of 0 or more, not all 0."""
    array = one_or_each("weights", weights, samples, "row of z")
    _require_usable("weights", array.astype(np.complex128), "no sample counts")
    return array
