"""The drifting level, covariates, and the choice of calendar terms."""

import numpy as np
import pytest
from scipy import special, stats

import calib
from calib.fitting.arrivals.data import gather
from calib.inference.density import evaluate_rows, log_density
from calib.inference.engine import maximise
from calib.inference.settings import Settings
from likelihoods import Bins, Calendar, Covariates, Days, Hawkes, Poisson, Times
from likelihoods.calendar import Exposure
from likelihoods.observations import DAY
from likelihoods.simulation import quiet_state, simulate_arrivals

QUIET = {"severity": None, "progress": False}
START = np.datetime64("2001-01-01")
YEARLY = np.exp([0.0, 0.1, 0.4, 0.5, 0.7, 0.5, 0.2, 0.1, -0.2, -0.3, -0.3, -0.3])


def dated(counts, **more):
    return calib.Claims(Days(counts), None, START, **more)


def daily(process, factors, seed=1):
    days = round(len(factors) / DAY)
    calendar = Calendar(exposure=Exposure(np.arange(len(factors), dtype=float), np.array(factors)))
    rng, state = np.random.default_rng(seed), quiet_state(process)
    times = simulate_arrivals(process, days * DAY, rng, calendar=calendar, state=state)
    return np.bincount((times / DAY).astype(int), minlength=days)


@pytest.fixture(scope="module")
def small():
    """So few claims that the level can be integrated out by drawing it from its prior."""
    rng = np.random.default_rng(5)
    times = np.sort(np.append(rng.uniform(0, 8, 30), rng.uniform(5, 8, 22)))
    sd = rng.exponential(0.1, 400_000)
    knots = np.cumsum(sd[:, None] * rng.standard_normal((sd.size, 8)), axis=1)[:, ::-1]
    knots = np.pad(knots, ((0, 0), (0, 1)))
    at_claims = knots @ np.maximum(1 - np.abs(times - np.arange(9)[:, None]), 0).sum(axis=1)
    volume = (np.exp(knots[:, :-1]) * special.exprel(np.diff(knots))).sum(axis=1)
    return calib.Claims(Times(times, 8.0)), sd, at_claims, volume


def test_the_posterior_is_the_one_that_brute_force_gives(small):
    claims, sd, at_claims, volume = small
    priors = {"long_run_rate": "gamma(2, 0.2)"}
    fit = calib.fit(claims, model="poisson", calendar="level", priors=priors, draws=2000, **QUIET)
    weights = special.softmax(at_claims - (2 + len(claims)) * np.log(0.2 + volume))
    rates = (2 + len(claims)) / (0.2 + volume)
    assert fit.parameters["level_sd"].mean == pytest.approx(weights @ sd, rel=0.03)
    assert weights @ (sd < fit.parameters["level_sd"].q95) == pytest.approx(0.95, abs=0.01)
    assert fit.parameters["long_run_rate"].mean == pytest.approx(weights @ rates, rel=0.015)


def test_maximum_likelihood_integrates_the_level_out(small):
    claims, sd, at_claims, volume = small
    data = gather(claims, ["poisson"], ("level",), Settings("mle"), 2, None)
    value, free = data.best("poisson")
    rate = free["long_run_rate"]
    logs = len(claims) * np.log(rate) + at_claims - rate * volume
    assert value == pytest.approx(special.logsumexp(logs) - np.log(sd.size), abs=0.25)
    found = calib.fit(claims, model="poisson", calendar="level", method="mle", **QUIET)
    spread = found.parameters["level_sd"]
    assert spread.q05 < spread.mean / 2 < spread.q95 / 3


def test_the_gradient_in_the_frame_that_has_no_funnel(small, assert_gradient):
    problem = gather(small[0], ["poisson"], ("level",), Settings(), 2, None).problem("hawkes")
    frame = maximise(*problem, with_prior=True)[0].whitening
    density = log_density(*problem, with_prior=True)

    def in_frame(scores):
        values, slopes = frame.evaluate(lambda rows: evaluate_rows(density, rows), scores[None])
        return values[0], slopes[0]

    assert_gradient(in_frame, np.random.default_rng(1).uniform(0.3, 1, 12), rtol=1e-4)


@pytest.fixture(scope="module")
def drifting():
    return calib.fit(dated(daily(Poisson(150), YEARLY)), draws=250, **QUIET)


def test_a_drifting_poisson_book_is_not_contagion_and_is_priced_at_its_last_level(drifting):
    assert (drifting.model, drifting.calendar.terms) == ("poisson", ("level",))
    rate = drifting.parameters["long_run_rate"]
    assert rate.q05 < 150 * YEARLY[-1] < rate.q95 < 150
    found = np.median(drifting.level(np.arange(12) + 0.5), axis=0) * rate.q50
    np.testing.assert_allclose(found, 150 * YEARLY, rtol=0.2)
    assert not any("falls away" in warning for warning in drifting.warnings)


def test_doubt_widens_with_the_horizon_and_the_mean_stays(drifting):
    risks = drifting.risks()
    rates = np.array([r.arrivals.baseline * r.calendar.factor([0.1, 2.1, 9.9, 30]) for r in risks])
    np.testing.assert_allclose(rates.mean(axis=0), rates[:, 0].mean(), rtol=0.06)
    assert np.all(np.diff(np.log(rates[:, :3]).std(axis=0)) > 0.1)
    assert np.array_equal(rates[:, 2], rates[:, 3])
    paths = drifting.level(drifting.claims.years + 2.1)[:, 0]
    np.testing.assert_allclose(rates[:, 1], paths * [r.arrivals.baseline for r in risks])


def test_a_saved_level_prices_alike(drifting, tmp_path):
    drifting.save(tmp_path / "fit.nc")
    loaded = calib.load(tmp_path / "fit.nc")
    assert repr(loaded.risks(5)) == repr(drifting.risks(5))
    assert np.array_equal(loaded.level([1.0, 13.0]), drifting.level([1.0, 13.0]))


def test_contagion_is_found_through_a_drift():
    truth = Hawkes(80, 150, 0.4)
    fit = calib.fit(dated(daily(truth, YEARLY)), method="mle", draws=200, **QUIET)
    assert fit.model == "hawkes"
    assert fit.parameters["branching"].q05 < truth.branching < fit.parameters["branching"].q95


@pytest.mark.parametrize("bins_a_year", [1, 12])
def test_a_level_is_found_in_counts(bins_a_year):
    means = np.repeat(400 * YEARLY, bins_a_year) / bins_a_year
    counts = Bins(np.random.default_rng(1).poisson(means), np.arange(means.size + 1) / bins_a_year)
    fit = calib.fit(calib.Claims(counts), draws=250, **QUIET)
    rate, sd = fit.parameters["long_run_rate"], fit.parameters["level_sd"]
    assert fit.model == "poisson"
    assert rate.q05 < 400 * YEARLY[-1] < rate.q95 < 400 * YEARLY.mean()
    assert sd.q05 < np.sqrt(np.mean(np.diff(np.log(YEARLY)) ** 2)) < sd.q95


@pytest.mark.parametrize("model", ["shot-noise", "dcp", "power-law", "mmpp"])
def test_every_model_takes_a_level(model):
    claims = dated(daily(Hawkes(30, 150, 0.4), YEARLY[4:10]))
    fit = calib.fit(claims, model=model, calendar="level", method="mle", draws=50, **QUIET)
    assert fit.level([0.5])[0, 0] > 1.5
    assert 20 < fit.parameters["long_run_rate"].mean < 60


def test_an_incomplete_last_half_year_is_warned_of():
    counts = daily(Poisson(200), np.ones(8))
    counts[-180:] = np.random.default_rng(1).binomial(counts[-180:], 0.4)
    fit = calib.fit(dated(counts), model="poisson", method="mle", draws=20, **QUIET)
    assert any("falls away" in warning and "--end" in warning for warning in fit.warnings)


def test_a_few_storms_choose_no_calendar_term_and_hide_none():
    def terms(counts):
        counts[[700, 1400, 2100]] += [300, 150, 200]
        return gather(dated(counts), ["poisson"], None, Settings("mle"), 2, None).calendar.terms

    counts = daily(Poisson(100), np.ones(8))
    assert terms(counts.copy()) == ("level",)
    counts[5::7] = counts[6::7] = 0
    assert "weekday" in terms(counts)


@pytest.fixture(scope="module")
def climate():
    rng = np.random.default_rng(3)
    values = rng.normal([0, 5000], [1, 300], (62, 2))
    counts = rng.poisson(np.exp(1.5 + (values[:60] - [0, 5000]) @ [0.3, -0.001]))
    table = Covariates(("nao", "height"), np.arange(62.0), values, end=62.0)
    return calib.Claims(Bins(counts, np.arange(61.0)), covariates=table)


def test_covariates_are_a_poisson_regression_in_the_users_units(climate):
    design = np.column_stack([np.ones(60), climate.covariates.values[:60]])
    counts, slopes = climate.observed().counts, np.array([1.5, 0.0, 0.0])
    for _ in range(30):
        means = np.exp(design @ slopes)
        covariance = np.linalg.inv((design.T * means) @ design)
        slopes += covariance @ design.T @ (counts - means)
    fit = calib.fit(climate, model="poisson", calendar="none", method="mle", **QUIET)
    for at, name in enumerate(["covariate_nao", "covariate_height"], start=1):
        assert fit.parameters[name].mean == pytest.approx(slopes[at], rel=2e-3)
        assert fit.parameters[name].sd == pytest.approx(covariance[at, at] ** 0.5, rel=0.02)
    risk = fit.risks(1)[0]
    expected = np.exp(slopes[0] + climate.covariates.values[[60, 61, 61]] @ slopes[1:])
    found = risk.arrivals.baseline * risk.calendar.factor([0.5, 1.5, 7.0])
    np.testing.assert_allclose(found, expected, rtol=5e-3)


def test_what_is_assumed_past_the_table_is_said(climate):
    from calib.quoting.forecast.calendar_remarks import calendar_remarks

    fit = calib.fit(climate, model="poisson", method="mle", draws=20, **QUIET)
    assert calendar_remarks(fit, fit.risks(), 2.0)[1] == []
    assert "last row is assumed" in calendar_remarks(fit, fit.risks(), 3.0)[1][0]


@pytest.mark.parametrize(("second", "cause"), [(0.0, "b is constant"), (2.0, "b is a blend")])
def test_covariates_that_cannot_be_told_apart_are_refused(second, cause):
    first = stats.norm.rvs(size=10, random_state=1)
    table = Covariates(("a", "b"), np.arange(10.0), np.column_stack([first, 3 + second * first]))
    claims = calib.Claims(Bins(np.full(10, 9), np.arange(11.0)), covariates=table)
    with pytest.raises(calib.InputError, match=cause):
        calib.fit(claims, method="mle", **QUIET)


def test_a_specification_fits_as_fit_does():
    claims, options = dated(daily(Hawkes(30, 150, 0.4), np.ones(3))), {"model": "hawkes"}
    run = {"seed": 1, "draws": 50, "progress": False}
    direct = calib.fit(claims, **options, **run)
    assert calib.specify(claims, **options).fit(**run).to_dict() == direct.to_dict()


def test_a_book_of_great_storms_gets_a_quick_answer_and_advice():
    counts = daily(Poisson(100), np.ones(8))
    counts[[700, 1400, 2100]] += [300, 150, 200]
    fit = calib.fit(dated(counts), model="shot-noise", method="mle", draws=20, **QUIET)
    assert (fit.basis, fit.calendar.terms) == ("moments", ("level",))
    assert any("--model storms" in warning for warning in fit.warnings)


def test_a_level_that_moves_fast_gets_closer_knots_and_is_not_contagion():
    rng = np.random.default_rng(4)
    walk = np.cumsum(0.5 * rng.standard_normal(3650) / np.sqrt(365))
    counts = rng.poisson(400 / 365 * np.exp(walk - np.log(np.exp(walk).mean())))
    claims = calib.Claims(Days(counts), None, np.datetime64("2001-01-01"))
    fit = calib.fit(claims, model="hawkes", method="mle", spread=True, draws=10, progress=False)
    assert fit.calendar.data_terms[0].gaps >= 20  # Twice the ten of a steady book.
    assert fit.comparison.choice == "poisson"
