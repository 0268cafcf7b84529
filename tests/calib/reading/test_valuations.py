"""Each claim's line and all its valuations are read, and follow it through every cut."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from calib import Claims, InputError, backtest, read_claims
from calib.reading.claims.valuations import OF_CLAIMS, OF_VALUATIONS

RUN = pd.DataFrame(
    [
        ("A", "2020-03-01", "fire", "2020-12-31", "Open", 0, 50),
        ("A", "2020-03-01", "fire", "2021-12-31", "Open", 40, 200),
        ("A", "2020-03-01", "fire", "2022-12-31", "Closed", 300, 300),
        ("B", "2020-07-13", "motor", "2020-12-31", "Open", 10, 150),
        ("B", "2020-07-13", "motor", "2021-12-31", "Closed", 20, 20),
        ("B", "2020-07-13", "motor", "2022-12-31", "Closed", 20, 20),
        ("C", "2020-11-20", "motor", "2022-12-31", "Open", 0, 0),
        ("D", "2021-05-05", "motor", "2021-12-31", "Open", 5, 400),
        ("D", "2021-05-05", "motor", "2022-12-31", "Open", 90, 500),
    ],
    columns=["Claim No", "Loss Date", "Class", "As at", "Status", "Paid", "Incurred"],
).sample(frac=1, random_state=0)
WINDOW = {"start": "2020-01-01", "end": "2022-12-31", "threshold": 100, "line_column": "Class"}


@pytest.fixture
def book():
    return read_claims(RUN, **WINDOW)


def assert_in_step(claims):
    valued = claims.valuations
    latest = valued.incurred[valued.latest] * valued.factors
    assert latest[claims.history] == pytest.approx(claims.amounts)
    assert valued.times[claims.history] == pytest.approx(claims.times)
    assert valued.line[claims.history].tolist() == claims.line.tolist()


def test_claims_below_the_threshold_keep_their_valuations(book):
    valued = book.valuations
    assert (book.amounts.tolist(), book.history.tolist()) == ([300, 500], [0, 3])
    assert valued.incurred.tolist() == [50, 200, 300, 150, 20, 20, 0, 400, 500]
    assert valued.paid.tolist() == [0, 40, 300, 10, 20, 20, 0, 5, 90]
    assert valued.is_open.tolist() == [1, 1, 0, 1, 0, 0, 1, 1, 1]
    assert valued.valued[:3] * 365.25 == pytest.approx([366, 731, 1096])
    assert (book.lines, book.parts.tolist()) == (("fire", "motor"), [[300, 0], [0, 500]])


def test_cuts_keep_claims_and_valuations_in_step(book):
    restated = read_claims(RUN, **WINDOW, inflation=0.1)
    assert restated.valuations.incurred.tolist() == book.valuations.incurred.tolist()
    cuts = [restated, restated.between(1, 3), book.above(400), book.without([True, False])]
    for claims, valued in zip(cuts, [4, 1, 4, 3], strict=True):
        assert_in_step(claims)
        assert claims.valuations.times.size == valued
    assert cuts[1].valuations.ages == pytest.approx(book.valuations.ages[-2:])


def test_the_book_as_it_stood_is_as_it_was_valued(book):
    first, second = book.known_at(1), book.known_at(2)
    assert (first.amounts.tolist(), first.is_open.tolist()) == ([150], [True])
    assert (second.amounts.tolist(), second.valuations.times.size) == ([200, 400], 3)
    assert_in_step(second)
    assert read_claims(RUN, **WINDOW, valuation="2021-12-31").amounts.tolist() == [200, 400]


def test_a_backtest_says_when_its_fits_see_later_valuations():
    days = pd.date_range("2015-01-10", "2020-12-20", periods=80).normalize()
    rows = [
        (f"C{number}", day, f"{year}-12-31", 100 + 7 * number + year - day.year)
        for number, day in enumerate(days)
        for year in range(day.year, 2021)
    ]
    frame = pd.DataFrame(rows, columns=["Claim No", "Loss Date", "As at", "Incurred"])
    claims = read_claims(frame, start="2015-01-01", end="2020-12-31")
    options = {"model": "poisson", "calendar": "none", "severity": "none", "method": "mle"}
    for inception, said in (("2021-01-01", False), ("2021-07-01", True)):
        found = backtest(claims, periods=2, inception=inception, draws=20, **options)
        assert any("see ahead" in warning for warning in found.warnings) == said


def test_other_amounts_carry_claims_across_the_threshold(book):
    other = book.revalued([90, 20, 120, 700])
    assert (other.amounts.tolist(), other.history.tolist()) == ([120, 700], [2, 3])
    assert str(other.to_frame()["date"][0].date()) == "2020-11-20"


def test_ages_and_columns_give_the_same_valuations(book):
    years = RUN["As at"].str[:4].astype(int)
    ages = 12 * (years - RUN["Loss Date"].str[:4].astype(int) + 1)
    index = ["Claim No", "Loss Date", "Class"]
    layouts = [
        (RUN.drop(columns="As at").assign(Step=ages), {"age_column": "Step"}),
        (RUN.drop(columns="As at").assign(Step=ages // 12 - 1), {"age_column": "Step"}),
        (RUN.pivot(index=index, columns="As at", values="Incurred"), ["2022-12-31", 4, 5]),
        (RUN.assign(a=ages).pivot(index=index, columns="a", values="Incurred"), "12,24,36"),
    ]
    for frame, how in layouts:
        options = how if isinstance(how, dict) else {"valuation_columns": how}
        valued = read_claims(frame, **WINDOW, **options).valuations
        assert valued.incurred.tolist() == book.valuations.incurred.tolist()
        assert valued.valued == pytest.approx(book.valuations.valued)


def test_one_valuation_is_kept_only_if_claims_are_open():
    last = RUN[RUN["As at"] == "2022-12-31"]
    valued = read_claims(last, **WINDOW).valuations
    assert (valued.incurred.tolist(), valued.paid.tolist()) == ([300, 20, 0, 500], [300, 20, 0, 90])
    assert read_claims(last.assign(Status="Closed"), **WINDOW).valuations is None


PARTS = pd.DataFrame(
    {"date": ["2020-01-13", "2020-01-14", "2020-05-06"], "stock": [6, 0, 1], "walls": [2, 4, None]}
)


def test_parts_by_line_survive_restating_and_events():
    claims = read_claims(PARTS, line_columns="walls, stock", threshold=2)
    assert (claims.lines, claims.parts.tolist()) == (("walls", "stock"), [[2, 6], [4, 0]])
    restated = read_claims(PARTS, line_columns=["walls", "stock"], inflation=0.2, threshold=0)
    assert restated.parts.sum(axis=1) == pytest.approx(restated.amounts)
    long = PARTS.melt("date", var_name="cover", value_name="amount").dropna()
    events = read_claims(long, line_column="cover", event_hours=72)
    assert events.parts == pytest.approx(np.array([[6, 6], [1, 0]]))
    with pytest.raises(InputError, match="negative, in row 1"):
        read_claims(PARTS.assign(walls=[-2, 4, 0]), line_columns="walls,stock")


def test_lines_valuations_and_the_account_are_saved(book, tmp_path):
    for claims in (read_claims(PARTS, line_columns="walls,stock"), book):
        claims.to_dataset().to_netcdf(tmp_path / "claims.nc", engine="h5netcdf")
        back = Claims.from_dataset(xr.load_dataset(tmp_path / "claims.nc", engine="h5netcdf"))
        assert (back.lines, back.account) == (claims.lines, claims.account)
        assert back.parts.tolist() == claims.parts.tolist()
    assert_in_step(back)
    for name in (*OF_CLAIMS, *OF_VALUATIONS):
        expected = getattr(book.valuations, name)
        np.testing.assert_array_equal(getattr(back.valuations, name), expected, strict=True)


def test_a_claim_that_is_closed_today_was_open_while_its_amount_moved():
    today = RUN.assign(Status=np.where(RUN["Claim No"] > "B", "Open", "Closed"))
    assert read_claims(today, **WINDOW).valuations.is_open.tolist() == [1, 1, 0, 1, 0, 0, 1, 1, 1]
