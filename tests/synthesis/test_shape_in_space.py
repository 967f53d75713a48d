"""Targets on several planes and in any polarisation."""

import numpy as np
import pytest

from nearfocus.synthesis import evaluate, shape
from support.analytic_arrays import AnalyticArray, grid_positions, table


def test_two_planes_each_get_their_own_spot(small):
    planes = [table(6, 19, 3), table(6, 19, 4.5)]
    spots = [1.0 * (np.hypot(p[:, 0] - x, p[:, 1]) <= 0.7) for p, x in zip(planes, (-1.3, 1.3), strict=True)]
    matrices = [small.array.field_matrix(points) for points in planes]
    currents = shape(np.vstack(matrices), np.concatenate(spots), free_phase=True).currents
    for z, spot in zip(matrices, spots, strict=True):
        assert evaluate(z, spot, currents).contrast_db > 8
        assert abs(z @ currents)[spot != 0].mean() == pytest.approx(1, abs=0.35)


@pytest.mark.parametrize("phase_only", [False, True])
def test_crossed_dipoles_make_one_spot_of_each_circular_hand(phase_only):
    array, points, swap = AnalyticArray(grid_positions(8, 8), "dipole"), table(6, 19, 4), [1, 0, 2]
    tensor = np.concatenate(
        [array.field_tensor(points), array.field_tensor(points[:, swap])[:, swap]], axis=2
    )
    right, left = ((tensor[:, 0] + sign * 1j * tensor[:, 1]) / np.sqrt(2) for sign in (1, -1))
    east, west = (np.hypot(points[:, 0] - x, points[:, 1]) <= 0.7 for x in (1.5, -1.5))
    solution = shape(np.vstack([right, left]), 1.0 * np.concatenate([east, west]), phase_only=phase_only)
    field = tensor @ solution.currents
    for spot, quarter_turn in ((east, -1j), (west, 1j)):
        assert abs(field[spot, 1] / field[spot, 0] - quarter_turn).mean() < 0.2


def test_a_short_list_of_devices_needs_no_shadow(small):
    z, wanted = small.array.field_matrix([(1, 1, 4), (-1, 0, 3), (0, -2, 5)]), np.array([1, 2j, -0.5])
    solution = shape(z, wanted, ridge=0)
    np.testing.assert_allclose(z @ solution.currents, wanted, atol=1e-6)
    np.testing.assert_allclose(solution.currents, np.linalg.pinv(z) @ wanted, rtol=0.02, atol=1e-6)
    assert solution.metrics.contrast_db is None
