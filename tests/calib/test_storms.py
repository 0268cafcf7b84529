"""Finding storms, fitting them, and pricing from the fit."""

from dataclasses import replace

import numpy as np
import pytest

import calib
from calib.fitting.storms.finding import find_storms
from calib.quoting.forecast.forecast import Forecast
from likelihoods import (
    Days,
    DynamicContagion,
    Hawkes,
    InputError,
    Lognormal,
    ShotNoise,
    Storms,
    Times,
)
from likelihoods.calendar import Covariates
from likelihoods.observations import DAY
from pricing import Contract, Risk
from pricing.losses.layers import layer_losses
from pricing.scenario import Scenario
from pricing.simulation.outcomes import outcomes
from pricing.simulation.year_losses import simulate_years

TRUTH = Storms(
    60, 4, 0.4, 12, 2000, smallest_storm=8, storm_days=(0.3, 0.5, 0.2),
    storm_size_shift=0.3, storm_size_slope=0.25, storm_size_sd=0.3,
)  # fmt: skip
SIZES, START = Lognormal(0, 1), np.datetime64("2000-01-01")
EVENT = Contract("10xs0", per_event="100xs100", hours=72)
LEVELS = ("latest", "average")
QUICK = {"method": "mle", "draws": 20, "progress": False}


def book(process=TRUTH, years=20, seed=0, dated=True):
    days = round(years / DAY)
    made = simulate_years(Risk(process, SIZES), days * DAY, 1, np.random.default_rng(seed))
    times = Times(made.paths.times, days * DAY)
    counts = Days(times.counts_between(np.arange(days + 1) * DAY))
    return calib.Claims(counts if dated else times, made.amounts, START), made.paths


@pytest.fixture(scope="module")
def fit():
    return calib.fit(book()[0], draws=100, progress=False)


@pytest.mark.parametrize("dated", [True, False])
def test_the_storms_that_were_made_are_found_and_the_background_is_counted_once(dated):
    claims, paths = book(dated=dated)
    found, made = find_storms(claims), paths.storms >= 0
    assert len(found) == pytest.approx(np.unique(paths.storms[made]).size, rel=0.08)
    assert np.mean(found.spans[made] >= 0) > 0.98
    assert np.sum(found.members < 0) == pytest.approx(np.sum(~made), rel=0.03)


def test_poisson_books_with_a_season_and_weekdays_show_no_storms():
    days, rng = np.arange(3650), np.random.default_rng(0)
    means = np.exp(0.6 * np.cos(2 * np.pi * DAY * days) + days / 4000) * (1 + (days % 7 == 4))
    for rate in np.geomspace(0.02, 30, 12):
        assert not find_storms(calib.Claims(Days(rng.poisson(rate * means))))
    plain = calib.fit(book(replace(TRUTH, storm_rate=0), 5)[0], model="storms", **QUICK)
    assert (plain.model, plain.to_dict()["storms"]) == ("poisson", [])
    assert any("No storms were found" in each for each in plain.warnings)


def test_auto_takes_storms_and_recovers_their_parameters_and_price(fit):
    assert fit.weights == {"storms": 1} and "one day holds" in fit.notes[-1]
    for name in ("baseline", "storm_rate", "storm_size_slope", "storm_size_sd", "long_run_rate"):
        true = TRUTH.long_run_rate() if name == "long_run_rate" else getattr(TRUTH, name)
        assert abs(fit.parameters[name].mean - true) < 2.5 * fit.parameters[name].sd, name
    truth = layer_losses([Risk(TRUTH, SIZES)], replace(EVENT, whole_days=True)).mean[0]
    quote = calib.price(fit, EVENT, draws=100)
    assert quote.expected_loss.q05 < truth < quote.expected_loss.q95
    assert quote.events.check.passed


def test_simulated_claims_copy_the_days_of_past_storm_claims(fit):
    paths = simulate_years(fit.risks(1)[0], 50.0, 1, np.random.default_rng(0)).paths
    inside = paths.storms >= 0
    assert (fit.storm_of[paths.patterns[inside]] >= 0).all() and (paths.patterns[~inside] < 0).all()
    moved = np.floor(paths.times / DAY) - np.floor(fit.claims.times[paths.patterns] / DAY)
    assert len(set(zip(paths.storms[inside], moved[inside], strict=True))) == paths.storms.max() + 1


@pytest.mark.parametrize(
    ("process", "reason"),
    [
        (replace(TRUTH, storm_scale=4, largest_storm=50), "claims in storms are about"),
        (Storms(30, 8, 0, 1, 30, smallest_storm=12), "makes far worse storms"),
    ],
)
def test_auto_says_why_it_leaves_the_contagion_models(process, reason):
    assert reason in calib.fit(book(process, 8)[0], calendar="none", **QUICK).notes[-1]


def test_lumps_price_as_single_claims_do(fit):
    risk, years = fit.risks(1)[0], 1500
    process = replace(risk.arrivals, baseline=3000.0, tails=risk.arrivals.tails.scaled(20))
    process = replace(process, smallest_storm=20 * process.smallest_storm, largest_storm=4000)
    tower = [Contract("3xs1"), Contract("10xs0", per_event="3000xs1500", hours=48, whole_days=True)]
    found = []
    for lumped in (False, True):
        own = replace(risk, arrivals=replace(process, lumped=lumped))
        made = simulate_years(own, 0.25, years, np.random.default_rng(0))
        found.append([outcomes(each, made, Scenario(0.25)).paid for each in tower])
        assert (made.paths.weights is not None) == lumped
    for plain, lumps in zip(*found, strict=True):
        assert abs(plain.mean() - lumps.mean()) < 3.5 * plain.std() * (2 / years) ** 0.5
        assert lumps.std() == pytest.approx(plain.std(), rel=0.15)


def test_the_average_level_moves_storms_only_by_their_own():
    counts = np.random.default_rng(0).poisson(np.linspace(0.1, 0.9, 5479))
    counts[20::40] += 15
    steady = calib.fit(calib.Claims(Days(counts), None, START), model="storms", **QUICK)
    latest, average = (Forecast.of(steady, draws=1, level=each).risks[0] for each in LEVELS)
    assert average.calendar.factor(0.5) < 0.7 * latest.calendar.factor(0.5)
    storms = [each.calendar.of_storms.factor(0.5) for each in (latest, average)]
    assert storms[0] == pytest.approx(storms[1], rel=0.05)


def test_auto_keeps_a_contagion_model_that_can_make_the_storms():
    claims = book(ShotNoise(30, 300, 2, 1500), 6, seed=1)[0]
    kept = calib.fit(claims, largest_storm=500, calendar="none", **QUICK)
    assert kept.model in ("shot-noise", "dcp") and find_storms(claims)
    assert any("--largest-storm had no effect" in each for each in kept.warnings)


def test_one_great_storm_is_fitted_with_a_warning():
    counts = np.random.default_rng(0).poisson(0.3, 2000)
    counts[900:903] += [200, 700, 100]
    one = calib.fit(calib.Claims(Days(counts), None, START), **QUICK)
    (storm,) = one.storms
    assert (storm.start, storm.claims) == ("2002-06-19", pytest.approx(1000, abs=4))
    assert any("only 1 storm" in each for each in one.warnings)


def test_the_bound_caps_storms_and_cannot_be_below_the_past(fit):
    most = max(storm.claims for storm in fit.storms)
    assert f"at most {10 * most:,} claims" in " ".join(fit.notes)
    capped = calib.fit(fit.claims, model="storms", largest_storm=most, **QUICK)
    paths = simulate_years(capped.risks(1)[0], 300.0, 1, np.random.default_rng(0)).paths
    assert np.bincount(paths.storms + 1)[1:].max() == most
    for words, keywords in {
        "must be at least": {"largest_storm": most - 1},
        "goes with the model storms": {"largest_storm": most, "model": "hawkes"},
        "by moments": {"model": "storms", "method": "moments"},
        "did you mean 'storm_rate'": {"priors": {"storm_rat": "gamma(1, 1)"}},
    }.items():
        with pytest.raises(InputError, match=words):
            calib.fit(fit.claims, **QUICK | keywords)


def test_a_layer_per_claim_keeps_its_fitted_cost_and_a_lower_bound_lowers_it(fit):
    def cost(sizes):
        return np.diff(sizes.limited_moment([5.0, 20.0]))[0]

    risks = fit.risks(200)
    counts = [r.arrivals.mix(r.calendar) for r in risks]
    counts = [mix.background + mix.claims.sum() for mix in counts]
    fitted = np.mean([cost(each) for each in fit.alternatives[0].risks(200).sizes])
    own = [cost(each) for each in risks.sizes]
    assert np.average(own, weights=counts) == pytest.approx(fitted, rel=0.02)
    lower = fit.bounded(fit.storm_counts.max()).risks(200).sizes
    assert all(cost(each) <= usual * 1.001 for each, usual in zip(lower, own, strict=True))


def test_priors_reach_each_part(fit):
    firm = {"storm_shape": 0.9, "storm_size_slope": -0.2, "storm_rate": 9, "background_rate": 30}
    priors = {name: f"normal({value}, 0.001)" for name, value in firm.items()}
    found = calib.fit(fit.claims, priors=priors, calendar="none", draws=20, progress=False)
    for name, value in firm.items():
        assert float(found.posterior[name].mean()) == pytest.approx(value, abs=0.01)


def storms_on(starts, years):
    counts = np.random.default_rng(0).poisson(0.1, round(years / DAY))
    np.add.at(counts, (starts / DAY).astype(int), 12)
    return calib.Claims(Days(counts), None, START)


def test_storms_have_their_own_covariates_and_contagion():
    rng, warm = np.random.default_rng(1), np.arange(31.0) % 2 == 0
    starts = rng.uniform(0, 30, 180)
    starts = starts[warm[starts.astype(int)] | (np.arange(180) % 5 == 0)]
    claims, (cold, hot) = storms_on(starts, 30), np.bincount(warm[starts.astype(int)])
    table = Covariates(("warm",), np.arange(31.0), warm[:, None] * 1.0, 31.0)
    found = calib.fit(replace(claims, covariates=table), model="storms", calendar="none", **QUICK)
    assert found.parameters["storm_covariate_warm"].mean == pytest.approx(
        np.log(hot / cold), abs=0.2
    )
    assert abs(found.parameters["covariate_warm"].mean) < 0.15
    assert found.risks(1)[0].calendar.of_storms.integral(1.0) > 1.7

    starts = simulate_years(Risk(Hawkes(2, 8, 0.6)), 29.9, 1, rng).paths.times
    found = calib.fit(storms_on(starts, 30), model="storms", calendar="none", **QUICK)
    told = calib.fit(calib.Claims(Times(starts, 30.0)), model="hawkes", calendar="none", **QUICK)
    branching = told.parameters["branching"].mean
    assert found.parameters["storm_branching"].mean == pytest.approx(branching, abs=0.15)
    assert all(risk.state.excitation > 0 for risk in found.risks(3))


def test_storms_that_grow_more_frequent_get_a_level_of_their_own():
    starts = 30 * np.sqrt(np.arange(0.5, 90) / 90)  # The rate rises from 0 to 6 a year.
    found = calib.fit(storms_on(starts, 30), model="storms", **QUICK)
    assert found.parameters["storm_rate"].mean == pytest.approx(6, rel=0.25)
    steady = calib.fit(storms_on(np.arange(0.1, 30, 0.33), 30), model="storms", **QUICK)
    assert "storm_level_sd" in found.parameters.keys() - steady.parameters.keys()


def test_a_recent_storm_is_counted_with_its_late_reports():
    claims, rng = storms_on(np.arange(0.5, 9.6), 10), np.random.default_rng(2)
    counts = claims.observed().counts + 400 * (np.arange(3652) == 3600)
    whole = calib.Claims(Days(counts), None, START)
    reported = whole.times + rng.exponential(0.15, len(whole))
    known = replace(whole, reported=reported).without(reported > whole.years)
    found = calib.fit(known, model="storms", calendar="none", **QUICK)
    assert found.storms[-1].claims < 280 and found.storm_counts[-1] == pytest.approx(400, rel=0.2)
    assert found.unreported.mean == pytest.approx(len(whole) - len(known), rel=0.35)


def test_a_saved_fit_prices_alike_and_has_the_groups_of_arviz(fit, tmp_path):
    import arviz_stats

    fit.save(tmp_path / "fit.nc")
    again = calib.load(tmp_path / "fit.nc")
    assert again.to_dict() == fit.to_dict() and again.alternatives[0].model == "poisson"
    years = [simulate_years(f.risks(5)[3], 1.0, 9, np.random.default_rng(0)) for f in (fit, again)]
    assert np.array_equal(years[0].amounts, years[1].amounts)
    groups = again.idata
    assert np.isfinite(arviz_stats.loo(groups).elpd)
    totals = groups["posterior_predictive"]["counts"].sum("block")
    assert totals.quantile(0.05) < len(fit.claims) < totals.quantile(0.95)
    assert {"storm_rate", "storm_shape", "storm_size_sd"} <= set(groups["prior"].data_vars)


def test_pymc_has_the_same_posterior_and_the_way_back_heeds_edits(fit):
    spec = calib.specify(fit.claims)
    model = spec.pymc()
    assert {"storm_rate", "storm_shape", "storm_size_slope", "storm_size_sd"} <= set(
        model.named_vars
    )
    assert len(model.observed_RVs) == 5
    back = spec.from_posterior(fit.idata)
    assert back.parameters["long_run_rate"].mean == pytest.approx(
        fit.parameters["long_run_rate"].mean
    )
    doubled = fit.posterior.drop_vars("storm_baseline")
    doubled = spec.from_posterior(doubled.assign(storm_rate=2 * doubled["storm_rate"]))
    rates = [each.risks(1)[0].arrivals.storm_rate for each in (fit, doubled)]
    assert rates[1] == pytest.approx(2 * rates[0])


def test_an_aggregate_cover_runs_the_storm_check_and_a_layer_per_claim_does_not(fit):
    plain = fit.alternatives[0]
    warned = calib.price(plain, Contract("10xs0", aggregate="200xs500"), draws=10)
    assert not warned.to_dict()["storm_check"]["passed"]
    assert any("--model storms" in each for each in warned.warnings)
    assert calib.price(plain, Contract("10xs5"), draws=10).storm_check is None


def test_ruin_runs_the_storm_check(fit):
    terms = {"premium_rate": 500, "target": 0.05, "horizon": 1, "draws": 2, "paths": 2000}
    warned = calib.ruin(fit.alternatives[0], **terms)
    assert not warned.storm_check.passed and any("--model storms" in w for w in warned.warnings)
    ever = calib.ruin(fit, premium_rate=600, capital=1000, draws=2, paths=200)
    assert ever.storm_check.passed and 0 < ever.probability.mean < 1


def test_ruin_agrees_with_plain_simulation():
    made = simulate_years(Risk(TRUTH, SIZES), 1.0, 8000, np.random.default_rng(5))
    running = made.amounts.cumsum()
    running -= np.append(0.0, running)[made.paths.offsets[:-1]][made.owners]
    ruined = np.mean(made.totals(1.0 * (running - 350 * made.paths.times > 200)) > 0)
    found = calib.ruin(Risk(TRUTH, SIZES), premium_rate=350, capital=200, horizon=1, paths=8000)
    assert found.probability.mean == pytest.approx(ruined, abs=0.015) and ruined > 0.03


def test_faint_storms_are_left_to_a_model_of_shocks_or_warned_of(fit, monkeypatch):
    claims, _ = book(DynamicContagion(600, 1000, 0.25, 50, 3000))
    assert calib.fit(claims, **QUICK).model == "dcp"
    said = "hardly stand out"
    assert said in " ".join(calib.fit(claims, model="storms", **QUICK).warnings)
    assert said not in " ".join(fit.warnings)
    # But for that rule, spreading would have handed this book to the storms model.
    monkeypatch.setattr("calib.fitting.storms.finding._FAINT", np.inf)
    assert calib.fit(claims, **QUICK).model == "storms"


def test_a_storms_fit_names_the_models_that_were_too_slow_to_try(monkeypatch):
    claims, _ = book(DynamicContagion(600, 1000, 0.25, 50, 3000))
    monkeypatch.setattr("calib.fitting.screening.LONGEST_SEARCH", 0.0)
    found = calib.fit(claims, **QUICK)
    assert found.model == "storms"
    assert "Not tried: shot-noise, dcp" in " ".join(found.warnings)
