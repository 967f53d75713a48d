"""Patterns to Z, beside a plain dense SciPy version with the same grid, order and threads.

python benchmarks/transform_speed.py [--quick]
"""

import argparse
import sys
import timeit
from pathlib import Path

import numpy as np
from scipy.special import sph_harm_y_all, spherical_jn, spherical_yn

from nearfocus.transform import ActivePatterns, ArrayModel

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.dipoles import FREQUENCY, Dipoles, K, error_db, table


def dense_scipy(theta, weights, phi, e_theta, e_phi, points, order, components):
    """Equations (2) and (4) as two matrix products, with SciPy's fastest call for all harmonics."""
    n = np.repeat(np.arange(order + 1), 2 * np.arange(order + 1) + 1)
    m = np.arange(n.size) - n * (n + 1)
    t, p = (angles.ravel() for angles in np.meshgrid(theta, phi, indexing="ij"))
    analysis = sph_harm_y_all(order, order, t, p)[n, m].conj()
    analysis *= np.repeat(weights, phi.size) * 2 * np.pi / phi.size

    r, degrees = np.linalg.norm(points, axis=1), np.arange(order + 1)[:, None]
    radial = -1j * K * 1j**-degrees * (spherical_jn(degrees, K * r) - 1j * spherical_yn(degrees, K * r))
    directions = np.arccos(points[:, 2] / r), np.arctan2(points[:, 1], points[:, 0])
    waves = sph_harm_y_all(order, order, *directions)[n, m] * radial[n]

    polar = [np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)]
    azimuthal = [-np.sin(p), np.cos(p), 0]
    a, b = e_theta.reshape(len(e_theta), -1), e_phi.reshape(len(e_phi), -1)
    return np.stack([waves.T @ (analysis @ (a * polar[c] + b * azimuthal[c]).T) for c in components], 1)


def compare(label, dipoles, points, components, rings, repeats):
    cosines, weights = np.polynomial.legendre.leggauss(rings)
    theta, phi = np.arccos(-cosines), np.arange(2 * rings) * np.pi / rings
    fields = dipoles.far_field(theta, phi)
    radius, nearest = np.linalg.norm(dipoles.positions, axis=1).max(), np.linalg.norm(points, axis=1).min()

    def model():
        patterns = ActivePatterns(FREQUENCY, theta, phi, *fields)
        return ArrayModel.from_patterns(patterns, radius, nearest=nearest)

    def ours():
        return model().field_tensor(points) if len(components) == 3 else model().field_matrix(points)[:, None]

    def baseline():
        return dense_scipy(theta, weights, phi, *fields, points, order, components)

    order, exact = model().order, dipoles.electric(points)[:, components]
    fast, slow = (min(timeit.repeat(run, number=1, repeat=repeats)) for run in (ours, baseline))
    print(
        f"{label:28} order {order}: dense SciPy {slow:.3f} s ({error_db(baseline(), exact):.0f} dB), "
        f"nearfocus {fast:.3f} s ({error_db(ours(), exact):.0f} dB): {slow / fast:.1f}x"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small array, to see that the script runs")
    quick = parser.parse_args().quick
    dipoles, points = Dipoles.disc(13 if quick else 197), table(33)
    rings, repeats = (20, 1) if quick else (46, 5)
    print(f"{len(dipoles.positions)} ports, {len(points)} points, {rings} x {2 * rings} directions")
    print("Errors are against the closed form. nearfocus always projects all three components.")
    compare("E_y, centred table", dipoles, points, [1], rings, repeats)
    compare("E_y, table off the axis", dipoles, points + np.array([0.1234, 0.0567, 0]), [1], rings, repeats)
    compare("all of E, centred table", dipoles, points, [0, 1, 2], rings, repeats)


if __name__ == "__main__":
    main()
