"""The storms process against closed forms, and its parts against plain versions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from likelihoods import Calendar, Days, InputError, Lognormal, MarkovSizes, Storms
from likelihoods.calendar import Exposure
from likelihoods.kernel import Likelihood
from likelihoods.observations import DAY
from likelihoods.simulation import simulate_paths
from likelihoods.simulation.lumps import _ranked
from likelihoods.storms.scores import ScoreMixture, mean_scores_kernel
from likelihoods.storms.shapes import Shapes
from pricing import Risk
from pricing.ruin.long_run import long_run
from pricing.simulation.year_losses import simulate_years
from pricing.transform.later_start import starting_later

PLAIN = Storms(20, 3, 0.4, 6, 200, storm_days=(0.2, 0.5, 0.3))
TIED = replace(
    PLAIN, storm_size_shift=0.2, storm_size_slope=0.3, storm_size_sd=0.4, storm_size_spread=0.8
)
SIZES = Lognormal(0, 0.7)


def years(process, count=20_000, horizon=1.0, **more):
    return simulate_years(Risk(process, SIZES, **more), horizon, count, np.random.default_rng(1))


def near(sample, expected):
    return abs(sample.mean() - expected) < 4 * sample.std() / np.sqrt(sample.size)


@pytest.mark.parametrize("horizon", [1.0, 2.5 * DAY])
def test_the_mean_count_holds_however_short_the_cover(horizon):
    capped = stats.genpareto(0.4, 5, 6).expect(lambda x: min(x, 200))
    assert PLAIN.long_run_rate() == pytest.approx(20 + 3 * capped, rel=1e-4)
    counts = years(PLAIN, round(2e4 / horizon**0.7), horizon).paths.counts
    assert near(counts, horizon * PLAIN.long_run_rate())


def test_a_storm_keeps_its_bounds_and_its_shape():
    paths = years(PLAIN, 1, 3000.0).paths
    inside = paths.storms >= 0
    storms, days = paths.storms[inside], np.floor(paths.times[inside] / DAY)
    counts = np.bincount(storms)[1:-1]
    assert (counts.min(), counts.max()) == (5, 200)
    first = np.full(storms.max() + 1, np.inf)
    np.minimum.at(first, storms, days)
    large = np.bincount(storms)[storms] > 50
    shares = np.bincount((days - first[storms])[large].astype(int)) / large.sum()
    assert shares == pytest.approx([0.2, 0.5, 0.3], abs=0.015)
    assert (np.diff(paths.times) >= 0).all()


def test_tied_sizes_keep_their_distribution_and_rise_with_the_storm():
    made = years(TIED)
    for probability in (0.5, 0.1, 0.01):
        excess = made.totals((made.amounts > SIZES.exceeded_with(probability)) - probability)
        assert near(excess, 0.0)
    storms, logs = made.paths.storms, np.log(made.amounts)
    counts = np.bincount(storms + 1)[storms + 1]
    groups = storms < 0, (storms >= 0) & (counts < 10), (storms >= 0) & (counts > 50)
    assert (np.diff([logs[each].mean() for each in groups]) > 0.1).all()


@pytest.mark.parametrize("process", [PLAIN, TIED, replace(TIED, storm_branching=0.3)])
def test_the_long_run_variance_is_that_of_simulated_totals(process):
    made = years(process, 4000, 6.0)
    totals, moments = made.totals(made.amounts), long_run(Risk(process, SIZES))
    assert near(totals, 6 * moments.mean)
    assert near((totals - totals.mean()) ** 2, 6 * moments.variance)


def test_storms_follow_their_own_calendar_which_moves_with_the_other():
    second_year = Calendar(exposure=Exposure(np.array([0.0, 1.0]), np.array([0.0, 2.0])))
    risk = Risk(PLAIN, SIZES, Calendar().with_storms(second_year))
    later = starting_later(risk, 1.0).calendar.times(Exposure(np.zeros(1), np.array([0.5])))
    assert near(years(PLAIN, 2000, 0.9, calendar=risk.calendar).paths.counts, 18)
    assert near(years(PLAIN, 5000, calendar=later).paths.counts, 10 + 3 * PLAIN.mean_count)


def test_a_new_storm_copies_one_of_its_six_neighbours_or_a_tie():
    counts = np.array([3.0] * 9 + [5, 8, 13, 21, 34, 55, 89])
    shapes = Shapes(counts, np.arange(17), np.zeros(16))
    for count, expected in ((3, range(12)), (15, range(9, 15)), (1000, range(10, 16))):
        chosen = shapes.templates(np.full(500, count), np.random.default_rng(0))
        assert set(chosen) == set(expected)


def test_a_lump_is_an_order_statistic_and_the_weights_add_up():
    counts, rng = np.tile([0, 1, 5, 300], 4000), np.random.default_rng(0)
    cells, weights, tails = _ranked(counts, np.array([0, 1, 2, 4, 16, 400]), rng)
    assert np.array_equal(np.bincount(cells, weights), counts)
    for level in (0.003, 0.05, 0.6):
        assert near(np.bincount(cells, weights * (tails < level))[3::4], 300 * level)
    largest = tails[np.searchsorted(cells, np.arange(3, counts.size, 4))]
    assert stats.kstest(largest, stats.beta(1, 300).cdf).pvalue > 0.01


def test_the_table_of_scores_matches_the_mixture():
    mixture = ScoreMixture(np.array([5.0, 2, 1]), np.array([0, 0.5, 2]), np.array([1, 0.7, 0.7]))
    scores = np.linspace(-4, 6, 200)
    exact = stats.norm.sf(scores[:, None], mixture.means, mixture.sds) @ mixture.weights / 8
    assert mixture.exceedances(scores) == pytest.approx(exact, rel=5e-3)


def test_the_kernel_of_mean_scores(assert_gradient):
    means, design = np.array([0.3, -0.1, 0.9]), np.array([[0, 0.2], [1, 0.1], [2.5, 0.01]])
    likelihood, at = Likelihood(mean_scores_kernel, means, design), np.array([0.1, 0.2, 0.3])
    plain = stats.norm.logpdf(means, 0.1 + 0.2 * design[:, 0], np.sqrt(0.09 + design[:, 1]))
    assert likelihood(at)[0] == pytest.approx(plain.sum())
    assert_gradient(likelihood, at)


def test_what_cannot_work_is_refused_by_name():
    with pytest.raises(InputError, match="storm_days"):
        replace(PLAIN, storm_days=(0.5, 0.2))
    with pytest.raises(InputError, match="largest_storm"):
        replace(PLAIN, largest_storm=2)
    with pytest.raises(InputError, match="storms model has no likelihood"):
        PLAIN.loglik(Days(np.ones(9)))
    rng = np.random.default_rng(0)
    with pytest.raises(InputError, match="cannot depend on the storm"):
        MarkovSizes([1, 2], [[0.5, 0.5]] * 2).sample_paths(simulate_paths(TIED, 1, 1, rng), rng)
