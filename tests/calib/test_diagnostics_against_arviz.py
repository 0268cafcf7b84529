"""A fit works out its own diagnostics, so that it need not import ArviZ. They are ArviZ's."""

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter
from scipy.special import logsumexp

from calib.inference.diagnostics import mixing
from calib.inference.importance import smoothed


@pytest.mark.parametrize("shape", [(2, 8), (2, 11), (4, 20), (3, 201), (4, 500)])
@pytest.mark.parametrize("memory", [-0.6, 0.0, 0.5, 0.99])
def test_ess_and_r_hat(shape, memory):
    for seed in range(6):
        draws = lfilter([1], [1, -memory], np.random.default_rng(seed).standard_t(3, shape))
        draws[0] *= 1 + seed % 3
        draws = draws.round() if seed % 2 else draws  # Resampled draws have ties.
        expected = np.array([array_stats.ess(draws), array_stats.rhat(draws)])
        assert mixing(draws) == pytest.approx(expected, rel=1e-9)


def test_one_chain_is_compared_with_itself():
    draws = np.random.default_rng(0).normal(size=(1, 400)) + np.linspace(0, 2, 400)
    expected = np.array([array_stats.ess(draws), array_stats.rhat(draws.reshape(2, -1))])
    assert mixing(draws) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("count", [100, 400, 2500])
@pytest.mark.parametrize("spread", [0.05, 1.0, 3.0, 20.0])
def test_smoothed_weights_and_their_shape(count, spread):
    log_ratios = spread * np.random.default_rng(count).normal(size=count)
    expected, expected_k = array_stats.psislw(-log_ratios)
    logs, k = smoothed(log_ratios)
    assert k == pytest.approx(expected_k, abs=1e-9)
    np.testing.assert_allclose(logs - logsumexp(logs), expected, atol=1e-9)


def test_the_shape_is_that_of_pareto_weights():
    log_ratios = 0.6 * np.random.default_rng(0).exponential(size=400_000)
    assert smoothed(log_ratios)[1] == pytest.approx(0.6, abs=0.1)
