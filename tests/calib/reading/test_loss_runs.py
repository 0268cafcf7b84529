"""Several rows for a claim, late reports, inflation, limits and status."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from calib import InputError, datasets, read_claims

FILES = Path(__file__).parent / "files"
PAYMENTS = pd.read_csv(FILES / "payments_claim_hash.csv")
SNAPSHOTS = pd.read_csv(FILES / "snapshots.csv")
TOTAL = 158_690


def said(claims):
    return " ".join(claims.notes + claims.warnings)


@pytest.mark.parametrize("name", ["Claim Number", "CLM_NBR", "Insurer Claim Ref", "Claim"])
def test_payments_add_up_in_any_order(name):
    claims = read_claims(PAYMENTS.rename(columns={"Claim #": name}).sample(frac=1, random_state=0))
    assert (len(claims), claims.total) == (12, TOTAL)


def test_a_key_by_another_name_is_asked_about():
    frame = PAYMENTS.rename(columns={"Claim #": "Dossier"})
    with pytest.raises(InputError, match="--claim-column 'Dossier'"):
        read_claims(frame)
    assert len(read_claims(frame, claim_column="Dossier")) == 12
    assert len(read_claims(frame, claim_column="none")) == 36


def test_recoveries_net_off_and_later_rows_may_lack_their_date(read):
    text = "ref,date,paid\nA,2020-01-13,50\nA,,-20\nB,2020-02-14,7\n,2020-02-14,1\n,2020-02-14,2\n"
    assert sorted(read(text, claim_column="ref").amounts) == [1, 2, 7, 30]


VALUED = SNAPSHOTS.assign(ref=np.repeat(np.arange(12), 3) + 500)


@pytest.mark.parametrize(
    "frame",
    [
        VALUED,
        VALUED.rename(columns={"Valuation Date": "As at", "Incurred": "Paid"}),
        VALUED.rename(columns={"Valuation Date": "Run"}),
        VALUED.assign(**{"Valuation Date": np.tile([2022, 2023, 2024], 12)}),
        VALUED.drop(columns="Valuation Date").assign(**{"Dev months": np.tile([12, 24, 36], 12)}),
    ],
)
def test_valuations_take_the_latest(frame):
    claims = read_claims(frame.sample(frac=1, random_state=0), claim_column="ref")
    assert (len(claims), claims.total) == (12, TOTAL)


def test_an_earlier_valuation_takes_its_own_amounts():
    for frame, key in ((SNAPSHOTS, None), (VALUED, "ref")):
        claims = read_claims(frame, claim_column=key, valuation="2024-06-30")
        assert (claims.total, str(claims.end)) == (0.75 * TOTAL, "2023-12-31")


def test_rows_that_could_be_parts_or_valuations_are_asked_about():
    undated = VALUED.drop(columns="Valuation Date")
    with pytest.raises(InputError, match="--claim-rows"):
        read_claims(undated, claim_column="ref")
    assert read_claims(undated, claim_column="ref", claim_rows="valuations").total == TOTAL
    assert read_claims(undated, claim_column="ref", claim_rows="payments").total == 2.25 * TOTAL
    unnamed = SNAPSHOTS.rename(columns={"Valuation Date": "Run"})
    with pytest.raises(InputError, match="--claim-rows valuations"):
        read_claims(unnamed)
    assert read_claims(unnamed, claim_rows="valuations").total == TOTAL


def test_claims_valued_on_different_days_are_not_taken_for_snapshots():
    frame = SNAPSHOTS.iloc[[0, 0, 4, 8, 9, 13]].assign(Incurred=range(10, 70, 10))
    assert len(read_claims(frame)) == 6


LATE = pd.DataFrame(
    {
        "date": ["2020-01-01", "2020-03-01", "2020-06-30", "2020-06-30", "2020-08-01"],
        "reported": ["2020-01-11", "2020-07-01", "2020-06-30", "2020-09-01", "2020-08-02"],
        "amount": [1.0, 2.0, 3.0, 4.0, 5.0],
    }
)


def test_later_reports_are_left_out_and_the_window_ends_at_the_valuation():
    claims = read_claims(LATE, report_column="reported", valuation="2020-06-30", end="2020-12-31")
    assert (claims.amounts.tolist(), str(claims.end)) == ([1, 3], "2020-06-30")
    assert (claims.reported - claims.times) * 365.25 == pytest.approx([10, 0])
    assert claims.valuation == claims.years and "2 claims that had occurred" in said(claims)
    whole = read_claims(LATE, report_column="reported")
    assert (len(whole), str(whole.end)) == (5, "2020-09-01")
    assert whole.known_at(claims.years).amounts.tolist() == [1, 3]
    shorter = read_claims(LATE, report_column="reported", end="2020-06-30")
    assert (len(shorter), shorter.valuation) == (4, pytest.approx(whole.years))


def test_reports_in_plain_years_and_in_months():
    frame = pd.DataFrame({"time": [0.5, 1.0, 1.5], "seen": [0.5, 2.5, 1.75], "amount": [1, 2, 3]})
    claims = read_claims(frame, report_column="seen", valuation=2, start=0)
    assert (claims.reported.tolist(), claims.years) == ([0.5, 1.75], 2)
    monthly = read_claims(LATE.assign(reported=LATE["reported"].str[:7]), report_column="reported")
    assert (len(monthly), str(monthly.end)) == (5, "2020-09-30")


def test_unused_report_dates_are_pointed_out():
    assert "--report-column 'reported'" in read_claims(LATE).warnings[0]
    assert read_claims(LATE, report_column="none").warnings == ()


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"reported": "2020-04-01"}, {"report_column": "reported"}, "its loss, in rows 3, 4, 5"),
        (
            {"reported": [None, *LATE.reported[1:]]},
            {"report_column": 2},
            "no report date, in row 1",
        ),
        ({"cap": [9, 1, 9, 3, 9]}, {"limit_column": "cap"}, "above its limit.*rows 2, 4"),
        ({"st": [*"OOCC", "odd"]}, {"status_column": "st"}, "'odd' in row 5"),
        ({"cost": [1, 1, -1, 0, None]}, {"paid_column": "cost"}, "negative, in rows 3, 5"),
        ({}, {"inflation": 4}, "give 0.04"),
        ({}, {"index_column": "cpi"}, "goes with --index"),
        ({}, {"count_column": "amount", "inflation": 0.1}, "--inflation needs a row for each"),
        ({}, {"valuation": "2019"}, "none was known"),
    ],
)
def test_faults_are_named(columns, options, message):
    with pytest.raises(InputError, match=message):
        read_claims(LATE.assign(**columns), **options)


def test_limits_may_be_absent_and_are_restated_with_their_claims():
    frame = LATE.assign(limit=["1", "", "Unlimited", "10", "5"])
    claims = read_claims(frame, limit_column="limit", inflation=0.5, threshold=0)
    assert claims.limits[0] == claims.amounts[0] > 1.5
    assert (claims.censored.sum(), np.isinf(claims.limits).sum()) == (2, 2)


@pytest.mark.parametrize(
    ("name", "cells", "flag"),
    [
        ("Status", ["Open", "closed", "Re-opened", "Closed without payment", "CLOSED"], None),
        ("Zustand", ["offen", "erledigt", "offen", "erledigt", "erledigt"], None),
        ("O/C", list("OCOCC"), None),
        ("is_open", [True, False, True, False, False], None),
        ("Closed?", list("NYNYY"), None),
        ("Closed on", ["", "2021-01-13", "", "2021-01-14", "2021-01-15"], "Closed on"),
    ],
)
def test_status(name, cells, flag):
    claims = read_claims(LATE.assign(**{name: cells}), status_column=flag)
    assert claims.amounts[claims.is_open].tolist() == [1, 3]


def cut_off_book():
    """Ten level years at 10% inflation, cut off at 100 in the money of each day."""
    rng = np.random.default_rng(1)
    times = np.sort(rng.uniform(0, 10, 20_000))
    real = 100 * rng.random(times.size) ** -0.7
    frame = pd.DataFrame({"time": times, "amount": real * 1.1 ** (times - 10.5)})
    return frame[frame["amount"] >= 100], real


@pytest.mark.parametrize("threshold", [None, 100])
def test_restating_recovers_real_amounts_above_a_threshold_that_stands_still(threshold):
    frame, real = cut_off_book()
    claims = read_claims(frame, inflation=0.1, start=0, end=10, threshold=threshold)
    assert claims.threshold == pytest.approx(100 * 1.1**10.5, rel=2e-3)
    np.testing.assert_allclose(claims.amounts, real[real >= claims.threshold])
    assert claims.thresholds.max() == pytest.approx(claims.threshold, rel=2e-3)
    assert claims.money_factor(11.5) == pytest.approx(1.1)


def test_a_book_with_no_threshold_loses_no_claim_and_no_inflation_changes_nothing():
    rng = np.random.default_rng(2)
    frame = pd.DataFrame({"time": rng.uniform(0, 10, 500), "amount": rng.lognormal(8, 1.5, 500)})
    assert len(read_claims(frame, inflation=0.05)) == 500
    assert read_claims(frame, inflation=0).amounts.tolist() == read_claims(frame).amounts.tolist()


YEARLY = pd.DataFrame({"date": ["2018-12-31", "2019-01-01", "2020-07-01"], "amount": 100.0})


@pytest.mark.parametrize(
    "dates",
    [
        [2018, 2019, 2020, 2021],
        ["2018-01-01", "2019-01-01", "2020-01-01", "2021-01-01"],
        ["31/12/2018", "31/12/2019", "31/12/2020", "31/12/2021"],
    ],
)
def test_an_index_for_a_year_holds_throughout_it(dates):
    index = pd.DataFrame({"year": dates, "CPI": [80, 100, 125, 200], "change %": [1, 25, 25, 60]})
    claims = read_claims(YEARLY, index=index, end="2020-12-31")
    assert claims.amounts == pytest.approx([250, 200, 160])


def test_an_index_is_carried_on_to_the_cover():
    index = pd.DataFrame({"year": [2018, 2019, 2020], "index": [100, 110, 121]})
    options = {"index": index, "end": "2020-12-31"}
    assert read_claims(YEARLY, **options).amounts == pytest.approx([133.1, 121, 110], rel=1e-3)
    assert read_claims(YEARLY, **options, inflation=0).amounts == pytest.approx([121, 110, 100])


@pytest.mark.parametrize(
    ("index", "message"),
    [
        ({"year": [2019, 2020], "index": [1, 2]}, "does not span.*2018-12-31, in row 1"),
        ({"year": [2018, 2019], "index": [1, 2]}, "--inflation.*in row 3"),
        ({"year": [2017, 2018, 2020], "index": [1, 2, 3]}, "2019-01-01, in row 2"),
        ({"year": [2018, 2019, 2020], "index": [1, 0, 2]}, "'0' in row 2"),
        ({"year": [2018, 2019, 2020], "inflation": [2.4, 1.8, 4.1]}, "rates of inflation"),
        ({"year": [2018, 2019, 2020], "a": 1, "b": 2}, "--index-column"),
    ],
)
def test_faulty_indices(index, message):
    with pytest.raises(InputError, match=message):
        read_claims(YEARLY, index=pd.DataFrame(index))


def test_with_an_index_the_nominal_column_is_read():
    frame = YEARLY.rename(columns={"amount": "nominal cost"}).assign(**{"indexed cost": [7, 8, 9]})
    assert (read_claims(frame).total, read_claims(frame, inflation=0).total) == (24, 300)


def test_the_bundled_loss_run_is_read_whole():
    rows = pd.read_csv(datasets.path("loss_run"), skiprows=1)
    book = rows.groupby("Claim No").agg({"Incurred": "sum", "Policy Limit": "max", "Status": "max"})
    claims = datasets.loss_run(inflation=None)
    assert sorted(claims.amounts) == sorted(book["Incurred"]) and claims.warnings == ()
    assert claims.censored.sum() == (book["Incurred"] == book["Policy Limit"]).sum() > 0
    assert claims.is_open.sum() == (book["Status"] == "Open").sum() > 0


def test_payments_with_no_claim_number_are_pointed_out():
    payments = PAYMENTS[["Loss Date", "Paid"]]
    lost = pd.to_datetime(payments["Loss Date"])
    together = payments.assign(Reported=lost + pd.Timedelta(days=9))
    apart = payments.assign(Reported=lost + pd.to_timedelta(np.arange(36), "D"))
    assert "24 rows of 36 share both" in said(read_claims(together))
    assert "24 rows of 36 share both" in said(read_claims(together, report_column="Reported"))
    assert "share both" not in said(read_claims(apart))
    assert "share both" not in said(read_claims(together, claim_column="none"))
