from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import calib
from likelihoods import Gamma, Poisson
from pricing import Cir, Contract, DiscountCurve, Risk, Vasicek
from pricing.bonds.bootstrap import bootstrap_par

YEARS = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])
HUMPED = np.array([5.61, 5.58, 5.37, 4.96, 4.74, 4.62, 4.66, 4.66, 5.06, 4.85]) / 100
NEGATIVE = np.array([-0.7, -0.68, -0.65, -0.62, -0.6, -0.5, -0.4, -0.25, 0.05, 0.15]) / 100
CURVE = DiscountCurve((0.5, 2, 10), (0.05, 0.04, 0.045))


def quotes(yields):
    table = pd.DataFrame({"maturity": YEARS, "yield": 100 * yields})
    return {"market_curve": table, "curve": "par", "curve_unit": "percent"}


@pytest.fixture(scope="module")
def fit():
    return calib.fit_rates(calib.datasets.us_rates(), method="mle", draws=50)


@pytest.mark.parametrize("yields", [HUMPED, NEGATIVE])
def test_the_bootstrap_is_quantlibs(yields):
    today, basis = ql.Date(15, 10, 2023), ql.Thirty360(ql.Thirty360.BondBasis)
    ql.Settings.instance().evaluationDate = today
    bonds, ends = [], [today + ql.Period(round(12 * years), ql.Months) for years in YEARS]
    for end, coupon in zip(ends, yields, strict=True):
        rules = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
        schedule = ql.Schedule(today, end, ql.Period(6, ql.Months), *rules)
        par = ql.QuoteHandle(ql.SimpleQuote(100))
        bonds.append(ql.FixedRateBondHelper(par, 0, 100, schedule, [float(coupon)], basis))
    theirs, months = ql.PiecewiseLogLinearDiscount(today, bonds, basis), np.arange(1, 361)
    expected = [theirs.discount(today + ql.Period(int(each), ql.Months)) for each in months]
    assert bootstrap_par(YEARS, yields).factor(months / 12) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("yields", [HUMPED, NEGATIVE])
@pytest.mark.parametrize("name", ["fit", "dassios_rates", "regime_rates", "dcp_rates", None])
def test_every_draw_reprices_the_input_bonds(name, yields, fit, reference):
    source = fit if name == "fit" else name and reference / f"{name}.toml"
    for years, coupon in zip(YEARS[[0, 3, 8, 9]], yields[[0, 3, 8, 9]], strict=True):
        dates = np.arange(years, 0, -0.5)
        zeros = calib.bond(source, dates, **quotes(yields)).draws["price"]
        worth = zeros[:, 0] + coupon * zeros @ np.minimum(dates, 0.5)
        assert worth == pytest.approx(1, abs=1e-8)
        if coupon > 0:
            quote = calib.bond(source, years, coupon=coupon, frequency=2, **quotes(yields))
            assert quote.draws["price"] == pytest.approx(1, abs=1e-8)


def test_a_history_whose_long_yields_are_missed_names_the_flag(fit):
    assert any("--market-curve" in each for each in calib.bond(fit, 10).warnings)
    matched = calib.bond(fit, 10, market_curve=calib.datasets.us_rates(), curve="zero")
    assert matched.bonds[0].yield_.mean == pytest.approx(0.0807, abs=5e-5)
    assert not any("--market-curve" in each for each in matched.warnings)


@pytest.mark.parametrize("curve", [None, CURVE])
@pytest.mark.parametrize("name", ["dassios_rates", "regime_rates", "dcp_rates"])
def test_discounted_future_prices_average_to_todays(name, curve, reference):
    source = reference / f"{name}.toml"
    quote = calib.bond(source, [2, 10], market_curve=curve, at=1, paths=40_000, seed=1)
    worth = quote.future.prices * quote.future.discounts[:, None]
    misses = worth.mean(axis=0) - [each.price.mean for each in quote.bonds]
    assert np.all(np.abs(misses) < 4 * worth.std(axis=0) / 200)


def test_a_fits_future_prices_average_to_the_market_and_are_plotted(fit, tmp_path):
    future = calib.bond(fit, [5, 10], market_curve=CURVE, at=1, paths=40_000).future
    worth = future.prices * future.discounts[:, None]
    assert np.all(np.abs(worth.mean(axis=0) - CURVE.factor([5, 10])) < worth.std(axis=0) / 50)
    future.plot(tmp_path / "later.png")
    assert (tmp_path / "later.png").read_bytes().startswith(b"\x89PNG")


def test_the_var_of_a_vasicek_bond_is_its_lognormal_quantile():
    rate = Vasicek(0.03, 0.05, 0.4, 0.02)
    (bond,) = calib.bond(rate, 10, at=1, confidence=0.99).future.bonds
    spread = (1 - np.exp(-0.4 * 9)) / 0.4 * 0.02 * np.sqrt((1 - np.exp(-0.8)) / 0.8)
    fall = 1 - np.exp(-2.3263479 * spread - spread**2 / 2)
    assert bond.var == pytest.approx(bond.price.mean * fall, abs=4 * bond.var_error)
    assert bond.tvar > bond.var


def test_a_premium_is_discounted_along_a_curve_or_a_rate_model(tmp_path):
    risk, times = Risk(Poisson(3), Gamma(2, 5)), (np.arange(3000) + 0.5) / 1000
    along = calib.price(risk, horizon=3, market_curve=CURVE).expected_loss.mean
    assert along == pytest.approx(90 * CURVE.factor(times).mean(), rel=1e-6)
    rate = Cir(0.02, 0.08, 0.5, 0.1)
    zeros = [each.price.mean for each in calib.bond(rate, times[15::30]).bonds]
    by_model = calib.price(risk, horizon=3, rates=rate).expected_loss.mean
    assert by_model == pytest.approx(90 * np.mean(zeros), rel=1e-4)
    (tmp_path / "both.toml").write_text(
        '[arrivals]\nmodel = "poisson"\nbaseline = 3\n'
        '[severity]\nfamily = "gamma"\nshape = 2\nscale = 5\n'
        '[rates]\nmodel = "cir"\ninitial_rate = 0.02\nlevel = 0.08\nreversion = 0.5\n'
        "volatility = 0.1\n"
    )
    own = calib.price(tmp_path / "both.toml", horizon=3).expected_loss.mean
    assert own == pytest.approx(by_model)


def test_a_flat_curve_is_a_constant_force(reference):
    source, flat = reference / "jang.toml", DiscountCurve.flat(0.08)
    quote = calib.price(source, Contract(aggregate="infxs40"), horizon=2, market_curve=flat)
    assert quote.expected_loss.mean == pytest.approx(5.837384, rel=1e-5)
    terms = {"maturity": 2, "aggregate": "20xs40", "coupon": 0.05}
    by_curve = calib.catbond(source, market_curve=flat, **terms).price.mean
    assert by_curve == pytest.approx(calib.catbond(source, discount=0.08, **terms).price.mean)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"curve": "par"}, "--market-curve"),
        ({"confidence": 0.9}, "--at"),
        (quotes(np.where(YEARS == 30, 0.9, HUMPED)), "30-year"),
        (quotes(HUMPED) | {"date": "2020-01-01"}, "no dates"),
    ],
)
def test_bad_curves_are_refused(options, words):
    with pytest.raises(calib.InputError, match=words):
        calib.bond(Cir(0.03, 0.05, 0.4, 0.1), 10, **options)


@pytest.mark.parametrize(
    "command",
    [
        ("bond", "--maturity", 1),
        ("price", "{model}", "--per-claim", "10xs10"),
        ("catbond", "{model}", "--aggregate", "10xs10"),
    ],
)
def test_dates_that_fit_either_order_are_settled_by_the_flag_named(calib_run, tmp_path, command):
    (curve := tmp_path / "curve.csv").write_text("Date,1 Yr,5 Yr\n03/04/2023,5,5\n04/03/2023,3,3\n")
    model = Path(__file__).parents[1] / "reference" / "hawkes.toml"
    given = [*(str(each).format(model=model) for each in command), "--market-curve", curve]
    assert "--curve-date-format month-first" in calib_run(*given).err
    for order, row in (("day-first", "5,5"), ("month-first", "3,3")):
        (plain := tmp_path / "plain.csv").write_text(f"Date,1 Yr,5 Yr\n2023-04-03,{row}\n")
        settled = calib_run(*given, "--curve-date-format", order).out
        assert (
            settled.partition("Note")[0] == calib_run(*given[:-1], plain).out.partition("Note")[0]
        )
        assert settled
