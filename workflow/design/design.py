"""The currents for a study, with everything that the outputs say about them."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from nearfocus import synthesis
from nearfocus.arrays import Complex, Real
from nearfocus.files import PathLike
from nearfocus.transform import ArrayModel
from nearfocus.units import with_prefix
from nearfocus.workflow import console
from nearfocus.workflow.study.schema_base import StudyError
from nearfocus.workflow.study.schema_target import KeepOutSolid
from nearfocus.workflow.study.study import Study

from . import methods
from .cuts import Cut, total_fields, vertical_cut
from .keep_outs import field_strength
from .maps import FieldMap
from .methods import Result
from .problem import Problem, pose
from .robustness import Robustness, sweep_errors

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MOST_WORK_TO_COMPARE = 2e9  # samples x ports^2
_MOST_PORTS_TO_COMPARE = 600
_MOST_OVERSHOOT = 1.5
_LEAST_COPOLAR_SHARE = 0.25  # a linear array gives a circular target a half


@dataclass(frozen=True, eq=False)
class Design:
    """A solved study, from `Study.solve`. Whatever takes time is worked out when first asked for."""

    problem: Problem
    result: Result
    warnings: tuple[str, ...] = ()

    def __repr__(self) -> str:
        power = with_prefix(float(self.incident_powers.sum()), "W")
        title = self.problem.study.title
        return f"<Design {title!r:.60}: {self.problem.model.ports:,} ports, {self.result.label}, {power}>"

    @property
    def currents(self) -> Complex:
        """(N,) Norton source currents [A], peak phasors."""
        return self.result.solution.currents

    @property
    def points(self) -> Real:
        """(O, 3) [m]: the samples of all targets, in turn."""
        return self.problem.points

    @property
    def field(self) -> Complex:
        """(O,) [V/m] at `points`, in the study's polarisation."""
        return self.result.field

    @property
    def metrics(self) -> synthesis.Metrics:
        """Contrast, ripple, efficiency and power, over the samples whose weight is not 0."""
        return self.result.metrics

    @cached_property
    def methods(self) -> list[Result]:
        """This design beside the other methods; alone, in a problem too large to solve many times."""
        return methods.compare(self.problem, self.result) if self._is_small else [self.result]

    @cached_property
    def trade_off(self) -> synthesis.TradeOff | None:
        """What `shape` gives for other shadow weights and ridges. None without a shadow, or if too large."""
        shapes = self.problem.study.settings.method.name == "shape" and self.metrics.contrast_db is not None
        return methods.trade_off(self.problem) if shapes and self._is_small else None

    @cached_property
    def robustness(self) -> Robustness:
        """The study's sweeps of amplitude and phase errors."""
        problem, settings, rows = self.problem, self.problem.study.settings, self.problem.counted
        metric = "eps4" if settings.method.name in ("srlsm", "osrlsm") else "eps1"
        z, reference = problem.z[rows], self.result.reference[rows]
        return sweep_errors(
            z, reference, self.currents, settings.robustness, metric, methods.alpha_of(problem)
        )

    @cached_property
    def cuts(self) -> list[tuple[Cut, FieldMap]]:
        """Total |E| on two vertical planes: along x, then along y."""
        problem, through = self.problem, _cut_place(self.problem, self.result)
        cuts = [_cut(problem, along, through[1 - along]) for along in (0, 1)]
        fields = (total_fields(problem.model, cut.plane.points, np.atleast_2d(self.currents)) for cut in cuts)
        return [
            (cut, cut.map(np.linalg.norm(field, axis=0), problem.study.scale))
            for cut, field in zip(cuts, fields, strict=True)
        ]

    def summary(self) -> dict[str, Any]:
        """What summary.json would hold, without the comparison of methods and the sweeps of errors."""
        from nearfocus.workflow.report.summary import summarise

        return summarise(self, None, whole=False)

    def write(self, folder: PathLike, *, figures: bool = True) -> None:
        """Write what `nearfocus synthesize` does. Without `figures`, only the tables and the summary."""
        from nearfocus.workflow.pipeline.outputs import Outputs
        from nearfocus.workflow.pipeline.request import Request
        from nearfocus.workflow.pipeline.verification import stored_check

        Outputs(self, Path(folder), Request(figures=figures)).write(stored_check(self, Path(folder)))

    def plot_field(self, axes: "Axes", target: int = 0) -> "Artist":
        """Draw the field achieved on a target, counted from 0. A plane gives the image, for a colour bar."""
        from nearfocus.workflow.report.figures_field import plot_field

        return plot_field(axes, self, target)

    def plot_cut(self, axes: "Axes", along: str = "x") -> "Artist":
        """Draw total |E| on the vertical cut along "x" or "y". Returns the image."""
        from nearfocus.workflow.report.figures_cuts import plot_cut

        if along not in ("x", "y"):
            raise ValueError(f'along must be "x" or "y", not {along!r}')
        return plot_cut(axes, self, "xy".index(along))

    def plot_currents(self, axes: "Axes", quantity: str = "phase") -> "Artist":
        """Draw each element's "phase" [deg] or "amplitude" in its place, or else by port."""
        from nearfocus.workflow.report.figures_array import plot_currents

        if quantity not in ("phase", "amplitude"):
            raise ValueError(f'quantity must be "phase" or "amplitude", not {quantity!r}')
        return plot_currents(axes, self, quantity)

    @property
    def _is_small(self) -> bool:
        samples, ports = self.problem.z.shape
        return bool(ports <= _MOST_PORTS_TO_COMPARE and samples * ports**2 <= _MOST_WORK_TO_COMPARE)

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


def design(study: Study, model: ArrayModel | None) -> Design:
    """Solve the study on `model`. The study's warnings, and those that arise, are kept in the result."""
    assert model is not None
    try:
        with console.collected_warnings() as found:
            problem = pose(study, model)
            made = Design(problem, methods.solve(problem))
    except synthesis.InfeasibleError as error:
        raise StudyError(study.path, ("method", str(error))) from None
    return replace(
        made, warnings=tuple(filter(None, (problem.note, *study.warnings, *found, *_doubts(made))))
    )


def _cut_place(problem: Problem, result: Result) -> tuple[float, float]:
    """Through the first solid keep-out region or, without one, the strongest sample of the focus."""
    for region in problem.study.settings.keep_out:
        if isinstance(region, KeepOutSolid):
            return region.centre[:2]
    x, y, _ = problem.points[np.argmax(np.abs(result.field) * problem.focus)]
    return float(x), float(y)


def _cut(problem: Problem, along: int, through: float) -> Cut:
    radius = problem.model.radius
    array = np.array([[-radius, -radius, 0], [radius, radius, radius]])
    places = np.vstack([array, problem.points, *(region.points for region in problem.study.keep_out)])
    low, high = places.min(axis=0), places.max(axis=0)
    width, height = high[along] - low[along], high[2] - low[2]
    side = max(0.15 * width, (0.9 * height - width) / 2)
    span = (low[along] - side, high[along] + side)
    heights = (1.1 * low[2], high[2] + max(0.15 * height, 0.3 * (high - low)[:2].max() - height))
    return vertical_cut(along, through, span, heights, problem.model.wavelength)


def _doubts(made: Design) -> list[str]:
    problem = made.problem
    doubts = [
        f"{found.region.name}: the limit of {with_prefix(found.region.limit, 'V/m')} is passed by "
        f"{-found.margin_db:.2f} dB between its samples; give it a smaller step"
        for found in made.result.peaks
        if not found.met
    ]
    with console.collected_warnings():  # the same samples have already drawn any warning
        total = field_strength(problem.model, problem.points[problem.focus], made.currents)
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
