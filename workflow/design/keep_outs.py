"""Holding a solver to a study's keep-out regions, between their samples too."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from nearfocus import synthesis
from nearfocus.arrays import Complex, Real
from nearfocus.constants import FREE_SPACE_IMPEDANCE
from nearfocus.transform.internal import FieldSource
from nearfocus.workflow.study.regions import Region

TOLERANCE_DB = 0.1
_REFINE_PAST = 10 ** (0.02 / 20)  # of a limit
_MOST_REFINEMENTS = 5
_MOST_ADDED = 500  # samples a region gains in one refinement


class Solved(Protocol):
    @property
    def currents(self) -> Complex: ...


AnySolution = TypeVar("AnySolution", bound=Solved)


@dataclass(frozen=True, eq=False)
class RegionPeak:
    """The largest field [V/m, peak] found in a keep-out region, in the measure of its limit."""

    region: Region
    peak: float

    @property
    def margin_db(self) -> float:
        return float(20 * np.log10(self.region.limit / max(self.peak, 1e-15 * self.region.limit)))

    @property
    def met(self) -> bool:
        return self.margin_db >= -TOLERANCE_DB


def field_strength(source: FieldSource, points: Real, currents: Complex, *, with_h: bool = False) -> Real:
    """Total |E| (O,) [V/m] or, `with_h`, the rms of |E| and Z0 |H|. Several streams' powers are added."""
    drives = np.atleast_2d(currents)
    squared = np.sum(np.abs(source.electric_field(points, drives)) ** 2, axis=(0, 2))
    if with_h:
        magnetic = np.sum(np.abs(source.magnetic_field(points, drives)) ** 2, axis=(0, 2))
        squared = (squared + FREE_SPACE_IMPEDANCE**2 * magnetic) / 2
    return np.asarray(np.sqrt(squared))


def _rows(source: FieldSource, points: Real, *, with_h: bool) -> Complex:
    """(O, 3 or 6, N), whose product with the currents has the length of `field_strength`."""
    electric = source.field_tensor(points)
    if not with_h:
        return electric
    return np.hstack([electric, FREE_SPACE_IMPEDANCE * source.magnetic_tensor(points)]) / 2**0.5


def region_peaks(source: FieldSource, regions: Sequence[Region], currents: Complex) -> list[RegionPeak]:
    return [RegionPeak(region, float(_strength_in(source, region, currents).max())) for region in regions]


def _strength_in(source: FieldSource, region: Region, currents: Complex) -> Real:
    return field_strength(source, region.fine_points, currents, with_h=region.is_density)


def solve_within(
    source: FieldSource, regions: Sequence[Region], solver: Callable[[list[synthesis.KeepOut]], AnySolution]
) -> tuple[AnySolution, list[RegionPeak]]:
    """Give `solver` each region once its limit is passed, and more samples where the field peaks between."""
    rows: dict[Region, Complex] = {}
    limits, last_peaks = {region: region.limit for region in regions}, dict.fromkeys(regions, np.inf)
    for _ in range(_MOST_REFINEMENTS + len(regions) + 1):
        given = [
            synthesis.KeepOut(rows[each], limits[each], name=each.name) for each in regions if each in rows
        ]
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            solution = solver(given)
        fields = {region: _strength_in(source, region, solution.currents) for region in regions}
        passed = [each for each in regions if fields[each].max() > _REFINE_PAST * each.limit]
        if not passed:
            break
        for region in passed:
            field, peak = fields[region], float(fields[region].max())
            if region not in rows:
                rows[region] = _rows(source, region.points, with_h=region.is_density)
                continue
            worst = np.argsort(field)[-_MOST_ADDED:]
            added = region.fine_points[worst[field[worst] > _REFINE_PAST * region.limit]]
            rows[region] = np.vstack([rows[region], _rows(source, added, with_h=region.is_density)])
            if peak - region.limit > (last_peaks[region] - region.limit) / 2:
                limits[region] *= region.limit / peak  # among walls, rows and fields differ by a little
            last_peaks[region] = peak
    for warning in caught:
        warnings.warn(warning.message, stacklevel=2)
    return solution, [RegionPeak(region, float(field.max())) for region, field in fields.items()]
