from itertools import product
from math import comb, factorial

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm, null_space

from likelihoods import (
    Bins,
    Calendar,
    DynamicContagion,
    Hawkes,
    InputError,
    Poisson,
    PowerLaw,
    Regime,
    ShotNoise,
    Times,
)
from likelihoods.calendar import FLAT
from likelihoods.moments import (
    as_bins,
    fitted_calendar,
    quasi_likelihood,
    unidentified,
)
from likelihoods.moments.cumulants import count_cumulants, empty_exponent
from likelihoods.moments.quasi import SOURCES
from likelihoods.observations import DAY
from likelihoods.simulation import simulate_arrivals
from tests.likelihoods.moment_estimate import moment_estimate

SWITCHES = [[-0.5, 0.5], [1.5, -1.5]]
MODELS = [
    Poisson(30),
    Hawkes(20, 8, 0.6),
    ShotNoise(10, 20, 3, 80),
    DynamicContagion(10, 20, 0.3, 3, 80),
    Regime(SWITCHES, [10, 40]),
    Regime(SWITCHES, [10, 20], decay=20, shock_rate=[1, 4], shock_size=[40, 60], branching=0.2),
]
MONTHS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]) * DAY


def closed_form(function, process, width):
    sources = np.array(SOURCES[process.model])
    general = np.where(sources >= 0, process.vector()[sources], [0, 0, 0, 0, 0, 0, 1, 0, 1, 1])
    return np.real(function(general.astype(complex), process.model == "hawkes", width))


def cumulants_from_the_generator(process, width):
    """By a matrix exponential on E[regime · excitation^j · count^k], for j + k ≤ 3."""
    form = process.dynamics()
    states = [s for s in product(range(form.regimes), range(4), range(4)) if s[1] + s[2] <= 3]
    matrix = np.zeros((len(states), len(states)))
    for row, (r, j, k) in enumerate(states):
        terms = [((r, j, k), -j * form.decay)]
        terms += [((s, j, k), form.generator[s, r]) for s in range(form.regimes)]
        for i, c in product(range(j + 1), range(k + 1)):
            power = j - i
            jump = (form.branching * form.decay) ** power * comb(j, i) * comb(k, c)
            jump *= factorial(power) if form.jump_shape == 1 else 1
            if (i, c) != (j, k):
                terms += [((r, i, c), form.baseline[r] * jump), ((r, i + 1, c), jump)]
            if c == k and power:
                shock = form.shock_size[r] ** power * factorial(power) * comb(j, i)
                terms.append(((r, i, k), form.shock_rate[r] * shock))
        for state, rate in terms:
            matrix[row, states.index(state)] += rate
    _, excitation, count = np.transpose(states)
    start = np.zeros(len(states))
    start[count == 0] = null_space(matrix[np.ix_(count == 0, count == 0)]).ravel()
    raw = expm(matrix * width) @ start
    total, *sums = (raw[(excitation == 0) & (count == k)].sum() for k in range(4))
    mean, second, third = np.array(sums) / total
    return mean, second - mean**2, third - 3 * mean * second + 2 * mean**3


def simulated(process, widths, calendar=FLAT, seed=0):
    edges = np.append(0, np.cumsum(widths))
    times = simulate_arrivals(process, edges[-1], np.random.default_rng(seed), calendar=calendar)
    return Bins(np.histogram(times, edges)[0], edges)


@pytest.mark.parametrize("width", [0.003, 0.04, 1.0])
@pytest.mark.parametrize("process", MODELS)
def test_cumulants_agree_with_the_generator(process, width):
    parts = closed_form(count_cumulants, process, width)
    mean, variance, third = cumulants_from_the_generator(process, width)
    np.testing.assert_allclose([parts[0], parts[1:3].sum()], [mean, variance], rtol=1e-7)
    # Only where regimes meet clusters is the third an approximation.
    assert parts[3:].sum() == pytest.approx(third, rel=0.06 if process is MODELS[-1] else 1e-7)


def test_clusters_that_fade_just_as_fast_as_regimes_change():
    process = Regime(SWITCHES, [10, 20], decay=4, branching=0.5)
    variance = closed_form(count_cumulants, process, 0.5)[1:3].sum()
    assert variance == pytest.approx(cumulants_from_the_generator(process, 0.5)[1], rel=1e-5)


@pytest.mark.parametrize("process", MODELS)
def test_the_share_of_empty_bins_agrees_with_simulation(process):
    empty = simulated(process, np.full(200_000, 0.05)).counts == 0
    error = stats.sem(empty.reshape(100, -1).mean(axis=1))
    expected = np.exp(-closed_form(empty_exponent, process, 0.05))
    assert empty.mean() == pytest.approx(expected, abs=4 * error)


@pytest.mark.parametrize("process", MODELS[:4] + MODELS[5:])
@pytest.mark.parametrize(
    ("widths", "terms"),
    [
        (np.tile(MONTHS, 10), ("trend", "season")),
        (np.full(2000, DAY), ()),
        (np.full(700, DAY), ("trend", "season", "weekday")),
    ],
)
def test_gradient(process, widths, terms, assert_gradient):
    calendar = Calendar(terms, trend_origin=2.0)
    likelihood = quasi_likelihood(process, simulated(MODELS[3], widths), calendar)
    assert not likelihood.exact
    coefficients = np.linspace(-0.1, 0.15, len(calendar.names))
    assert_gradient(likelihood, [*process.vector(), *coefficients], rtol=1e-5, step=1e-3)


def test_for_poisson_it_is_the_likelihood_of_the_counts():
    bins = simulated(Poisson(30), np.tile(MONTHS, 2))
    likelihood = quasi_likelihood(Poisson(1), bins)
    exact = [stats.poisson.logpmf(bins.counts, a * np.diff(bins.edges)).sum() for a in (20, 35)]
    assert likelihood([35])[0] - likelihood([20])[0] == pytest.approx(exact[1] - exact[0])


def test_the_kernel_holds_no_more_data_for_more_claims():
    few, many = (
        quasi_likelihood(MODELS[1], simulated(Hawkes(a, 8, 0.6), np.tile(MONTHS, 5)))
        for a in (200, 20_000)
    )
    for name in ("values", "design", "settings"):
        assert getattr(few, name).shape == getattr(many, name).shape


@pytest.mark.parametrize(
    ("truth", "widths", "tolerance"),
    [
        (Poisson(30), np.tile(MONTHS, 100), 0.05),
        (Hawkes(200, 12, 0.5), np.tile(MONTHS, 400), 0.15),
        (ShotNoise(50, 100, 20, 300), np.full(40_000, DAY), 0.2),
        (DynamicContagion(40, 150, 0.3, 10, 600), np.full(100_000, DAY), 0.3),
        (Regime(SWITCHES, [200, 500]), np.tile(MONTHS, 1000), 0.15),
    ],
)
def test_parameters_are_recovered_through_a_season(truth, widths, tolerance):
    calendar = Calendar(("season",), np.array([0.2, 0.0]))
    bins = simulated(truth, widths, calendar)
    found = moment_estimate(truth.model, bins, fitted_calendar(bins, Calendar(("season",))))
    np.testing.assert_allclose(found.vector(), truth.vector(), rtol=tolerance)
    assert not any("does not reproduce" in text for text in unidentified(found, bins, calendar))


def test_growth_and_weekdays_do_not_pass_for_contagion():
    truth = Calendar(("trend", "weekday"), np.array([0.2, 0, 0, 0, 0, 0.8, -2, -2]))
    bins = simulated(Poisson(200), np.full(3000, DAY), truth)
    assert moment_estimate("hawkes", bins).branching > 0.2
    fitted = fitted_calendar(bins, Calendar(truth.terms))
    assert fitted.coefficients[0] == pytest.approx(0.2, abs=0.02)
    assert moment_estimate("hawkes", bins, fitted).branching < 0.1


def test_one_storm_is_enough_to_reject_poisson():
    calm = simulated(Poisson(150), np.tile(MONTHS, 15))
    stormy = Bins(calm.counts + 70 * (np.arange(180) == 100), calm.edges)

    def gain(bins):
        found = moment_estimate("poisson", bins), moment_estimate("shot-noise", bins)
        return np.diff([quasi_likelihood(each, bins)(each.vector())[0] for each in found])[0]

    assert gain(calm) < 3
    assert gain(stormy) > 6


def test_it_says_what_the_bins_cannot_identify():
    fast = Hawkes(200, 500, 0.5)
    assert "only from below" in unidentified(fast, simulated(fast, np.tile(MONTHS, 10)))[0]
    daily = simulated(fast, np.full(3000, DAY))
    assert unidentified(fast, daily) == ()
    assert "does not reproduce" in unidentified(Poisson(400), daily)[0]


def test_exact_times_are_binned_without_loss():
    observed = Times(np.linspace(0, 7.3, 500), 7.3)
    bins = as_bins(observed)
    assert (bins.claims, bins.end) == (500, 7.3)
    assert 1000 <= bins.counts.size <= 2000


@pytest.mark.parametrize("counts", [[5] * 40, [0] * 39 + [1], [0] * 20 + [10**7] + [0] * 19])
@pytest.mark.parametrize("model", SOURCES)
def test_degenerate_counts_still_give_the_observed_rate(counts, model):
    found = moment_estimate(model, Bins(counts, np.arange(41) / 10))
    assert found.long_run_rate() == pytest.approx(sum(counts) / 4)


@pytest.mark.parametrize("vector", [[20, 8, 1.0], [0, 8, 0.5], [20, 0, 0.5], [np.nan, 8, 0.5]])
def test_a_process_with_no_stationary_law_is_impossible(vector):
    assert quasi_likelihood(MODELS[1], simulated(MODELS[1], MONTHS))(vector)[0] == -np.inf


@pytest.mark.parametrize(
    ("process", "widths", "cause"),
    [
        (PowerLaw(2, 0.5, 0.05, 1.5), MONTHS, "no moment estimator"),
        (Regime(np.ones((3, 3)) - 3 * np.eye(3), [1, 2, 3]), MONTHS, "two regimes"),
        (Hawkes(2, 4, 0.5, initial_intensity=3), MONTHS, "initial_intensity"),
        (MODELS[1], MONTHS[:5], "too few"),
        (MODELS[1], np.tile([0.1, 0.5], 6), "differ too much"),
    ],
)
def test_what_moments_do_not_cover_is_refused(process, widths, cause):
    with pytest.raises(InputError, match=cause):
        quasi_likelihood(process, simulated(Poisson(30), widths))
