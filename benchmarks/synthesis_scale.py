"""How time and memory grow, up to 2,000 ports x 10,000 samples, on analytic arrays.

Each size runs in a process of its own, whose peak resident memory includes Z.
"""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from synthesis_common import analytic_arrays, options, table, timed

from nearfocus.synthesis import Shaper, osrlsm, shape, srlsm

SIZES = [(20, 25, 50), (25, 40, 71), (40, 50, 100)]  # columns and rows of ports, samples along the table
QUICK_SIZES = [(8, 8, 18), (10, 12, 25)]


def cholesky_time(z):
    matrix = z[:200].conj().T @ z[:200]
    matrix += matrix.trace().real * np.eye(len(matrix))
    return timed(lambda: cho_solve(cho_factor(matrix), z[0]), 3)[1]


def measure(columns, rows, samples):
    """Times [s] by name, and the peak memory [GB]."""
    side = (samples - 1) / 4
    points = analytic_arrays.table(side, samples, 1.5 * side)
    array = analytic_arrays.AnalyticArray(analytic_arrays.grid_positions(columns, rows), roughness=0.05)
    z = array.field_matrix(points)
    x, y = points[:, 0] * 8 / side, points[:, 1] * 8 / side
    spots, receiver = (
        1.0 * (np.maximum(abs(abs(x) - 2), abs(abs(y) - 2)) <= 0.75),
        1.0 * (np.hypot(x - 1, y) <= 1),
    )

    osrlsm(z[:2, :2], [1, 0])  # loads the parts of SciPy that the solvers import when first used
    times = {"Cholesky": cholesky_time(z)}
    solvers = {
        "srlsm": srlsm,
        "osrlsm": osrlsm,
        "shape": shape,
        "phase-only shape": partial(shape, phase_only=True),
    }
    for name, solver in solvers.items():
        times[name] = timed(partial(solver, z, spots), 1)[1]
    shaper, times["prepare"] = timed(partial(Shaper, z), 1)
    for name, target in (("receiver", receiver), ("spots", spots)):
        times[f"retarget, {name}"] = timed(partial(shaper.solve, target), 3)[1]
    return times, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def main():
    sizes = QUICK_SIZES if options(__doc__, array=False).parse_args().quick else SIZES
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        times, memory = zip(*pool.map(measure, *zip(*sizes, strict=True)), strict=True)
    ports = [columns * rows for columns, rows, _ in sizes]

    def row(name, values):
        growth = np.polyfit(np.log(ports), np.log(values), 1)[0]
        return [name, *(f"{value:.3g}" for value in values), f"N^{growth:.1f}"]

    header = ["", *(f"{n} x {size[2] ** 2}" for n, size in zip(ports, sizes, strict=True)), "growth"]
    rows = [row(f"{name} [s]", [each[name] for each in times]) for name in times[0]]
    rows.append(
        row("retarget, spots / Cholesky", [each["retarget, spots"] / each["Cholesky"] for each in times])
    )
    print("N ports x 5 N samples, analytic arrays.\n")
    print(table(header, [*rows, row("peak memory [GB]", memory)]))


if __name__ == "__main__":
    main()
