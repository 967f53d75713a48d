"""`streams`, against closed forms and CVXPY."""

import cvxpy as cp
import numpy as np
import pytest

from nearfocus.synthesis import KeepOut, streams
from support.analytic_arrays import random_complex


def channel(seed, receivers, ports):
    random = np.random.default_rng(seed)
    return 0.03 * (random_complex(random, receivers, ports) + random_complex(random, ports))


def sinr(s21, currents, noise):
    powers = 50 / 8 * abs(s21 @ currents.T) ** 2
    return powers.diagonal() / (powers.sum(axis=1) - powers.diagonal() + noise)


def least_load(s21, noise, wanted, head, cap, forcing):
    """By CVXPY: the least multiple of the limits' amplitudes that gives all the SINR `wanted`."""
    currents, load = cp.Variable(s21.shape[::-1], complex=True), cp.Variable()
    waves = np.sqrt(50 / 8 / noise) * s21 @ currents
    held = [cp.norm(currents, "fro") <= load * np.sqrt(8 / 50), cp.norm(currents, axis=1) <= load * cap]
    held += [cp.norm(rows @ currents, "fro") <= load * head.limit for rows in head.z]
    for k in range(len(s21)):
        others = [waves[k, j] for j in range(len(s21)) if j != k]
        held.append(cp.real(waves[k, k]) >= np.sqrt(wanted) * cp.norm(cp.hstack([*others, 1])))
        held += [other == 0 for other in others if forcing]
    return cp.Problem(cp.Minimize(load), held).solve(cp.CLARABEL)


def test_one_stream_is_maximum_ratio_transmission():
    s21 = channel(0, 1, 6)
    sent = streams(s21, 2, 1e-4)
    assert sent.received == pytest.approx([2 * np.sum(abs(s21) ** 2)])
    assert sent.rates == pytest.approx(np.log2(1 + sent.received / 1e-4))
    assert len(repr(sent)) < 80


def test_zero_forcing_is_the_pseudo_inverse():
    s21, noise = channel(0, 3, 6), np.array([1e-4, 1e-6, 1e-5])
    sent, inverse = streams(s21, 1, noise, "zero-forcing"), np.linalg.pinv(s21)
    np.testing.assert_allclose(sent.sinr, 1 / np.sum(abs(inverse) ** 2 * noise))
    assert sent.interference.max() < 1e-20


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("goal", ["least", "zero-forcing"])
@pytest.mark.parametrize(("field", "cap"), [(100, 100), (0.15, 100), (0.3, 0.16)])
def test_the_sinr_is_the_optimum_of_cvxpy(seed, goal, field, cap):
    s21, head = channel(seed, 3, 6), KeepOut(random_complex(np.random.default_rng(9), 2, 2, 6), field)
    sent = streams(s21, 1, 3e-4, goal, keep_out=head, max_current=cap)
    np.testing.assert_allclose(sinr(s21, sent.currents, 3e-4), sent.sinr)
    exposure = np.sqrt(np.sum(abs(head.z @ sent.currents.T) ** 2, axis=(1, 2)))
    assert sent.keep_out_peaks == pytest.approx([exposure.max()])
    assert exposure.max() <= field * (1 + 1e-9)
    assert np.linalg.norm(sent.currents, axis=0).max() <= cap * (1 + 1e-9)
    assert 50 / 8 * np.sum(abs(sent.currents) ** 2) == pytest.approx(sent.incident_power)
    assert sent.incident_power <= 1 + 1e-9
    load = least_load(s21, 3e-4, sent.sinr.min(), head, cap, goal == "zero-forcing")
    assert load == pytest.approx(1, abs=3e-3)


@pytest.mark.parametrize("noise", [1e-1, 1e-4, 1e-9, 1e-16])
@pytest.mark.parametrize("limited", [False, True])
def test_the_optimum_is_never_under_zero_forcing(noise, limited):
    for seed in range(5):
        s21 = channel(seed, 4, 6) * np.logspace(0, -2, 4)[:, None]
        head = KeepOut(random_complex(np.random.default_rng(seed), 3, 1, 6), 0.1 if limited else 100)
        best, forced = (
            streams(s21, 1, noise, goal, keep_out=head, dead=[2]) for goal in ("least", "zero-forcing")
        )
        assert best.sinr.min() >= forced.sinr.min() * (1.05 if noise > 1e-5 else 1)
        assert not best.currents[:, 2].any()


@pytest.mark.parametrize("noise", [1e-4, 1e-12])
def test_more_receivers_than_ports_are_served_but_not_by_zero_forcing(noise):
    s21 = channel(0, 5, 3)
    sent = streams(s21, 1, noise)
    np.testing.assert_allclose(sent.sinr, sent.sinr[0], rtol=1e-6)
    assert (
        (0.7 if noise > 1e-6 else 1.499) < sent.sinr[0] < 3 / (5 - 3)
    )  # the limit of N / (K - N) with no noise
    with pytest.raises(ValueError, match="zero forcing cannot tell these 5 receivers apart"):
        streams(s21, 1, noise, "zero-forcing")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"s21": 2 * np.eye(2)}, "not passive"),
        ({"s21": [[0.1, 0], [0, 0]]}, "no live port reaches receiver 1"),
        ({"noise": 0}, "noise must be above 0"),
        ({"noise": [1, 2, 3]}, "one for each receiver"),
        ({"goal": "total"}, 'goal must be "least" or "zero-forcing"'),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        streams(**{"s21": channel(0, 2, 4), "power": 1, "noise": 1e-9} | options)
