"""The backward equation, against closed forms, a dense chain and simulation."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, stats

from likelihoods import Calendar, DynamicContagion, Hawkes, InputError, Poisson, Regime, ShotNoise
from likelihoods.calendar import Exposure
from likelihoods.dynamics import State
from likelihoods.severity import Gamma, Gpd
from pricing import Risk
from pricing.losses.laplace import intensity_laplace, intensity_moments, loss_laplace, loss_moments
from pricing.scenario import Scenario
from pricing.simulation.year_losses import simulate_years
from pricing.transform import forecast as transform
from pricing.transform.counts import count_moments, count_probabilities
from pricing.transform.panels import time_panels

YEAR = Scenario()
CALENDAR = Calendar(
    ("trend", "season", "weekday"),
    np.array([0.3, 0.4, -0.2, 0.3, 0.1, 0.0, 0.0, 0.2, -0.6, -0.5]),
    trend_origin=-1.0,
    year_phase=0.3,
    week_phase=2.0,
    exposure=Exposure(np.array([-1.0, 0.4]), np.array([1.0, 1.5])),
)
SWITCHING = {"generator": [[-0.5, 0.5], [1.0, -1.0]], "baseline": [1.0, 3.0], "decay": 4.0}
SHOCKS = {"shock_rate": [0.5, 3.0], "shock_size": [4.0, 8.0]}
CONTAGION = DynamicContagion(2.0, 4.0, 0.3, 1.5, 6.0)
SHOWN = State(np.array([[0.2, 0.3, 0.1, 0.4]]), shown_only=True)

RISKS = {
    "stationary hawkes": Risk(Hawkes(2.0, 4.0, 0.5)),
    "growing hawkes": Risk(Hawkes(1.0, 2.0, 1.3, initial_intensity=2.0)),
    "gamma jumps": Risk(DynamicContagion(2.0, 4.0, 0.3, 1.5, 6.0, shock_shape=3, jump_shape=0.5)),
    "filtered, with a calendar": Risk(CONTAGION, calendar=CALENDAR, filtered=SHOWN),
    "stationary, with a calendar": Risk(CONTAGION, calendar=CALENDAR),
    "fast storms": Risk(DynamicContagion(3.0, 1000.0, 0.2, 1.0, 3000.0), calendar=CALENDAR),
    "stationary regimes": Risk(Regime(**SWITCHING, **SHOCKS, branching=0.2)),
    "modulated poisson": Risk(Regime(**SWITCHING), calendar=CALENDAR),
}


@pytest.mark.parametrize("forced", [(), (0.0, 0.3, 0.3, 1.0)])
@pytest.mark.parametrize("name", RISKS)
def test_the_count_law_agrees_with_simulation(name, forced):
    years, scenario = 40_000, Scenario(forced=forced)
    law = count_probabilities(RISKS[name], scenario)
    rng = np.random.default_rng(1)
    counts = simulate_years(RISKS[name], 1.0, years, rng, forced=forced).paths.counts
    seen = np.bincount(counts.astype(int), minlength=law.size)[: law.size].cumsum() / years
    assert np.abs(seen - law.cumsum()).max() < 1.8 / math.sqrt(years)
    mean, variance = count_moments(RISKS[name], scenario)
    assert abs(counts.mean() - mean) < 4 * math.sqrt(variance / years)
    assert (np.arange(law.size) - mean) ** 2 @ law == pytest.approx(variance, rel=1e-7)


def test_the_count_law_agrees_with_a_dense_chain():
    baseline, decay, branching, shock_rate, shock_size = CONTAGION.vector()
    states, ranks = 90, np.arange(90)

    def batches(mean):
        return linalg.toeplitz(
            np.eye(states)[0] / (1 + mean), stats.geom.pmf(ranks + 1, 1 / (1 + mean))
        )

    claims = (baseline * np.eye(states) + np.diag(decay * ranks[1:], -1)) @ batches(branching)
    quiet = shock_rate * batches(shock_size / decay) - np.diag(
        baseline + shock_rate + decay * ranks
    )
    start = np.array([0.5, 0.2, 0.3])
    forecast = transform.Forecast(Risk(CONTAGION, filtered=State(start[None, :])), YEAR)
    for z in (0.0, 0.9, np.exp(0.4j), -1.0):
        dense = start @ linalg.expm(quiet + z * claims)[:3].sum(axis=1)
        assert abs(forecast.transform(np.array([[z - 1 + 0j]]))[0] - dense) < 1e-10


@pytest.mark.parametrize("rate", [1e-3, 30.0, 1e5])
def test_poisson_counts_follow_the_calendar(rate):
    law = count_probabilities(Risk(Poisson(rate), calendar=CALENDAR), YEAR)
    expected = stats.poisson.pmf(np.arange(law.size), rate * CALENDAR.integral(1.0))
    np.testing.assert_allclose(law, expected, atol=1e-11)


@pytest.mark.parametrize("decay", [0.1, 4.0, 3000.0])
@pytest.mark.parametrize("branching", [0.2, 0.95])
def test_hawkes_moments_are_the_closed_form(decay, branching):
    rate, gap = 50 / (1 - branching), 1 - branching
    variance = rate * (gap**-2 + (1 - gap**-2) * -math.expm1(-decay * gap) / (decay * gap))
    found = count_moments(Risk(Hawkes(50.0, decay, branching)), YEAR)
    np.testing.assert_allclose(found, [rate, variance], rtol=1e-8)


@pytest.mark.parametrize(
    ("process", "error"),
    [
        (DynamicContagion(120.0, 9.0, 0.5, 12.0, 30.0), 1e-8),
        (DynamicContagion(120.0, 100.0, 0.3, 12.0, 1500.0), 1e-8),
        (Regime([[-5.0, 5.0], [10.0, -10.0]], [100.0, 400.0]), 1e-4),
    ],
)
def test_pooling_the_days_changes_little(process, error, monkeypatch):
    pooled = count_moments(Risk(process, calendar=CALENDAR), YEAR)
    monkeypatch.setattr(transform, "time_panels", lambda *given, pooled: time_panels(*given))
    np.testing.assert_allclose(pooled, count_moments(Risk(process, calendar=CALENDAR), YEAR), error)


def test_shot_noise_intensity_is_gamma_in_the_long_run():
    risk = Risk(ShotNoise(1.0, 4.0, 2.0, 10.0))
    np.testing.assert_allclose(intensity_moments(risk), [6.0, 50.0], rtol=1e-8)
    s = np.array([0.0, 0.1, 2.0])
    np.testing.assert_allclose(intensity_laplace(risk, s), np.exp(-s) / (1 + 10 * s) ** 0.5)


@pytest.mark.parametrize("name", ["filtered, with a calendar", "stationary regimes", "gamma jumps"])
def test_the_mean_intensity_is_the_slope_of_the_count(name):
    risk, time, step = RISKS[name], 0.7001, 1e-4
    counts = [count_moments(risk, Scenario(time + side * step))[0] for side in (-1, 1)]
    mean = intensity_moments(risk, time)[0]
    assert mean == pytest.approx((counts[1] - counts[0]) / (2 * step), rel=1e-6)


def test_the_intensity_under_regimes_agrees_with_simulation():
    paths, rng = 200_000, np.random.default_rng(2)
    regime, time, excess = np.zeros(paths, int), np.zeros(paths), np.full(paths, math.exp(-4))
    leave, shock, size = np.array([[0.5, 1.0], SHOCKS["shock_rate"], SHOCKS["shock_size"]])
    while (time < 1).any():
        time += rng.exponential(1 / (leave + shock)[regime])
        struck = (time < 1) & (rng.random(paths) < (shock / (leave + shock))[regime])
        excess += struck * rng.exponential(size[regime]) * np.exp(-4 * np.abs(1 - time))
        regime ^= (time < 1) & ~struck
    intensity = np.array([1.0, 3.0])[regime] + excess
    risk = Risk(Regime(**SWITCHING, **SHOCKS, initial_regime=0, initial_intensity=2.0))
    mean, variance = intensity_moments(risk)
    checks = [(intensity, mean), ((intensity - mean) ** 2, variance)]
    for sample, exact in [*checks, (np.exp(-intensity / 2), intensity_laplace(risk, 0.5))]:
        assert abs(sample.mean() - exact) < 4 * stats.sem(sample)


def test_the_laplace_transform_of_accumulated_poisson_claims():
    risk = Risk(Poisson(3), Gamma(2, 1.5))
    moments = [9 * math.expm1(0.2) / 0.1, 3 * 13.5 * math.expm1(0.4) / 0.2]
    assert loss_moments(risk, 2, discount=0.1, accumulated=True) == pytest.approx(moments, 1e-9)
    found = loss_laplace(risk, 0.2, 2, discount=0.1, accumulated=True)
    exponent = integrate.quad(lambda t: (1 + 0.3 * math.exp(0.1 * t)) ** -2 - 1, 0, 2)[0]
    assert found == pytest.approx(math.exp(3 * exponent), rel=1e-9)


def test_the_laplace_transform_of_discounted_claims_under_regimes():
    risk = Risk(RISKS["stationary regimes"].arrivals, Gpd(1.2, 1.0))
    years = simulate_years(risk, 2.0, 100_000, np.random.default_rng(3))
    sample = np.exp(-0.05 * years.paths.totals(years.amounts * np.exp(-0.3 * years.paths.times)))
    assert abs(sample.mean() - loss_laplace(risk, 0.05, 2, discount=0.3)) < 4 * stats.sem(sample)


@pytest.mark.parametrize(
    ("process", "words"),
    [
        (Hawkes(2.0, 4.0, 1.0), "stationary"),
        (Poisson(1e8), "most that can be priced"),
        (Hawkes(2.0, 400.0, 3.0, initial_intensity=2.0), "branching"),
    ],
)
def test_what_cannot_be_counted_is_refused(process, words):
    with pytest.raises(InputError, match=words):
        count_probabilities(Risk(process), YEAR)
