"""Open claims developed to ultimate: against known truths and the chain ladder, and in quotes."""

import warnings

import numpy as np
import pandas as pd
import pytest

import calib
from calib.backtesting.hindsight import hindsight
from calib.errors import InputError
from calib.fitting.development.pattern import estimated_pattern
from calib.fitting.development.ultimates import DevelopmentOptions, developed
from pricing import Contract, Layer
from studies.liability_run import book

QUICK = {"model": "poisson", "calendar": "none", "draws": 50, "progress": False}
HIGH = Contract("2m xs 1m")


def develop(table, how=None, **reading):
    return developed(calib.read_claims(table, **reading), DevelopmentOptions(**how or {}))


def ladder(factors, noise=0.0, years=8, each=150, paid=None):
    """Claims that all move by these factors, times noise with a mean of 1, and then close."""
    rng, rows = np.random.default_rng(0), []
    for claim in range(years * each):
        year = 2010 + claim // each
        date = np.datetime64(f"{year}-01-01") + rng.integers(365)
        steps = np.array([1, *factors]) * rng.lognormal(-(noise**2) / 2, noise, len(factors) + 1)
        values = 1000 * rng.lognormal(0, 0.8) * steps.cumprod()
        for age in range(2010 + years - year):
            at = min(age, len(factors))
            status = "Open" if age < len(factors) else "Closed"
            share = 1 if paid is None else np.cumsum(paid)[at]
            rows.append(
                (claim, date, f"{year + age}-12-31", status, share * values[-1], values[at])
            )
    table = pd.DataFrame(rows, columns=["claim", "date", "valued", "status", "paid", "incurred"])
    return table.drop(columns="paid") if paid is None else table


@pytest.fixture(scope="module")
def fit():
    return calib.fit(calib.datasets.liability_run(), **QUICK)


def test_claims_that_follow_fixed_factors_end_where_those_take_them():
    table = ladder([1.5, 1.2, 1.1])
    last = table.groupby("claim").last()
    to_go = last["date"].dt.year.map({2017: 1.98, 2016: 1.32, 2015: 1.1}).fillna(1)
    total = develop(table).ultimates.sum(axis=1).mean()
    assert total == pytest.approx((last["incurred"] * to_go).sum(), rel=3e-3)


def test_totals_agree_with_the_chain_ladder():
    table = ladder([1.6, 1.25, 1.1, 1.04], noise=0.25)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import chainladder

        years = table.assign(date=table["date"].dt.strftime("%Y"), valued=table["valued"].str[:4])
        triangle = chainladder.Triangle(years, "date", "valued", "incurred", cumulative=True)
        theirs = chainladder.Chainladder().fit(triangle).ultimate_.values.ravel()
    claims = develop(table)
    ours = np.bincount(
        table.groupby("claim")["date"].first().sort_values().dt.year - 2010,
        claims.ultimates.mean(axis=0),
    )
    assert ours.sum() == pytest.approx(theirs.sum(), rel=0.01)
    assert ours == pytest.approx(theirs, rel=0.04)
    assert ours[-1] > 2 * table[table["date"] >= "2017"]["incurred"].sum()


@pytest.mark.parametrize("kind", ["drifting", "together", "noisy"])
def test_a_high_layer_comes_to_its_truth(kind):
    found, truths = [], []
    for seed in range(6):
        table, truth = book(kind, seed, rate=200)
        found.append(HIGH.pay(develop(table).ultimates))
        truths.append(HIGH.pay(truth.to_numpy()))
    low, high = np.quantile(found, [0.05, 0.95], axis=1)
    assert np.mean(found) == pytest.approx(np.mean(truths), rel=0.15)
    assert np.sum((low <= truths) & (truths <= high)) >= 4


def test_valuations_that_are_revised_together_widen_the_interval():
    calm = ladder([1.2, 1.1, 1.0], noise=0.1)
    year, moved = calm["valued"].str[:4].astype(int), calm.copy()
    age = np.minimum(year - calm["date"].dt.year, 3)
    moved["incurred"] *= 1.15 ** ((calm["date"].dt.year + age) % 2)
    spreads = [develop(each).ultimates.sum(axis=1).std() for each in (calm, moved)]
    assert spreads[1] > 2 * spreads[0]


def test_ages_beyond_the_data_develop_further_and_less_surely():
    claims = develop(ladder([1.2] * 6, years=3))
    oldest = claims.valuations.times < 0.99
    ratios = (
        claims.ultimates[:, oldest].sum(axis=1) / claims.valuations.reported_amounts[oldest].sum()
    )
    assert 1.05 < np.quantile(ratios, 0.05) < 1.2**4 < np.quantile(ratios, 0.95)


def test_claims_cross_the_threshold_both_ways_and_stop_at_their_limits():
    table = book("noisy", 0)[0].assign(Limit=1_000_000)
    table["Incurred"] = table["Incurred"].clip(upper=1_000_000)
    claims = develop(table, threshold=100_000, limit_column="Limit", inflation=0.05)
    now, before = set(claims.history), set(claims.as_reported().history)
    assert now - before and before - now
    nominal = claims.ultimates / claims.valuations.factors
    assert nominal.max() == pytest.approx(1_000_000)
    closed = ~claims.valuations.is_open[claims.valuations.latest]
    assert np.allclose(claims.ultimates[:, closed], claims.valuations.reported_amounts[closed])


@pytest.mark.parametrize("listing", ["all claims", "no report dates", "large claims only"])
def test_each_claim_counts_once_as_developing_or_as_late(listing):
    table, _ = book("drifting", 2, rate=600, delay=0.8)
    reading = {"start": "2015-01-01", "threshold": 150_000, "report_column": "Report Date"}
    if listing == "no report dates":
        table, reading["report_column"] = table.drop(columns="Report Date"), None
    if listing == "large claims only":
        table = table[table.groupby("Claim No")["Incurred"].transform("max") >= 100_000]
    fitted = calib.fit(calib.read_claims(table, **reading), **QUICK, severity="none")
    truth = 600 * 0.2564  # P(lognormal(log 60,000, 1.4) > 150,000)
    assert fitted.parameters["baseline"].mean == pytest.approx(truth, rel=0.07)
    assert len(fitted.claims) + fitted.unreported.mean == pytest.approx(10 * truth, rel=0.07)


def test_a_book_with_every_claim_closed_prices_as_it_stands():
    table = book("drifting", 0, rate=30)[0]
    table = table[table.groupby("Claim No")["Status"].transform("last") == "Closed"]
    books = table, table.groupby("Claim No").last()[["Loss Date", "Incurred"]]
    fits = [calib.fit(calib.read_claims(each, end="2024-12-31"), **QUICK) for each in books]
    first, second = (calib.price(each, HIGH, discount=0.04).premium for each in fits)
    assert first == second and fits[0].development is None


def test_quarterly_valuations_and_a_last_one_in_mid_year_give_yearly_steps():
    table = ladder([1.5, 1.2, 1.1])
    extra = [
        table.assign(valued=(table["valued"].str[:4].astype(int) + 1).astype(str) + day)
        for day in ("-03-31", "-06-30", "-09-30")
    ]
    quarterly = pd.concat([table, *extra]).query("valued <= '2017-12-31'")
    yearly = develop(table).ultimates.sum(axis=1).mean()
    assert develop(quarterly).ultimates.sum(axis=1).mean() == pytest.approx(yearly, rel=1e-3)
    renewal = pd.concat([table, extra[1].query("valued == '2018-06-30'")])
    assert develop(renewal).notes[-1] == develop(table).notes[-1]  # It counts the steps.


def test_a_file_without_statuses_develops_as_one_with_them():
    table = book("noisy", 0)[0]
    totals = [
        develop(table.drop(columns=dropped)).ultimates.mean()
        for dropped in ([], ["Status"], ["Status", "Paid"])
    ]
    assert totals == pytest.approx([totals[0]] * 3, rel=0.02)


@pytest.mark.parametrize(
    "factors",
    [
        "2, 1.5, 1",
        [2, 1.5, 1],
        pd.DataFrame({"Age (months)": [12, 24, 36], "CDF": [2, 1.5, 1]}),
        pd.DataFrame({"age": [2, 1, 0], "age-to-age factor": [1, 1.5, 4 / 3]}),
    ],
)
def test_one_valuation_takes_a_table_of_factors(factors):
    table = ladder([1, 1, 1]).query("valued == '2017-12-31'")
    claims = develop(table, {"development_factors": factors, "development_spread": 0.5})
    valued = claims.valuations
    ratios = claims.ultimates / valued.reported_amounts
    latest, second = valued.times > claims.years - 0.98, abs(valued.times - 6.5) < 0.45
    assert ratios[:, latest].mean() == pytest.approx(2, rel=0.04)
    assert ratios[:, second].mean() == pytest.approx(1.5, rel=0.03)
    within = ratios[:, latest].std(axis=1) / ratios[:, latest].mean(axis=1)
    assert within.mean() == pytest.approx(0.5, rel=0.05)
    assert np.allclose(ratios[:, ~valued.is_open], 1)


def test_a_negative_factor_is_refused():
    table = ladder([1, 1, 1]).query("valued == '2017-12-31'")
    factors = pd.DataFrame({"age": [0, 1], "factor": [2, -1.5]})
    with pytest.raises(calib.InputError, match="not negative"):
        develop(table, {"development_factors": factors, "development_spread": 0.5})


def test_one_valuation_takes_another_files(tmp_path):
    (table := ladder([1.5, 1.2, 1.1])).to_csv(path := tmp_path / "market.csv", index=False)
    borrowed = develop(table.query("valued == '2017-12-31'"), {"development_from": path})
    assert borrowed.ultimates.mean() == pytest.approx(develop(table).ultimates.mean(), rel=1e-3)


def test_a_price_says_first_that_much_is_open_and_undeveloped(calib_run, tmp_path):
    book("drifting", 0)[0].groupby("Claim No").last().to_csv(path := tmp_path / "run.csv")
    claims = calib.read_claims(path, threshold=100_000)
    calib.fit(claims, **QUICK).save(saved := tmp_path / "fit.nc")
    shown = calib_run("price", saved, "--per-claim", "2m xs 1m")
    assert "--development-factors" in calib.price(saved, HIGH).warnings[0]
    assert "--development-factors" in shown.out + shown.err


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"develop": True}, "only 0 times"),
        ({"development_factors": "2,1"}, "--development-spread"),
        ({"development_spread": 0.5}, "goes with --development-factors"),
        ({"development_factors": "2,1", "develop": False}, "give one of"),
        ({"development_factors": "2,1", "development_spread": 50}, "a decimal"),
        ({"development_factors": pd.DataFrame({"age": [36], "factor": [2]})}, "first year"),
    ],
)
def test_what_cannot_be_developed_is_refused(how, cause):
    with pytest.raises(InputError, match=cause):
        calib.fit(calib.datasets.loss_run(limit_column=None), **QUICK | how)


def test_the_paid_amounts_give_the_pattern():
    shares = [0.1, 0.3, 0.4, 0.2]
    found = estimated_pattern(develop(ladder([1.5, 1.2, 1.1], paid=shares)))
    assert found.shares == pytest.approx(shares, abs=2e-3)


def test_the_fit_says_what_it_added_and_keeps_it_when_saved(fit, tmp_path):
    truth = book("drifting", 1, delay=0.5)[1]
    added = fit.to_dict()["development"]
    assert added["reported"] == pytest.approx(calib.datasets.liability_run().total)
    assert (
        added["ultimate"]["q05"]
        < truth[truth >= fit.claims.threshold].sum()
        < added["ultimate"]["q95"]
    )
    fit.save(tmp_path / "fit.nc")
    opened = calib.load(tmp_path / "fit.nc")
    assert opened.to_dict() == fit.to_dict()
    assert calib.price(opened, HIGH).to_dict() == calib.price(fit, HIGH).to_dict()
    plain = calib.fit(fit.claims, develop=False, **QUICK)
    assert plain.development is None and plain.claims.total == pytest.approx(added["reported"])


@pytest.mark.parametrize("severity", ["auto", "lognormal"])
def test_the_uncertainty_of_development_reaches_the_premium(severity):
    table = book("noisy", 0, rate=1000, years=2)[0].groupby("Claim No").last()
    claims = calib.read_claims(table, threshold=100_000)

    how = {"development_factors": [3], "development_spread": 0.1, "severity": severity}
    fitted, layer = calib.fit(claims, **QUICK, **how), Contract("500k xs 500k")
    premium, sets = calib.price(fitted, layer).premium, layer.pay(fitted.claims.ultimates)
    sampling = np.hypot.reduce(layer.per_claim.pay(fitted.claims.amounts))
    assert sets.std() > 2 * sampling
    expected = np.hypot(sets.std(), sampling) / sets.mean()
    assert premium.sd / premium.mean == pytest.approx(expected, rel=0.15)


def test_the_as_if_years_and_the_bridge_show_development(fit):
    quote = calib.price(fit, HIGH, discount=0.04).to_dict()
    years, steps = quote["as_if"], {each["step"]: each for each in quote["bridge"]}
    reported = calib.price(calib.fit(fit.claims, develop=False, **QUICK), HIGH).to_dict()["as_if"]
    assert [each["reported_loss"] for each in years] == [each["reported_loss"] for each in reported]
    assert years[-1]["developed_loss"] > years[-1]["loss"]
    assert steps["development"]["total"] == pytest.approx(quote["developed_burning_cost"])
    assert steps["development"]["amount"] > 0
    assert quote["bridge"][-1]["total"] == pytest.approx(quote["premium"]["mean"])
    worth = steps["discount"]["total"] / steps["development"]["total"]
    assert np.log(worth) == pytest.approx(-0.04 * (0.5 + quote["payments"]["mean_term"]), rel=0.1)


def test_the_index_clause_moves_the_burning_cost_as_it_does_the_forecast(fit):
    quote = calib.price(fit, HIGH, index_clause="full")
    factor = quote.payments.index_factor
    moved = calib.price(fit, Contract(Layer(2e6 * factor, 1e6 * factor)))
    assert 1.04**3 < factor < 1.04**6
    assert quote.burning_cost == pytest.approx(moved.burning_cost)
    assert quote.premium.mean == pytest.approx(moved.premium.mean)


def test_the_layers_triangle_is_that_of_the_files_rows():
    table = book("drifting", 0)[0]
    fitted = calib.fit(calib.read_claims(table, start="2015-01-01", end="2024-12-31"), **QUICK)
    year = table["Loss Date"].dt.year
    losses = Layer(5e5, 2e5).pay(table["Incurred"])
    expected = losses.groupby([year, table["Valuation Date"].dt.year - year]).sum().unstack()
    triangle = calib.price(fitted, Contract("500k xs 200k")).experience.triangle
    np.testing.assert_allclose(triangle, expected.to_numpy())


def test_a_backtest_knows_nothing_of_later_valuations():
    table = book("drifting", 0, rate=40, years=6)[0]
    later = table.copy()
    later.loc[later["Valuation Date"] > "2020", "Incurred"] *= 3
    window = {"start": "2015-01-01", "end": "2020-12-31", "threshold": 50_000}
    first, second = (
        calib.backtest(
            calib.read_claims(each, **window), Contract("500k xs 200k"), periods=1, **QUICK
        )
        for each in (table, later)
    )
    # Claims of one day are ordered by their last amounts, so the random numbers differ.
    forecasts = [each.forecasts("loss", "model")[0].mean for each in (first, second)]
    assert forecasts[0] == pytest.approx(forecasts[1], rel=0.05)
    foretold = [each.development[-1].developed.mean for each in (first, second)]
    assert foretold[0] == pytest.approx(foretold[1], rel=0.05)
    assert second.development[-1].became > 2 * first.development[-1].became


def test_hindsight_sets_developed_claims_beside_what_they_became():
    table = ladder([1.5, 1.2, 1.1])
    rows = hindsight(develop(table), [Contract()])[0]
    known = table[table["date"] < "2016"].groupby("valued")["incurred"].sum()
    assert (rows[-2].date, rows[-2].years) == ("2015-12-31", 2)
    assert rows[-2].reported == pytest.approx(known["2015-12-31"])
    assert rows[-2].became == pytest.approx(known["2017-12-31"])
    assert rows[-2].developed.mean == pytest.approx(rows[-2].became, rel=2e-3)
