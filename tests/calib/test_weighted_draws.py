"""Weighted draws follow the posterior, from a proposal that is fitted again as they come."""

import numpy as np
import pytest
from scipy import stats

from calib.inference.proposals import Proposal
from calib.inference.weighted import weighted_draws
from calib.inference.whitening import Whitening

SHAPE = 0.8


def skewed(points):
    """The logarithms of three gamma variables, and then standard normal ones."""
    logs, normals = np.split(points, [3], axis=1)
    values = (SHAPE * logs - np.exp(logs)).sum(axis=1) - (normals**2).sum(axis=1) / 2
    return values, np.hstack([SHAPE - np.exp(logs), -normals])


def drawn(seed):
    start, rng = Whitening(np.zeros(7), np.eye(7), tame=4), np.random.default_rng(seed)
    return weighted_draws(skewed, lambda *_: skewed, start, (4, 500), rng, plain=4)[0]


def test_a_long_tail_is_kept_whole():
    points = np.concatenate([drawn(seed).points for seed in range(5)])
    sizes = np.exp(points[..., :3])
    assert stats.kstest(sizes[:, ::4].ravel(), stats.gamma(SHAPE).cdf).pvalue > 0.01
    assert (sizes < stats.gamma(SHAPE).ppf(0.01)).mean() == pytest.approx(0.01, abs=0.002)
    assert points[..., 3:].std() == pytest.approx(1, abs=0.02)


def test_fitting_the_proposal_again_saves_likelihoods(monkeypatch):
    refitted = [drawn(seed).sampling.weighted for seed in range(3)]
    monkeypatch.setattr("calib.inference.weighted._GOOD_ENOUGH", 0.0)
    for seed, count in enumerate(refitted):
        fixed = drawn(seed)
        assert fixed is None or count < 0.8 * fixed.sampling.weighted


def test_a_proposal_draws_from_its_own_density():
    rng = np.random.default_rng(1)
    points = np.hstack([np.log(rng.gamma(2, size=(800, 2))), rng.normal(size=(800, 1))])
    proposal = Proposal.fitted(points, rng.uniform(size=800), 1, rng, [points[:50] + 1])
    offers = proposal.sample(200_000, rng)
    # The density leaves out a factor π for each two coordinates.
    logs = stats.norm.logpdf(offers, 0.3, 0.7).sum(axis=1) - proposal.log_density(offers)
    assert np.exp(logs).mean() * np.pi**1.5 == pytest.approx(1, abs=0.01)
