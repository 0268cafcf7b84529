"""Every row is accounted for, and a guess that moves the money has evidence or is a question."""

import inspect
from pathlib import Path

import pandas as pd
import pytest

from calib import InputError, datasets, fit, load, price, read_claims, report
from calib.cli.flags import READING
from pricing import Contract

FILES = Path(__file__).parent / "files"
TOTAL = 1_367_300


def frame_of(name):
    return pd.read_csv(FILES / f"{name}.csv")


def fates(claims):
    return {each["reason"]: (each["rows"], each["amount"]) for each in claims.to_dict()["rows"]}


def assert_adds_up(claims, amounts):
    rows = claims.to_dict()["rows"]
    assert (rows[0]["reason"], rows[0]["rows"]) == ("kept", len(claims))
    assert sum(each["rows"] for each in rows) == len(amounts)
    assert sum(each["amount"] for each in rows) == pytest.approx(amounts.sum())


@pytest.mark.parametrize(
    ("name", "options", "total"),
    [
        ("development_age", {}, TOTAL),
        ("development_columns", {}, TOTAL),
        ("year_headers", {}, 1_053_831),
        ("year_headers", {"valuation_columns": "2022,2023"}, 1_053_831),
        ("window_blank_amounts", {}, 925.5),
        ("date_menu", {}, TOTAL),
        ("open_zero_date", {}, TOTAL),
        ("measure_rows", {"where": "measure = incurred"}, TOTAL),
        ("measure_rows", {"where": ["Measure!=Paid", "Measure!=Outstanding"]}, TOTAL),
    ],
)
def test_files_of_the_same_twelve_claims(name, options, total):
    claims = read_claims(FILES / f"{name}.csv", **options)
    assert (len(claims), str(claims.start)) == (12, "2017-03-04")
    assert claims.total == pytest.approx(total)


@pytest.mark.parametrize(
    ("name", "total", "never"),
    [
        ("measure_rows", TOTAL, "--claim-rows payments  (12 claims, total 2,734,600)"),
        ("ledger", 209_710, "437,090"),
        ("amount_menu", 1_230_570, "cause"),
        ("period_loss_table", 1_124_812, "2,257,461"),
    ],
)
def test_the_first_answer_to_a_question_is_right(answers, name, total, never):
    with pytest.raises(InputError) as question:
        read_claims(FILES / f"{name}.csv")
    assert answers(question.value)[0][1] == total and never not in str(question.value)
    for options, promised in answers(question.value):
        assert read_claims(FILES / f"{name}.csv", **options).total == pytest.approx(promised)


def test_a_period_loss_table_has_as_many_years_as_its_weights_say():
    for options in ({}, {"date_column": "Period", "date_format": "years"}):
        claims = read_claims(FILES / "period_loss_table.csv", where="SampleId=-1", **options)
        assert (len(claims), claims.years, claims.total) == (15, 100, 1_124_812)


def test_a_ledgers_rows_and_money_add_up():
    ledger = frame_of("ledger")
    flags = {"where": "Transaction Type!=Reserve", "negate_where": "Transaction Type=Recovery"}
    claims = read_claims(ledger, **flags, threshold=10_000, end="2021-12-31", inflation=0.05)
    assert_adds_up(claims, ledger["Amount"])
    assert fates(claims)["left out by --where"] == (
        12,
        ledger["Amount"][ledger.iloc[:, 3] == "Reserve"].sum(),
    )
    with pytest.raises(InputError, match="negative already"):
        read_claims(ledger.assign(Amount=-ledger["Amount"]), **flags)
    with pytest.raises(InputError, match=r"'Refund', but .* only 'Payment'"):
        read_claims(ledger, where="Transaction Type=Payment,Refund")


def test_an_undated_event_is_not_taken_for_a_total(read):
    claims = read_claims(FILES / "event_named_total.csv", date_column="First day")
    assert_adds_up(claims, frame_of("event_named_total")["Cost"])
    [warning] = claims.warnings
    assert "9000 in all, or 77% of the money" in warning and warning.size() > 3
    true = read("date,amount\n2020-01-13,5\n2020-01-14,6\nSubtotal,11\n2020-03-14,7\nTotal,18\n")
    assert (true.warnings, fates(true)["totals, headers and remarks"]) == ((), (2, 29))


def test_claims_lost_to_a_restated_threshold_are_a_warning():
    claims = datasets.danish_fire(inflation=0.05)
    rows, money = fates(claims)["below the restated threshold"]
    assert (rows, money + fates(claims)["kept"][1]) == (2167 - len(claims), pytest.approx(7335.49))
    assert any(f"{rows:,} claims below the restated" in each for each in claims.warnings)


def test_a_window_that_loses_the_largest_claim_says_so():
    assert "263.25 is larger" in " ".join(datasets.danish_fire(start="1981").warnings)
    assert "is larger" not in " ".join(datasets.danish_fire(end="1981").warnings)


def test_a_row_with_a_date_is_never_a_comment(refusal):
    with pytest.raises(InputError, match="row 7, '#1006"):
        read_claims(FILES / "hash_numbers.csv")
    assert "row 3" in refusal("date,amount\n2020-01-13,5\n# 2020-01-14,600\n2020-01-15,7\n")


def test_dates_with_no_day_serve_as_months():
    parts = frame_of("missing_day")
    written = [f"{y:.0f}-{m:02.0f}-{d:02.0f}".removesuffix("-nan") for y, m, d, _ in parts.values]
    for frame in (parts, pd.DataFrame({"date": written, "cost": parts["Total Damages"]})):
        assert read_claims(frame, resolution="month").total == TOTAL
    assert "--resolution month" in read_claims(parts).warnings[0]


def test_years_that_open_in_the_middle_of_a_month():
    claims = read_claims(FILES / "years_from_mid_month.csv", count_column="count")
    assert (str(claims.start), str(claims.end)) == ("2008-10-15", "2022-10-14")
    assert claims.observed().counts.tolist() == frame_of("years_from_mid_month")["count"].tolist()


@pytest.mark.parametrize("never", ["0/0/0000", "9999-12-31", "1900-01-01", ""])
def test_a_date_that_cannot_be_closes_no_claim(never):
    claims = read_claims(frame_of("open_zero_date").replace("0/0/0000", never))
    assert (claims.is_open.sum(), claims.amounts @ claims.is_open) == (5, 626_900)


def test_report_dates_by_a_short_name_are_pointed_out():
    assert "--report-column 'rept_date'" in read_claims(FILES / "report_date_name.csv").warnings[0]


def test_an_index_by_year_quarter_and_month_is_read_by_month():
    stacked = pd.read_csv(FILES / "index_stacked.csv", skiprows=8, names=["month", "index"])
    monthly = stacked[stacked["month"].str.len() == 8]
    found, expected = (
        read_claims(FILES / "index_stacked_claims.csv", index=index).amounts.tolist()
        for index in (FILES / "index_stacked.csv", monthly)
    )
    assert found == expected


@pytest.mark.parametrize("bad", ["1999-02-30", "1999-00-00", "31/02/1999", "2020-02-30", "c. 1999"])
def test_a_bad_date_outside_the_window_stops_nothing(read, refusal, bad):
    text = f"date,amount\n{bad},2\n2020-07-13,5\n2020-08-14,6\n2020-09-15,7\n"
    assert fates(read(text, start="2020-06-01"))["outside the window"] == (1, 2)
    assert "row 2" in refusal(text, start="1999-01-01")


def test_large_claims_that_share_a_date_are_listed():
    days = [pd.Timestamp("2020-01-01") + pd.Timedelta(days=n * n + 8 * n) for n in range(30)]
    frame = pd.DataFrame({"date": [*days, days[3], days[3]], "amount": [*range(1, 31), 800, 700]})
    assert "800 and 700 on 2020-02-03" in read_claims(frame).notes[-1]


def test_flags_that_contradict_each_other_are_refused():
    with pytest.raises(InputError, match="--amount-column or --line-columns, not both"):
        read_claims(FILES / "amount_menu.csv", amount_column="2", line_columns="2,3")


@pytest.mark.parametrize("labels", [("PD", "OS", "INC"), ("Betaald", "Openstaand", "Schadelast")])
def test_a_measure_that_is_the_sum_of_others_needs_no_known_name(answers, labels):
    names = dict(zip(("Paid", "Outstanding", "Incurred"), labels, strict=True))
    with pytest.raises(InputError) as question:
        read_claims(frame_of("measure_rows").replace(names))
    assert answers(question.value)[0] == ({"where": [f"Measure={labels[2]}"]}, TOTAL)


def test_rows_of_unknown_sorts_and_increments_are_asked_about():
    ledger = frame_of("ledger").replace({"Reserve": "Reserva", "Payment": "Pago", "Recovery": "X"})
    wide = frame_of("development_columns").set_index(["Claim No", "Loss Date"])
    increments = wide.diff(axis=1).fillna(wide.iloc[:, :1])
    unnumbered = (
        frame_of("development_age").drop(columns="Claim No").rename(columns={"Age": "Step"})
    )
    for frame, flag in ((ledger, "--where"), (increments, "12m[+]"), (unnumbered, "--age-column")):
        with pytest.raises(InputError, match=flag):
            read_claims(frame)


def test_money_lost_to_a_moving_threshold_follows_the_fit_into_its_price():
    claims = datasets.danish_fire(inflation=0.05)
    fitted = fit(claims, model="poisson", severity="lognormal", method="mle", draws=20)
    lost = claims.total - fitted.claims.total
    warnings = " ".join(price(fitted, Contract(aggregate="200xs900"), draws=5).warnings)
    assert f"moving threshold, worth {lost:.6g}" in warnings and "restated threshold" in warnings


def test_money_left_out_follows_a_saved_fit_into_its_report(tmp_path):
    frame = datasets.danish_fire().to_frame()[:300]
    frame.loc[300] = [pd.NaT, 9000]
    fitted = fit(read_claims(frame), model="poisson", severity="lognormal", method="mle", draws=20)
    fitted.save(tmp_path / "fit.nc")
    page = report(
        load(tmp_path / "fit.nc"),
        Contract("10xs10"),
        output=tmp_path / "report.html",
        sensitivity="none",
        draws=10,
    ).path.read_text(encoding="utf-8")
    assert "1 row with no date, from row 301, worth 9000 in all" in page
    assert "larger than any claim that was kept" in page


def test_a_yearly_table_of_events_has_return_periods():
    events = pd.DataFrame({"year": [*range(2001, 2021), 2005, 2011], "cost": range(13, 233, 10)})
    how = {"model": "poisson", "severity": "exponential", "method": "mle", "draws": 20}
    with pytest.raises(InputError, match="--rows-are-events"):
        price(fit(read_claims(events), **how), Contract(per_event="100xs100"))
    fitted = fit(read_claims(events, rows_are_events=True), **how)
    quote = price(fitted, Contract(per_event="100xs100")).to_dict()
    assert (
        quote["oep"]
        and quote["burning_cost"] == price(fitted, Contract(per_claim="100xs100")).burning_cost
    )


def test_every_keyword_is_a_flag_and_is_described():
    keywords = list(inspect.signature(read_claims).parameters)[1:]
    assert set(keywords) == set(READING)
    assert [name for name in keywords if name not in read_claims.__doc__] == []
