"""Fields at scattered points: far, close to the board, and of many copies, each beside a plain way.

python benchmarks/transform_points.py [--quick]
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.special import sph_harm_y_all, spherical_jn, spherical_yn

from nearfocus.transform import AccuracyWarning, ActivePatterns, ArrayModel
from nearfocus.transform.internal import SphereGrid, mode_numbers, project

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.dipoles import Dipoles, error_db, with_noise


def timed(call):
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def plain_sum(model, points):
    """A function that sums equation (1), for one drive or all ports, with SciPy's harmonics."""
    patterns, k, (n, m) = model.patterns(), 2 * np.pi / model.wavelength, mode_numbers(model.order)
    grid = SphereGrid.recognise(patterns.theta, patterns.phi)
    coefficients = project(grid, patterns.e_theta, patterns.e_phi, model.order)

    def run(currents=None):
        r, degrees = np.linalg.norm(points, axis=1), np.arange(model.order + 1)[:, None]
        radial = -1j * k * 1j**-degrees * (spherical_jn(degrees, k * r) - 1j * spherical_yn(degrees, k * r))
        directions = np.arccos(points[:, 2] / r), np.arctan2(points[:, 1], points[:, 0])
        waves = sph_harm_y_all(model.order, model.order, *directions)[n, m] * radial[n]
        return waves.T @ (coefficients if currents is None else coefficients @ currents[:, None])

    return run


def report(label, seconds, plain_seconds):
    print(f"{label:46} {seconds:7.3f} s; dense SciPy {plain_seconds:7.2f} s: {plain_seconds / seconds:.1f}x")


def built_in(count):
    random = np.random.default_rng(0)
    model, seconds = timed(lambda: ArrayModel.builtin("disc197"))
    print(f"loading disc197: {seconds:.3f} s")
    points, currents = random.uniform([-1, -1, 1], [1, 1, 3], (count, 3)), np.exp(7j * random.random(197))
    some = points[: count // 10]
    plain = plain_sum(model, some)
    report(
        f"E at {count:,} points",
        timed(lambda: model.electric_field(points, currents))[1],
        10 * timed(lambda: plain(currents))[1],
    )
    report(
        f"all ports' E at {len(some):,} points", timed(lambda: model.field_tensor(some))[1], timed(plain)[1]
    )

    close = random.uniform([-0.25, -0.25, 0.07], [0.25, 0.25, 0.35], (len(some), 3))
    for label, call in (
        ("the fit, and E at one close point", lambda: model.electric_field(close[:1], currents)),
        (f"E at {len(close):,} close points", lambda: model.electric_field(close, currents)),
        ("the fit of all ports, and one close point", lambda: model.field_tensor(close[:1])),
        (f"all ports' E at {len(close):,} close points", lambda: model.field_tensor(close)),
    ):
        print(f"{label:46} {timed(call)[1]:7.3f} s")


def copies(side, count):
    """An element as large and as noisy as a simulated patch on its board."""
    random, parts = np.random.default_rng(0), Dipoles.random(0.45, 6)
    patterns = parts.patterns(10)
    fields = (field.sum(axis=0, keepdims=True) for field in (patterns.e_theta, patterns.e_phi))
    one = ActivePatterns(patterns.frequency, patterns.theta, patterns.phi, *fields)
    element = ArrayModel.from_patterns(with_noise(one, -70), 0.45)
    places = np.stack(np.meshgrid(*[np.arange(side) / 2] * 2, 0), axis=-1).reshape(-1, 3)
    model, points = ArrayModel.copies(element, places), random.uniform([0, 0, 20], [32, 32, 40], (count, 3))
    z, seconds = timed(lambda: model.field_matrix(points))
    plain = timed(plain_sum(element, points[:2000]))[1] * z.size / len(points[:2000])
    report(f"Z of {side**2:,} copies of order {element.order} by {count:,} points", seconds, plain)
    exact = parts.electric(points[0] - places).sum(axis=-1)[:, 1]
    print(f"  {error_db(z[0], exact):.0f} dB against the closed form")
    print(f"  its radiated power: {timed(lambda: model.radiated_power(z[0].conj()))[1]:.1f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that the script runs")
    quick = parser.parse_args().quick
    warnings.simplefilter("ignore", AccuracyWarning)
    built_in(2000 if quick else 20_000)
    copies(*((16, 1000) if quick else (64, 10_000)))


if __name__ == "__main__":
    main()
