"""The check on a matrix of S21, which `deliver` and `streams` share."""

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Complex

from . import checks
from .linear import gram


def passive_channel(s21: ArrayLike) -> Complex:
    """The (K, N) `s21`, which for no currents may give the receivers more power than was sent."""
    channel = checks.field_matrix(s21, "s21", "receivers")
    if np.vdot(channel, channel).real > 1:
        gain = float(np.linalg.eigvalsh(gram(min(channel, channel.T, key=lambda rows: rows.shape[1])))[-1])
        if gain > 1 + 1e-9:
            raise ValueError(
                f"s21 is not passive: the receivers could get {gain:.4g} times the power sent. If it is a "
                f"measurement with no calibration, divide it by {1.001 * gain**0.5:.4g} or more, and read "
                "the powers received as relative ones"
            )
    return channel


def require_reached(rows: Complex, numbers: ArrayLike) -> None:
    """Refuse a receiver whose row of `rows` is zero; `numbers` are their rows in s21."""
    if not (reached := rows.any(axis=1)).all():
        raise ValueError(f"no live port reaches receiver {np.asarray(numbers)[np.argmin(reached)]}")
