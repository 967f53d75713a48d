"""The field of the images.

With its carrier exp(-jkr)/r taken out, a distant image's field changes slowly across a box of points. So it
is evaluated on a few Chebyshev nodes and interpolated, with more nodes if the series falls off too slowly. A
box that would need too many is halved, and one with few points is evaluated at the points themselves.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from nearfocus.arrays import Complex, Mask, Real
from nearfocus.constants import wavenumber

from .boxes import Box, Counts, next_terms
from .emitters import Emitters
from .panel import envelope
from .room import Image, Path, Room, Rows

# The first term left out of a series may be this much of the image's own field, or of the direct one.
_OF_IMAGE, _OF_DIRECT = 0.01, 0.001
_WALL_RATE = 3.0  # how fast an element's pattern and a wall's coefficient are taken to change, per radian
_MOST_NODES = 400
_FEW_POINTS = 64  # are not worth halving, nor half as many worth interpolating
_BLOCK_VALUES = 2**19  # points times columns


@dataclass(frozen=True, eq=False)
class _Job:
    """One image, seen from some of the points."""

    image: Image
    emitters: Emitters  # mirrored
    rows: Rows
    paths: list[Path]
    samples: Real  # (K, 3) [m]
    local: Real  # (K, P, 3) [m], the samples in each panel's frame
    grid: tuple[Box, Counts] | None  # whose nodes the samples are; None if they are the points themselves


class ImageSum:
    """Adds the reflected E or H of `emitters` at `points` (O, 3) [m] to `total` (3, O, P, C).

    `total` holds the direct field. If it has one column to a panel, the columns are summed.
    """

    def __init__(
        self, room: Room, emitters: Emitters, points: Real, total: Complex, *, magnetic: bool
    ) -> None:
        self._room, self._emitters, self._total, self._magnetic = room, emitters, total, magnetic
        self._model, self._points = emitters.model, points
        self._envelope = envelope(self._model)
        self._sources, self._inside = room.within(emitters.sources.reshape(-1, 3)), room.within(points)
        self._rounded = np.zeros(total.swapaxes(0, 1).shape, dtype=np.complex64)  # the interpolated part
        self._direct = np.linalg.norm(total, axis=(0, 3))  # (O, P)
        self._nearest = self._model.clearance(emitters.local(points).reshape(-1, 3)).min()

    def add(self, images: Sequence[Image]) -> None:
        whole = Box(self._points, np.arange(len(self._points)))
        pending: list[tuple[Image, Box, Counts | None]] = [(image, whole, None) for image in images]
        while pending:
            jobs = (job for image, box, counts in pending for job in self._plan(image, box, counts))
            again: list[tuple[Image, Box, Counts | None]] = []
            for job, field in self._sampled(jobs):
                if job.grid is None:
                    self._add_exactly(job, field)
                elif more := self._add_interpolated(job, field, *job.grid):
                    again.append((job.image, job.grid[0], more))
            pending = again
        self._total += self._rounded.swapaxes(0, 1)

    def _plan(self, image: Image, box: Box, counts: Counts | None) -> Iterator[_Job]:
        mirrored, boxes, left = self._emitters.mirrored(image), [(box, counts)], []
        while boxes:
            box, counts = boxes.pop()
            size = len(box.rows)
            counts = counts or (self._counts(mirrored, box) if size > _FEW_POINTS / 2 else None)
            if counts and math.prod(counts) <= min(_MOST_NODES, 0.6 * size):
                local = mirrored.local(nodes := box.nodes(counts))
                # A box's corner may come nearer to the antenna than any of its points.
                if self._model.clearance(local.reshape(-1, 3)).min() >= 0.9 * self._nearest:
                    if paths := self._paths(image, box.rows):
                        yield _Job(image, mirrored, box.rows, paths, nodes, local, (box, counts))
                    continue
            if size > _FEW_POINTS and box.half.max() > 1e-9:
                boxes += [(half, None) for half in box.halves]
            else:
                left.append(box.rows)
        if left and (paths := self._paths(image, rows := np.concatenate(left))):
            local = mirrored.local(self._points[rows])
            hidden = np.ones(local.shape[:2], dtype=bool)
            for path in paths:
                hidden[path.rows] &= ~self._by_panel(path.seen).any(axis=2)
            # An image that cannot be seen may lie on the point itself.
            local[hidden] = self._model.centre + 10 * (self._model.radius + self._model.wavelength)
            yield _Job(image, mirrored, rows, paths, self._points[rows], local, None)

    def _paths(self, image: Image, rows: Rows) -> list[Path]:
        return self._room.paths(image, self._sources, self._inside[rows])

    def _counts(self, mirrored: Emitters, box: Box) -> Counts | None:
        """The nodes that the image should need along each axis of the box; None if it is too close."""
        distance = box.distance(mirrored.positions).min()
        if distance < self._model.wavelength:
            return None
        from_rim = _rays(mirrored.placed(self._envelope), box.landmarks)
        from_centre = _rays(mirrored.positions[:, None], box.landmarks)
        parallax = np.abs(box.axes @ (from_rim - from_centre).reshape(3, -1)).max(axis=1)
        phases = box.half * (wavenumber(self._model.frequency) * parallax + _WALL_RATE / distance)
        return tuple(math.ceil(x + math.cbrt(x) + 0.5) if x > 1e-3 else 1 for x in phases)

    def _sampled(self, jobs: Iterator[_Job]) -> Iterator[tuple[_Job, Complex]]:
        """Each job with its local field. The model is asked for many jobs at once, which is far quicker."""
        while True:
            batch, samples = [], 0
            while samples * len(self._sources) < _BLOCK_VALUES and (job := next(jobs, None)):
                batch.append(job)
                samples += len(job.local) + len(job.rows) // 16  # its masks take memory too
            if not batch:
                return
            local = np.concatenate([job.local for job in batch])
            fields = self._emitters.local_field(local, magnetic=self._magnetic)
            ends = np.cumsum([len(job.local) for job in batch])
            yield from zip(batch, np.split(fields, ends[:-1]), strict=True)

    def _add_exactly(self, job: _Job, local_field: Complex) -> None:
        field, rays = job.emitters.turned(local_field), _rays(job.emitters.sources, job.samples)
        for path in job.paths:
            reflected = path.reflect(field[:, path.rows], rays[:, path.rows], magnetic=self._magnetic)
            self._total[:, job.rows[path.rows]] += self._folded(reflected * self._by_panel(path.seen))

    def _add_interpolated(self, job: _Job, local_field: Complex, box: Box, counts: Counts) -> Counts | None:
        """If the field is too rough for its nodes, add nothing, and give the counts to try instead."""
        carrier = self._carrier(job, job.samples)
        field = job.emitters.turned(local_field.astype(np.complex64)) * (1 / carrier)
        rays: Real = _rays(job.emitters.sources, job.samples).astype(np.float32)
        smooth = [
            path.reflect(field, rays, magnetic=self._magnetic).swapaxes(0, 1).copy() for path in job.paths
        ]

        direct = np.median(self._direct[job.rows[:: 1 + len(job.rows) // 50]], axis=0)
        floor = _OF_DIRECT * float(np.linalg.norm(direct / np.abs(carrier[..., 0]).mean(axis=0)))
        rough = np.zeros(3, dtype=bool)
        for values in map(self._folded, smooth):
            own = float(np.linalg.norm(values)) / math.sqrt(len(values))
            rough |= next_terms(values, counts) > max(_OF_IMAGE * own, floor)
        if rough.any():
            return tuple(
                count + int(more) * (1 + count // 3) for count, more in zip(counts, rough, strict=True)
            )

        part = self._interpolated(box.weights(counts).T, job.paths, smooth)
        part *= self._carrier(job, box.points)[:, None]
        self._rounded[slice(None) if len(part) == len(self._points) else job.rows] += part
        return None

    def _interpolated(self, weights: Real, paths: list[Path], smooth: list[Complex]) -> Complex:
        """(R, 3, P, C) from each path's values (K, 3, P, C) at the nodes; `weights` are (R, K)."""
        if len(paths) == 1 and len(paths[0].rows) == len(weights) and paths[0].seen.all():
            return _product(weights, self._folded(smooth[0]))
        part: Complex = np.zeros((len(weights), *self._rounded.shape[1:]), dtype=np.complex64)
        for path, values in zip(paths, smooth, strict=True):
            whole = path.seen.all(axis=1)
            rows, edge = path.rows[whole], path.rows[~whole]
            part[rows] += _product(weights[rows], self._folded(values))
            seen = self._by_panel(path.seen)[~whole, None]
            part[edge] += self._folded(_product(weights[edge], values) * seen)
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
        return np.asarray((np.cos(phase) + 1j * np.sin(phase)) * (1 / distance.astype(np.float32)))


def _rays(sources: Real, points: Real) -> Real:
    """Unit vectors (3, O, P, S) from `sources` (P, S, 3) to `points` (O, 3)."""
    offsets = points.T[:, :, None, None] - np.ascontiguousarray(sources.transpose(2, 0, 1))[:, None]
    return np.asarray(offsets / (np.sqrt((offsets * offsets).sum(axis=0)) + 1e-30))


def _product(weights: Real, values: Complex) -> Complex:
    """Real `weights` (R, K) times `values` (K, ...), at the cost of a real product."""
    flat = weights @ values.view(np.float32).reshape(len(values), -1)
    return np.asarray(flat.view(values.dtype)).reshape(len(weights), *values.shape[1:])
