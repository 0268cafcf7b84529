"""The window, the threshold, periods, exposure, and what `Claims` does with them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from calib import Claims, InputError, datasets, read_claims
from likelihoods import Days, Times

MESSY = (
    "date,amount\n2020-01-01,0\n2020-01-05,3\n2020-01-05,3\n2020-01-06,-2\n2020-01-07,\n"
    "2020-01-08,10\n2020-01-10,1\n"
)


def random_dates(count, days, seed=0, first="2010-01-01"):
    return np.datetime64(first) + np.random.default_rng(seed).integers(0, days, count)


def test_every_row_is_accounted_for(read):
    claims = read(MESSY)
    assert (claims.amounts.tolist(), claims.threshold) == ([3, 3, 10, 1], 1)
    assert claims.observed().counts.tolist() == [0, 0, 0, 0, 2, 0, 0, 1, 0, 1]
    said = " ".join(claims.warnings)
    for words in (
        "1 row with a zero",
        "1 row with a negative",
        "1 row with a missing",
        "1 repeated",
    ):
        assert words in said
    assert any("--start and --end" in note for note in claims.notes)


def test_a_threshold_keeps_its_equal_and_leaves_the_window_alone(read):
    claims = read(MESSY, threshold=3)
    assert (len(claims), str(claims.start), str(claims.end)) == (3, "2020-01-01", "2020-01-10")


def test_only_repeats_that_are_kept_are_warned_of(read):
    assert not any("repeated" in warning for warning in read(MESSY, threshold=4).warnings)
    assert not read("id,date,amount\na,2020-01-05,3\nb,2020-01-05,3\n").warnings


def test_the_window_includes_both_ends(read):
    claims = read(MESSY, start="2020-01-05", end="2020-01-08")
    assert (len(claims), claims.years) == (3, pytest.approx(4 / 365.25))
    assert "Left out: 2 claims outside the window." in claims.notes
    assert str(read(MESSY, start=2019, end="2020-02").end) == "2020-02-29"
    timed = Claims.from_dates(["2020-01-05 00:01", "2020-01-08 23:59"], end="2020-01-08")
    assert len(timed) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2020-02-01", "end": "2020-01-01"}, "before it starts"),
        ({"start": "2021-01-01", "end": "2021-12-31"}, "no claims: none lies in the window"),
        ({"start": "2021-01-01"}, "is empty"),
        ({"start": "02/03/2020"}, "--start must be a date"),
        ({"end": "3500-01-01"}, "limit of 1,000 years"),
        ({"threshold": 11}, "the largest amount, 10, is below"),
        ({"threshold": float("nan")}, "threshold must be a finite number"),
        ({"threshold": 1, "amount_column": "none"}, "needs amounts"),
        ({"resolution": "mnth"}, "did you mean 'month'"),
    ],
)
def test_impossible_requests(refusal, options, message):
    assert message in refusal(MESSY, **options)


def test_plain_years():
    claims = Claims.from_times([3.5, 1.25, 2.0], [7, 8, 9], start=1, end=5)
    assert isinstance(claims.observed(), Times)
    assert (claims.times.tolist(), claims.amounts.tolist()) == ([0.25, 1, 2.5], [8, 9, 7])
    assert (claims.start, claims.end, claims.dates_at([0.25]).tolist()) == (1, 5, [1.25])
    assert "same instant" in Claims.from_times([1, 2, 2]).warnings[0]
    with pytest.raises(InputError, match="weekday"):
        claims.calendar(["weekday"])


def test_neither_row_order_nor_currency_changes_the_order_of_claims():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"date": random_dates(4000, 200), "amount": rng.lognormal(size=4000)})
    claims = read_claims(frame)
    shuffled = read_claims(
        frame.sample(frac=1, random_state=2).assign(amount=lambda f: f.amount * 8)
    )
    np.testing.assert_array_equal(shuffled.amounts, claims.amounts * 8)
    by_day = claims.to_frame().groupby("date")["amount"].sum()
    np.testing.assert_allclose(by_day, frame.groupby("date")["amount"].sum())
    # Were a day's claims sorted by size, 95% would exceed the one before.
    assert np.mean(np.diff(claims.amounts) > 0) == pytest.approx(0.5, abs=0.02)


def test_the_calendar_knows_the_weekday_and_the_season():
    claims = Claims.from_dates(
        ["2021-07-02", "2021-07-05", "2022-01-01"]
    )  # Friday, Monday, Saturday
    basis = claims.calendar(["season", "weekday"]).basis(claims.times)
    assert basis[:, 3:].argmax(axis=1).tolist() == [4, 0, 5]
    np.testing.assert_allclose(basis[[0, 2], 1], [-1, 1], atol=1e-3)


@pytest.mark.parametrize(
    ("dates", "resolution", "start", "end", "counts"),
    [
        (
            ["2020-01-01", "2020-01-01", "2020-04-01", "2020-02-01"],
            "month",
            "2020-01-01",
            "2020-04-30",
            [2, 1, 0, 1],
        ),
        (
            ["2020-01-31", "2020-02-29", "2020-03-31"],
            "month",
            "2020-01-01",
            "2020-03-31",
            [1, 1, 1],
        ),
        (["2020-01", "2020-03"], "month", "2020-01-01", "2020-03-31", [1, 0, 1]),
        (["Q4 2019", "Q2 2020"], "quarter", "2019-10-01", "2020-06-30", [1, 0, 1]),
        ([2018, 2020, 2020], "year", "2018-01-01", "2020-12-31", [1, 0, 2]),
        (["2019-06-30", "2020-06-30", "2020-06-30"], "year", "2018-07-01", "2020-06-30", [1, 2]),
    ],
)
def test_dates_that_are_really_periods(dates, resolution, start, end, counts):
    claims = Claims.from_dates(dates)
    assert (claims.resolution, str(claims.start), str(claims.end)) == (resolution, start, end)
    assert claims.observed().counts.tolist() == counts
    assert f"{resolution}s" in claims.warnings[0]


def test_a_window_cannot_split_a_month_but_can_end_one_early():
    dates = ["2020-01-01", "2020-02-01", "2020-03-01"]
    assert str(Claims.from_dates(dates, end="2020-03-01").end) == "2020-03-31"
    assert str(Claims.from_dates(dates, end="2020-02-10").end) == "2020-02-29"
    assert str(Claims.from_dates(dates, end="2020-03-20").end) == "2020-03-20"
    assert Claims.from_dates(dates, resolution="day").resolution == "day"


def test_counts(read, refusal):
    monthly = read("month,n\n2020-01,3000000000\n2020-03,0\n2020-02,5\n", count_column="n")
    assert monthly.observed().counts.tolist() == [3e9, 5, 0]
    np.testing.assert_allclose(monthly.observed().edges * 365.25, [0, 31, 60, 91])
    assert (len(monthly), monthly.amounts) == (3_000_000_005, None)
    daily = read("date,n\n2020-01-02,2\n2020-01-05,1\n2020-01-02,4\n", count_column="n")
    assert isinstance(daily.observed(), Days)
    assert daily.observed().counts.tolist() == [6, 0, 0, 1]
    quarterly = read("year,quarter,n\n2020,4,1\n2021,2,2\n", count_column="n")
    assert (quarterly.observed().counts.tolist(), str(quarterly.end)) == ([1, 0, 2], "2021-06-30")
    plain = read("time,n\n0,1\n0.083,2\n0.167,3\n0.25,4\n", count_column="n")
    np.testing.assert_allclose(plain.observed().edges, np.arange(5) / 12)
    for cell in ("1.5", "-1", ""):
        assert "row 3" in refusal(f"date,n\n2020-01-02,2\n2020-01-05,{cell}\n", count_column="n")


def warnings_for(dates):
    return " ".join(Claims.from_dates(dates).warnings)


def test_what_would_fake_contagion_is_noticed():
    dates = random_dates(1500, 3652)
    to_first = np.concatenate([dates[:150].astype("M8[M]").astype("M8[D]"), dates[150:]])
    assert "heap on the first of a month" in warnings_for(to_first)
    to_friday = np.busday_offset(dates, 0, roll="backward")
    assert "fall on Fridays and 0% on weekends" in warnings_for(to_friday)
    late = (dates > np.datetime64("2019-01-01")) & (np.arange(1500) % 3 > 0)
    assert "last part of the window may be incomplete" in warnings_for(dates[~late])
    early = (dates < np.datetime64("2011-01-01")) & (np.arange(1500) % 3 > 0)
    assert "first part of the window may be incomplete" in warnings_for(dates[~early])
    assert "no claim between 1900-01-01" in warnings_for(
        np.append(dates, np.datetime64("1900-01-01"))
    )


def test_ordinary_dates_and_one_storm_raise_no_alarm():
    storm = np.full(40, np.datetime64("2015-03-01"))
    for seed in range(30):
        assert not warnings_for(np.concatenate([random_dates(50 * (seed + 1), 3652, seed), storm]))


def test_exposure_is_a_step_with_mean_one(read, saved):
    table = saved("Jahr;Bestand\n2019;50\n2020;100\n2021;300\n2022;600\n", "exposure.csv")
    claims = read(MESSY, start="2020-01-01", end="2021-12-31", exposure=table)
    mean = (366 * 100 + 365 * 300) / 731
    factor = claims.calendar().factor(np.array([0, 365.5, 366.5, 5000]) / 365.25)
    np.testing.assert_allclose(factor, np.array([100, 100, 300, 600]) / mean)
    assert claims.calendar().integral(claims.years) == pytest.approx(claims.years)
    closing = pd.DataFrame({"date": ["2020-12-31", "2021-12-31"], "exposure": [100, 300]})
    same = read(MESSY, start="2020-01-01", end="2021-12-31", exposure=closing)
    assert same.exposure_unit == pytest.approx(mean)


def test_exposure_beside_the_counts(read):
    text = "year,claims,policies\n2021,5,100\n2022,9,300\n"
    claims = read(text, count_column="claims", exposure_column="policies")
    np.testing.assert_allclose(claims.exposure.values, [0.5, 1.5])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("date,exposure\n2020-01-03,5\n", "begins at 2020-01-03"),
        ("date,exposure\n2020-01-01,5\n2020-01-07,0\n", "zero at 2020-01-08"),
        ("date,exposure\n2020-01-01,5\n2020-01-07,-1\n", "'-1' in row 3"),
        ("date,exposure\n2020-01-01,5\n2020-01-01,6\n", "same date"),
        ("time,exposure\n0,5\n", "both have dates"),
        ("date,a,b\n2020-01-01,5,6\n", "--exposure-column"),
    ],
)
def test_faulty_exposure(refusal, saved, table, message):
    said = refusal(MESSY, exposure=saved(table, "exposure.csv"))
    assert message in said
    assert "exposure.csv" in said


def examples():
    exposure = pd.DataFrame({"date": ["1980-01-01", "1986-01-01"], "exposure": [1, 2]})
    yield datasets.danish_fire(exposure=exposure)
    yield datasets.danish_fire(resolution="month", amount_column="none")
    yield Claims.from_times(np.linspace(1, 7, 25), np.arange(25) + 1, name="Süd\0")
    yield Claims.from_dates(["2020-01-05 10:30", "2023-02-08 23:59"], start="2020-01-05 09:00")


@pytest.mark.parametrize("claims", list(examples()), ids=lambda claims: claims.resolution)
def test_parts_lose_no_claim_and_keep_the_calendar(claims):
    before, after = claims.between(0, 2), claims.between(2, np.inf)
    assert len(before) + len(after) == len(claims)
    assert before.years + after.years == pytest.approx(claims.years)
    assert (before.start, after.end) == (claims.start, claims.end)
    pd.testing.assert_frame_equal(
        pd.concat([before.to_frame(), after.to_frame()], ignore_index=True), claims.to_frame()
    )
    np.testing.assert_allclose(
        after.calendar(["season"]).basis(after.times),
        claims.calendar(["season"]).basis(claims.times[len(before) :]),
        atol=1e-9,
    )


@pytest.mark.parametrize("claims", list(examples()), ids=lambda claims: claims.resolution)
def test_claims_survive_netcdf(claims, tmp_path):
    claims.to_dataset().to_netcdf(tmp_path / "claims.nc", engine="h5netcdf")
    back = Claims.from_dataset(xr.load_dataset(tmp_path / "claims.nc", engine="h5netcdf"))
    assert (back.to_dict(), back.name) == (claims.to_dict(), claims.name)
    assert type(back.observed()) is type(claims.observed())
    pd.testing.assert_frame_equal(back.to_frame(), claims.to_frame())
    np.testing.assert_array_equal(
        back.calendar().factor(back.times), claims.calendar().factor(claims.times)
    )


def test_the_bundled_claims():
    assert (len(datasets.danish_fire()), len(datasets.danish_fire(threshold=10))) == (2167, 109)
    breaches = datasets.hhs_breaches()
    assert (len(breaches), breaches.threshold) == (1151, 500)
    assert any("28% fall on Fridays and 3% on weekends" in each for each in breaches.warnings)
