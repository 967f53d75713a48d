"""Peak memory and the growth of time: a million field points, and up to 2,000 ports by 10,000 samples.

python benchmarks/transform_scale.py [--quick]

Each case runs in a process of its own, whose peak resident memory includes the input and the libraries.
"""

import argparse
import math
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from nearfocus.transform import ActivePatterns, ArrayModel

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.dipoles import FREQUENCY, Dipoles, K, error_db, table


def sampled(dipoles):
    """Patterns on a Gauss-Legendre grid that is fine enough for -100 dB."""
    radius = np.linalg.norm(dipoles.positions, axis=1).max()
    rings = math.ceil(K * radius + 6 * math.cbrt(K * radius)) + 4
    theta, phi = np.arccos(-np.polynomial.legendre.leggauss(rings)[0]), np.arange(2 * rings) * np.pi / rings
    fields = np.empty((2, len(dipoles.positions), theta.size, phi.size), dtype=complex)
    for first in range(0, fields.shape[1], 20):
        some = slice(first, first + 20)
        fields[:, some] = Dipoles(dipoles.positions[some], dipoles.moments[some]).far_field(theta, phi)
    return ActivePatterns(FREQUENCY, theta, phi, *fields, radius=radius)


def peak_gigabytes():
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    )


def field_at_scattered_points(ports, count):
    """No two points share a ring, which is the slowest case."""
    dipoles, random = Dipoles.disc(ports), np.random.default_rng(0)
    model = ArrayModel.from_patterns(sampled(dipoles), nearest=8)
    points, currents = random.uniform([-4, -4, 8], [4, 4, 16], (count, 3)), np.exp(7j * random.random(ports))
    start = time.perf_counter()
    field = model.electric_field(points, currents)
    seconds = time.perf_counter() - start
    return seconds, peak_gigabytes(), error_db(field[:100], dipoles.electric(points[:100]) @ currents)


def patterns_to_z(ports, side):
    dipoles = Dipoles.disc(ports)
    patterns = sampled(dipoles)
    points = table(side, height=3 * patterns.radius)
    start = time.perf_counter()
    z = ArrayModel.from_patterns(patterns, nearest=3 * patterns.radius).field_matrix(points)
    seconds = time.perf_counter() - start
    return seconds, peak_gigabytes(), error_db(z[::97], dipoles.electric(points[::97])[:, 1])


def measure(label, case, *sizes):
    with ProcessPoolExecutor(1) as pool:
        seconds, gigabytes, error = pool.submit(case, *sizes).result()
    print(f"{label:42} {seconds:7.2f} s {gigabytes:5.2f} GB {error:5.0f} dB against the closed form")
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that the script runs")
    quick = parser.parse_args().quick
    ports, count = (13, 10_000) if quick else (197, 1_000_000)
    measure(f"E of {ports} ports at {count:,} points", field_at_scattered_points, ports, count)
    sizes = [(13, 9), (49, 17)] if quick else [(197, 33), (500, 50), (1000, 71), (2000, 100)]
    times = [measure(f"Z of {n:,} ports by {side**2:,} samples", patterns_to_z, n, side) for n, side in sizes]
    entries = [n * side**2 for n, side in sizes]
    power = np.polyfit(np.log(entries), np.log(times), 1)[0]
    print(
        f"{entries[-1] / entries[0]:.0f}x the entries of Z take {times[-1] / times[0]:.0f}x the time: "
        f"it grows as (ports x samples)^{power:.2f}"
    )


if __name__ == "__main__":
    main()
