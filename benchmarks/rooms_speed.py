"""The cost of a room: the built-in array on the ceiling of a brick box, with three bounces.

    python benchmarks/rooms_speed.py

Times are the least of a few calls. The exact image sum is that of tests/support/image_sum.py, which traces
every sequence of walls, at a sample of the points.
"""

import resource

import numpy as np
from synthesis_common import timed  # which also puts tests/ on the path

from nearfocus.propagation import Panel, Site, antenna, box_room
from nearfocus.transform import ArrayModel
from support.dipoles import error_db
from support.image_sum import image_sum
from support.sites import plane

WALLS = box_room([5, 4, 2.7], "brick", thickness=0.12)
DOWN = [0, 0, -1]
ASIDE = np.array([1e-5, 2.3e-5, 0])  # the exact sum cannot take a ray through an edge


def table(name, site, centre):
    (panel,) = site.panels
    points = plane(centre, 8 * site.wavelength, 8 * site.wavelength, 33)
    _, free = timed(lambda: panel.model.field_tensor(panel.to_model(points)), 5)
    tensor, room = timed(lambda: site.field_tensor(points), 3)
    some = np.random.default_rng(0).choice(len(points), 20, replace=False)
    error = error_db(tensor[some], image_sum(site, points[some] + ASIDE))
    print(f"{name}: {room:.2f} s, {room / free:.1f} times free space ({free:.3f} s); {error:.1f} dB")
    return tensor[len(points) // 2, 1].conj()


def cut(site, currents):
    points = plane([0, 0, 0], 4.99, 2.69, 143)[:, [0, 2, 1]] + [2.5, 2.1, 1.35]
    points = points[site.clearance(points) > site.wavelength / 2]
    field, seconds = timed(lambda: site.electric_field(points, currents), 2)
    some = np.random.default_rng(0).choice(len(points), 20, replace=False)
    error = error_db(field[some], image_sum(site, points[some]) @ currents)
    print(f"one drive at {len(points):,} points of a cut: {seconds:.2f} s; {error:.1f} dB")


def channels(site):
    for name in ("half-wave dipole", "patch"):
        model = antenna(name, site.frequency)
        receivers = [Panel(model, [x, 2.2, 0.8]) for x in (1.5, 2.5, 3.5)]
        free, room = (
            timed(lambda s=s, r=receivers: s.channel(r), 4)[1] for s in (site.without_walls(), site)
        )
        print(f"three of the {name}: {1e3 * free:.1f} ms in free space, {room:.2f} s in the room")


def main():
    model = ArrayModel.builtin("disc197")
    site = Site([Panel(model, [2.5, 2, 2.69], facing=DOWN)], WALLS)
    currents = table("a table on the axis", site, [2.5, 2, 0.75])
    table("a table off the axis", site, [3.3, 1.4, 0.75])
    cut(site.seamless(), currents)
    channels(site)
    print(f"peak memory so far: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")

    scattered = np.random.default_rng(0).uniform(0, [5, 4, 2], (200, 3))
    free, room = (timed(lambda s=s: s.field_tensor(scattered), 1)[1] for s in (site.without_walls(), site))
    print(f"200 points all over the room: {room:.1f} s, {room / free:.0f} times free space")
    patch, points = antenna("patch", model.frequency), plane([2.5, 2, 0.75], 1, 1, 33)
    many = Site([Panel(patch, place, facing=DOWN) for place in plane([2.5, 2, 2.7], 4.6, 3.6, 32)], WALLS)
    free, room = (timed(lambda s=s: s.field_tensor(points), 1)[1] for s in (many.without_walls(), many))
    print(f"{len(many.panels):,} panels of one patch: {room:.1f} s, {room / free:.0f} times free space")


if __name__ == "__main__":
    main()
