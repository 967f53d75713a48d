"""The convex options of `shape`, against J as it is documented, solved by CVXPY."""

import cvxpy as cp
import numpy as np
import pytest

from nearfocus.synthesis import InfeasibleError, KeepOut, shape
from support.analytic_arrays import random_complex, random_problem
from support.synthesis_reference import documented_cost

PORTS = 8
pytestmark = pytest.mark.filterwarnings("ignore:the array cannot follow")  # random targets


def constraints(x, max_current=None, power_budget=None, keep_out=()):
    listed = [] if max_current is None else [cp.abs(x) <= max_current]
    if power_budget is not None:
        listed.append(cp.norm(x) <= np.sqrt(8 * power_budget / 50))
    for region in keep_out:
        limits = np.broadcast_to(region.limit, len(region.z))
        listed += [
            cp.norm(np.atleast_2d(rows) @ x) <= most for rows, most in zip(region.z, limits, strict=True)
        ]
    return listed


def binding_limits(random, currents):
    total, one = random_complex(random, 3, 3, len(currents)), random_complex(random, 2, len(currents))
    return {
        "max_current": abs(currents).max() * random.uniform(0.2, 0.7, len(currents)),
        "power_budget": 0.25 * 50 / 8 * np.sum(abs(currents) ** 2),
        "keep_out": [
            KeepOut(total, 0.4 * np.linalg.norm(total @ currents, axis=1).max()),
            KeepOut(one, 0.2 * abs(one @ currents)),
        ],
    }


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("match_level", [False, True])
@pytest.mark.parametrize(
    "names",
    [(), ("max_current",), ("power_budget",), ("keep_out",), ("max_current", "power_budget", "keep_out")],
)
def test_the_minimum_is_that_of_cvxpy(seed, match_level, names):
    z, target = random_problem(seed, ports=PORTS)
    random = np.random.default_rng(100 + seed)
    weights, ignored = random.uniform(0.2, 3, len(z)), [2, 30, 31]
    options = {"weights": weights, "dont_care": ignored, "shadow_weight": 3, "match_level": match_level}
    limits = binding_limits(random, shape(z, target, **options).currents)
    limits = {name: limits[name] for name in names}
    solution = shape(z, target, min_level=1e-6, **options, **limits)

    weights[ignored] = 0
    rows, wanted = documented_cost(z, target, 3, weights=weights)
    currents = cp.Variable(PORTS, complex=True)
    cost = cp.sum_squares(rows @ currents / solution.gain - wanted)
    least = cp.Problem(cp.Minimize(cost), constraints(currents, **limits)).solve(cp.CLARABEL)
    assert solution.converged
    assert solution.cost == pytest.approx(least, rel=1e-5)
    assert np.linalg.norm(solution.currents - currents.value) < 1e-3 * np.linalg.norm(currents.value)


def test_dead_ports_are_as_if_they_were_not_there():
    z, target = random_problem(3, ports=PORTS)
    live = [0, 2, 3, 5, 6, 7]
    rows, wanted = documented_cost(z[:, live], target, 2, ridge=0.1)
    currents = shape(z, target, dead=[1, 4], shadow_weight=2, ridge=0.1, match_level=False).currents
    np.testing.assert_allclose(currents[live], np.linalg.lstsq(rows, wanted)[0])
    assert not currents[[1, 4]].any()


def test_one_bit_with_free_amplitudes_is_the_best_real_solution():
    z, target = random_problem(4, ports=PORTS)
    rows, wanted = documented_cost(z, target, 2)
    solution = shape(
        z, target, phase_bits=1, shadow_weight=2, match_level=False, max_current=0.02, min_level=1e-6
    )
    x = cp.Variable(PORTS)
    least = cp.Problem(cp.Minimize(cp.sum_squares(rows @ x - wanted)), [cp.abs(x) <= 0.02]).solve(cp.CLARABEL)
    assert solution.metrics.peak_current == pytest.approx(0.02)
    assert solution.cost == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_level_is_refused_only_past_the_most_that_cvxpy_finds(seed):
    z, target = random_problem(seed, ports=PORTS)
    limits = binding_limits(np.random.default_rng(seed), shape(z, target).currents)
    x = cp.Variable(PORTS, complex=True)
    level = cp.real(target.conj() @ z @ x) / np.linalg.norm(target) ** 2
    most = cp.Problem(cp.Maximize(level), constraints(x, **limits)).solve(cp.CLARABEL)

    assert shape(z, target, min_level=0.999 * most, **limits).level >= 0.9989 * most
    with pytest.raises(InfeasibleError, match="cannot be met with the focus at min_level") as refusal:
        shape(z, target, min_level=1.001 * most, **limits)
    assert refusal.value.best == pytest.approx(most, rel=1e-3)
