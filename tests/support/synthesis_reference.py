"""The solvers' problems written plainly from their documentation, and simple methods that they must beat."""

import numpy as np


def documented_cost(z, target, shadow_weight, *, ridge=0.3, weights=1.0):
    """`rows` and `wanted`, with J(x) = |rows x - wanted|^2."""
    weights = np.broadcast_to(weights, len(z))
    g = z[weights > 0].conj().T @ z[weights > 0]
    strength = np.trace(g @ g).real / np.trace(g).real * np.median(weights[(weights > 0) & (target != 0)])
    root = np.sqrt(weights * np.where(target != 0, 1, shadow_weight))
    rows = np.vstack([root[:, None] * z, np.sqrt(ridge * strength) * np.eye(z.shape[1])])
    return rows, np.concatenate([root * target, np.zeros(z.shape[1])])


def cost_at_best_gain(z, solution, currents):
    """The least J of any real multiple of `currents`, for the target and the balance of `solution`."""
    rows, wanted = documented_cost(z, solution.reference, solution.shadow_weight, ridge=solution.ridge)
    made = rows @ currents
    return np.linalg.norm(wanted) ** 2 - np.vdot(wanted, made).real ** 2 / np.linalg.norm(made) ** 2


def rounded(currents, bits):
    """`currents` with each phase moved to the nearest that `bits` can set."""
    step = 2 * np.pi / 2**bits
    return abs(currents) * np.exp(1j * step * np.round(np.angle(currents) / step))


def relaxed_delivery(
    s21, goal="least", *, weights=1.0, limits=(), phase_only=False, solver="SCS", **settings
):
    """The semidefinite relaxation of `deliver` at 1 W, by CVXPY [W].

    `limits` are pairs of rows (C, N) and the most that |rows a|^2 may be, for waves a [sqrt(W)].
    """
    import cvxpy as cp

    scale, ports = np.linalg.norm(s21, axis=1).min(), s21.shape[1]
    lifted = cp.Variable((ports, ports), hermitian=True)

    def through(rows):
        return cp.real(cp.sum(cp.multiply(rows.T @ rows.conj(), lifted)))

    powers = cp.hstack([through(row[None] / scale) for row in s21])
    held = [lifted >> 0, cp.real(cp.trace(lifted)) <= 1]
    held += [
        through(rows / np.linalg.norm(rows)) <= most / np.linalg.norm(rows) ** 2 for rows, most in limits
    ]
    if phase_only:
        held.append(cp.real(cp.diag(lifted))[1:] == cp.real(lifted[0, 0]))
    value = cp.min(powers / weights) if goal == "least" else cp.sum(cp.multiply(weights, powers))
    return scale**2 * cp.Problem(cp.Maximize(value), held).solve(solver, **settings)
