"""Every product is made from one forecast and one past, so they agree with each other."""

import math
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import calib
from calib.fitting.sizes.limits import RecentPolicies
from pricing import Contract, TriggeredCover

FILES = Path(__file__).parent / "prices"
WINDOW = {"start": "2015-01-01", "end": "2024-12-31", "threshold": 0}
QUICK = {"model": "poisson", "calendar": "none", "method": "mle", "draws": 50, "progress": False}


def fitted(name, severity="auto", **reading):
    claims = calib.read_claims(FILES / f"{name}.csv", **WINDOW, **reading)
    return calib.fit(claims, severity=severity, **QUICK)


@cache
def book(inflation, limits):
    rng = np.random.default_rng(0)
    days = np.sort(rng.integers(0, 3653, 200))
    sizes = rng.lognormal(3, 1, days.size) * (1 + inflation) ** (days / 365.25 - 10.5)
    table = pd.DataFrame({"date": np.datetime64("2015-01-01") + days, "amount": sizes})
    reading = {"inflation": inflation} if inflation else {}
    if limits:
        table = table.assign(amount=sizes.clip(max=70), limit=70)
        reading["limit_column"] = "limit"
    return calib.fit(calib.read_claims(table, **WINDOW, **reading), severity="lognormal", **QUICK)


def by_hand(fit, money, limits, top=110):
    """A year's expected loss above 30 a claim, from the fitted parameters alone."""
    mu, sigma = (fit.parameters[f"severity_{name}"].mean for name in ("mu", "sigma"))
    sizes, cap = stats.lognorm(sigma, scale=money * math.exp(mu)), 70 if limits else top
    return 200 / fit.claims.years * sizes.expect(lambda x: min(x, cap) - 30, lb=30)


@pytest.mark.parametrize(
    ("inflation", "limits", "inception", "annual", "esscher"),
    list(product([0, 0.1], [0, 1], [None, "2026-07-02"], [False, True], [None, "nu=-0.002"])),
)
def test_all_products_agree_on_one_cover(inflation, limits, inception, annual, esscher):
    fit, shared = book(inflation, limits), {"inception": inception, "draws": 1}
    terms, cover = {"annual": annual, "esscher": esscher, **shared}, Contract("80xs30", "5000xs150")
    quote = calib.price(fit, cover, horizon=2, **terms)
    premium = quote.premium.mean

    table = calib.simulate(fit, 8000, table="years", contract=cover, horizon=2, **terms)
    assert abs(table.means["ceded"] - premium) < 4 * table.standard_errors["ceded"] < 0.07 * premium
    bond = calib.catbond(fit, 2, per_claim="80xs30", aggregate="5000xs150", **terms)
    error = 4 * 5000 * (bond.standard_error or 0)
    assert 5000 * (1 - bond.price.mean) == pytest.approx(premium, rel=1e-3, abs=error)
    if annual:
        assert 2 * 5000 * bond.burning_cost == pytest.approx(quote.burning_cost)
    if annual or esscher:
        return

    trigger = calib.trigger(
        fit, TriggeredCover("5000xs150", "80xs30", "80xs30"), horizon=2, **shared
    )
    assert trigger.premium.mean == pytest.approx(premium, rel=1e-3)
    first_year = calib.price(fit, **shared)
    ruin = calib.ruin(fit, premium_rate=2000, capital=100, horizon=1, paths=100, **shared)
    assert ruin.long_run_mean.mean == pytest.approx(first_year.expected_loss.mean)
    money = (1 + inflation) ** (0.5 + 1.5 * bool(inception))
    plain = calib.price(fit, Contract("80xs30"), horizon=2, **shared)
    assert plain.expected_loss.mean == pytest.approx(2 * by_hand(fit, money, limits), rel=2e-3)


def test_a_bond_per_event_caps_heavy_tails_as_a_price_does():
    terms = {"esscher": "nu=-0.002", "draws": 1}
    event = {"per_event": "80xs60", "hours": 72}
    quote = calib.price(
        book(0, 0), Contract(**event, reinstatements=0, reinstatement_price=0), **terms
    )
    bond = calib.catbond(book(0, 0), **event, **terms)
    assert quote.esscher.cap == 140
    assert 80 * (1 - bond.price.mean) == pytest.approx(quote.premium.mean, rel=0.01)


def test_a_yearly_index_is_averaged_over_the_cover():
    stepped = fitted("index_claims", "lognormal", index=FILES / "index.csv")
    steady = fitted("index_claims", "lognormal", inflation=0.1)
    for inception in ("2025-07-01", "2025-07-03"):
        one, other = (
            calib.price(fit, Contract("100xs100"), inception=inception).expected_loss.mean
            for fit in (stepped, steady)
        )
        assert one == pytest.approx(other, rel=0.01) == pytest.approx(343, rel=0.015)


def test_the_forecast_takes_todays_limits():
    fit = fitted("limits_rose", limit_column="limit")
    quote, claims = calib.price(fit, Contract("400xs100")), fit.claims
    truth = 150 * stats.lognorm(1.2, scale=math.exp(3.5)).expect(
        lambda x: min(x, 500) - 100, lb=100
    )
    assert quote.expected_loss.q05 < truth < quote.expected_loss.q95
    burnt = (claims.amounts[claims.limits == 500] - 100).clip(0).sum() / 5
    assert quote.expected_loss.mean == pytest.approx(burnt, rel=0.03)
    assert any("recent policies" in note and ": 500," in note for note in quote.notes)


@pytest.mark.parametrize("inception", [None, "2027-01-01"])
def test_inflation_takes_no_claim_past_its_written_limit(inception):
    fit = fitted("flat_limit", limit_column="limit", inflation=0.06)
    quote = calib.price(fit, Contract("1mxs1m"), inception=inception)
    assert quote.expected_loss.mean == quote.burning_cost == quote.experience.burning_cost == 0


def test_limits_that_changed_lately_are_found_and_a_steady_mix_is_kept():
    times, rng = np.linspace(0.01, 9.99, 300), np.random.default_rng(0)

    def first(limits):
        claims = calib.Claims.from_times(times, np.ones(300), start=0, end=10)
        return RecentPolicies.of(
            calib.Claims(claims.observations, claims.amounts, limits=limits)
        ).first

    assert first(np.where(times < 9.5, 100.0, 500.0)) == (times < 9.5).sum()
    kept = [first(rng.choice([100.0, 500, np.inf], 300)) == 100 for _ in range(100)]
    assert np.mean(kept) > 0.9


def test_a_released_fit_says_that_its_limits_are_out_of_date():
    old = calib.load(Path(__file__).parents[1] / "formats/2/renewal-py313.nc")
    new = calib.fit(old.claims, **QUICK)
    said = [
        any("Fit the claims again" in each for each in calib.price(fit, draws=2).warnings)
        for fit in (old, new)
    ]
    assert said == [True, False]


def test_a_claim_on_the_day_of_renewal_is_in_the_new_year():
    fit = fitted("jan_first", "exponential")
    quote = calib.price(fit, Contract("100xs100", reinstatements=0))
    assert quote.burning_cost == quote.experience.burning_cost == 10
    assert calib.catbond(fit, per_claim="100xs100").burning_cost == pytest.approx(0.1)


def test_no_past_event_spans_a_renewal():
    cover = Contract(per_event="100xs100.5", hours=72)
    quote = calib.price(fitted("new_year", "exponential"), cover, draws=2)
    assert quote.burning_cost == quote.experience.burning_cost == 0
    assert quote.events.past_events == []


def test_past_events_renew_at_the_inception():
    cover = Contract(per_event="100xs100", hours=72, reinstatements=0)
    quote = calib.price(fitted("two_storms", "exponential"), cover, inception="2025-07-01", draws=2)
    assert [event.recovery for event in quote.events.past_events] == [100, 100]
    assert quote.burning_cost == quote.experience.burning_cost == pytest.approx(200 / 9)
    assert sorted(quote.events.past_largest)[-2:] == [200, 201]


def test_a_backtest_renews_as_its_programme_says(calib_json, tmp_path):
    programme = tmp_path / "programme.toml"
    layer = '[[layer]]\nper_claim = "100xs100"\nreinstatements = 0'
    programme.write_text(f'inception = "2025-07-01"\nannual = true\nbrokerage = 0.1\n{layer}')
    flags = "--start 2011-01-01 --end 2021-12-31 --model poisson --calendar none --method mle"
    flags += " --severity exponential --draws 20 --horizon 2 --periods 1 --programme"
    found = calib_json("backtest", FILES / "two_storms.csv", *flags.split(), programme)
    (period,) = found["periods"]
    assert (period["start"], period["end"], period["loss"]) == ("2019-07-01", "2021-06-30", 200)
    assert any("brokerage" in note for note in found["notes"])


def test_claims_lost_to_a_moving_threshold_lead_only_where_they_would_be_paid():
    fit = calib.fit(calib.datasets.danish_fire(), **QUICK)

    def size(cover):
        (lost,) = (w for w in calib.price(fit, cover, draws=2).warnings if "moving threshold" in w)
        return lost.size(fit.claims.total)

    assert size(Contract(aggregate="100xs700")) > 0.1
    assert size(Contract("10xs10")) == 0
