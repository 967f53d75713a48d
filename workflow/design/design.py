"""The currents for a study, with everything that the outputs say about them."""

from dataclasses import dataclass, replace

import numpy as np

from nearfocus import synthesis
from nearfocus.arrays import Complex, Real
from nearfocus.transform import ArrayModel
from nearfocus.units import with_prefix
from nearfocus.workflow import console
from nearfocus.workflow.study.schema_base import StudyError
from nearfocus.workflow.study.schema_target import KeepOutSolid
from nearfocus.workflow.study.study import Study

from . import methods
from .cuts import total_field, vertical_cuts
from .maps import FieldMap
from .methods import Result
from .problem import Problem, pose
from .robustness import Robustness, sweep_errors

_MOST_WORK_TO_COMPARE = 2e9  # samples x ports^2
_MOST_PORTS_TO_COMPARE = 600
_MOST_OVERSHOOT = 1.5
_LEAST_COPOLAR_SHARE = 0.25  # a linear array gives a circular target a half


@dataclass(frozen=True, eq=False)
class Design:
    """In a problem too large to solve many times, `methods` is `result` alone and `trade_off` is None."""

    problem: Problem
    result: Result
    methods: list[Result]
    trade_off: synthesis.TradeOff | None
    robustness: Robustness
    cuts: list[FieldMap]  # along x, then along y
    cuts_through: tuple[float, float]  # x and y [m]
    warnings: tuple[str, ...] = ()

    @property
    def currents(self) -> Complex:
        """(N,) Norton source currents [A]."""
        return self.result.solution.currents

    @property
    def field(self) -> Complex:
        """(O,) [V/m]."""
        return self.result.field

    @property
    def focus_level(self) -> float:
        """The rms of |E| in the focus over that of the target."""
        focus = self.problem.focus
        return float(np.linalg.norm(self.field[focus]) / np.linalg.norm(self.problem.wanted[focus]))

    @property
    def active_reflection(self) -> Complex | None:
        """(N,); NaN at ports that are off, None without an S-matrix."""
        s_matrix = self.problem.model.s_matrix
        return None if s_matrix is None else synthesis.active_reflection(s_matrix, self.currents)

    @property
    def incident_powers(self) -> Real:
        """(N,) [W]."""
        return np.asarray(self.problem.model.reference_impedance * np.abs(self.currents) ** 2 / 8)

    @property
    def accepted_power(self) -> float | None:
        """[W]; None without an S-matrix."""
        model = self.problem.model
        if model.s_matrix is None:
            return None
        returned = model.reference_impedance * np.linalg.norm(model.s_matrix @ self.currents) ** 2 / 8
        return float(self.incident_powers.sum() - returned)


def design(study: Study, model: ArrayModel) -> Design:
    """Solve the study on `model`. Warnings that arise are kept in the result."""
    try:
        with console.collected_warnings() as found:
            made = _design(pose(study, model))
    except synthesis.InfeasibleError as error:
        raise StudyError(study.path, ("method", str(error))) from None
    return replace(made, warnings=(*found, *_doubts(made)))


def _design(problem: Problem) -> Design:
    settings, rows = problem.study.settings, problem.counted
    result = methods.solve(problem)
    currents = result.solution.currents
    samples, ports = problem.z.shape
    small = ports <= _MOST_PORTS_TO_COMPARE and samples * ports**2 <= _MOST_WORK_TO_COMPARE
    has_trade_off = small and settings.method.name == "shape" and result.metrics.contrast_db is not None
    metric = "eps4" if settings.method.name in ("srlsm", "osrlsm") else "eps1"
    through = _cut_place(problem, result)
    return Design(
        problem,
        result,
        methods.compare(problem, result) if small else [result],
        methods.trade_off(problem) if has_trade_off else None,
        sweep_errors(
            problem.z[rows],
            result.reference[rows],
            currents,
            settings.robustness,
            metric,
            methods.alpha_of(problem),
        ),
        [_cut(problem, currents, along, through[1 - along]) for along in (0, 1)],
        through,
    )


def _cut_place(problem: Problem, result: Result) -> tuple[float, float]:
    """Through the first solid keep-out region or, without one, the strongest sample of the focus."""
    for region in problem.study.settings.keep_out:
        if isinstance(region, KeepOutSolid):
            return region.centre[:2]
    x, y, _ = problem.points[np.argmax(np.abs(result.field) * problem.focus)]
    return float(x), float(y)


def _cut(problem: Problem, currents: Complex, along: int, through: float) -> FieldMap:
    radius = problem.model.radius
    array = np.array([[-radius, -radius, 0], [radius, radius, radius]])
    places = np.vstack([array, problem.points, *(region.points for region in problem.study.keep_out)])
    low, high = places.min(axis=0), places.max(axis=0)
    width, height = high[along] - low[along], high[2] - low[2]
    side = max(0.15 * width, (0.9 * height - width) / 2)
    span = (low[along] - side, high[along] + side)
    heights = (1.1 * low[2], high[2] + max(0.15 * height, 0.3 * (high - low)[:2].max() - height))
    return vertical_cuts(problem.model, [currents], "xy"[along], through, span, heights)[0]


def _doubts(made: Design) -> list[str]:
    problem = made.problem
    doubts = [
        f"{exposure.region.name}: the limit of {with_prefix(exposure.region.limit, 'V/m')} is passed by "
        f"{-exposure.margin_db:.2f} dB between its samples; give it a smaller step"
        for exposure in made.result.exposure
        if not exposure.met
    ]
    with console.collected_warnings():  # the same samples have already drawn any warning
        total = total_field(problem.model, problem.points[problem.focus], made.currents)
    share = (np.linalg.norm(made.field[problem.focus]) / np.linalg.norm(total)) ** 2 if total.any() else 1.0
    if share < _LEAST_COPOLAR_SHARE:
        doubts.append(
            f"only {100 * share:.2g} % of |E|^2 in the focus has the polarisation asked for; "
            "check `polarisation` against the array's own"
        )
    method = problem.study.settings.method
    if method.name == "shape" and not method.free_phase and made.focus_level > _MOST_OVERSHOOT:
        doubts.append(
            f"the array cannot follow the target's phase, so |E| in the focus is {made.focus_level:.2g} "
            "times that asked for; if only |E| matters, set free_phase = true under [method]"
        )
    return doubts
