"""Find phases for the focus that the array makes readily."""

import numpy as np

from nearfocus.arrays import Complex

from .eigenbasis import Solve
from .linear import adjoint_times, column_power, direction, plus_diagonal, power
from .objective import Focus
from .parts import MOST_PARTS

_STEPS = 20
_SETTLED = 3e-4  # the gain of a step, as a fraction of the fit
_POWER_STEPS = 12
_SWEEPS = 30
# Judged on the first fit to the target as it is, whose `stray` is its rms field over its part in phase.
_NEAR_ENOUGH = 1.25  # stray up to which that fit is a good start
_MOST_STRAY = 1.05
_MOST_GAIN = 1.04  # of the fit; the design itself then gains well under 1 dB


def natural_phases(focus: Focus, rows: Complex, dark_solve: Solve) -> tuple[Complex, bool]:
    """(F,) the target with other phases, and whether they are worth having.

    Each step fits currents to the target, and turns the target to their field. The search starts from the
    target as it is and, if that is far out, from the field of the most efficient currents too, which slopes
    as the wave does. `rows` and `dark_solve` are those of a `Basis`.
    """
    sizes = np.abs(focus.wanted)
    strengths, own = focus.weights * sizes, direction(focus.wanted)

    def fitted(values: Complex) -> Complex:
        return np.asarray(dark_solve(adjoint_times(rows, values)) @ rows.T)

    def climbed(field: Complex) -> tuple[float, Complex]:
        last = units = direction(field)
        fit = float(np.abs(field) @ strengths)
        for step in range(_STEPS):  # with Nesterov's momentum
            field = fitted(strengths * (units + (step + 1) / (step + 3) * (units - last)))
            last, units, before, fit = units, direction(field), fit, float(np.abs(field) @ strengths)
            if abs(fit - before) < _SETTLED * fit:
                break
        return fit, units

    first = fitted(strengths * own)
    own_fit = max(focus.fit(first) * focus.constant, 1e-300)
    stray = np.sqrt(focus.weights @ power(first) * focus.constant) / own_fit
    fit, units = climbed(first)
    if not 0 < stray < _NEAR_ENOUGH:
        wave = focus.rows[:, np.argmax(column_power(focus.rows))]
        for _ in range(_POWER_STEPS):
            wave = rows @ adjoint_times(rows, wave / np.linalg.norm(wave))
        other_fit, other = climbed(fitted(strengths * direction(wave)))
        if other_fit > (1 + _SETTLED) * fit:
            fit, units = other_fit, other
    worthwhile = stray > _MOST_STRAY or fit > _MOST_GAIN * own_fit
    if 1 < len(focus.parts) == len(rows) <= MOST_PARTS:
        effort = _effort(fitted(np.diag(1 / sizes).astype(np.complex128)).T / sizes[:, None])
        effort = plus_diagonal(effort, -strengths * sizes)  # leaves that of the shadow and the ridge
        units = _least_effort(effort, units)
        own_effort, least = (np.vdot(phases, effort @ phases).real for phases in (own, units))
        worthwhile = own_effort > _MOST_GAIN**2 * least
    return sizes * units * np.exp(1j * np.angle(np.vdot(units, strengths * own))), bool(worthwhile)


def _effort(coupling: Complex) -> Complex:
    """The matrix Q such that it costs u^H Q u to hold separate points at their levels, with phases u."""
    own = np.sqrt(np.maximum(coupling.diagonal().real, 1e-12 * coupling.diagonal().real.max()))
    return np.asarray(np.linalg.inv(plus_diagonal(coupling / np.outer(own, own), 1e-6)) / np.outer(own, own))


def _least_effort(effort: Complex, units: Complex) -> Complex:
    """By turning one point at a time."""
    others = plus_diagonal(effort, -effort.diagonal().real)
    units = units.copy()
    for _ in range(_SWEEPS):
        last = units.copy()
        for point, row in enumerate(others):
            if push := complex(row @ units):
                units[point] = -push / abs(push)
        if power(units - last).max() < 1e-3:
            break
    return units
