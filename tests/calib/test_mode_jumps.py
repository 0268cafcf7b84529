"""Metropolis jumps keep a posterior as it is, and carry draws between its peaks."""

import numpy as np
import pytest
from scipy import stats

import calib
from calib.inference import priors
from calib.inference.diagnostics import mixing
from calib.inference.engine import infer, maximise
from calib.inference.mode_jumps import rounds_of_jumps
from calib.inference.parameterisation import Free, Parameterisation
from calib.inference.settings import Settings
from likelihoods import Poisson, Times


def skewed(points):
    """The logarithms of two independent gamma variables of shape 2."""
    return (2 * points - np.exp(points)).sum(axis=1)


def two_peaks(points):
    """A fifth of the weight at −4, and the rest at 4."""
    x = points[:, 0]
    return np.logaddexp(np.log(0.2) - (x + 4) ** 2 / 2, np.log(0.8) - (x - 4) ** 2 / 2)


def test_exact_draws_stay_exact():
    rng = np.random.default_rng(1)
    points = np.log(rng.gamma(2, size=(4, 1500, 2)))
    moved, settled = next(rounds_of_jumps(skewed, points, rng))
    assert settled
    assert (moved != points).mean() > 0.95
    assert stats.kstest(np.exp(moved).ravel(), stats.gamma(2).cdf).pvalue > 0.01


def test_coordinates_that_follow_the_first_in_a_line_stay_exact():
    def heights(points):
        return skewed(points[:, :1]) - ((points[:, 1:] - points[:, :1] / 2) ** 2).sum(axis=1) / 2

    rng = np.random.default_rng(4)
    first = np.log(rng.gamma(2, size=(4, 1500, 1)))
    points = np.concatenate([first, first / 2 + rng.normal(size=(4, 1500, 8))], axis=-1)
    moved, _ = next(rounds_of_jumps(heights, points, rng, plain=8))
    assert (moved != points).mean() > 0.95
    assert stats.kstest(np.exp(moved[..., 0]).ravel(), stats.gamma(2).cdf).pvalue > 0.01
    assert stats.kstest((moved[..., 1:] - moved[..., :1] / 2).ravel(), "norm").pvalue > 0.01


def test_chains_stuck_on_their_own_peaks_come_to_the_right_weights():
    rng = np.random.default_rng(2)
    points = rng.normal(size=(4, 1000, 1)) + np.reshape([-4, -4, 4, 4], (4, 1, 1))
    *_, (moved, _) = rounds_of_jumps(two_peaks, points, rng)
    assert mixing(points[..., 0])[1] > 1.5
    assert mixing(moved[..., 0])[1] < 1.01
    assert (moved < 0).mean() == pytest.approx(0.2, abs=0.02)


def test_draws_have_not_settled_while_weight_flows_to_a_peak_seldom_visited():
    rng = np.random.default_rng(3)
    points = rng.normal(size=(4, 500, 1)) - 4
    points[1, :50] += 8
    rounds = list(rounds_of_jumps(two_peaks, points, rng))
    assert not rounds[0][1]
    moved = next(moved for moved, settled in rounds if settled)
    assert (moved < 0).mean() == pytest.approx(0.2, abs=0.04)


def test_a_fit_with_two_peaks_mixes_and_says_how():
    model = Parameterisation(
        (Free("x", priors.normal(0.2, 1)),),
        lambda free: [0.9 + free["x"] ** 2],
        [{"x": 1.0}, {"x": -1.0}],
    )
    times = Times(np.linspace(0.1, 3.9, 12), 4.0)
    draws = infer(Poisson(1).likelihood(times), model, Settings(seed=1, draws=500), "the rate")
    grid = np.linspace(-6, 6, 2001)
    weights = stats.norm.pdf(grid, 0.2) * stats.poisson.pmf(12, 4 * (0.9 + grid**2))
    x = draws.free["x"]
    assert (x < 0).mean() == pytest.approx(weights[grid < 0].sum() / weights.sum(), abs=0.035)
    assert mixing(x)[1] < 1.01
    assert "Metropolis" in draws.notes[0]


def test_the_frame_of_a_drifting_level_finds_the_scores_of_its_own_points():
    claims = calib.datasets.danish_fire(start="1985-01-01", threshold=1)
    data, _ = calib.specify(claims, model="poisson", severity="none")._arrivals
    whitening = maximise(*data.problem("poisson"), with_prior=True)[0].whitening
    scores = 2 * np.random.default_rng(5).normal(size=(3, 40, whitening.origin.size))
    assert whitening.bend
    assert whitening.whitened(whitening.points(scores)) == pytest.approx(scores, abs=1e-7)
