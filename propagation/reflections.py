"""The field of the images.

With its carrier exp(-jkr)/r taken out, a distant image's field changes slowly across a set of points. So it
is evaluated on a few Chebyshev nodes and interpolated. A box of points that would need too many nodes, or
whose series does not fall off, is halved; a box of few points is evaluated at the points themselves.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from nearfocus.arrays import Complex, Mask, Real
from nearfocus.constants import wavenumber

from .boxes import Box, Counts, last_term
from .emitters import Emitters
from .panel import envelope
from .room import Image, Path, Room

# The last term of a series may be this much of the image's own field, or of the direct one.
_OF_IMAGE, _OF_DIRECT = 0.03, 0.002
_WALL_RATE = 3.0  # how fast an element's pattern and a wall's coefficient may change, per radian
_MOST_NODES = 400
_FEW_POINTS = 64
_BLOCK_VALUES = 2**19  # points times columns


@dataclass(frozen=True, eq=False)
class _Job:
    """One image, seen from one box."""

    image: Image
    emitters: Emitters  # mirrored
    box: Box
    paths: list[Path]
    counts: Counts | None  # None if the samples are the box's own points
    samples: Real  # (K, 3) [m]
    local: Real  # (K, P, 3) [m], the samples in each panel's frame


class ImageSum:
    """Adds the reflected E or H of `emitters` at `points` (O, 3) [m] to `total` (3, O, P, C).

    `total` holds the direct field. If it has one column to a panel, the columns are summed.
    """

    def __init__(
        self, room: Room, emitters: Emitters, points: Real, total: Complex, *, magnetic: bool
    ) -> None:
        self._room, self._emitters, self._total, self._magnetic = room, emitters, total, magnetic
        self._whole = Box(points, np.arange(len(points)))
        self._model = emitters.model
        self._k = wavenumber(self._model.frequency)
        self._envelope = envelope(self._model)
        self._sources, self._inside = room.within(emitters.sources.reshape(-1, 3)), room.within(points)
        self._rounded = np.zeros(total.swapaxes(0, 1).shape, dtype=np.complex64)  # the interpolated part
        self._direct = np.linalg.norm(total, axis=(0, 3))  # (O, P)
        self._nearest = self._model.clearance(emitters.local(points).reshape(-1, 3)).min()

    def add(self, images: Sequence[Image]) -> None:
        pending = [(image, self._whole) for image in images]
        while pending:
            jobs = (job for image, box in pending for job in self._plan(image, box))
            rough = [job for job, field in self._sampled(jobs) if not self._add(job, field)]
            pending = [(job.image, half) for job in rough for half in job.box.halves]
        self._total += self._rounded.swapaxes(0, 1)

    def _plan(self, image: Image, box: Box) -> Iterator[_Job]:
        mirrored, size = self._emitters.mirrored(image), len(box.rows)
        counts = self._counts(mirrored, box) if size > _FEW_POINTS / 4 else None
        if counts is not None:
            nodes = box.nodes(counts)
            local = mirrored.local(nodes)
            if self._model.clearance(local.reshape(-1, 3)).min() < 0.9 * self._nearest:
                counts = None
        if counts is None and size > _FEW_POINTS and box.half.max() > 1e-9:
            for half in box.halves:
                yield from self._plan(image, half)
            return
        paths = self._room.paths(image, self._sources, self._inside[box.rows])
        if paths and counts is not None:
            yield _Job(image, mirrored, box, paths, counts, nodes, local)
        elif paths:
            local = mirrored.local(box.points)
            hidden = np.ones(local.shape[:2], dtype=bool)
            for path in paths:
                hidden[path.rows] &= ~self._by_panel(path.seen).any(axis=2)
            # An image that cannot be seen may lie on the point itself.
            local[hidden] = self._model.centre + 10 * (self._model.radius + self._model.wavelength)
            yield _Job(image, mirrored, box, paths, None, box.points, local)

    def _counts(self, mirrored: Emitters, box: Box) -> Counts | None:
        """The nodes that the image needs along each axis of the box, unless they are too many to pay."""
        distance = box.distance(mirrored.positions).min()
        if distance < self._model.wavelength:
            return None
        from_rim = _rays(mirrored.placed(self._envelope), box.landmarks)
        from_centre = _rays(mirrored.positions[:, None], box.landmarks)
        parallax = np.abs(box.axes @ (from_rim - from_centre).reshape(3, -1)).max(axis=1)
        phases = box.half * (self._k * parallax + _WALL_RATE / distance)
        counts = tuple(
            math.ceil(phase + 1.3 * phase ** (1 / 3) + 0.8) if phase > 1e-3 else 1 for phase in phases
        )
        return counts if math.prod(counts) <= min(_MOST_NODES, 0.6 * len(box.rows)) else None

    def _sampled(self, jobs: Iterator[_Job]) -> Iterator[tuple[_Job, Complex]]:
        """Each job with its local field. The model is asked for many jobs at once, which is far quicker."""
        while True:
            batch, samples = [], 0
            while samples * len(self._sources) < _BLOCK_VALUES and (job := next(jobs, None)):
                batch.append(job)
                samples += len(job.local) + len(job.box.rows) // 16  # its masks take memory too
            if not batch:
                return
            local = np.concatenate([job.local for job in batch])
            fields = self._emitters.local_field(local, magnetic=self._magnetic)
            yield from zip(
                batch, np.split(fields, np.cumsum([len(job.local) for job in batch])), strict=False
            )

    def _add(self, job: _Job, local_field: Complex) -> bool:
        """False, with nothing added, if the field is too rough for the job's nodes."""
        rays = _rays(job.emitters.sources, job.samples)
        if job.counts is None:
            field = job.emitters.turned(local_field)
            for path in job.paths:
                reflected = path.reflect(field[:, path.rows], rays[:, path.rows], magnetic=self._magnetic)
                self._total[:, job.box.rows[path.rows]] += self._folded(reflected * self._by_panel(path.seen))
            return True
        carrier = self._carrier(job, job.samples)
        field = job.emitters.turned(local_field.astype(np.complex64)) * (1 / carrier)
        rays = rays.astype(np.float32)
        smooth = [
            path.reflect(field, rays, magnetic=self._magnetic).swapaxes(0, 1).copy() for path in job.paths
        ]
        direct = np.median(self._direct[job.box.rows[:: 1 + len(job.box.rows) // 50]], axis=0) / np.abs(
            carrier[..., 0]
        ).mean(axis=0)
        for values in map(self._folded, smooth):
            own = np.linalg.norm(values.reshape(-1)) / math.sqrt(len(job.samples))
            if last_term(values, job.counts) > max(_OF_IMAGE * own, _OF_DIRECT * np.linalg.norm(direct)):
                return False
        part = self._interpolated(job.box.weights(job.counts).T, job.paths, smooth)
        part *= self._carrier(job, job.box.points)[:, None]
        self._rounded[slice(None) if job.box is self._whole else job.box.rows] += part
        return True

    def _interpolated(self, weights: Real, paths: list[Path], smooth: list[Complex]) -> Complex:
        """(R, 3, P, C) from each path's values (K, 3, P, C) at the nodes; `weights` are (R, K)."""
        if len(paths) == 1 and len(paths[0].rows) == len(weights) and paths[0].seen.all():
            return _product(weights, self._folded(smooth[0]))
        part: Complex = np.zeros((len(weights), *self._rounded.shape[1:]), dtype=np.complex64)
        for path, values in zip(paths, smooth, strict=True):
            whole = path.seen.all(axis=1)
            rows, edge = path.rows[whole], path.rows[~whole]
            part[rows] += _product(weights[rows], self._folded(values))
            part[edge] += self._folded(
                _product(weights[edge], values) * self._by_panel(path.seen)[~whole, None]
            )
        return part

    def _by_panel(self, seen: Mask) -> Mask:
        """A path's `seen`, to broadcast as (R, P, C)."""
        return seen[..., None] if seen.shape[1] == 1 else seen.reshape(-1, *self._emitters.sources.shape[:2])

    def _folded(self, field: Complex) -> Complex:
        return field if field.shape[3] == self._total.shape[3] else field.sum(axis=3, keepdims=True)

    def _carrier(self, job: _Job, points: Real) -> Complex:
        """exp(-jkr) / r from each mirrored panel, (O, P, 1) in single precision."""
        distance = cdist(points, job.emitters.positions)[..., None]
        turns = distance / self._model.wavelength
        phase = (2 * np.pi * (np.rint(turns) - turns)).astype(np.float32)
        return np.asarray((np.cos(phase) + 1j * np.sin(phase)) / distance.astype(np.float32))


def _rays(sources: Real, points: Real) -> Real:
    """Unit vectors (3, O, P, S) from `sources` (P, S, 3) to `points` (O, 3)."""
    offsets = points.T[:, :, None, None] - np.moveaxis(sources, -1, 0)[:, None]
    return np.asarray(offsets / (np.sqrt((offsets * offsets).sum(axis=0)) + 1e-30))


def _product(weights: Real, values: Complex) -> Complex:
    """Real `weights` (R, K) times `values` (K, ...), at the cost of a real product."""
    flat = weights @ values.view(np.float32).reshape(len(values), -1)
    return np.asarray(flat.view(values.dtype)).reshape(len(weights), *values.shape[1:])
