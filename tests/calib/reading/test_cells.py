"""Dates, numbers, and the choice of columns."""

import numpy as np
import pytest


def dated(*cells):
    return "date\tamount\n" + "".join(f"{cell}\t{at + 1}\n" for at, cell in enumerate(cells))


def priced(*cells, separator="\t"):
    rows = [f"2020-01-{at + 10}{separator}{cell}\n" for at, cell in enumerate(cells)]
    return f"date{separator}amount\n" + "".join(rows)


def instants(claims):
    return np.datetime_as_string(claims.dates_at(claims.times), "m").tolist()


@pytest.mark.parametrize(
    ("cells", "date_format"),
    [
        (("2020/2/3", "2020/12/25"), None),
        (("03/02/2020", "25/12/2020"), None),
        (("2-3-2020", "12-25-2020"), None),
        (("03FEB2020", "25DEC2020"), None),
        (("3-Feb-20", "25-Dec-20"), None),
        (("Monday, February 3rd, 2020", "Fri Dec 25 2020"), None),
        (("3. Februar 2020", "25. Dez. 2020"), None),
        (("20200203", "20201225"), None),
        (("43864", "44190"), None),
        (("2020年2月3日", "２０２０年１２月２５日"), None),
        (("2020-02-03 00:00:00", "2020-12-25T00:00:00.000"), None),
        (("2020-02-03T00:00+11:00", "2020-12-25T00:00-08:00"), None),
        (("2/3/2020 12:00:00 AM", "12/25/2020 12:00:00 AM"), None),
        (("3022020", "25122020"), "%d%m%Y"),
        (("03/02/2020", "25/12/2020"), "DD/MM/YYYY"),
        (("03/02/2020 00:00", "25/12/2020 00:00"), "%d/%m/%Y %H:%M"),
        (("20-02-03", "20-12-25"), "year-first"),
        (("1580688000", "1608854400"), "unix"),
    ],
)
def test_dates(read, cells, date_format):
    claims = read(dated(*cells), date_format=date_format)
    assert (str(claims.start), str(claims.end), claims.resolution) == (
        "2020-02-03",
        "2020-12-25",
        "day",
    )


@pytest.mark.parametrize(
    "cells",
    [
        ("2020-03-28 09:30", "2020-03-30 00:15"),
        ("3/28/2020 9:30 am", "3/30/2020 12:15 AM"),
        ("2020-03-28T09:30:00+05:30", "2020-03-30T00:15:00+05:30"),
        ("2020-03-28T10:30:00+01:00", "2020-03-29T20:15:00-0400"),
        ("2020-03-28 10:30 CET", "2020-03-30 02:15 CEST"),
        ("43918.3958333333", "43920.0104166667"),
        ("20200328093000", "20200330001500"),
    ],
)
def test_times_and_zones(read, cells):
    claims = read(dated(*cells))
    assert claims.resolution == "time"
    assert instants(claims) == ["2020-03-28T09:30", "2020-03-30T00:15"]
    assert claims.years == pytest.approx(3 / 365.25)


def test_rounded_times_fall_back_to_days(read):
    claims = read(dated(*[f"2020-03-{day} {hour}:00" for day in (10, 12) for hour in (9, 9, 14)]))
    assert claims.observed().counts.tolist() == [3, 0, 3]
    assert any("rounded" in note for note in claims.notes)


def test_dates_that_fit_both_orders_are_asked_about(read, refusal):
    text = dated("03/02/2020", "05/06/2020")
    assert "--date-format" in refusal(text)
    assert str(read(text, date_format="day-first").end) == "2020-06-05"
    assert str(read(text, date_format="%m/%d/%Y").end) == "2020-05-06"


def test_one_late_row_decides_the_order_of_all(read):
    claims = read(dated(*["02/03/2020", "04/05/2020"] * 3000, "12/25/2020"))
    assert str(claims.start) == "2020-02-03"


def test_short_years_lie_in_the_past(read):
    assert str(read(dated("25/12/67", "13/01/14")).start) == "1967-12-25"


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (("2020-01-05", "2020-02-30"), "'2020-02-30' in row 3"),
        (("20200105", "20200230"), "'20200230' in row 3"),
        (("20200105", "20200107", "2020011"), "'2020011' in row 4"),
        (("13/01/2020", "31/04/2020"), "'31/04/2020' in row 3"),
        (("13/01/2020", "01/14/2020"), "mixes orders"),
        (("2020-01-05", "2020-01-06", "07/01/2020"), "row 4"),
        (("2020-01-05", "soon", "2020-01-07"), "'soon' in row 3"),
        (("2020-01-05", "2020-01-07", "soon"), "'soon' in row 4"),
        (("2020-01-05 25:00", "2020-01-06 10:00"), "time of day"),
        (("2020-01-05 10:00Z", "2020-01-06 11:00"), "time zone"),
        (("2020-01-05", "9999-12-31"), "row 3"),
        (("43864", "0", "43870"), "row 3"),
        (("20-01-03", "20-02-17", "21-03-25"), "year-first"),
        (("1.5", "2.5"), "--date-format years"),
    ],
)
def test_faulty_dates(refusal, cells, message):
    assert message in refusal(dated(*cells))


def test_rows_without_a_date_are_counted(read):
    claims = read(dated("2020-01-05", "", "n/a", "2020-01-09"))
    assert claims.amounts.tolist() == [1, 4]
    assert "2 rows with no date, from row 3" in claims.warnings[0]


@pytest.mark.parametrize(
    ("cells", "amounts"),
    [
        (("1,234", "5,678.5"), [1234, 5678.5]),
        (("1,234", "5,6"), [1.234, 5.6]),
        (("1.234", "5.678.000"), [1234, 5678000]),
        (("0,125", "1,250"), [0.125, 1.25]),
        (("12,34,567", "₹ 5"), [1234567, 5]),
        (("1,5E+03", "2"), [1500, 2]),
        (("+.5", "US$ 7."), [0.5, 7]),
        (("1.5 kEUR", "2 kEUR"), [1.5, 2]),
        (("Fr. 12.50", "3"), [12.5, 3]),
    ],
)
def test_numbers(read, cells, amounts):
    assert read(priced(*cells)).amounts.tolist() == amounts


@pytest.mark.parametrize("cell", ["(5)", "($6.50)", "$ (1)", "7-", "−8", "-€9", "(1,250.00)"])
def test_negatives(read, cell):
    claims = read(priced(cell, "2"))
    assert claims.amounts.tolist() == [2]
    assert "1 row with a negative amount" in claims.warnings[0]


def test_a_mark_that_could_be_either_is_asked_about(read, refusal):
    text = priced("1.234", "980", separator=";")
    assert "--decimal" in refusal(text)
    assert read(text, decimal="comma").amounts.tolist() == [1234, 980]
    assert read(text, decimal=".").amounts.tolist() == [1.234, 980]


def test_a_doubtful_mark_is_settled_by_the_file_and_said(read):
    between_commas = read(priced('"1,234"', "980", separator=","))
    beside_another = read("date;amount;share\n2020-01-03;1.234;0,5\n2020-01-05;980;1\n")
    for claims in (between_commas, beside_another):
        assert claims.amounts.tolist() == [1234, 980]
        assert "--decimal" in claims.warnings[0]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (("1.5", "2,5"), "mixes decimal marks"),
        (("$5", "€6"), "mixes units or currencies"),
        (("1.5m", "900"), "'1.5m' in row 2"),
        (("5", "6", "about 7"), "'about 7' in row 4"),
        (("5", "6", ">1000"), "row 4"),
        (("5", "6", "5-10"), "row 4"),
        (("5", "6", "1,23,4"), "row 4"),
        (("5", "1e999"), "row 3"),
        (("five", "six"), "row 2"),
    ],
)
def test_faulty_numbers(refusal, cells, message):
    assert message in refusal(priced(*cells))


def test_the_columns_taken_are_named(read):
    text = (
        "Claim No,Report Date,Loss Date,Paid,Incurred,Deductible\n"
        "71,2020-03-01,2020-01-05,1,10,5\n85,2020-03-02,2020-01-09,2,20,5\n"
    )
    claims = read(text)
    assert (str(claims.start), claims.total) == ("2020-01-05", 30)
    assert "--report-column 'Report Date'" in claims.warnings[1]
    assert "'Incurred', not of 'Paid'" in claims.warnings[0]
    chosen = read(text, date_column="report_date", amount_column="4")
    assert (str(chosen.start), chosen.total, chosen.warnings) == ("2020-03-01", 3, ())


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a,b,x\n2020-01-05,2020-01-06,1\n2020-01-07,2020-01-09,5\n", {}, "--date-column, one of"),
        ("date,a,b\n2020-01-05,1,7\n2020-01-07,5,2\n", {}, "--amount-column, one of"),
        ("date,claims\n2020-01-05,1\n2020-01-07,5\n", {}, "--count-column 'claims'"),
        (priced("1", "2"), {"amount_column": "amuont"}, "did you mean 'amount'"),
        (priced("1", "2"), {"amount_column": "date"}, "both"),
    ],
)
def test_columns_are_asked_about(refusal, text, options, message):
    assert message in refusal(text, **options)


def test_a_reference_is_not_an_amount(read):
    claims = read("claim_id,date,policy_number\n17,2020-01-05,555\n45,2020-01-07,777\n")
    assert claims.amounts is None
    assert "No column of amounts" in claims.warnings[0]


def test_several_currencies_are_warned_of(read):
    claims = read("date,amount,currency\n2020-01-05,1,EUR\n2020-01-07,5,usd\n")
    assert "'EUR', 'USD'" in claims.warnings[0]
