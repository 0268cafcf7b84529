import math

import numpy as np
import pytest
from scipy import stats

from likelihoods import Calendar, DynamicContagion, Hawkes, Poisson, PowerLaw, Regime
from likelihoods.calendar import Exposure
from likelihoods.dynamics import State
from likelihoods.severity import Exponential, Gamma, Gpd, Lognormal, MarkovSizes, Weibull
from pricing import Contract, Risk
from pricing.losses.layers import layer_losses
from pricing.ruin.capital import required_capital
from pricing.ruin.diffusion import Diffusion, diffusion_probability
from pricing.ruin.long_run import long_run
from pricing.ruin.probability import EXACT, TILTED, Surplus
from pricing.ruin.tally import Effort
from pricing.simulation.year_losses import simulate_years

HAWKES = Hawkes(baseline=2, decay=4, branching=0.5)
DCP = DynamicContagion(baseline=2, decay=4, branching=0.3, shock_rate=1.5, shock_size=6)
REGIME = Regime(
    [[-0.5, 0.5], [1.0, -1.0]],
    [1.0, 3.0],
    decay=4.0,
    shock_rate=[0.5, 3.0],
    shock_size=[4.0, 8.0],
    branching=0.2,
)
MARKOV = MarkovSizes([1.0, 3.0, 10.0], [[0.7, 0.2, 0.1], [0.3, 0.5, 0.2], [0.2, 0.3, 0.5]])
CALENDAR = Calendar(("trend", "season"), np.array([0.1, 0.6, -0.4]), year_phase=0.2)
UNIT = Exponential(scale=1)


def chances(risk, capital, premium_rate, horizon=math.inf, paths=20_000):
    surplus = Surplus(risk, premium_rate, horizon)
    effort = Effort(paths=paths, fixed=True)
    return surplus.ruin_from(np.array([float(capital)]), effort, np.random.default_rng(1))


def ruined_by_counting(risk, capital, premium_rate, horizon, paths):
    """Whether each of some plain paths is ruined, with no weights and no early stop."""
    years = simulate_years(risk, horizon, paths, np.random.default_rng(2))
    running = np.append(0.0, years.amounts.cumsum())
    losses = running[1:] - running[years.paths.offsets[years.paths.owners]]
    return years.paths.totals(losses > capital + premium_rate * years.paths.times) > 0


def assert_agrees(found, sample):
    error = math.hypot(found.standard_error[0], stats.sem(sample))
    assert abs(found.probability[0] - sample.mean()) < 4 * error < 0.2 * sample.mean()


@pytest.mark.parametrize(
    "risk",
    [Risk(DCP, Gamma(3, 2.5)), Risk(REGIME, UNIT), Risk(HAWKES, MARKOV)],
    ids=["dcp", "regime", "markov"],
)
def test_the_long_run_mean_and_variance_are_those_of_long_paths(risk):
    years = simulate_years(risk, 100.0, 5000, np.random.default_rng(3))
    totals, moments = years.paths.totals(years.amounts), long_run(risk)
    assert abs(totals.mean() - 100 * moments.mean) < 4 * stats.sem(totals)
    assert totals.var() / 100 == pytest.approx(moments.variance, rel=0.08)


@pytest.mark.parametrize(
    ("risk", "capital", "premium_rate"),
    [
        (Risk(DCP, Gamma(3, 2.5, threshold=4)), 150, 60),
        (Risk(DCP, UNIT, CALENDAR, State(np.array([[0.5, 0.2, 0.3]]), shown_only=True)), 22, 8),
        (Risk(REGIME, Weibull(1.5, 1), CALENDAR), 22, 7),
        (Risk(HAWKES, MARKOV), 60, 18),
        (Risk(Hawkes(9, 3, 0.3), UNIT, filtered=State(excitation=-8.0)), 7, 15),
        (Risk(HAWKES, Gpd(0.7, 1)), 200, 15),
        (Risk(PowerLaw(2, 0.5, 0.05, 1.8), Lognormal(0, 1.5)), 120, 15),
    ],
    ids=["stationary", "filtered", "regimes", "markov", "low start", "heavy", "power-law"],
)
def test_importance_sampling_agrees_with_counting(risk, capital, premium_rate):
    found = chances(risk, capital, premium_rate, 3.0, paths=40_000)
    assert found.method == TILTED
    assert_agrees(found, ruined_by_counting(risk, capital, premium_rate, 3.0, 100_000))


def test_ruin_ever_with_seasons_and_regimes_agrees_with_a_long_horizon():
    risk = Risk(REGIME, UNIT, Calendar(("season",), np.array([0.6, -0.4])))
    assert_agrees(chances(risk, 15, 12), ruined_by_counting(risk, 15, 12, 25.0, 20_000))


@pytest.mark.parametrize("horizon", [20.0, math.inf])
def test_one_in_a_million_is_within_reach(horizon):
    # Two regimes that are alike are Poisson, but nothing tells the simulation so.
    disguised = Risk(Regime([[-1.0, 1.0], [2.0, -2.0]], [2.0, 2.0]), UNIT)
    capital = 67 if math.isinf(horizon) else 44
    exact = chances(Risk(Poisson(baseline=2), UNIT), capital, 2.5, horizon, paths=100)
    found = chances(disguised, capital, 2.5, horizon, paths=5000)
    assert exact.method == EXACT and exact.probability[0] < 3e-6
    assert abs(found.probability[0] - exact.probability[0]) < 4 * found.standard_error[0]
    assert found.standard_error[0] < 0.05 * exact.probability[0]


def test_rare_heavy_tailed_ruin_is_the_chance_of_one_great_claim():
    sizes = Gpd(0.5, 7, 10)
    found = chances(Risk(HAWKES, sizes), 1e5, 100, 1.0, paths=100_000)
    assert abs(found.probability[0] - 4 * sizes.survival(1e5)) < 4 * found.standard_error[0]
    assert found.standard_error[0] < 0.03 * found.probability[0] < 3e-9


@pytest.mark.parametrize(
    "risk", [Risk(DCP, UNIT, CALENDAR), Risk(REGIME, UNIT)], ids=["dcp", "regime"]
)
def test_without_premiums_rare_ruin_is_the_tail_of_the_years_total(risk):
    tail = layer_losses([risk], Contract(aggregate="1xs90")).attach[0]
    found = chances(risk, 90, 0, 1.0, paths=100_000)
    assert abs(found.probability[0] - tail) < 4 * found.standard_error[0] < 0.4 * tail < 2e-6


def test_the_time_to_ruin_has_the_classical_mean():
    found = chances(Risk(Poisson(baseline=2), UNIT), 10, 2.5, paths=40_000)
    # Gerber: E[time | ruin] = (1 + λu/c) / (c − λ) for exponential sizes of mean 1.
    assert np.average(found.times, weights=found.weights) == pytest.approx(18.0, rel=0.025)


def test_the_renewal_equation_gives_the_closed_form_for_erlang_sizes():
    # For Erlang(2) sizes of scale 1, ψ is a sum of two exponentials, with ψ′(0) = λ(ψ(0) − 1)/c.
    rates = np.roots([5.0, -(2 * 5.0 - 2), 5.0 - 2 * 2])
    weights = np.linalg.solve([[1, 1], rates], [0.8, 0.4 * 0.2])
    found = chances(Risk(Poisson(baseline=2), Gamma(2, 1)), 30, 5, paths=100)
    assert found.method == EXACT
    assert found.probability[0] == pytest.approx(weights @ np.exp(-30 * rates), rel=1e-6)


def test_heavy_tailed_ruin_ever_counts_what_comes_after_the_paths_end():
    sizes = Gpd(0.7, 1)
    exact = chances(Risk(Poisson(baseline=2), sizes), 100, 12, paths=100)
    found = chances(Risk(Regime([[-1.0, 1.0], [2.0, -2.0]], [2.0, 2.0]), sizes), 100, 12)
    assert exact.method == EXACT and found.late > 0.2 * found.probability[0]
    assert abs(found.probability[0] - exact.probability[0]) < 4 * found.standard_error[0]


@pytest.mark.parametrize(("sizes", "capital"), [(Lognormal(0, 0.5), 70), (Weibull(0.85, 1), 115)])
def test_rare_ruin_by_many_small_claims_is_found_under_a_mild_heavy_tail(sizes, capital):
    exact = chances(Risk(Poisson(baseline=4), sizes), capital, 5.2, paths=100)
    disguised = Risk(Regime([[-1.0, 1.0], [2.0, -2.0]], [4.0, 4.0]), sizes)
    found = chances(disguised, capital, 5.2, paths=3000)
    assert exact.method == EXACT and exact.probability[0] < 1e-5
    assert abs(found.probability[0] - exact.probability[0]) < 4 * found.standard_error[0]
    assert found.standard_error[0] < 0.05 * exact.probability[0]


def test_the_far_future_of_clustered_claims_barely_depends_on_where_the_paths_end(monkeypatch):
    risk = Risk(HAWKES, Gpd(0.5, 7, 10))
    long = chances(risk, 500, 120, paths=10_000)
    monkeypatch.setattr(Surplus, "_end", lambda self, capital: 10.0)
    short = chances(risk, 500, 120)
    assert short.late > 0.5 * short.probability[0] > 5 * long.late
    error = math.hypot(long.standard_error[0], short.standard_error[0])
    assert abs(long.probability[0] - short.probability[0]) < 4 * error


@pytest.mark.parametrize(
    ("risk", "horizon"), [(Risk(DCP, UNIT), math.inf), (Risk(HAWKES, Gpd(0.7, 1)), 1.0)]
)
def test_the_required_capital_meets_its_target(risk, horizon):
    effort, rng = Effort(paths=40_000, fixed=True), np.random.default_rng(4)
    capital, error = required_capital([Surplus(risk, 9, horizon)], 1e-3, effort, rng)
    assert 0 < error < 0.03 * capital
    assert chances(risk, capital, 9, horizon, 40_000).probability[0] == pytest.approx(1e-3, rel=0.1)


def stepped(*values):
    return Calendar(exposure=Exposure(np.arange(float(len(values))), np.array(values, float)))


FALLING = Calendar(("trend", "season"), np.array([-0.5, 0.6, -0.4]), trend_until=3.5)


@pytest.mark.parametrize(
    ("risk", "capital", "premium_rate"),
    [
        (Risk(REGIME, UNIT, stepped(0.3, 0.5, 1.0)), 4, 12),
        (Risk(DCP, UNIT, FALLING), 14, 3),
        (Risk(HAWKES, MARKOV, stepped(1.5, 0.2, 0.7)), 40, 22),
        (Risk(Hawkes(9, 0.4, 0.2), UNIT, stepped(1, 1), State(excitation=-8.0)), 0.2, 16),
        (Risk(HAWKES, Lognormal(0, 0.8), FALLING), 22, 3),
        (Risk(DCP, UNIT, stepped(1, 1, 0)), 18, 2),
        (Risk(PowerLaw(2, 0.5, 0.05, 2.5), UNIT, FALLING), 5, 3),
    ],
    ids=["rising", "falling", "markov", "low start", "heavy", "run-off", "power-law"],
)
def test_ruin_ever_follows_the_calendar_until_it_settles(risk, capital, premium_rate):
    found = chances(risk, capital, premium_rate)
    assert_agrees(found, ruined_by_counting(risk, capital, premium_rate, 20.0, 40_000))


def test_rare_ruin_is_carried_across_the_settling_of_the_calendar():
    found = chances(Risk(Poisson(baseline=2), UNIT, stepped(1, 1, 1, 1)), 67, 2.5, paths=5000)
    assert abs(found.probability[0] - 0.8 * math.exp(-67 / 5)) < 4 * found.standard_error[0]
    assert found.standard_error[0] < 0.02 * found.probability[0]


@pytest.mark.parametrize("horizon", [10.0, math.inf])
@pytest.mark.parametrize(("capital", "drift"), [(60, 10), (400, 10), (60, -8)])
def test_a_diffusion_cut_into_equal_steps_is_the_whole_one(capital, drift, horizon):
    edges = np.append(np.arange(10.0), horizon)
    cut = Diffusion(capital, edges, np.full(10, drift), np.full(10, 500))
    whole = diffusion_probability(capital, drift, 500, horizon)
    assert cut.probability() == pytest.approx(whole, rel=1e-5)
    times, mean, shape = np.array([0.5, 3.3, 9.7]), capital / abs(drift), capital**2 / 500
    given_ruin = stats.invgauss(mean / shape, scale=shape).pdf(times)
    ever = diffusion_probability(capital, drift, 500, math.inf)
    np.testing.assert_allclose(cut.density(times), ever * given_ruin, rtol=1e-4, atol=1e-12)


def test_a_diffusion_that_changes_its_pace_is_one_on_another_clock():
    pace = np.array([2.0, 0.0, 0.5, 1.0])
    found = Diffusion(30, np.arange(5.0), 10 * pace, 500 * pace).probability()
    assert found == pytest.approx(diffusion_probability(30, 10, 500, pace.sum()), rel=1e-6)
