"""The walls at one frequency, the images that they make, and the paths by which each image is seen.

An image is a mirrored copy of the room. A ray runs straight from a source in that copy to a point in the
real room, through the walls of the copies between: those are its bounces.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nearfocus.arrays import Complex, Mask, Real

from .materials import Material, Surface
from .walls import Wall

MAX_IMAGES = 2_000
_INSET = 1e-5  # [m]
_ASKEW = np.array([1.0, 0.6180339887, 0.4142135624])  # along no edge or diagonal that a user would choose

Rows = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Image:
    """`mirror` (4, 4) takes the room to the copy that is reached by this many `bounces`."""

    mirror: Real
    bounces: int

    def of(self, points: Real) -> Real:
        """The images of `points` (..., 3) [m]."""
        return points @ self.mirror[:3, :3].T + self.mirror[:3, 3]


@dataclass(frozen=True, eq=False)
class Path:
    """One order of bounces. `seen` (R, S) says which sources reach the `rows`; (R, 1) if all do."""

    bounces: tuple[tuple[Surface, Real], ...]  # each with its unfolded normal, from the source onward
    rows: Rows
    seen: Mask

    def reflect(self, field: Complex, rays: Real, *, magnetic: bool) -> Complex:
        """The image's free-space `field` (3, ...), times the coefficients along the unit `rays` (3, ...).

        The part across each plane of incidence takes one coefficient and the rest the other. So the field
        along the ray is kept, and a perfect conductor gives its exact image at any distance.
        """
        for surface, normal in self.bounces:
            x, y, z = normal
            products = np.array([[x, y, z], [0, -z, y], [z, 0, -x], [-y, x, 0]], dtype=rays.dtype)
            both = (products @ rays.reshape(3, -1)).reshape(4, *rays.shape[1:])
            cosine, side = both[0], both[1:]  # the normal's dot and cross products with the rays
            across, within = surface.reflection(cosine)[:: -1 if magnetic else 1]
            excess = (side * field).sum(axis=0) * (across + within) * (1 / ((side * side).sum(axis=0) + 1e-6))
            field = side * excess - within * field
        return field


class Room:
    """The convex space in front of `walls` at `frequency` [Hz]."""

    def __init__(self, walls: Sequence[Wall], frequency: float) -> None:
        self.names = [wall.name or f"wall {number}" for number, wall in enumerate(walls, 1)]
        self.planes = np.array([[*wall.normal, -wall.normal @ wall.point] for wall in walls]).reshape(-1, 4)
        self.surfaces = [
            _surface(wall, name, frequency) for wall, name in zip(walls, self.names, strict=True)
        ]
        self._mirrors = [np.eye(4) - 2 * np.outer([*plane[:3], 0], plane) for plane in self.planes]
        for first, second in np.argwhere(np.triu(self.planes[:, :3] @ self.planes[:, :3].T > 1 - 1e-12, 1)):
            raise ValueError(
                f"{self.names[first]} and {self.names[second]} are parallel and face the same way, so one "
                "hides the other. A wall is a whole plane, and its normal points into the room"
            )

    def depths(self, points: Real) -> Real:
        """(..., W) [m] by which `points` (..., 3) lie in front of each wall."""
        return _depths(self.planes, points)

    def within(self, points: Real, most: float = np.inf) -> Real:
        """`points` (S, 3) [m], moved in front of any wall that they are on or behind by up to `most` [m]."""
        for plane in self.planes[self.depths(points).min(axis=0, initial=np.inf) < _INSET]:
            short = np.clip(_INSET - (points @ plane[:3] + plane[3]), 0, most + _INSET)
            points = points + short[:, None] * plane[:3]
        return points

    def images_by_bounces(self, sources: Real) -> Iterator[list[Image]]:
        """The images of `sources` (S, 3) [m] with one bounce, then those with two, until there are none."""
        sources, last = self.within(sources), [Image(np.eye(4), 0)]
        known = {_key(last[0].mirror)}
        while last:
            parents, last = last, []
            for parent in parents:
                for wall in np.flatnonzero(self.depths(parent.of(sources)).max(axis=0) > 0):
                    mirror = self._mirrors[wall] @ parent.mirror
                    if (key := _key(mirror)) not in known:
                        known.add(key)
                        last.append(Image(mirror, parent.bounces + 1))
            if last:
                yield last

    def images(self, sources: Real, reflections: int) -> list[Image]:
        """Every image of `sources` (S, 3) [m] with from one to `reflections` bounces."""
        found: list[Image] = []
        for done, more in zip(range(reflections), self.images_by_bounces(sources), strict=False):
            found += more
            if len(found) > MAX_IMAGES:
                raise ValueError(
                    f"reflections = {reflections} makes more than the limit of {MAX_IMAGES:,} images; "
                    f"these walls allow {done}"
                )
        return found

    def paths(self, image: Image, sources: Real, points: Real) -> list[Path]:
        """The ways from the `image` of `sources` (S, 3) to `points` (O, 3) [m], which are all `within`."""
        starts = image.of(sources + 1e-8 * _ASKEW)  # so that a ray through an edge takes one path, not two
        paths = []
        pending = [(np.eye(4), Path((), np.arange(len(points)), np.ones((len(points), 1), bool)))]
        while pending:
            unfold, path = pending.pop()
            if len(path.bounces) == image.bounces:
                if np.abs(unfold @ image.mirror - np.eye(4)).max() < 1e-6:
                    paths.append(path)
                continue
            planes = self.planes @ unfold
            near, far = planes[:, :3] @ points[path.rows].T + planes[:, 3:], _depths(planes, starts).T
            exits = np.flatnonzero(far.min(axis=1) < 0)
            for place, wall in enumerate(exits):
                seen = path.seen & _leaves_by(place, near[exits], far[exits])
                if (kept := seen.any(axis=1)).any():
                    bounces = ((self.surfaces[wall], planes[wall, :3]), *path.bounces)
                    pending.append((self._mirrors[wall] @ unfold, Path(bounces, path.rows[kept], seen[kept])))
        return paths


def _leaves_by(wall: int, near: Real, far: Real) -> Mask:
    """Whether each ray, followed back from its point, meets `wall` first: (R, S), or (R, 1) if all S agree.

    `near` (W, R) and `far` (W, S) are the depths of the points and the sources in front of each wall. Where
    the ray crosses `wall` it must be in front of the others, a test that splits into point and source.
    """
    leaves: Mask = (near[wall] > 0)[:, None]
    if far[wall].max() >= 0:
        leaves = leaves & (far[wall] < 0)
    for other in set(range(len(near))) - {wall}:
        spare = near[other] / np.maximum(near[wall], 1e-30)
        needed = far[other] / np.minimum(far[wall], -1e-30)
        if spare.max(initial=-np.inf) < needed.min():
            return np.zeros((len(spare), 1), dtype=bool)
        if spare.min() < needed.max():
            leaves = leaves & (spare[:, None] >= needed)
    return leaves


def _depths(planes: Real, points: Real) -> Real:
    return points @ planes[:, :3].T + planes[:, 3]


def _key(mirror: Real) -> bytes:
    return np.rint(mirror * 1e6 + 0.318).astype(np.int64).tobytes()  # no round length lies on a step


def _surface(wall: Wall, name: str, frequency: float) -> Surface:
    try:
        material = (
            Material.named(wall.material, frequency) if isinstance(wall.material, str) else wall.material
        )
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    return Surface.of(material, wall.thickness, frequency)
