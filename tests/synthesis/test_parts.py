"""Separate points and devices each get their level, and share the limits."""

import numpy as np
import pytest

from nearfocus.synthesis import KeepOut, Shaper, SynthesisWarning, lsm, shape
from support.analytic_arrays import table

FEEDS = [
    {},
    {"free_phase": True},
    {"phase_only": True},
    {"phase_only": True, "phase_bits": 3},
    {"phase_bits": 2},
]


@pytest.fixture(scope="module")
def sensors(disc197):
    return disc197.field_matrix([[0, 0, 1.5], [1, 0, 1.5], [0, -2, 1.5]])


@pytest.fixture(scope="module")
def devices(small):
    """A disc under the array and one far to the side: z, target, labels."""
    points = table(12, 25, 5)
    labels = 7 * (np.hypot(*points[:, :2].T) <= 0.8) + 3 * (np.hypot(*(points[:, :2] - 4).T) <= 1.2)
    return small.array.field_matrix(points), 1.0 * (labels > 0), labels


@pytest.mark.parametrize("options", FEEDS)
def test_sensors_at_uneven_ranges_each_get_what_they_ask(sensors, options):
    solution = shape(sensors, [1, 2, 1], **options)
    np.testing.assert_allclose(abs(sensors @ solution.currents), [1, 2, 1], rtol=0.03)
    np.testing.assert_allclose(solution.part_levels, abs(sensors @ solution.currents) / [1, 2, 1])
    assert solution.worst_level == solution.part_levels.min()
    assert solution.metrics.incident_power < 2 * lsm(sensors, [1, 2, 1]).metrics.incident_power


@pytest.mark.parametrize("options", [{}, {"free_phase": True}, {"ripple": 0.05}, {"ripple": 1e-4}])
def test_sensors_share_a_budget_as_well_as_scaled_least_squares(sensors, options):
    with pytest.warns(SynthesisWarning, match="cannot be made within power_budget"):
        solution = shape(sensors, np.full(3, 1000.0), power_budget=1, **options)
    fair = 1 / np.sqrt(lsm(sensors, np.ones(3)).metrics.incident_power)
    np.testing.assert_allclose(abs(sensors @ solution.currents), fair, rtol=0.03)


def test_points_are_found_beside_a_shadow(small):
    z = small.array.field_matrix(np.vstack([[(0, 0, 3), (4, 0, 9), (0, -5, 6)], table(6, 9, 12)]))
    target = 1.0 * (np.arange(len(z)) < 3)
    np.testing.assert_allclose(abs(z[:3] @ shape(z, target).currents), 1, rtol=0.03)


def test_the_samples_of_one_small_spot_stay_one_part(small):
    spot = 1.0 * (np.hypot(*small.points[:, :2].T) <= 0.5)
    assert len(shape(small.z, spot).part_levels) == 1


@pytest.mark.parametrize("options", [*FEEDS, {"phase_error": 0.1}])
def test_labelled_devices_each_get_their_level(devices, options):
    z, target, labels = devices
    solution = Shaper(z, **options).solve(target, parts=labels)
    levels = [np.sqrt(np.mean(abs(z @ solution.currents)[labels == label] ** 2)) for label in (3, 7)]
    np.testing.assert_allclose(solution.part_levels, levels)
    np.testing.assert_allclose(levels, 1, rtol=0.03)
    as_one = abs(z @ shape(z, target, parts=0 * labels, **options).currents)
    assert as_one[labels == 3].mean() < 0.8 * as_one[labels == 7].mean()


@pytest.mark.parametrize("phase_only", [False, True])
@pytest.mark.parametrize("limit", ["max_current", "keep_out"])
def test_devices_give_way_alike_to_a_limit(devices, small, limit, phase_only):
    z, target, labels = devices
    free = shape(z, target, parts=labels, phase_only=phase_only)
    limits = {"max_current": 0.4 * free.metrics.peak_current, "keep_out": KeepOut(z[labels == 3], 0.6)}
    solution = shape(z, target, parts=labels, phase_only=phase_only, min_level=0.01, **{limit: limits[limit]})
    assert solution.level < 0.9
    np.testing.assert_allclose(solution.part_levels, solution.level, rtol=0.03)


def test_a_part_out_of_reach_is_told_and_spoils_no_other(sensors):
    z = np.vstack([sensors, np.zeros(197)])
    with pytest.warns(SynthesisWarning, match="cannot be held at one level"):
        solution = shape(z, np.ones(4))
    assert solution.worst_level == 0
    np.testing.assert_allclose(solution.part_levels[:3], solution.part_levels[0], rtol=0.03)


def test_a_part_that_does_not_count_keeps_its_place(devices):
    z, target, labels = devices
    solution = shape(z, target, parts=labels, dont_care=labels == 3)
    np.testing.assert_allclose(solution.part_levels, [np.nan, 1])
    assert solution.worst_level == pytest.approx(1)


@pytest.mark.parametrize("options", [{}, {"phase_only": True}, {"phase_only": True, "phase_bits": 3}])
@pytest.mark.parametrize("budget", [1e-9, 2.0])
def test_spending_a_budget_scales_the_design_and_keeps_its_shape(devices, options, budget):
    z, target, labels = devices
    usual = shape(z, target, parts=labels, **options)
    spent = shape(z, target, parts=labels, power_budget=budget, spend_budget=True, **options)
    assert spent.metrics.incident_power == pytest.approx(budget)
    assert spent.level == pytest.approx(np.sqrt(budget / usual.metrics.incident_power))
    assert spent.metrics.contrast_db == pytest.approx(usual.metrics.contrast_db)


def test_spending_a_budget_works_round_a_keep_out(small):
    options = {"power_budget": 1, "spend_budget": True}
    free = shape(small.z, small.target, **options)
    limit = 0.5 * np.linalg.norm(small.head @ free.currents, axis=1).max()
    spared = shape(small.z, small.target, keep_out=KeepOut(small.head, limit), **options)
    assert spared.keep_out_peaks[0] <= limit * (1 + 1e-9)
    assert spared.metrics.incident_power == pytest.approx(1, rel=0.003)
    assert spared.level > 0.8 * free.level  # turning the array down would leave half
