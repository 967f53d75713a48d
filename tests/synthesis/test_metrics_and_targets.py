from dataclasses import asdict

import numpy as np
import pytest

from nearfocus.synthesis import benchmark_target, evaluate, guard_band


def test_metrics_of_a_case_worked_by_hand():
    z = [[1, 0], [0, 1.5j], [0.1, 0], [0, 0.1]]  # the field is 1, 3, 0.1, -0.2j
    metrics = evaluate(z, [1, 2, 0, 0], [1, -2j], alpha=3, reference_impedance=80)
    assert asdict(metrics) == pytest.approx(
        {
            "eps1": 1.05,
            "eps4": 1.15,
            "peak_current": 2,
            "incident_power": 50,
            "contrast_db": 10 * np.log10(5 / 0.025),
            "efficiency": 0.1,
            "ripple": 0.5,
        }
    )


@pytest.mark.parametrize(("name", "lit"), [("devices", 281), ("spots", 196), ("ring", 296), ("ell", 287)])
def test_benchmark_targets_have_their_sample_counts(name, lit):
    points, target = benchmark_target(name)
    assert points.shape == (1089, 3)
    assert points[[0, 1, -1]].tolist() == [[-4, -4, 12], [-3.75, -4, 12], [4, 4, 12]]
    assert np.count_nonzero(target) == target.sum() == lit


def test_devices_lie_where_they_are_said_to():
    points, target = benchmark_target("devices")
    lit = {(x, y) for x, y, _ in points[target != 0]}
    assert {(-3, 3), (3.25, 1.75), (2, -3)} <= lit
    assert not {(3, 3), (-3, -3)} & lit


def test_an_unknown_target_lists_the_known_ones():
    with pytest.raises(ValueError, match="devices, spots, ring, ell"):
        benchmark_target("rings")


def test_guard_band_is_the_shadow_near_the_focus():
    points = 0.1 * np.arange(8)[:, None]
    band = guard_band(points, [0, 0, 0, 1j, 0, 0, 0, 0], 0.2)
    assert np.flatnonzero(band).tolist() == [1, 2, 4, 5]
