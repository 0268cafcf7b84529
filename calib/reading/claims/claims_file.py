"""The steps from a file to its claims: rows, claims, window, events, money, side tables."""

import inspect
import shlex
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, Concatenate, ParamSpec

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from calib.reading.cells.date_text import month_number
from calib.reading.cells.numbers import read_numbers
from calib.reading.claims.claims import Claims
from calib.reading.claims.ledger import Ledger, Rows
from calib.reading.claims.merging import as_events, one_row_a_claim, valuations_of
from calib.reading.claims.row_values import read_rows, with_amounts_checked
from calib.reading.claims.timeline import known_by, with_reports
from calib.reading.clock import closing_of, years_since
from calib.reading.money import PriceIndex
from calib.reading.options import Reading, several
from calib.reading.remarks import Question, Remarks, counted
from calib.reading.side_tables import series
from calib.reading.table import Column, Table
from calib.reading.tables.dated_table import DatedTable
from calib.reading.tables.sources import TableSource, name_of, naming, read_table
from calib.reading.window import open_window, settle_resolution
from calib.wording import flag_of
from likelihoods.errors import InputError
from likelihoods.observations import DAY

_Keywords = ParamSpec("_Keywords")
_Reader = Callable[Concatenate[TableSource, _Keywords], Claims]
_MOST_ANSWERS = 8
_YEARS_IN = {"period": 1, "month": 1 / 12, "day": DAY, "hour": DAY / 24, "minute": DAY / 1440}


def _taking(fields: Callable[_Keywords, Reading]) -> Callable[[Any], _Reader[_Keywords]]:
    """Show a dataclass's fields as a function's keywords, to `help` and to type checkers."""

    def signed(function: Any) -> Any:
        own, keywords = inspect.signature(function), inspect.signature(fields).parameters.values()
        function.__signature__ = own.replace(parameters=[own.parameters["source"], *keywords])
        return function

    return signed


@_taking(Reading)
def read_claims(source: TableSource, **options: Any) -> Claims:
    """Read claims from a CSV, TSV, Excel or Parquet file, or from a DataFrame.

    What was assumed is in the result's `notes`, and what may be wrong in its `warnings`. What is
    ambiguous raises `InputError`, naming the options that settle it.

    Args:
        source: The file's path, or the DataFrame.
        date_column: The dates. A column named `time` holds years as plain numbers.
        amount_column: The amounts, a sum such as "Paid+Outstanding", or "none" for arrivals alone.
        count_column: The number of claims, if each row stands for a day, a month or a year.
        date_format: "day-first", "month-first", "year-first", "excel", "unix", "years", or a
            pattern such as "%d/%m/%Y".
        threshold: The reporting threshold, in the money of the file. Smaller claims are left out.
            By default, the smallest amount.
        start, end: The observation window, both days included. By default it runs from the file's
            first claim to its last, whatever the threshold.
        exposure: A table of dates, and the exposure in force from each.
        exposure_column: The column of that table or, if there is none, of the claims.
        resolution: What a date tells: "time", "day", "week", "fortnight", "month", "quarter",
            "half-year" or "year".
        decimal: The decimal mark, "point" or "comma".
        sheet: The sheet of a workbook.
        encoding: The encoding of a text file.
        year_start: The month in which financial years, such as 2006/07, begin.
        claim_column: Rows that share it are one claim. With "none", each row is a claim.
        claim_rows: What a claim's rows are: "payments", which are added up, or "valuations", of
            which the latest is taken. By default it is told from the file.
        event_column: Claims that share it are added up, and the events are read in their place.
        event_hours: The same, for claims within so many hours.
        report_column: When each claim was reported.
        valuation: When the file was drawn. Later reports are left out, and the window ends there.
        inflation: A yearly rate, such as 0.04. Amounts, limits and the threshold are restated from
            the money of their day to that of the middle of the year after the window.
        index: A table of dates and levels of prices, to restate by. `inflation` carries it on.
        index_column: The column of that table.
        limit_column: Each claim's policy limit. A claim that has reached it is censored.
        status_column: Whether each claim is open or closed, or the date on which it was closed.
        paid_column: What each claim pays under a trigger cover, if its amount only triggers.
        covariates: A table of dates and outside series that may move the claim rate.
        covariate_columns: Those of its columns to use. By default, all that hold numbers.
        where: Keep only the rows that meet "COLUMN=A,B" or "COLUMN!=A", or each of a list of such.
        negate_where: The rows that meet this count against their claim, as recoveries do.
        age_column: The age of development, or the date, at which each row values its claim.
        valuation_columns: The columns that hold a claim's valuations, in place of its rows.
        line_column: Each row's line of business.
        line_columns: The columns that hold a claim's parts, each named after its line.
        rows_are_events: Each row is a whole event, to which a layer per event applies as it is.

    Returns:
        The claims in the window at or above the threshold, in order of arrival.

    >>> frame = pd.DataFrame({"Datum": ["31.01.2020", "02.03.2020"], "Betrag": ["1.250,50", "80"]})
    >>> read_claims(frame).total
    1330.5
    """
    ledger = read_ledger(source, Reading(**options))
    with naming(source):
        return ledger.all_claims()


def claims_from_arrays(
    column: str, moments: ArrayLike, amounts: ArrayLike | None, name: str, **options: Any
) -> Claims:
    """Claims from times or dates and their amounts, held to the same checks as a file."""
    arrays = {column: moments} | ({} if amounts is None else {"amount": amounts})
    if any(np.ndim(each) != 1 or np.size(each) != np.size(moments) for each in arrays.values()):
        raise InputError(f"give a list of {column}s, and one amount for each or none at all")
    frame = pd.DataFrame({k: pd.Series(each).reset_index(drop=True) for k, each in arrays.items()})
    if frame[column].isna().any():
        raise InputError(f"a {column} is missing")
    options |= {"date_column": column, "amount_column": "none" if amounts is None else "amount"}
    claims = read_claims(frame, **options)
    return replace(claims, name=name, notes=claims.notes[1:])  # The first note names the columns.


def read_ledger(source: TableSource, reading: Reading, by: str | None = None) -> Ledger:
    """The claims or events of a file in their window. Rows that differ in `by` are kept apart."""
    remarks = Remarks()
    with naming(source):
        table = read_table(source, remarks, sheet=reading.sheet, encoding=reading.encoding)
        if not len(table):
            raise InputError("no claims: there are no rows below the header")
        try:
            ledger = _from_table(table, reading, by, remarks)
        except Question as question:
            tried = list(islice(_answers(question, table, reading, by, {}), _MOST_ANSWERS))
            lead = f"{question}. These give:" if tried else str(question)
            raise InputError("\n".join([lead, *tried])) from None
    ledger.about["name"] = name_of(source, "claims")
    _add_side_tables(ledger)
    return ledger


def _answers(
    question: Question, table: Table, reading: Reading, by: str | None, given: dict[str, Any]
) -> Iterator[str]:
    """Each set of flags that settles the question, and any that follow it, with what it gives."""
    for answer in question.answers[:_MOST_ANSWERS]:
        more = {k: [*several(getattr(reading, k)), v] for k, v in answer.items() if "where" in k}
        keywords: dict[str, Any] = answer | more
        flags = given | {f"{flag_of(k)} {shlex.quote(v)}": None for k, v in answer.items()}
        try:
            tried = replace(reading, **keywords)
            claims = _from_table(table, tried, by, Remarks()).all_claims()
        except Question as another:
            if len(flags) < 4 and flags != given:
                yield from _answers(another, table, tried, by, flags)
        except InputError:
            continue
        else:
            total = "" if claims.total is None else f", total {claims.total:,.10g}"
            noun = "claim" if claims.members is None else "event"
            since = f", from {claims.start}" * ("date_column" in answer)
            yield f"  {' '.join(flags)}  ({counted(len(claims), noun)}{total}{since})"


def _from_table(table: Table, reading: Reading, by: str | None, remarks: Remarks) -> Ledger:
    table, reading = _in_simulated_years(table, reading, remarks)
    rows = read_rows(table, reading, by, remarks)
    valuation, counts = reading.bound("valuation", rows.moments), "counts" in rows.values
    rows, of_reports = with_reports(rows)
    rows = _within_record(rows if counts else one_row_a_claim(rows, valuation))
    given, stated = reading.resolution, rows.resolution
    resolution = settle_resolution(rows.moments, given, stated, remarks, counts)
    rows, valuation = known_by(rows, valuation, resolution, of_reports)
    start, end = (reading.bound(name, rows.moments) for name in ("start", "end"))
    if valuation is not None and (end is None or closing_of(end) > closing_of(valuation)):
        remarks.note(f"The window ends at the valuation, {valuation}.")
        end = valuation
    window = open_window(rows.moments, start, end, resolution, remarks, counts)
    rows = with_amounts_checked(rows, resolution)
    if reading.by_event:
        rows, window = as_events(rows, window)
    if (parts := rows.values.get("parts")) is not None:
        negative = rows.are_claims & (parts < 0).any(axis=1)
        rows.refuse(negative, "a claim's part on one line is negative")
        parts = np.where((parts > 0).any(axis=1, keepdims=True), np.maximum(parts, 0), 1.0)
        rows = rows.with_values(line_shares=parts / parts.sum(axis=1, keepdims=True))
    closes = None
    if "reported" in rows.values and valuation is not None:
        closes = max(float(years_since(window.start, closing_of(valuation))), window.years)
        reported = years_since(window.start, rows.values["reported"])
        rows = rows.with_values(reported=np.minimum(reported, closes))
    valued = None if reading.by_event else valuations_of(rows, window, valuation or rows.drawn)
    ledger = Ledger(rows, window, valued)
    ledger.about["valuation"] = closes
    if "exposure_column" in rows.named:
        _add_exposure(ledger, rows)
    return ledger


def _within_record(rows: Rows) -> Rows:
    """Less the rows with no date, and those with no amount that would stretch the window."""
    if not len(rows := rows.leave(rows.undated, "with no date")):
        raise InputError("no claims: no row has a date")
    if "amounts" not in rows.values or np.isnan(rows.values["amounts"]).all():
        return rows
    known = rows.moments[~np.isnan(rows.values["amounts"])]
    early = (rows.moments < known.min()) & (rows.reading.start is None)
    late = (rows.moments > known.max()) & (rows.reading.end is None)
    return rows.leave(early | late, "with a missing amount")


def _add_exposure(ledger: Ledger, dated: DatedTable) -> None:
    rows, window = ledger.rows, ledger.window
    sizes = rows.values.get("counts", ledger.amounts)
    claimed = window.inside & (sizes is None or (sizes > 0) & (sizes >= ledger.threshold))
    line, wanted = ledger.columns.get("line"), rows.reading.exposure_column
    if line is not None and not wanted and set(rows.lines) & set(dated.table.names):
        claims = {name: window.times[claimed & (line == at)] for at, name in enumerate(rows.lines)}
        ledger.about |= series.read_line_exposures(dated, window, claims)
    else:
        ledger.about |= series.read_exposure(dated, wanted, window, window.times[claimed])


def _add_side_tables(ledger: Ledger) -> None:
    rows, window, reading = ledger.rows, ledger.window, ledger.rows.reading
    if reading.index is None and reading.inflation is not None:
        ledger.restate(PriceIndex(np.zeros(1), np.ones(1), series.force_of(reading.inflation)))
    financial = rows.financial
    for what, source in reading.side_tables.items():
        with series.opened(source, what, rows, window.start) as dated:
            financial |= dated.financial
            if what == "index":
                used = window.inside & rows.are_claims
                ledger.restate(series.read_index(dated, window, rows.table.rows, used))
            elif what == "exposure":
                _add_exposure(ledger, dated)
            else:
                ledger.about["covariates"] = series.read_covariates(dated, window)
    if reading.year_start is not None and month_number(reading.year_start) and not financial:
        reason = "no table is dated by financial years, such as 2006/07"
        rows.remarks.warn(f"--year-start is not used: {reason}.")


def _in_simulated_years(table: Table, reading: Reading, remarks: Remarks) -> tuple[Table, Reading]:
    """A period loss table with a column of times, in as many years as its weights imply."""
    found = {column.words.replace(" ", ""): column for column in table.columns}
    if not {"period", "periodweight"} <= found.keys():
        return table, reading
    weights = read_numbers(found["periodweight"], table, reading.decimal, remarks).values
    if not (weight := np.fmax.reduce(weights)) > 0 or (weights < weight).any():
        raise InputError("every period must have the same PeriodWeight, above zero")
    years, used, columns = round(1 / weight), ["periodweight"], []
    if reading.date_column is None:
        times = np.full(len(table), DAY / 2880)
        for name in [name for name in _YEARS_IN if name in found]:
            steps = read_numbers(found[name], table, reading.decimal, remarks).values
            times += (steps - (name not in ("hour", "minute"))) * _YEARS_IN[name]
        columns, used = [Column("time", pa.array(times), table.rows)], [*used, *_YEARS_IN, "year"]
        reading = replace(reading, date_column="time")
    columns += [each for name, each in found.items() if name not in used]
    table = replace(table, columns=tuple(columns))
    remarks.note(f"By its PeriodWeight, the table holds {years:,} simulated years.")
    end, form = reading.end or years, reading.date_format or "years"
    return table, replace(reading, date_format=form, start=reading.start or 0, end=end)
