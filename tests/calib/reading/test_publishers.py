"""Layouts of publishers and brokers: an invented file of each kind, and other spellings of it."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

from calib import InputError, read_claims, read_rates

FILES = Path(__file__).parent / "files"
BOOK = pd.read_csv(FILES / "loss_run_total.csv")
DATES, COST = BOOK["Loss Date"], BOOK["Total Incurred"]
PARTS = pd.to_datetime(DATES).dt
SUMS_INSURED = [100_000, 250_000, 150_000] * 4
TOTAL = 158_690


def assert_is_the_book(claims):
    assert (len(claims), str(claims.start), claims.resolution) == (12, "2019-01-14", "day")
    assert claims.total == pytest.approx(TOTAL)


@pytest.mark.parametrize(
    "name",
    [
        *("storm_num_alone", "disaster_columns", "loss_run_total", "paid_outstanding"),
        *("payments_claim_hash", "snapshots"),
    ],
)
def test_files_of_the_same_twelve_claims(name):
    claims = read_claims(FILES / f"{name}.csv")
    assert_is_the_book(claims)
    assert claims.warnings == ()


AMOUNTS = {
    "a total by another name": {"Indemnity": COST * 0.7, "ALAE": COST * 0.3, "All in": COST},
    "a total that comes first": {"Brutto": COST, "A": COST * 0.6, "B": COST * 0.4},
    "totals of totals": {
        **{"Ind Paid": COST * 0.4, "Exp Paid": COST * 0.1, "Total Paid": COST * 0.5},
        **{"Ind Res": COST * 0.35, "Exp Res": COST * 0.15, "Total Reserve": COST * 0.5},
        "Total": COST,
    },
    "a total net of recoveries": {"Expense Incurred": COST * 0.2, "Total Incurred": COST},
    "O/S": {"Paid to Date": COST / 4, "O/S": COST * 0.75},
    "French reserves": {"Règlements": COST / 4, "Provisions": COST * 0.75},
    "German reserves": {"Zahlungen": COST / 4, "Rückstellung": COST * 0.75},
    "empty reserves": {"Paid": [0, *COST[1:]], "Case Reserve": [COST[0], *[None] * 11]},
    "a sum insured": {"Total Sum Insured": SUMS_INSURED, "Paid": COST},
    "one by another name": {"Building Amount": SUMS_INSURED, "Paid": COST},
    "a magnitude": {"Wind Value": range(90, 138, 4), "DAMAGE_NUM": COST},
    "numbered claims": {"Claim #": range(7001, 7109, 9), "Paid": COST},
    "short amounts": {"Damage": [f"${cost / 1e3:g}k" for cost in COST[:-1]] + [f"${COST[11]}"]},
}


@pytest.mark.parametrize("kind", AMOUNTS)
def test_the_whole_cost_is_found(read, kind):
    assert_is_the_book(
        read(pd.DataFrame({"Loss Date": DATES, **AMOUNTS[kind]}).to_csv(index=False))
    )


@pytest.mark.parametrize(
    "columns",
    [
        {"DAMAGE_PROPERTY": COST * 0.8, "DAMAGE_CROPS": COST * 0.2},
        {"Paid": COST * 0.8, "Still due": COST * 0.2},
        {"Indemnity Incurred": COST * 0.8, "Expense Incurred": COST * 0.2},
    ],
)
def test_amounts_that_may_be_parts_are_asked_about(columns):
    frame = pd.DataFrame({"date": DATES, **columns})
    with pytest.raises(InputError, match=r"--amount-column.*a sum such as"):
        read_claims(frame)
    assert_is_the_book(read_claims(frame, amount_column="+".join(columns)))


def test_a_sum_insured_is_never_the_amount():
    assert read_claims(FILES / "flood_coverage.csv").total == TOTAL + 12 * 500


def test_thousands_beside_millions(read, refusal):
    amounts = read_claims(FILES / "storm_k_m.csv").amounts
    assert amounts[:2].tolist() == [2_460_000, 15_030]
    text = "date;amount\n2020-01-13;{}\n2020-01-14;{}\n2020-01-15;0\n"
    assert read(text.format("1,5 Mio €", "250 k€")).amounts.tolist() == [1.5e6, 250e3]
    assert read(text.format("1.2bn", "250000")).amounts.tolist() == [1.2e9, 250e3]
    assert "both M and MM" in refusal(text.format("1.5MM", "250M") + "2020-01-16;2K\n")
    parts = "date,paid,reserve,limit\n2020-01-13,5K,2M,3M\n2020-01-14,7K,1K,1M\n"
    claims = read(parts, limit_column="limit")
    assert (claims.amounts.tolist(), claims.limits.tolist()) == ([2_005_000, 8_000], [3e6, 1e6])
    assert "mixes units" in refusal(text.format("$1.5M", "€250K"))


@pytest.mark.parametrize(
    "columns",
    [
        {"yr": PARTS.year, "mo": PARTS.month, "dy": PARTS.day},
        {"Loss Day": PARTS.day, "Loss Month": PARTS.month_name(), "Loss Year": PARTS.year},
        {"BEGIN_YEARMONTH": PARTS.strftime("%Y%m"), "BEGIN_DAY": PARTS.day},
        {
            **{f"End {part}": 2023 if part == "Year" else 5 for part in ("Year", "Month", "Day")},
            **{"Start Year": PARTS.year, "Start Month": PARTS.month, "Start Day": PARTS.day},
            "Entry Date": "2024-02-03",
        },
    ],
)
def test_dates_in_parts(columns):
    assert_is_the_book(read_claims(pd.DataFrame({**columns, "Damage": COST})))


def test_half_years():
    claims = read_claims(FILES / "half_years.csv", count_column="count")
    assert (claims.resolution, str(claims.end)) == ("half-year", "2023-12-31")
    assert len(claims) / claims.years == pytest.approx(98, abs=0.2)


@pytest.mark.parametrize(
    ("labels", "end"),
    [
        (pd.date_range("2020-06-30", periods=8, freq="6ME"), "2023-12-31"),
        (pd.date_range("2020-04-01", periods=8, freq="6MS").strftime("%Y-%m"), "2024-03-31"),
        ([f"{year} H{half}" for year in range(2020, 2024) for half in (1, 2)], "2023-12-31"),
        ([f"S{half} {year}" for year in range(2020, 2024) for half in (1, 2)], "2023-12-31"),
        (pd.date_range("2020-01-01", periods=8, freq="2MS"), "2021-04-30"),
        (pd.date_range("2020-01-01", periods=8, freq="4MS"), "2022-08-31"),
        (pd.date_range("2020-01-06", periods=8, freq="14D"), "2020-04-26"),
        (pd.date_range("2020-01-06", periods=8, freq="28D"), "2020-08-16"),
        (pd.date_range("2020-01-01", periods=8, freq="10D"), "2020-03-20"),
        (range(1980, 2020, 5), "2019-12-31"),
    ],
)
def test_counts_at_any_regular_step_leave_no_period_empty(labels, end):
    claims = read_claims(pd.DataFrame({"period": labels, "n": range(1, 9)}), count_column="n")
    assert (claims.observed().counts.tolist(), str(claims.end)) == (list(range(1, 9)), end)


@pytest.mark.parametrize("form", ["{0}/{2:02}", "{0}-{1}", "FY {0}-{2:02}", "FY{1}", "FY{2:02}"])
@pytest.mark.parametrize("first", [2006, 2012])
def test_financial_years(read, refusal, form, first):
    years = [form.format(year, year + 1, year % 100 + 1) for year in range(first, first + 5)]
    text = "year,count\n" + "".join(f"{year},5\n" for year in years)
    assert "--year-start" in refusal(text, count_column="count")
    claims = read(text, count_column="count", year_start="April")
    assert (str(claims.start), str(claims.end)) == (f"{first}-04-01", f"{first + 5}-03-31")
    assert claims.observed().counts.tolist() == [5] * 5


def test_financial_years_of_counts_and_exposure():
    counts = read_claims(FILES / "financial_years_later.csv", count_column="count", year_start=7)
    assert (str(counts.start), counts.resolution) == ("2012-07-01", "year")
    files = {"source": FILES / "exposure_fy_claims.csv", "exposure": FILES / "exposure_fy.csv"}
    with pytest.raises(InputError, match=r"exposure_fy\.csv.*--year-start"):
        read_claims(**files)
    claims = read_claims(**files, year_start="july")
    assert str(claims.dates_at(claims.exposure.starts)[1])[:10] == "2007-07-01"
    assert "not used" in read_claims(files["source"], year_start="july").warnings[0]


def test_a_workbook_that_counts_from_1904():
    claims = read_claims(FILES / "serials_1904.xlsx")
    assert (str(claims.start), str(claims.end)) == ("2019-01-27", "2022-11-15")


def test_amounts_at_a_limit_are_warned_of_under_any_name():
    frame = pd.read_csv(FILES / "capped_at_limit.csv")
    for name in ("limit", "Garantie"):
        [warning] = read_claims(frame.rename(columns={"limit": name})).warnings
        assert f"14 amounts equal the limit in '{name}'" in warning
    assert "14 claims share the largest" in read_claims(frame[["date", "amount"]]).warnings[0]
    assert read_claims(frame, limit_column="limit").censored.sum() == 14


def test_a_file_beyond_a_limit_is_not_called_damaged(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["date", "amount"])
    book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="limit of 50,000,000 cells"):
        read_claims(tmp_path / "far.xlsx")
    pyarrow.parquet.write_table(pa.table({"date": pa.nulls(20_000_001)}), tmp_path / "long.parquet")
    with pytest.raises(InputError, match="limit of 20,000,000 rows"):
        read_claims(tmp_path / "long.parquet")


SERIES = "".join(f"2023-01-{day:02},{2 + day / 100:.2f}\n" for day in range(2, 12))


def test_rows_that_describe_a_series_are_not_its_header():
    history = read_rates(FILES / "bundesbank_layout.csv").history()
    assert (history.values.size, history.values[0], history.maturity) == (
        26,
        pytest.approx(0.0204),
        1,
    )


@pytest.mark.parametrize(
    "preamble",
    [
        "Data Source: example\n,FM.D.XX.1Y\n,Bond yield at 1 year\nCollection:,Average\n"
        "Period\\Unit:,[Percent]\n",
        "Title,Bond yield at 1 year\nFrequency,Daily\nType,Original\nUnits,Per cent\n\n"
        "Source,Example\nPublication date,2023-02-01\nSeries ID,XYZ1\n",
        "Series Description,Market yield at 1-year constant maturity\nUnit:,Percent:_Per_Year\n"
        "Multiplier:,1\nCurrency:,NA\nUnique Identifier:,H0/XYZ\nTime Period,XYZ_N.B\n",
    ],
)
def test_other_descriptions_of_a_series(saved, preamble):
    history = read_rates(saved(preamble + SERIES)).history()
    assert (history.values.size, history.values[0]) == (10, pytest.approx(0.0202))
    assert history.maturity == 1


def test_averages_beside_a_rate_are_neither_its_dates_nor_the_rate():
    frame = pd.read_csv(FILES / "sofr_layout.csv")
    wide = frame.assign(
        **{"90-Day Average SOFR": 4.2, "Volume ($Billions)": 1800, "Target Rate To (%)": 5}
    )
    for source in (FILES / "sofr_layout.csv", wide):
        history = read_rates(source).history()
        assert (history.column, str(history.dates[1])) == ("Rate (%)", "2024-01-03")


def test_a_bill_is_the_short_rate_and_is_converted_from_its_discount():
    history = read_rates(FILES / "bill_and_bond.csv").history()
    assert history.column == "DTB3"
    assert np.exp(-history.values[0] * 91 / 365.25) == pytest.approx(1 - 0.0519 * 91 / 360)
    unknown = pd.read_csv(FILES / "bill_and_bond.csv").rename(columns={"DTB3": "XYZ"})
    with pytest.raises(InputError, match="--column, one of 'XYZ', 'DGS10'"):
        read_rates(unknown).history()


def test_long_names_are_accepted_as_they_are_printed():
    rates = read_rates(FILES / "ecb_long_names.csv")
    assert rates.maturities.tolist() == [2, 3, 5, 7, 10]
    alike = {name: f"{'Government benchmark bond ' * 3}{name[13:15]}" for name in rates.columns}
    for frame in (pd.read_csv(FILES / "ecb_long_names.csv").rename(columns=n) for n in ({}, alike)):
        with pytest.raises(InputError) as refusal:
            read_rates(frame, column="?")
        printed = str(refusal.value).split("'")[-2]
        assert read_rates(frame, column=printed).values[0, 0] == pytest.approx(0.0471)
