from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from calib import Claims
from calib.fitting.arrivals.delays import fit_delays
from calib.fitting.arrivals.unreported import delay_remarks, unreported
from likelihoods import Calendar, Hawkes, Poisson
from likelihoods.observations import DAY, Bins, Days, Times

YEARS = 1461 * DAY
DELAY = stats.lognorm(1.0, scale=0.15)


def book(times, delays, edges=None, valuation=YEARS):
    """The claims reported by the valuation, and how many were not."""
    seen = times + delays < valuation
    observed, reported = Times(times[seen], YEARS), (times + delays)[seen]
    if edges is not None:
        counts = observed.counts_between(edges)
        observed = Days(counts) if edges.size == 1462 else Bins(counts, edges)
        reported = (np.floor(reported / DAY) + 0.5) * DAY
    return Claims(observed, reported=reported, valuation=valuation), int((~seen).sum())


def even_times(rng, count):
    return np.sort(rng.uniform(0, YEARS, rng.poisson(count)))


def estimate(claims, process, rng):
    law = fit_delays(claims)
    coefficients = rng.standard_normal((50, len(law.term.names)))
    return unreported(law, process, Calendar().with_terms(law.term), coefficients, rng)


@pytest.mark.parametrize("bins", [None, 1461, 48, 4])
@pytest.mark.parametrize("later", [0.0, 40 * DAY])
def test_the_share_reported_is_recovered_at_any_resolution(bins, later):
    rng = np.random.default_rng(1)
    times = even_times(rng, 200_000)
    edges = bins and np.linspace(0, YEARS, bins + 1)
    claims, missing = book(times, DELAY.rvs(times.size, rng), edges, YEARS + later)
    calendar = Calendar().with_terms(fit_delays(claims).term)
    assert 1 - calendar.integral(YEARS) / YEARS == pytest.approx(missing / times.size, rel=0.04)
    last_year = np.diff(calendar.integral([YEARS * 0.75, YEARS]))[0] / (YEARS / 4)
    assert last_year == pytest.approx(DELAY.cdf(later + rng.random(10**5)).mean(), rel=0.005)


def test_the_law_matches_the_product_limit_estimate():
    rng = np.random.default_rng(2)
    times = even_times(rng, 3000)
    law = fit_delays(book(times, rng.exponential(1.0, times.size), np.arange(1462) * DAY)[0])
    reach = law.reach[law.bins]
    hazards = [
        np.sum(law.delays == step) / np.sum((law.delays <= step) & (step <= reach))
        for step in range(101, 701)
    ]
    limit = np.log1p(-np.array(hazards)).sum()
    early, late = law.log_share(np.array([100, 700]))
    assert early - late == pytest.approx(limit, abs=0.01)
    assert np.sum(law.delays <= 100) / np.sum(law.delays <= 700) > 1.1 * np.exp(limit)


def test_intervals_hold_the_number_unreported():
    rng, held, errors = np.random.default_rng(3), [], []
    for _ in range(100):
        times = even_times(rng, 600)
        claims, missing = book(times, DELAY.rvs(times.size, rng))
        found = estimate(claims, Poisson(150), rng)
        held.append(found.q05 <= missing <= found.q95)
        errors.append((found.mean - missing) / found.sd)
    assert 0.82 <= np.mean(held) <= 0.97
    assert abs(np.mean(errors)) < 0.3


def test_clusters_widen_the_count_and_leave_its_mean():
    rng = np.random.default_rng(4)
    times = even_times(rng, 2000)
    claims, _ = book(times, DELAY.rvs(times.size, rng))
    plain, clustered = (estimate(claims, each, rng) for each in (Poisson(9), Hawkes(9, 500, 0.6)))
    assert clustered.mean == pytest.approx(plain.mean, rel=0.03)
    assert clustered.sd > 1.5 * plain.sd


def test_prompt_reports_leave_next_to_nothing_and_no_warning():
    rng = np.random.default_rng(5)
    times = even_times(rng, 500)
    claims, _ = book(times, np.zeros(times.size), np.arange(1462) * DAY)
    assert estimate(claims, Poisson(125), rng).q50 <= 1
    assert not delay_remarks(fit_delays(claims), claims)[1]


def test_the_term_is_absent_from_the_future():
    rng = np.random.default_rng(6)
    times = even_times(rng, 500)
    term = fit_delays(book(times, DELAY.rvs(times.size, rng))[0]).term
    calendar = Calendar().with_terms(term)
    assert calendar.factor(YEARS - DAY) == term.known_factor(np.array(YEARS - DAY)) < 0.05
    assert calendar.ahead(YEARS).is_flat


def test_delays_that_one_law_cannot_serve_are_named():
    rng = np.random.default_rng(7)
    times = even_times(rng, 1500)
    delays, amounts = DELAY.rvs(times.size, rng), rng.lognormal(size=times.size)

    def warnings(delays):
        claims = replace(book(times, delays)[0], amounts=amounts[times + delays < YEARS])
        return " ".join(delay_remarks(fit_delays(claims), claims)[1])

    assert not warnings(delays)
    assert "reported sooner than early" in warnings(delays * np.exp(-times / 4))
    assert "Large claims are reported later" in warnings(delays * np.sqrt(amounts))
    assert "longer than all of it" in warnings(10 * delays)
