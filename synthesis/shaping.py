"""`shape`: one solver whose options combine, and the trade-off that it moves along."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from nearfocus.arrays import Real

from . import checks
from .defaults import RIDGE
from .limits import KeepOut
from .shaper import OneOffShaper, Shaper
from .solution import ShapedSolution


def shape(
    z: ArrayLike,
    target: ArrayLike,
    *,
    weights: ArrayLike = 1.0,
    dont_care: ArrayLike | None = None,
    shadow_weight: float | None = None,
    ridge: float = RIDGE,
    ripple: float | None = None,
    free_phase: bool = False,
    phase_only: bool = False,
    phase_bits: int | None = None,
    dead: ArrayLike | None = None,
    gain_error: float = 0.0,
    phase_error: float = 0.0,
    max_current: ArrayLike | None = None,
    power_budget: float | None = None,
    keep_out: KeepOut | Sequence[KeepOut] = (),
    min_level: float = 0.0,
    match_level: bool = True,
    s_matrix: ArrayLike | None = None,
    reference_impedance: float = 50.0,
) -> ShapedSolution:
    """Find currents that light the focus and keep the shadow dark. All options combine.

    Minimises, over the currents that the feed network can make,

        J(x) = sum_focus w |Z x - e|^2 + shadow_weight sum_shadow w |Z x|^2 + ridge g |x|^2,

    where g is trace(G^2) / trace(G) times the median w of the focus, and G = Z^H Z over the samples that
    count. That frees the defaults of units, sample count and array size. Such a fit falls short of its
    target, so the currents are `gain` x, with the gain that brings the focus up to the target when there
    are no limits. The limits hold for those currents.

    Args:
        z: (O, N) field at each sample per ampere at each port [ohm/m]. Rows may be of any points and
            polarisations.
        target: (O,) field wanted [V/m], real or complex; 0 marks shadow.
        weights: w, (O,) and 0 or more. Only their ratios matter.
        dont_care: samples left out of J, as an (O,) mask or indices. `guard_band` makes such a mask.
        shadow_weight: more gives a darker shadow, and more ripple. By default it is 5, halved up to three
            times while the ripple is above 0.32 or the efficiency more than 0.9 dB under that of `srlsm`.
        ridge: more gives higher efficiency, and less contrast.
        ripple: the most allowed; shadow_weight, and if need be ridge, are then chosen to meet it.
        free_phase: fit |E| alone, and let the phase in the focus fall as it may.
        phase_only: give all live ports one amplitude.
        phase_bits: keep phases to multiples of 2 pi / 2^bits. Amplitudes stay free unless `phase_only`.
        dead: ports that carry no current, as an (N,) mask or indices from 0. They stay terminated.
        gain_error: standard deviation of each |i| as a fraction of itself; J becomes its expectation.
        phase_error: standard deviation of each phase [rad]; likewise.
        max_current: hard limit on |i| [A]; one number, or (N,).
        power_budget: hard limit on the incident power [W]. With `ridge=0` and `min_level=1` the whole
            budget is spent on contrast, with the focus at the target.
        keep_out: hard limits on |E|; one `KeepOut` or a list of them.
        min_level: the fraction of the target that the focus must keep when limits bind. At 0 the focus
            gives way, with a SynthesisWarning once it has lost half its field.
        match_level: False leaves the gain at 1, for the plain minimiser of J.
        s_matrix: (N, N), to report each port's active reflection.
        reference_impedance: Z0 of the sources [ohm].

    Returns:
        The currents with their metrics. These count all samples, whatever their weights, as those of the
        paper's solvers do; with `free_phase`, eps1 and eps4 compare magnitudes.

    Raises:
        InfeasibleError: a ValueError, if `min_level` or `ripple` cannot be had. It tells what can.
    """
    shaper = OneOffShaper(
        z,
        weights=weights,
        shadow_weight=shadow_weight,
        ridge=ridge,
        ripple=ripple,
        free_phase=free_phase,
        phase_only=phase_only,
        phase_bits=phase_bits,
        dead=dead,
        gain_error=gain_error,
        phase_error=phase_error,
        max_current=max_current,
        power_budget=power_budget,
        keep_out=keep_out,
        min_level=min_level,
        match_level=match_level,
        s_matrix=s_matrix,
        reference_impedance=reference_impedance,
    )
    return shaper._solve(target, dont_care)


@dataclass(frozen=True, eq=False)
class TradeOff:
    """The metrics of `shape` over a grid of R ridges and S shadow weights.

    Attributes:
        ridges: (R,).
        shadow_weights: (S,).
        contrast_db: (R, S) [dB].
        efficiency: (R, S) [V^2/m^2/W].
        ripple: (R, S).
        incident_power: (R, S) that brings the focus to the target [W].
    """

    ridges: Real
    shadow_weights: Real
    contrast_db: Real
    efficiency: Real
    ripple: Real
    incident_power: Real


def trade_off(
    z: ArrayLike,
    target: ArrayLike,
    *,
    ridges: ArrayLike = (0.01, 0.05, RIDGE, 2.0),
    shadow_weights: ArrayLike = (0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0),
    weights: ArrayLike = 1.0,
    dont_care: ArrayLike | None = None,
    free_phase: bool = False,
    phase_only: bool = False,
    reference_impedance: float = 50.0,
) -> TradeOff:
    """Contrast, efficiency and ripple for every pair of `ridges` and `shadow_weights`; see `shape`."""
    rows, columns = _axis("ridges", ridges), _axis("shadow_weights", shadow_weights)
    figures = np.empty((4, len(rows), len(columns)))
    shaper = Shaper(
        z,
        weights=weights,
        free_phase=free_phase,
        phase_only=phase_only,
        reference_impedance=reference_impedance,
    )
    for row, column in np.ndindex(len(rows), len(columns)):
        shaper._set_balance(float(columns[column]), float(rows[row]))
        metrics = shaper._solve(target, dont_care).metrics
        if metrics.contrast_db is None:
            raise ValueError("target has no shadow samples, so there is no contrast to trade")
        figures[:, row, column] = (
            metrics.contrast_db,
            metrics.efficiency,
            metrics.ripple,
            metrics.incident_power,
        )
    return TradeOff(rows, columns, *figures)


def _axis(name: str, values: ArrayLike) -> Real:
    axis = np.atleast_1d(checks.non_negative(name, values))
    if axis.ndim != 1 or not axis.size:
        raise ValueError(f"{name} must be a list of at least one number, not of shape {axis.shape}")
    return axis
