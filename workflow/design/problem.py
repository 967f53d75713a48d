"""A study and its array's model as one linear problem: Z i = e."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from nearfocus.arrays import Complex, Mask, Real
from nearfocus.transform import ArrayModel
from nearfocus.workflow.study.schema import Polarisation
from nearfocus.workflow.study.study import Study
from nearfocus.workflow.study.targets import Target


def coupling_note(model: ArrayModel) -> str:
    """The mark that every output of an uncoupled model carries; empty for a coupled one."""
    return "" if model.coupled else "Uncoupled model: mutual coupling between the elements is left out."


@dataclass(frozen=True, eq=False)
class Problem:
    """All targets in a row: `points` (O, 3) [m], `wanted` (O,) [V/m], `weights` (O,), `z` (O, N) [ohm/m]."""

    study: Study
    model: ArrayModel
    points: Real
    wanted: Complex
    weights: Real
    z: Complex

    @property
    def by_target(self) -> list[tuple[Target, slice]]:
        """Each target with its rows."""
        targets = self.study.targets
        ends = accumulate(len(target.points) for target in targets)
        return [
            (target, slice(end - len(target.points), end)) for target, end in zip(targets, ends, strict=True)
        ]

    @property
    def ports(self) -> ArrayModel:
        return self.model

    @property
    def positions(self) -> Real | None:
        """Of the elements, (N, 3) [m], if they are known."""
        return self.study.positions

    @property
    def counted(self) -> Mask | slice:
        """The rows that count, in the solvers and the metrics: all but those of weight 0."""
        return slice(None) if self.weights.all() else self.weights > 0

    @property
    def focus(self) -> Mask:
        return np.asarray((self.wanted != 0) & (self.weights > 0))

    @property
    def component(self) -> Polarisation:
        return self.study.settings.polarisation

    @property
    def note(self) -> str:
        return coupling_note(self.model)

    @property
    def field_label(self) -> str:
        """For a figure's axis."""
        name = self.component if isinstance(self.component, str) else "co-polar"
        return f"peak |E|, {name} [dBV/m]"


def pose(study: Study, model: ArrayModel) -> Problem:
    """Work out the field of each port at every sample of the study."""
    points = np.vstack([target.points for target in study.targets])
    return Problem(
        study,
        model,
        points,
        np.concatenate([target.wanted for target in study.targets]),
        np.concatenate([target.weights for target in study.targets]),
        model.field_matrix(points, study.settings.polarisation),
    )
