"""Comparing fits, and `model="auto"`."""

import numpy as np
import pytest

import calib
from calib.fitting.arrivals.data import ArrivalData
from calib.fitting.arrivals.work import LONGEST_SAMPLING
from calib.fitting.screening import _beyond_budget, screen
from calib.inference.settings import Settings
from likelihoods import Calendar, Days, DynamicContagion, Hawkes, Poisson, Times
from likelihoods.calendar import FLAT
from likelihoods.observations import DAY
from likelihoods.simulation import quiet_state, simulate_arrivals

MLE = {"method": "mle", "severity": None, "draws": 20, "progress": False}


def daily_counts(process, days, calendar=FLAT):
    rng = np.random.default_rng(2)
    times = simulate_arrivals(
        process, days * DAY, rng, calendar=calendar, state=quiet_state(process)
    )
    return np.bincount((times / DAY).astype(int), minlength=days)


def dated(counts):
    return calib.Claims(Days(counts), None, np.datetime64("2001-01-01"))


def test_growth_seasons_and_a_friday_heap_do_not_pass_for_contagion():
    week = np.log([1.0, 1.0, 1.0, 1.0, 2.6, 0.2, 0.2])
    calendar = Calendar(("trend", "season", "weekday"), [0.15, 0.4, 0.1, *week], trend_origin=3)
    claims = dated(daily_counts(Poisson(120), 2200, calendar))
    fit = calib.fit(claims, **MLE)
    assert (fit.model, fit.calendar.terms) == ("poisson", ("season", "weekday", "level"))
    assert [row.model for row in fit.comparison.screened if row.fitted] == ["poisson"]
    blind = calib.fit(claims, model="hawkes", calendar="none", **MLE)
    assert blind.comparison.choice == "hawkes"


def test_dcp_adds_nothing_to_hawkes_on_the_danish_fires():
    fit = calib.fit(calib.datasets.danish_fire(threshold=1), calendar="trend,season", **MLE)
    gains = {row.model: row.gain for row in fit.comparison.screened}
    assert gains["dcp"] < gains["hawkes"] + 2
    assert (fit.model, [other.model for other in fit.alternatives]) == ("hawkes", ["poisson"])
    assert fit.comparison.reason in fit.notes


def test_both_modes_of_the_breach_data_are_found():
    claims = calib.datasets.hhs_breaches()
    assert "weekday" in calib.fit(claims, model="poisson", **MLE).calendar.terms
    fit = calib.fit(claims, model="hawkes", calendar="trend,season,weekday", **MLE)
    assert fit.parameters["decay"].mean > 1000
    assert any("second mode, with decay near 11" in warning for warning in fit.warnings)


def test_shocks_are_told_from_contagion():
    claims = dated(daily_counts(DynamicContagion(50, 200, 0.3, 1.5, 5000), 4000))
    assert calib.fit(claims, calendar="none", **MLE).model == "dcp"


def test_a_lead_that_one_storm_earns_still_counts():
    counts = daily_counts(Poisson(60), 2000)
    counts[1000:1002] += 20
    fits = [calib.fit(dated(counts), model=m, calendar="none", **MLE) for m in ("poisson", "dcp")]
    comparison = calib.compare(fits)
    assert comparison.choice == "dcp"
    assert comparison.ranking[1].behind < 2 * comparison.ranking[1].error


def test_the_command_ranks_saved_fits_and_prefers_the_simpler_in_a_tie(calib_json, tmp_path):
    claims = dated(daily_counts(Hawkes(60, 100, 0.4), 1500))
    paths = [tmp_path / f"{model}.nc" for model in ("dcp", "poisson", "hawkes")]
    for path in paths:
        options = {**MLE, "method": "nuts", "draws": 100, "chains": 2}
        calib.fit(claims, model=path.stem, calendar="none", **options).save(path)
    found = calib_json("compare", *paths)
    assert found["choice"] == "hawkes"
    assert found["ranking"][-1]["model"] == "poisson"
    assert found["ranking"][-1]["fit"] == str(paths[1])
    assert calib_json("compare", paths[0])["choice"] == "dcp"


def test_only_fits_of_the_same_observations_are_compared(reference):
    claims = dated(daily_counts(Poisson(60), 700))
    fit = calib.fit(claims, model="poisson", **MLE)
    with pytest.raises(calib.InputError, match="different claims"):
        calib.compare(fit, calib.fit(claims.between(0, 1), model="poisson", **MLE))
    with pytest.raises(calib.InputError, match=r"daily counts.*spread times"):
        calib.compare(fit, calib.fit(claims, model="poisson", spread=True, **MLE))
    with pytest.raises(calib.InputError, match="not a fit of claims"):
        calib.compare(fit, reference / "hawkes.toml")
    with pytest.raises(calib.InputError, match="two or more"):
        calib.compare(fit)


def test_a_book_too_busy_for_regimes_does_not_climb_their_special_case(monkeypatch):
    searched, search = [], ArrivalData.search

    def recorded(data, name, priors):
        searched.append(name)
        return search(data, name, priors)

    monkeypatch.setattr(ArrivalData, "search", recorded)
    claims = dated(daily_counts(Hawkes(30_000, 30, 0.4), 730))
    fit = calib.fit(claims, calendar="none", **MLE)
    assert any("Not tried: shot-noise, dcp, regime" in warning for warning in fit.warnings)
    assert set(searched) == {"poisson", "hawkes"}


def test_a_model_too_slow_to_sample_is_left_out_with_its_lead(monkeypatch):
    claims = dated(daily_counts(DynamicContagion(50, 200, 0.3, 1.5, 5000), 1500))
    monkeypatch.setattr("calib.fitting.screening.LONGEST_SAMPLING", 0.0)
    data, models, settings = calib.specify(claims, calendar="none")._prepared(Settings())
    found = screen(data, models, settings)
    assert "dcp" not in found.plans
    assert any("ahead of" in text and "--model dcp" in text for text in found.warnings)


def test_a_busy_book_that_was_running_has_an_opening_with_no_calendar():
    times = simulate_arrivals(Hawkes(800, 40, 0.6), 5.0, np.random.default_rng(0))
    spec = calib.specify(calib.Claims(Times(times, 5.0)), model="hawkes", calendar="none")
    assert spec.fit(method="mle", draws=10, progress=False).calendar.terms == ("opening",)
    own = {"baseline": np.linspace(790, 810, 20), "decay": 40, "branching": 0.6}
    assert spec.from_posterior(own).parameters["baseline"].mean == pytest.approx(800)


def test_auto_spreads_a_book_whose_busy_days_would_take_minutes():
    claims = dated(daily_counts(Hawkes(2000, 1500, 0.4), 1500))
    automatic, named = (
        calib.specify(claims, model=model, calendar="none")._prepared(Settings())[0]
        for model in ("auto", "hawkes")
    )
    assert (automatic.basis, named.basis) == ("spread times", "daily counts")
    assert "would take minutes" in automatic.notes[-1]


def test_a_faint_model_is_left_out_if_it_would_need_minutes_of_nuts(monkeypatch):
    claims = calib.datasets.danish_fire()
    monkeypatch.setattr("calib.fitting.arrivals.work._NUTS", 1e9)
    monkeypatch.setattr("calib.fitting.screening.DECISIVE_NATS", 50.0)
    monkeypatch.setattr("calib.inference.weighted._LEAST_EFFICIENCY", 2.0)
    fit = calib.fit(claims, severity=None, draws=50, progress=False)
    assert fit.weights == {"poisson": 1.0}
    assert any("ahead of poisson" in text and "--model hawkes" in text for text in fit.warnings)
    assert [row.model for row in fit.comparison.screened if row.fitted] == ["poisson"]


def test_the_worst_models_give_way_until_the_rest_fit_the_budget():
    scores = {"poisson": 0.0, "hawkes": 20.0, "shot-noise": 23.0, "dcp": 26.0}
    sizes = {"poisson": 1, "hawkes": 3, "shot-noise": 4, "dcp": 5}

    def slow(*shares):
        costs = {name: LONGEST_SAMPLING * x for name, x in zip(scores, shares, strict=True)}
        return _beyond_budget(costs, scores, sizes, ["poisson", "hawkes"])

    assert slow(0, 0.3, 0.3, 0.3) == set()
    assert slow(0, 0.4, 0.4, 0.4) == {"shot-noise"}
    assert slow(0, 0.4, 0.4, 1.1) == {"dcp"}
