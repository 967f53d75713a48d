"""The image sum by brute force: every sequence of walls, with each ray traced to its bounce points."""

import itertools

import numpy as np

from nearfocus.propagation import Material

EPSILON_0 = 8.8541878128e-12


def coefficients(wall, frequency, cosine):
    """TE and TM, from the wall as a transmission line."""
    material = Material.named(wall.material, frequency) if isinstance(wall.material, str) else wall.material
    if np.isinf(material.conductivity):
        return [-1, 1]
    permittivity = material.permittivity - 1j * material.conductivity / (2 * np.pi * frequency * EPSILON_0)
    inside = np.sqrt(permittivity - 1 + cosine**2)
    found = []
    for line in (inside, inside / permittivity):  # a TE admittance, and a TM impedance
        load = line
        if wall.thickness:
            tangent = np.tanh(2j * np.pi * frequency / 299_792_458 * wall.thickness * inside)
            load = line * (cosine + line * tangent) / (line + cosine * tangent)
        found.append((cosine - load) / (cosine + load))
    return found


def depth(wall, points):
    return (points - wall.point) @ wall.normal


def mirrored(wall, points):
    return points - 2 * depth(wall, points)[..., None] * wall.normal


def dot(a, b):
    return np.sum(a * b, axis=-1, keepdims=True)


def traced(sequence, walls, sources, points):
    """Which rays (O, N) bounce on the room's own faces, and the point that they first head for."""
    targets = [points]
    for wall in reversed(sequence):
        targets.insert(0, mirrored(wall, targets[0]))
    start, valid = sources[None], np.ones((len(points), len(sources)), dtype=bool)
    for wall, target in zip(sequence, targets, strict=False):
        before, after = depth(wall, start), depth(wall, target)[:, None]
        valid &= (before > 0) & (after < 0)
        if not valid.any():
            break
        start = start + (before / np.where(valid, before - after, 1))[..., None] * (target[:, None] - start)
        for other in walls:
            valid &= (other is wall) | (depth(other, start) >= 0)
    return valid, targets[0]


def image_sum(site, points, magnetic=False):
    """E or H (O, 3, N). A ray must not pass exactly through an edge of the room."""
    blocks = []
    for panel in site.panels:
        tensor = panel.model.magnetic_tensor if magnetic else panel.model.field_tensor
        sources = panel.to_site(panel.model.positions)
        total = 0
        for count in range(site.reflections + 1):
            for sequence in itertools.product(site.walls, repeat=count):
                valid, targets = traced(sequence, site.walls, sources, np.asarray(points, dtype=float))
                rows = valid.any(axis=1)
                if rows.any():
                    part = np.zeros((len(points), len(sources), 3), dtype=complex)
                    field = tensor(panel.to_model(targets[rows])).swapaxes(1, 2) @ panel.rotation.T
                    rays = targets[rows, None] - sources
                    part[rows] = bounced(sequence, site.frequency, field, rays, magnetic)
                    total = total + part * valid[..., None]
        blocks.append(total.swapaxes(1, 2))
    return np.concatenate(blocks, axis=2)


def bounced(sequence, frequency, field, rays, magnetic):
    rays = rays / np.sqrt(dot(rays, rays))
    for wall in sequence:
        cosine = -dot(rays, wall.normal)
        across, within = coefficients(wall, frequency, np.abs(cosine))[:: -1 if magnetic else 1]
        after = rays + 2 * cosine * wall.normal
        side = np.cross(rays, wall.normal)
        side /= np.sqrt(dot(side, side)) + 1e-300
        in_plane = dot(field, np.cross(side, rays)) * np.cross(side, after) - dot(field, rays) * after
        field, rays = across * dot(field, side) * side + within * in_plane, after
    return field
