"""What each port sees when all are driven together."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Complex

from . import checks


def active_reflection(s_matrix: ArrayLike, currents: ArrayLike) -> Complex:
    """(N,) the wave that leaves each port over the wave sent to it, (S i)_n / i_n.

    It is NaN at a port that is not driven, and can pass 1 in size at one that is driven weakly.

    Args:
        s_matrix: (N, N), referred to the sources' impedance.
        currents: (N,) Norton source currents [A], to which the incident waves are proportional.
    """
    s = scattering_matrix(s_matrix)
    sent = checks.vector("currents", currents, len(s), "port of s_matrix")
    reflection: Complex = np.divide(s @ sent, sent, out=np.full_like(sent, np.nan), where=sent != 0)
    return reflection


def scattering_matrix(s_matrix: ArrayLike, ports: int | None = None) -> Complex:
    """A finite, square copy of `s_matrix`."""
    s = checks.numbers("s_matrix", s_matrix)
    if s.ndim != 2 or s.shape != (ports or len(s),) * 2:
        raise ValueError(f"s_matrix must have shape ({ports or 'N'}, {ports or 'N'}), not {s.shape}")
    checks.require_finite("s_matrix", s)
    return s.astype(np.complex128)
