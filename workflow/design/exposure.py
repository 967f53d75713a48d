"""The highest power density where people can be, and how far from the antennas a limit is passed.

The density is (|E|^2 + Z0^2 |H|^2) / (4 Z0): exact for a plane wave, and never under |E x H| / 2.
The direct field is sampled round each panel. From its strongest and its farthest samples, and from the foci,
a local search climbs the field with one bounce, and at last with all.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nearfocus.arrays import Complex, Real
from nearfocus.propagation import Panel, Site
from nearfocus.propagation.internal import exposure_limit
from nearfocus.transform import AccuracyWarning
from nearfocus.workflow.study.regions import spread_on_sphere
from nearfocus.workflow.study.schema_site import ExposureTable, Limit, density_limit, power_density

from .keep_outs import field_strength
from .problem import Problem

DEFAULT_STANDARD = "ICNIRP public"
_MOST_SAMPLES = 60_000
_MOST_WITH_WALLS = 3_000  # of those, at which the reflections are added
_MOST_FOCI = 200
_SEEDS, _ROUNDS = 12, 24
_FINAL_SEEDS, _FINAL_ROUNDS = 4, 12  # with every bounce, which costs ten times as much
_MOVES = np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])  # away from the antennas, and to either side
_TILT = 0.02  # of equally far places the search prefers the stronger, by this power of the field
_DROP = 8  # and under the limit it falls by this power

Score = Callable[[Site, Real], Real]


@dataclass(frozen=True, eq=False, repr=False)
class Exposure:
    """A design aid, not a test of compliance: no body is in the field, and nothing is averaged.

    Attributes:
        peak: the highest power density found [W/m^2].
        place: (3,) [m] where that is.
        limit: [W/m^2].
        safe_distance: [m] from the nearest antenna, beyond which the limit holds; 0 if it holds everywhere.
        nearest: [m] from the antennas, beyond which everything was searched.
        standard: the limit's name, if it was given by one.
    """

    peak: float
    place: Real
    limit: float
    safe_distance: float
    nearest: float
    standard: str

    def __repr__(self) -> str:
        return f"<Exposure: {self.peak:.3g} of {self.limit:.3g} W/m2, met beyond {self.safe_distance:.3g} m>"


def distance_to_antennas(site: Site, points: Real) -> Real:
    """(O,) [m] to the nearest panel's outline or, where it has none, to its nearest element."""
    nearest = np.full(len(points), np.inf)
    for panel in site.panels:
        local, model = panel.to_model(points), panel.model
        if model.outline is not None:
            nearest = np.minimum(nearest, model.outline.distance(local))
        else:
            for element in np.zeros((1, 3)) if model.positions is None else model.positions:
                nearest = np.minimum(nearest, np.linalg.norm(local - element, axis=1))
    return nearest


def exposure_of(problem: Problem, currents: Complex) -> Exposure:
    """By the study's [exposure] table. The limit is by default ICNIRP's for the public."""
    table, site = problem.study.settings.exposure or ExposureTable(), problem.site
    limit = table.limit or density_limit(exposure_limit(DEFAULT_STANDARD, site.frequency), DEFAULT_STANDARD)
    below = math.inf if table.below is None else table.below
    distance = max(table.distance or 0.0, site.wavelength / 2)
    return find_exposure(site.seamless(), currents, limit, problem.foci, distance, below)


def find_exposure(
    site: Site, currents: Complex, limit: Limit, foci: Real, distance: float, below: float
) -> Exposure:
    """People are `distance` or more from every antenna, and under z = `below`. `foci` are (F, 3); all [m]."""
    free_space, step = site.without_walls(), site.wavelength / 2
    one_bounce = Site(site.panels, site.walls, 1) if site.walls and site.reflections > 1 else site

    def excess(source: Site, points: Real) -> Real:
        """The field over its limit; zero where no people are."""
        found = np.zeros(len(points))
        where = (distance_to_antennas(site, points) >= distance) & (points[:, 2] <= below)
        where[where] = site.clearance(points[where]) >= 0
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            found[where] = field_strength(source, points[where], currents, with_h=True) / limit.field
        return found

    def reach(source: Site, points: Real) -> Real:
        return _reach(site, points, excess(source, points))

    def highest(score: Score, points: Real, scores: Real, step: float) -> Real:
        seeds = _climb(one_bounce, score, _seeds(points, scores, step), step, _ROUNDS)
        if one_bounce is not site:
            seeds = _climb(site, score, seeds[:_FINAL_SEEDS], step / 2, _FINAL_ROUNDS)
        return seeds[:1]

    points = _samples(site, currents, limit, foci, distance)
    lacking = -free_space.clearance(points)  # a model with no outline refuses its whole sphere
    unknown = distance_to_antennas(site, points[lacking > 0]) + lacking[lacking > 0]
    nearest = float(unknown.max(initial=distance))
    levels = excess(free_space, points)
    if site.walls:
        points = points[_worth_reflecting(levels)]
        levels = excess(one_bounce, points)
    foci = foci[:: 1 + len(foci) // _MOST_FOCI]
    points, levels = np.vstack([points, foci]), np.append(levels, excess(site, foci))
    if not levels.any():
        raise ValueError("no place is left for people: check `distance` and `below` under [exposure]")

    places = np.vstack([highest(excess, points, levels, step), points[levels.argmax()]])
    peaks = excess(site, places)
    place, peak, safe = places[peaks.argmax()], float(peaks.max()), 0.0
    if peak > 1:
        points, levels = np.vstack([points, place]), np.append(levels, peak)
        reaches = _reach(site, points, levels)
        ends = np.vstack([highest(reach, points, reaches, max(step, 0.08 * reaches.max())), place])
        left = np.clip(excess(site, ends), 1, 1.1)  # what is still over the limit there falls as 1 / r
        safe = float(np.max(left * distance_to_antennas(site, ends)))
    density = power_density(limit.field)
    return Exposure(peak**2 * density, place, density, safe, nearest, limit.standard)


def _reach(site: Site, points: Real, excess: Real) -> Real:
    """A score that is highest at the farthest place over the limit, and leads there from either side."""
    return np.asarray(distance_to_antennas(site, points) * excess ** np.where(excess > 1, _TILT, _DROP))


def _worth_reflecting(direct: Real) -> NDArray[np.intp]:
    """The strongest samples, and some of those that an echo could take over the limit."""
    ranked, half = np.argsort(-direct), _MOST_WITH_WALLS // 2
    others = ranked[half : max(np.count_nonzero(direct > 0.5), _MOST_WITH_WALLS)]
    return np.append(ranked[:half], others[:: 1 + len(others) // half])


def _seeds(points: Real, scores: Real, step: float) -> Real:
    """The best `points` that lie two steps apart."""
    seeds, scores = list[Real](), scores.copy()
    while len(seeds) < _SEEDS and scores.max() > 0:
        seeds.append(points[scores.argmax()])
        scores[np.linalg.norm(points - seeds[-1], axis=1) < 2 * step] = 0
    return np.array(seeds)


def _climb(site: Site, score: Score, places: Real, step: float, rounds: int) -> Real:
    """Where pattern searches from `places` (K, 3) end, the best first."""
    steps = np.full(places.shape, step / 2)
    for _ in range(rounds):
        tried = places[:, None] + (steps[:, None] * _MOVES) @ _frames(site, places)
        found = score(site, tried.reshape(-1, 3)).reshape(tried.shape[:2])
        places = tried[np.arange(len(places)), found.argmax(axis=1)]
        gains = np.maximum(found[:, 1:4], found[:, 4:]) > found[:, :1]
        steps = np.minimum(np.where(gains, 1.5, 0.6) * steps, step)
    return np.asarray(places[np.argsort(-found.max(axis=1))])


def _frames(site: Site, points: Real) -> Real:
    """(O, 3, 3): at each point, the direction away from the antennas and two at right angles to it."""
    around = points[:, None] + 1e-3 * site.wavelength * _MOVES[1:]
    ahead, behind = np.split(distance_to_antennas(site, around.reshape(-1, 3)).reshape(-1, 6), 2, axis=1)
    return np.linalg.svd((ahead - behind)[:, None])[2]


def _samples(site: Site, currents: Complex, limit: Limit, foci: Real, distance: float) -> Real:
    """(O, 3) [m], out to where the foci are, and to where no panel's strongest beam could pass the limit."""
    power = sum(site.radiated_power(drive) for drive in np.atleast_2d(currents) if drive.any())
    sizes = [2 * math.pi * panel.model.radius / site.wavelength for panel in site.panels]
    directivity = sum(size**2 + 2 * size + 3 for size in sizes)
    beam = math.sqrt(power * directivity / (4 * math.pi * power_density(limit.field)))
    share = _MOST_SAMPLES / len(site.panels)
    parts = []
    for panel in site.panels:
        farthest = np.linalg.norm(panel.to_model(foci) - panel.model.centre, axis=1).max(initial=0)
        parts.append(_round_panel(panel, distance, max(1.2 * beam, farthest), share))
    return np.vstack(parts)


def _round_panel(panel: Panel, distance: float, farthest: float, most: float) -> Real:
    """Shells whose samples lie 0.4 wavelengths apart within the panel's sphere, and half a beam beyond."""
    model, step = panel.model, 0.4 * panel.model.wavelength
    while True:
        radii = [step]
        while radii[-1] < max(farthest, 2 * model.radius + 2 * step) + distance:
            radii.append(
                radii[-1]
                + step * max(1.0, min(radii[-1] / (model.radius + step), 6) ** 2 / 2, radii[-1] / step / 12)
            )
        counts = [4 * math.pi * (min(radius, model.radius + step) / step) ** 2 for radius in radii]
        if sum(max(count, 32) for count in counts) <= most or step > model.radius:
            break
        step *= 1.15
    shells = [
        model.centre + radius * spread_on_sphere(count) for radius, count in zip(radii, counts, strict=True)
    ]
    if model.outline is not None:  # and the nearest layer, on both faces
        face = model.outline.surface(step)
        gap = np.array([0, 0, 1.001 * distance])
        shells += [face + gap, face - gap]
    return panel.to_site(np.vstack(shells))
