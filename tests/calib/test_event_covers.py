"""Event covers from fits: the data's resolution, curves, past events and the storm check."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import calib
from calib.quoting.forecast.event_terms import suited_to
from calib.quoting.past.as_if import Past
from calib.quoting.past.events import past_events, past_years
from calib.quoting.past.storm_check import _rank_test, storm_check
from calib.reporting.events_section import draw_aep, draw_oep
from likelihoods import InputError, Poisson
from likelihoods.severity import Exponential
from pricing import Contract, Risk
from pricing.losses import simulated_losses
from pricing.losses.exceedance import ExceedanceCurve
from pricing.scenario import Scenario

COVER = Contract(per_event="10xs10", hours=72)
QUICK = {"model": "poisson", "severity": "exponential", "calendar": "none", "method": "mle"}
WINDOW = {"start": "2020-01-01", "end": "2021-12-31"}
DATES = ["2020-03-01", "2020-03-02", "2020-03-03", "2020-03-04", "2020-09-09", "2021-06-06"]
SMALL = calib.Claims.from_dates(DATES, [1, 6, 5, 7, 30, 4], **WINDOW)


@pytest.fixture(autouse=True)
def few_years(monkeypatch):
    monkeypatch.setattr(simulated_losses, "_MOST_PERIODS", 40_000)


def book(storm=0, size=1.0):
    rng = np.random.default_rng(0)
    days = np.append(rng.integers(0, 3650, 600), np.repeat([500, 2000], storm))
    amounts = rng.exponential(2.0, days.size) * np.where(np.arange(days.size) < 600, 1, size)
    dates = np.datetime64("2010-01-01") + days
    return calib.Claims.from_dates(dates, amounts, threshold=0, start="2010", end="2019")


def test_past_events_are_the_cedants_windows():
    (cover,), _ = suited_to(SMALL, [replace(COVER, aggregate="15xs0")])
    found = [tuple(e.to_dict().values()) for e in past_events(Past(SMALL, Scenario()), [cover])]
    assert found == [
        ("2020-03-02", "2020-03-04", 3, 18, 18, 8),
        ("2020-09-09", "2020-09-09", 1, 30, 30, 7),
    ]
    largest, totals = past_years(Past(SMALL, Scenario()), cover)
    assert (largest.tolist(), totals.tolist()) == ([30, 4], [49, 4])


def test_on_dates_the_forecast_counts_whole_days():
    """A day's claims are then compound Poisson, and one day's windows never compete."""
    fit = calib.fit(book(), **QUICK)
    risk = fit.risks(1)[0]
    daily = Risk(Poisson(risk.arrivals.baseline / 365.25), risk.severity)
    exact = 365.25 * calib.price(daily, Contract(aggregate="10xs6")).expected_loss.mean
    quote = calib.price(fit, Contract(per_event="10xs6", hours=24), draws=1)
    assert abs(quote.expected_loss.mean - exact) < 4 * quote.error < 0.03 * exact
    by_the_hour = calib.price(risk, Contract(per_event="10xs6", hours=24))
    assert by_the_hour.expected_loss.mean > exact + 10 * quote.error
    assert quote.burning_cost == pytest.approx(
        sum(event["recovery"] for event in quote.to_dict()["past_events"]) / 10, rel=0.01
    )
    for draw in (draw_oep, draw_aep):
        axes = Figure().subplots()
        draw(axes, quote.events)
        assert len(axes.collections[-1].get_offsets()) == 10


@pytest.mark.parametrize(
    ("claims", "contract", "named"),
    [
        (SMALL, replace(COVER, hours=12), "finer than the claims' dates"),
        (SMALL, replace(COVER, hours=None), "--hours 72"),
        (calib.Claims.from_dates(DATES, range(1, 7), resolution="month"), COVER, "the month"),
        (replace(SMALL, members=np.ones(6, int), event_hours=168.0), COVER, "--event-hours 72"),
        (replace(SMALL, members=np.ones(6, int)), replace(COVER, least_claims=2), "--least-claims"),
        (replace(SMALL, members=np.ones(6, int)), replace(COVER, per_claim="5xs0"), "--per-claim"),
    ],
)
def test_terms_that_the_data_cannot_show_are_refused(claims, contract, named):
    with pytest.raises(InputError, match=named):
        suited_to(claims, [contract])


def test_on_a_fit_to_events_the_layer_applies_to_each_row():
    claims = book()
    fit = calib.fit(replace(claims, members=np.full(len(claims), 2), event_hours=72.0), **QUICK)
    quote, by_row = (calib.price(fit, each, draws=1) for each in (COVER, Contract("10xs10")))
    assert quote.expected_loss.mean == by_row.expected_loss.mean
    assert len(quote.events.past_events) == np.sum(claims.amounts > 10) > 0


def test_the_largest_claim_has_its_closed_form_curve():
    made = calib.simulate(Risk(Poisson(5), Exponential(2.0)), 100_000, table="years")
    exact = -2 * np.log(-np.log1p(-1 / made.oep.return_periods) / 5)
    assert np.all(np.abs(made.oep.loss - exact) < 4 * made.oep.error)
    assert made.oep.error.max() < 0.02 * exact.max() and made.oep.low is None


def test_the_band_is_the_posteriors_and_not_the_noise_of_short_runs():
    rng = np.random.default_rng(0)
    rates, draws = rng.gamma(6, 1, 2000), np.repeat(np.arange(2000), 150)
    largest = np.log(rates[draws] / rng.exponential(size=draws.size))
    curve = ExceedanceCurve.of(largest, draws)
    shown = curve.return_periods <= 100
    for found, rate in zip((curve.low, curve.high), np.quantile(rates, [0.05, 0.95]), strict=True):
        exact = np.log(rate / -np.log1p(-1 / curve.return_periods))
        np.testing.assert_allclose(found[shown], exact[shown], atol=0.15)


@pytest.mark.parametrize(
    ("storm", "size", "said"),
    [(0, 1.0, []), (15, 1.0, ["cannot make"]), (15, 5.0, ["cannot make", "are larger"])],
)
def test_storms_beyond_the_model_are_warned_of(storm, size, said):
    fit = calib.fit(book(storm, size), **QUICK)
    (cover,), _ = suited_to(fit.claims, [COVER])
    check = storm_check(fit, fit.claims.amounts, fit.risks(20).sizes, cover, 0)
    assert len(check.warnings) == len(said)
    for words, warning in zip(said, check.warnings, strict=True):
        assert words in warning and "--model storms" in warning


def test_a_failed_check_reaches_the_terminal_and_the_report(calib_run, tmp_path):
    calib.fit(book(40, 5.0), **QUICK).save(saved := tmp_path / "fit.nc")
    cover = "--per-event", "10xs10", "--hours", 72, "--draws", 20
    shown = calib_run("price", saved, *cover, "--verbose")
    assert "(OEP)" in shown.out and "Past events" in shown.out
    assert "--model storms" in shown.out + shown.err
    assert not calib_run("report", saved, *cover, "-o", page := tmp_path / "page.html").status
    for words in ("Occurrence exceedance", "Past events", "It cannot", "--model storms"):
        assert words in page.read_text("utf-8")


def test_the_rank_test_is_wilcoxons():
    rng = np.random.default_rng(0)
    values, inside = rng.integers(0, 9, 200).astype(float), rng.random(200) < 0.2
    known = stats.mannwhitneyu(values[inside], values[~inside], use_continuity=False).pvalue
    assert _rank_test(values, inside) == pytest.approx(known)


def test_a_simulated_loading_is_not_the_noise_between_two_simulations():
    """A clause of no length pays on each claim, so Poisson's loading is exactly theta − 1."""
    risks = [Risk(Poisson(rate), Exponential(2.0)) for rate in np.linspace(20, 60, 400)]
    quote = calib.price(risks, Contract(per_event="10xs6", hours=1e-6), esscher="theta=1.1")
    assert quote.simulated
    for name in ("q05", "mean", "q95"):
        expected = 0.1 * getattr(quote.expected_loss, name)
        assert getattr(quote.loading, name) == pytest.approx(expected, rel=0.3)
