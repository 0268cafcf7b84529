"""Whatever the file, a result or a clear error; and whatever the dialect, the right result."""

import csv
import datetime
import io
import os
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from calib import Claims, InputError, read_claims, read_rates
from calib.cli.claim_facts import further_facts
from calib.sources.model_file import parse_model

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
fuzz = settings(
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", 100)),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

NAMES = [
    "date",
    "time",
    "amount",
    "year",
    "month",
    "n",
    "rate",
    "3 Mo",
    "1y",
    "maturity",
    "exposure",
    "",
]
DATES = ["2020-01-05", "2020-02-01", "2021-12-31", "2020-01-05 10:30", "2020-03-01T00:00+01:00"]
NUMBERS = ["1", "0", "2.5", "40", "0.03", "2020", "43864", "20200105", "-3", ""]
ODD = [
    *(
        "2020-02-30",
        "13/01/2020",
        "1/2/20",
        "Jan 2020",
        "2020Q5",
        "2020-W54",
        "0000-00-00",
        "1e308",
    ),
    *("1,234", "1.234,5", "(5)", "$5", "5%", "5m", "1e-320", "9" * 30, "٣", "²", "Total", "#N/A"),
    *('"', '"a\nb"', "\0", "6M", "24:00", "2020-01-05 24:00 xyz", "-", "1 000", "# a", "a:"),
]
cells = st.one_of(st.sampled_from(DATES + NUMBERS + ODD), st.text(max_size=6))
OPTIONS = {
    "date_column": NAMES,
    "amount_column": [*NAMES, "none"],
    "count_column": ["n", "amount", "2"],
    "exposure_column": ["exposure", "2"],
    "date_format": ["day-first", "year-first", "excel", "unix", "years", "%Y", "%d%d%Y", "%"],
    "threshold": [0, 2.5, -1],
    "start": [*DATES, 0, 2020, "1e11", "x"],
    "end": [*DATES, 6, "2020-W05", "2021Q1"],
    "resolution": ["time", "day", "week", "month", "year"],
    "decimal": ["point", "comma"],
}
options = st.lists(
    st.sampled_from([(name, value) for name, values in OPTIONS.items() for value in values]),
    max_size=2,
).map(dict)


@st.composite
def tables(draw):
    """A sound table, with a few cells spoilt."""
    names = [draw(st.sampled_from(["date", "time", "year", "maturity"]))]
    names += draw(st.lists(st.sampled_from(NAMES), max_size=3))
    keys = draw(st.sampled_from([DATES[:3], DATES, NUMBERS[:5], NUMBERS[5:6], ODD]))
    pools = [keys, *[NUMBERS] * len(names[1:])]
    rows = [names, *draw(st.lists(st.tuples(*map(st.sampled_from, pools)).map(list), max_size=8))]
    for _ in range(draw(st.integers(0, 2))):
        draw(st.sampled_from(rows))[draw(st.integers(0, len(names) - 1))] = draw(cells)
    return rows


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "table.csv"


def read_every_way(source, chosen, side="exposure"):
    with suppress(InputError):
        claims = read_claims(source, **chosen)
        assert len(claims) > 0 and claims.years > 0
        assert claims.amounts is None or (claims.amounts >= claims.threshold).all()
        assert Claims.from_dataset(claims.to_dataset()).to_dict() == claims.to_dict()
    with suppress(InputError):
        read_claims(pd.DataFrame({"date": DATES[:3], "amount": 1}), **{side: source})
    with suppress(InputError):
        rates = read_rates(source)
        assert np.isfinite(
            rates.history().values if rates.is_history else rates.curve().yields
        ).all()


@fuzz
@given(
    tables(), st.sampled_from(",;\t"), options, st.sampled_from(["exposure", "index", "covariates"])
)
def test_spoilt_tables(path, rows, separator, chosen, side):
    path.write_bytes("\n".join(map(separator.join, rows)).encode())
    read_every_way(path, chosen, side)


RUN = [
    ["Claim No", "Loss Date", "Reported", "As at", "Storm", "Status", "Limit", "Paid", "O/S"],
    ["A", "2020-01-13", "2020-01-15", "2020-12-31", "Ada", "Open", "100", "5", "20"],
    ["A", "2020-01-13", "2020-01-15", "2021-12-31", "Ada", "Closed", "100", "100", "0"],
    ["B", "2020-01-14", "2021-03-15", "2021-12-31", "Ada", "Open", "", "0", "7"],
    ["C", "2021-06-14", "2021-06-14", "2021-12-31", "", "Closed", "50", "9", ""],
]
RUN_OPTIONS = {
    "claim_column": ["1", "5", "none"],
    "claim_rows": ["payments", "valuations"],
    "event_column": ["5", "3"],
    "event_hours": [72, 0.5],
    "report_column": ["3", "4", "7"],
    "valuation": ["2020-12-31", "2021-06", "2020-01-13 12:00", "2030"],
    "inflation": [0.04, -0.2],
    "index": [pd.DataFrame({"year": [2020, 2021], "index": [1, 2]})],
    "limit_column": ["7", "8"],
    "status_column": ["6", "4"],
    "paid_column": ["8"],
    "amount_column": ["none", "8+9"],
    "resolution": ["time", "month"],
    "start": ["2021"],
    "end": ["2020"],
}


@fuzz
@given(
    st.lists(st.tuples(st.integers(1, 4), st.integers(0, 8), cells), max_size=2),
    st.lists(
        st.sampled_from([(name, each) for name, some in RUN_OPTIONS.items() for each in some]),
        max_size=5,
    ).map(dict),
)
def test_spoilt_loss_runs(spoilt, chosen):
    frame = pd.DataFrame(RUN[1:], columns=RUN[0])
    for row, column, cell in spoilt:
        frame.iloc[row - 1, column] = cell
    with suppress(InputError):
        claims = read_claims(frame, **chosen)
        assert claims.amounts is None or (claims.amounts >= claims.threshold).all()
        assert claims.limits is None or (claims.amounts <= claims.limits).all()
        assert claims.reported is None or (claims.reported <= claims.valuation).all()
        assert further_facts(Claims.from_dataset(claims.to_dataset())) == further_facts(claims)


@fuzz
@given(
    st.lists(
        st.tuples(
            st.one_of(st.datetimes(), st.dates(), st.floats(), st.none()),
            st.one_of(st.floats(), st.integers(), cells),
        ),
        max_size=5,
    ),
    options,
)
def test_frames_of_anything(rows, chosen):
    read_every_way(pd.DataFrame(rows, columns=["date", "amount"]), chosen)


@fuzz
@given(
    st.sampled_from([b"", b"date,amount\n2020-01-05,1\n", b"\xff\xfe", b"PAR1", b"PK\x03\x04"]),
    st.binary(max_size=60),
)
def test_any_bytes(path, opening, rest):
    path.write_bytes(opening + rest)
    read_every_way(path, {})
    with suppress(InputError):
        parse_model(opening + rest)


@fuzz
@given(
    st.lists(
        st.tuples(
            st.dates(datetime.date(1971, 1, 1), datetime.date(2020, 1, 1)), st.integers(1, 10**10)
        ),
        min_size=1,
        max_size=6,
    ),
    st.sampled_from(
        ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d %b %Y", "%B %d, %Y", "%Y%m%d"]
    ),
    st.sampled_from([("", "."), (",", "."), (".", ","), ("\xa0", ","), ("'", ".")]),
    st.sampled_from(["{}", "€{}", "{} EUR"]),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from([[], [["Claims"], []], [["As at", "2021-03-04"]]]),
)
def test_no_dialect_is_misread(path, claims, pattern, marks, money, separator, encoding, above):
    def written(cents):
        return money.format(
            f"{cents / 100:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]})
        )

    text = io.StringIO()
    rows = [(day.strftime(pattern), written(cents)) for day, cents in claims]
    csv.writer(text, delimiter=separator).writerows([*above, ("Date", "Coût"), *rows])
    path.write_bytes(text.getvalue().encode(encoding))
    try:
        frame = read_claims(path, resolution="day").to_frame()
    except InputError as error:
        assert "--date-format" in str(error) and pattern in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y")
        frame = read_claims(path, resolution="day", date_format=pattern).to_frame()
    found = sorted(zip(frame["date"].dt.date, frame["amount"], strict=True))
    assert found == sorted((day, cents / 100) for day, cents in claims)


MODELS = sorted((Path(__file__).parents[2] / "reference").glob("*.toml"))
VALUES = [
    *("0", "-1", "nan", "inf", "1e308", "1e-320", "9" * 400, "true", '"x"', "[]", "[[]]", "[1, 2]"),
    *(
        "[[1, 2], [3]]",
        "[[0, 0], [0, 0]]",
        '["a"]',
        "[nan, 1]",
        "{a = 1}",
        "2020-01-01",
        "0.5",
        "7",
    ),
]


@fuzz
@given(st.sampled_from(MODELS), st.data())
def test_spoilt_model_files(model, data):
    lines = model.read_text().splitlines()
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(lines) - 1))
        changed = st.sampled_from(VALUES).map(f"{lines[at].partition('=')[0]}= ".__add__)
        lines[at] = data.draw(
            st.one_of(changed, changed, st.sampled_from(lines), st.text(max_size=8))
        )
    with suppress(InputError):
        read = parse_model("\n".join(lines).encode())
        assert read.arrivals is None or np.isfinite(read.arrivals.vector()).all()
