"""The defaults of `shape` away from the paper's table: the phase chosen, and the level reached."""

import numpy as np
import pytest

from nearfocus.synthesis import (
    KeepOut,
    Shaper,
    SynthesisWarning,
    conjugate_phase,
    evaluate,
    max_efficiency,
    shape,
)
from support.analytic_arrays import random_complex, random_problem, table
from support.synthesis_scenes import beats, random_scene

FEEDS = [
    {},
    {"phase_only": True},
    {"phase_only": True, "phase_bits": 2},
    {"phase_bits": 3},
    {"free_phase": True},
    {"dead": [0, 20, 21]},
    {"gain_error": 0.1},
]


def rms(values):
    return np.sqrt(np.mean(abs(values) ** 2))


@pytest.fixture(params=["disc197", "small"])
def matrix_at(request, small, disc197):
    if request.param == "small":
        return small.array.field_matrix
    return lambda points: disc197.field_matrix(points * disc197.wavelength)


@pytest.fixture(scope="module")
def off_axis(small):
    points = table(8, 17, 12)
    return small.array.field_matrix(points + np.array([8, 0, 0])), 1.0 * (np.hypot(*points[:, :2].T) <= 2)


@pytest.mark.parametrize("kind", ["disc", "letter"])
def test_random_shapes_reach_their_level_and_no_flat_baseline_beats_them(matrix_at, kind):
    for seed in range(100, 108):
        points, target = random_scene(kind, seed)
        z = matrix_at(points)
        solution = shape(z, target)
        assert rms((z @ solution.currents)[target != 0]) == pytest.approx(1)
        centre = 1.0 * (np.arange(len(z)) == len(z) // 2)
        assert not beats(conjugate_phase(z, target).metrics, solution.metrics)
        assert kind == "letter" or not beats(evaluate(z, target, z.conj().T @ centre), solution.metrics)
        # The eigenvector may win by lighting only the middle of a large shape.
        spot = max_efficiency(z, target).metrics
        if beats(spot, solution.metrics):
            assert spot.ripple > solution.metrics.ripple + 0.05
            assert not beats(spot, shape(z, target, ripple=spot.ripple).metrics)


def test_random_points_each_get_their_level(matrix_at):
    for seed in range(100, 112):
        points, target = random_scene("points", seed)
        z = matrix_at(points)
        solution = shape(z, target)
        np.testing.assert_allclose(abs(z @ solution.currents), target, rtol=0.01)
        assert solution.metrics.efficiency > 0.9 * shape(z, target, free_phase=True).metrics.efficiency


@pytest.mark.parametrize("options", FEEDS)
def test_every_feed_gets_a_chosen_phase_off_the_axis(off_axis, options):
    z, target = off_axis
    solution = Shaper(z, **options).solve(target)
    field = z @ solution.currents
    assert solution.target_phase == ("free" if "free_phase" in options else "chosen")
    assert solution.level == pytest.approx(rms(field[target != 0])) == pytest.approx(1)
    assert solution.metrics.contrast_db > max_efficiency(z, target).metrics.contrast_db - 0.3
    np.testing.assert_allclose(abs(solution.reference), target)
    assert solution.metrics.eps1 == pytest.approx(np.sum(abs(field - solution.reference) ** 2))


@pytest.mark.parametrize(
    ("factor", "options"), [(1, {"free_phase": False}), (1 + 0j, {}), (-1, {}), (1j, {})]
)
def test_a_stated_phase_is_held_and_its_overshoot_told(off_axis, factor, options):
    z, target = off_axis
    with pytest.warns(SynthesisWarning, match="cannot follow the target's phase") as warned:
        solution = shape(z, factor * target, **options)
    field = (z @ solution.currents)[target != 0]
    assert warned[0].filename == __file__
    assert solution.target_phase == "stated"
    assert field.mean() == pytest.approx(factor)
    assert solution.level == pytest.approx(rms(field))
    assert solution.level > 1.5


@pytest.mark.filterwarnings("ignore:the array cannot follow")
def test_a_uniform_phase_is_kept_only_where_it_costs_under_a_decibel(small):
    kept = []
    for shift in np.arange(0, 1.6, 0.1):
        points = table(6, 13, 8)
        z = small.array.field_matrix(points + np.array([shift, 0, 0]))
        target = 1.0 * (np.hypot(*points[:, :2].T) <= 1.2)
        solution = shape(z, target)
        kept.append(solution.target_phase == "uniform")
        if kept[-1]:
            free = shape(z, target, free_phase=True).metrics
            assert free.contrast_db < solution.metrics.contrast_db + 1
            assert free.efficiency < solution.metrics.efficiency * 10**0.1
            assert shape(z, target, free_phase=False).level < 1.1
    assert kept[0]
    assert not kept[-1]


def test_a_limit_that_does_not_bind_changes_nothing(off_axis, small):
    z, target = off_axis
    limits = {"keep_out": KeepOut(small.head, 1e3), "max_current": 1, "power_budget": 10}
    np.testing.assert_array_equal(
        Shaper(z, **limits).solve(target).currents, Shaper(z).solve(target).currents
    )


@pytest.mark.parametrize("ports", [8, 60])
def test_no_currents_are_more_efficient_than_the_eigenvector(ports):
    z, target = random_problem(0, ports=ports)
    best, focus = max_efficiency(z, target), target != 0
    assert best.metrics.efficiency == pytest.approx(np.linalg.norm(z[focus], 2) ** 2 / focus.sum() * 8 / 50)
    assert rms((z @ best.currents)[focus]) == pytest.approx(rms(target[focus]))
    assert best.metrics == evaluate(z, target, best.currents)


def test_conjugate_phase_adds_all_ports_in_phase_at_a_point():
    z = random_complex(np.random.default_rng(0), 5, 7)
    tapered, even = (conjugate_phase(z, [0, 2j, 0, 0, 0], phase_only=flag).currents for flag in (False, True))
    np.testing.assert_allclose(tapered, 2j * z[1].conj() / np.sum(abs(z[1]) ** 2))
    np.testing.assert_allclose(even * z[1], 2j * abs(z[1]) / abs(z[1]).sum())
