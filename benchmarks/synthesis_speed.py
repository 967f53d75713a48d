"""Time the solvers at 1089 samples x 197 ports beside Powell, pymanopt, CVXPY and a Cholesky solve.

All phase-only methods start from the SRLSM phases and are timed from Z and the target to the currents.
The peers get the cost in its fastest form, with the Gram matrix, and pymanopt an analytic gradient.
"""

import warnings
from functools import partial

import numpy as np
import pymanopt
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from synthesis_common import analytic_arrays, options, paper_array, synthesis_reference, table, timed
from threadpoolctl import threadpool_info, threadpool_limits

from nearfocus.synthesis import (
    BENCHMARK_TARGETS,
    KeepOut,
    Shaper,
    benchmark_target,
    deliver,
    evaluate,
    osrlsm,
    shape,
)


def equation_9(z, target):
    """`matrix` and `pull` in eps4 = i^H matrix i - 2 Re(pull^H i) + |target|^2, and the SRLSM currents."""
    zeta, eta = z[target != 0], z[target == 0]
    matrix = zeta.conj().T @ zeta + np.diag(2 * np.sum(abs(eta) ** 2, axis=0))
    pull = zeta.conj().T @ target[target != 0]
    return matrix, pull, np.linalg.solve(matrix, pull)


def by_powell(z, target):
    matrix, pull, start = equation_9(z, target)
    unit, constant = abs(start).mean(), target @ target

    def currents(x):
        return unit * x[0] * np.exp(1j * x[1:])

    def eps4(x):
        i = currents(x)
        return np.vdot(i, matrix @ i - 2 * pull).real + constant

    return currents(minimize(eps4, np.r_[1, np.angle(start)], method="Powell").x)


def by_pymanopt(z, target):
    matrix, pull, start = equation_9(z, target)
    circles = pymanopt.manifolds.ComplexCircle(len(pull))

    @pymanopt.function.numpy(circles)
    def cost(units):
        return -(np.vdot(pull, units).real ** 2) / np.vdot(units, matrix @ units).real

    def amplitude(units, response):
        return np.vdot(pull, units).real / np.vdot(units, response).real

    @pymanopt.function.numpy(circles)
    def gradient(units):
        best = amplitude(units, response := matrix @ units)
        return 2 * best * (best * response - pull)

    # The tolerance at which it reaches about the eps4 of osrlsm; its default is tighter, and slower.
    optimiser = pymanopt.optimizers.ConjugateGradient(verbosity=0, min_gradient_norm=1e-3)
    problem = pymanopt.Problem(circles, cost, euclidean_gradient=gradient)
    units = optimiser.run(problem, initial_point=start / abs(start)).point
    return units * amplitude(units, matrix @ units)


def phase_only_rows(z, targets, repeats):
    for name, target in targets.items():
        ours, our_time = timed(partial(osrlsm, z, target), 10 * repeats)
        row = [name, f"{1e3 * our_time:.1f}", f"{ours.cost:.5f}"]
        for peer in (by_powell, by_pymanopt):
            currents, time = timed(partial(peer, z, target), repeats)
            row += [f"{time / our_time:.1f}", f"{evaluate(z, target, currents).eps4:.5f}"]
        yield row


def cholesky_time(z, repeats):
    """To factor and solve an N x N system already formed, on whichever thread setting is faster."""
    matrix = z.conj().T @ z
    matrix += matrix.trace().real / len(matrix) * np.eye(len(matrix))
    times = []
    for threads in (None, 1):
        with threadpool_limits(threads):
            times.append(timed(lambda: cho_solve(cho_factor(matrix), z[0]), repeats)[1])
    return min(times)


def retarget_rows(z, targets, unit, repeats):
    usual, held, phase_only = Shaper(z), Shaper(z, free_phase=False), Shaper(z, phase_only=True)
    for name, target in targets.items():
        with warnings.catch_warnings(action="ignore"):  # a uniform phase overshoots
            prepared, uniform = (
                timed(partial(shaper.solve, target), 40 * repeats)[1] for shaper in (usual, held)
            )
        others = (
            timed(partial(solve, target), 2 * repeats)[1] for solve in (partial(shape, z), phase_only.solve)
        )
        ratios = (f"{time / unit:.1f}" for time in (prepared, *others))
        yield [name, f"{1e3 * prepared:.2f}", f"{prepared / uniform:.2f}", *ratios]


def idle_limit(array, z, target, repeats):
    head = KeepOut(array.field_tensor(analytic_arrays.ball((0, 0, 8), 0.75, 0.25)), 1e3)
    free, limited = (timed(partial(shape, z, target, keep_out=each), 4 * repeats)[1] for each in ((), head))
    return f"With an idle keep-out of {len(head.z)} points, `shape` takes {limited / free:.2f} times as long."


def delivery_rows(array, repeats, relaxed_ports):
    """Three receivers 10 to 20 wavelengths from the array, fed from the middle ones of its ports."""
    random = np.random.default_rng(0)
    channels = [
        2e-4 * array.field_matrix(random.uniform([-6, -6, 10], [6, 6, 20], (3, 3))) for _ in range(repeats)
    ]
    for ports in (relaxed_ports, 197):
        figures = []
        for s21 in (channel[:, 98 - ports // 2 :][:, :ports] for channel in channels):
            made, time = timed(partial(deliver, s21), 10)
            most, slower = made.upper_bound, np.nan
            if ports == relaxed_ports:
                most, slower = timed(partial(synthesis_reference.relaxed_delivery, s21), 1)
            figures.append([1e3 * time, slower / time, 10 * np.log10(most / made.delivered)])
        milliseconds, ratios, gaps = np.transpose(figures)
        yield [
            ports,
            f"{np.median(milliseconds):.1f}",
            f"{ratios.min():.0f}".replace("nan", ""),
            f"{gaps.max():.4f}",
        ]


def main():
    arguments = options(__doc__).parse_args()
    repeats, names = (1, BENCHMARK_TARGETS[:1]) if arguments.quick else (5, BENCHMARK_TARGETS)
    array, points = paper_array(arguments.analytic), benchmark_target("devices")[0]
    z, targets = array.field_matrix(points), {name: benchmark_target(name)[1] for name in names}
    threads = max(pool["num_threads"] for pool in threadpool_info())
    print(f"{z.shape[0]} x {z.shape[1]}, {array.label}; BLAS threads: {threads}; best of several runs.\n")

    header = ["target", "osrlsm [ms]", "eps4", "Powell / osrlsm", "eps4", "pymanopt / osrlsm", "eps4"]
    print(table(header, phase_only_rows(z, targets, repeats)))

    unit, preparation = cholesky_time(z, 40 * repeats), timed(partial(Shaper, z), repeats)[1]
    print(
        f"\nOne Cholesky solve takes {1e3 * unit:.2f} ms; preparing a Shaper, {1e3 * preparation:.0f} ms.\n"
    )
    receiver = {"receiver": 1.0 * (np.hypot(points[:, 0] - 1, points[:, 1]) <= 1)}
    header = [
        "target",
        "retarget [ms]",
        "over a held phase",
        "retarget / Cholesky",
        "shape / Cholesky",
        "phase-only retarget / Cholesky",
    ]
    print(table(header, retarget_rows(z, receiver | targets, unit, repeats)))
    print(f"\n{idle_limit(array, z, targets[names[0]], repeats)}\n")

    header = ["ports", "deliver, median [ms]", "CVXPY / deliver, least", "under the bound, most [dB]"]
    print(table(header, delivery_rows(array, repeats, 8 if arguments.quick else 64)))


if __name__ == "__main__":
    main()
