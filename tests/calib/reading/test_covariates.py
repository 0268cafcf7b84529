"""A table of covariates, on the clock of any kind of claims."""

import numpy as np
import pandas as pd
import pytest

from calib import InputError, read_claims

CLAIMS = pd.DataFrame({"date": ["2018-02-13", "2019-06-14", "2021-11-15"], "amount": [1, 2, 3]})
YEARS = range(2016, 2024)
VALUES = [9.0, 9.0, 0.5, -1.0, 2.0, 0.25, 3.0, 4.0]


def table(dates=YEARS, **columns):
    return pd.DataFrame({"date": dates, "SST (°C)": VALUES, **columns})


@pytest.mark.parametrize(
    "dates",
    [
        YEARS,
        [f"{year}-01-01" for year in YEARS],
        [f"31.12.{year}" for year in YEARS],
        [f"{year}-06-15" for year in YEARS],
    ],
)
def test_each_value_holds_for_its_year_and_later_rows_are_kept(dates):
    claims = read_claims(CLAIMS, covariates=table(dates).iloc[::-1])
    found = claims.covariates
    assert found.names == ("covariate_sst_c",) and found.values.ravel().tolist() == VALUES[2:]
    assert found.columns(claims.times).ravel().tolist() == [0.5, -1, 0.25]
    assert str(claims.dates_at(found.end))[:10] == "2024-01-01"


@pytest.mark.parametrize("offset", [0, 2016])
def test_claims_in_plain_years(offset):
    frame = pd.DataFrame({"time": np.array([2.1, 3.5, 5.9]) + offset})
    dated = [f"{year}-01-01" for year in YEARS] if offset else range(8)
    for dates in (dated, np.arange(8) + offset):
        claims = read_claims(frame, covariates=table(dates))
        assert claims.covariates.columns(claims.times).ravel().tolist() == [0.5, -1, 0.25]


def test_a_table_of_changes_holds_for_ever_and_weekends_are_no_gaps():
    changes = pd.DataFrame({"date": ["2010-01-01", "2019-03-17", "2020-02-02"], "law": [0, 1, 0]})
    assert read_claims(CLAIMS, covariates=changes).covariates.end == np.inf
    days = pd.bdate_range("2018-01-01", "2021-12-31")
    daily = pd.DataFrame({"date": days, "rain": np.sin(np.arange(days.size))})
    assert read_claims(CLAIMS, covariates=daily).covariates.end > 3.8


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        (table().drop(index=3), "no value from 2019-01-01 to 2019-12-31"),
        (
            table(nao=[1, 2, 3, 4, None, 6, 7, 9]),
            "'nao' has no value from 2020-01-01 to 2020-12-31",
        ),
        (table(nao=[1, 2, 3, 4, -99.9, 6, 7, 9]), "'nao' has no value from 2020-01-01"),
        (table().iloc[3:5], "from 2018-02-13 to 2018-12-31, from 2021-01-01 to 2021-11-15"),
        (table(flat=1), "'flat' never changes"),
        (table(fahrenheit=np.array(VALUES) * 1.8 + 32), "'fahrenheit' follows from"),
        (table([2016, *YEARS[:-1]], nao=range(8)), "same date"),
    ],
)
def test_faults_are_named(covariates, message):
    with pytest.raises(InputError, match=message):
        read_claims(CLAIMS, covariates=covariates)


def test_columns_can_be_chosen_and_a_gap_after_the_window_ends_the_table():
    covariates = table(nao=[1, 2, 3, 5, 4, 9, None, 7], flat=1)
    claims = read_claims(CLAIMS, covariates=covariates, covariate_columns="nao, 2")
    assert claims.covariates.values.tolist() == [[3, 0.5], [5, -1], [4, 2], [9, 0.25]]
    assert "gap from 2022-01-01" in claims.warnings[0]
