"""Time the solvers at 1089 samples x 197 ports beside Powell, pymanopt and a Cholesky solve.

All phase-only methods start from the SRLSM phases and are timed from Z and the target to the currents.
The peers get the cost in its fastest form, with the Gram matrix, and pymanopt an analytic gradient.
"""

from functools import partial

import numpy as np
import pymanopt
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from synthesis_common import options, paper_array, table, timed
from threadpoolctl import threadpool_info, threadpool_limits

from nearfocus.synthesis import BENCHMARK_TARGETS, Shaper, benchmark_target, evaluate, osrlsm, shape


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
    free, phase_only = Shaper(z), Shaper(z, phase_only=True)
    for name, target in targets.items():
        prepared = timed(partial(free.solve, target), 40 * repeats)[1]
        others = (
            timed(partial(solve, target), 2 * repeats)[1] for solve in (partial(shape, z), phase_only.solve)
        )
        yield [name, f"{1e3 * prepared:.2f}", *(f"{time / unit:.1f}" for time in (prepared, *others))]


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
        "retarget / Cholesky",
        "shape / Cholesky",
        "phase-only retarget / Cholesky",
    ]
    print(table(header, retarget_rows(z, receiver | targets, unit, repeats)))


if __name__ == "__main__":
    main()
