"""The engine, on problems whose answers are known in closed form."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import integrate, stats

from calib import InputError
from calib.inference import priors
from calib.inference.density import evaluate_rows, log_density, quick_density
from calib.inference.diagnostics import sampling_warnings, summarise
from calib.inference.engine import infer, maximise
from calib.inference.op import KernelOp
from calib.inference.parameterisation import Free, Parameterisation
from calib.inference.settings import Settings
from calib.inference.whitening import Whitening
from likelihoods import Days, Hawkes, Poisson, Times

TIMES = Times(np.sort(np.random.default_rng(1).uniform(0, 4, 12)), 4.0)
RATE = Parameterisation((Free("rate", priors.gamma(3, 2), 0.0),), lambda free: [free["rate"]])


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("normal(1, 2)", stats.norm(1, 2)),
        ("normal(1, 2) between 0 and inf", stats.truncnorm(-0.5, np.inf, 1, 2)),
        ("halfnormal(3)", stats.halfnorm(0, 3)),
        ("lognormal(1, 0.5)", stats.lognorm(0.5, 0, math.e)),
        ("exponential(4)", stats.expon(0, 0.25)),
        ("gamma(3, 2)", stats.gamma(3, 0, 0.5)),
        ("beta(2, 8)", stats.beta(2, 8)),
        ("uniform(2, 5)", stats.uniform(2, 3)),
    ],
)
def test_a_prior_along_its_coordinate_is_the_law_that_it_names(text, law):
    free = Free("x", priors.parse_prior("x", text))
    grid = np.linspace(-25, 25, 200_001)
    running = integrate.cumulative_trapezoid(
        np.exp(free.log_prior(grid, free.value(grid))), grid, initial=0
    )
    for level in (0.05, 0.5, 0.9):
        reached = np.interp(free.coordinate(law.ppf(level)), grid, running / running[-1])
        assert reached == pytest.approx(level, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("beta", "write it like"),
        ("betta(1,2)", "did you mean 'beta'"),
        ("beta(1)", r"beta\(a, b\)"),
        ("normal(0,-1)", "sigma must be above 0"),
        ("normal(nan,1)", "mu must be a finite"),
        ("normal(0,1) between 3 and 2", "upper end"),
    ],
)
def test_a_bad_prior_is_refused_by_name(text, cause):
    with pytest.raises(InputError, match=f"prior for decay.*{cause}"):
        Settings(priors={"decay": text})


def test_a_prior_cannot_leave_the_parameter_no_room():
    with pytest.raises(InputError, match="no weight"):
        RATE.with_priors({"rate": priors.uniform(-2, -1)})


def test_the_tape_gives_the_value_and_gradient_of_the_arithmetic(assert_gradient):
    def vector(p):
        baseline = np.sqrt(p["a"]) + 2 / (1 + p["b"] ** 2) - -p["a"] * 0.1
        return [baseline, np.exp(p["b"]) + p["a"] ** p["c"], np.log(1 + p["c"]) / (2 - p["c"])]

    free = (
        Free("a", priors.lognormal(1, 1)),
        Free("b", priors.normal(1, 2)),
        Free("c", priors.beta(2, 3)),
    )
    model, likelihood = Parameterisation(free, vector), Hawkes(1, 1, 0.1).likelihood(TIMES)
    density = log_density(likelihood, model, with_prior=True)
    point = np.array([0.3, 0.12, -0.02])
    prior = sum(f.log_prior(x, f.value(x)) for f, x in zip(free, point, strict=True))
    assert density(point)[0] == pytest.approx(likelihood(model.vectors(point))[0] + prior, 1e-12)
    assert_gradient(density, point)


def test_maximum_likelihood_has_the_textbook_standard_error():
    draws = infer(Poisson(1).likelihood(TIMES), RATE, Settings("mle"), "the rate")
    rate = draws.free["rate"][0]
    assert rate[0] == pytest.approx(3.0, rel=1e-7)
    assert np.log(rate[1:]).std() == pytest.approx(12**-0.5, rel=1e-4)


def test_two_peaks_are_both_found_and_one_is_not_found_twice():
    model = Parameterisation(
        (Free("x", priors.normal(0, 1)),),
        lambda free: [0.5 + free["x"] ** 2],
        [{"x": x} for x in (-3, -1, 0.5, 4)],
    )
    modes = maximise(Poisson(1).likelihood(TIMES), model)
    assert sorted(m.point[0] for m in modes) == pytest.approx([-(2.5**0.5), 2.5**0.5], abs=1e-5)


@pytest.mark.parametrize("weighted", [True, False], ids=["weighted draws", "nuts"])
def test_sampling_gives_the_conjugate_posterior_and_repeats_with_its_seed(weighted, monkeypatch):
    if not weighted:
        monkeypatch.setattr("calib.inference.weighted._LEAST_EFFICIENCY", 2.0)

    def sample(seed):
        settings = Settings(seed=seed, draws=2000)
        draws = infer(Poisson(1).likelihood(TIMES), RATE, settings, "the rate")
        assert ("energy" in draws.sample_stats) != weighted
        return draws.free["rate"]

    rate = sample(1)
    assert stats.kstest(rate[:, ::5].ravel(), stats.gamma(3 + 12, 0, 1 / (2 + 4)).cdf).pvalue > 0.01
    assert np.array_equal(rate, sample(1))
    assert not np.array_equal(rate, sample(2))


@pytest.mark.parametrize("mode", ["FAST_COMPILE", "NUMBA"])
def test_the_op_survives_pickling_and_gives_the_kernels_gradient(mode):
    likelihood = Hawkes(1, 1, 0.1).likelihood(TIMES)
    op = pickle.loads(pickle.dumps(KernelOp(likelihood.kernel)))
    vector = pt.dvector()
    value = 3 * op(vector, likelihood.values, likelihood.design, likelihood.settings)[0]
    function = pytensor.function([vector], [value, pytensor.grad(value, vector)], mode=mode)
    strided = np.array([2.0, 0.0, 5.0, 0.0, 0.3])[::2]
    for found, expected in zip(function(strided), likelihood(strided), strict=True):
        np.testing.assert_allclose(found, 3 * expected, rtol=1e-12)


def test_diagnostics_become_words_only_when_something_is_wrong():
    good = np.random.default_rng(1).normal(size=(4, 500))
    assert sampling_warnings(summarise({"decay": good}, sampled=True), 0) == []
    stuck = summarise({"decay": good + np.arange(4)[:, None]}, sampled=True)
    r_hat, ess, divergences = sampling_warnings(stuck, 7)
    assert "disagree about decay" in r_hat
    assert "ESS" in ess
    assert "7 of its steps" in divergences


@pytest.mark.parametrize("harmless", [True, False])
def test_a_kernels_short_cut_is_taken_only_if_it_changes_nothing(harmless):
    days = Days(np.random.default_rng(1).poisson(0.5, 300))
    free = (Free("baseline", priors.lognormal(5, 1)), Free("decay", priors.lognormal(5, 1)))
    model = Parameterisation(free, lambda p: [p["baseline"], p["decay"], 0.3])
    likelihood = Hawkes(1, 1, 0.1).likelihood(days)
    if not harmless:
        started = Hawkes(1, 1, 0.1, initial_intensity=9000).likelihood(days)
        likelihood = replace(likelihood, value_only=started.value_only)
    points = np.random.default_rng(2).normal(0, 0.3, (20, 2))
    unchanged = Whitening(np.zeros(2), np.eye(2))
    heights, slopes = quick_density(likelihood, model, unchanged, points)(points)
    full = evaluate_rows(log_density(likelihood, model, with_prior=True), points)
    assert heights == pytest.approx(full[0], abs=1e-9)
    assert np.allclose(slopes, full[1]) != harmless
