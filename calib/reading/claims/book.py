"""The steps from a claims file to a ledger: rows, claims, window, events, money, side tables."""

import shlex
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from calib.reading.cells.dates import parse_bound
from calib.reading.cells.financial_years import month_number
from calib.reading.cells.periods import MONTHS_IN
from calib.reading.claims.amount_checks import (
    warn_of_amounts,
    warn_of_caps,
    warn_of_counts,
    within_limits,
)
from calib.reading.claims.claim_rows import one_row_a_claim
from calib.reading.claims.claims import COLUMNS
from calib.reading.claims.events import as_events
from calib.reading.claims.histories import valuations_of, valued_across
from calib.reading.claims.late_reports import (
    occurred_by,
    reported_by,
    reports_on_clock,
    warn_of_unused_reports,
    with_reports,
)
from calib.reading.claims.ledger import Ledger, restated
from calib.reading.claims.row_values import given_columns, read_rows
from calib.reading.claims.rows import Rows
from calib.reading.claims.simulated_years import in_simulated_years
from calib.reading.clock import Moment, closing_of
from calib.reading.options import Reading, flag_of, several
from calib.reading.remarks import Question, Remarks, counted
from calib.reading.side_tables.covariates_file import read_covariates
from calib.reading.side_tables.exposure_file import read_exposure, read_line_exposures
from calib.reading.side_tables.inflation import read_index, steady_index
from calib.reading.side_tables.side_table import side_table
from calib.reading.table import Table
from calib.reading.tables.columns import meeting
from calib.reading.tables.dated_table import DatedTable, with_dates
from calib.reading.tables.sources import TableSource, name_of, naming, read_table
from calib.reading.window import open_window, settle_resolution
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError

_MOST_ANSWERS = 8


def read_ledger(
    source: TableSource, reading: Reading, by: str | None = None, *, name_columns: bool = True
) -> Ledger:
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
    if not name_columns:
        del remarks.notes[0]
    return _with_side_tables(replace(ledger, name=name_of(source, "claims")), reading)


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
    table, reading = in_simulated_years(table, reading, remarks)
    rows, named = _rows(table, reading, by, remarks)
    rows, resolution, valuation, drawn = _claims(rows, reading, named, remarks)
    start, end = (_bound(rows, reading, name) for name in ("start", "end"))
    counts = "counts" in rows.values
    window = open_window(
        rows.moments, start, end, resolution, remarks, counts=counts, valuation=valuation
    )
    _check_amounts(rows, reading, named, resolution, remarks)
    if "limit_column" in named:
        rows = within_limits(rows, named["limit_column"], remarks)
    if reading.by_event:
        rows, window = as_events(
            rows, window, named.get("event_column"), reading.event_hours, remarks
        )
    columns = {k: v for k, v in rows.values.items() if k in COLUMNS and k != "history"}
    if "parts" in rows.values:
        columns["line_shares"] = _shares(rows)
    about: dict[str, Any] = {"event_hours": reading.event_hours and float(reading.event_hours)}
    if "reported" in columns and valuation is not None:
        columns["reported"], about["valuation"] = reports_on_clock(rows, window, valuation)
    valued = None if reading.by_event else valuations_of(rows, window, columns, valuation or drawn)
    ledger = Ledger("", rows, window, remarks, columns, about | {"lines": rows.lines}, valued)
    ledger = ledger.above(reading.threshold)
    return _exposed(ledger, rows.dated, reading) if "exposure_column" in named else ledger


def _rows(
    table: Table, reading: Reading, by: str | None, remarks: Remarks
) -> tuple[Rows, dict[str, str]]:
    """The rows that are wanted, and the columns that keywords name."""
    named, wanted = given_columns(table, reading, by), np.ones(len(table), bool)
    for condition in several(reading.where):
        wanted &= meeting(table, condition, "--where")[1]
    if not wanted.any():
        raise InputError("no claims: no row meets every --where")
    dated = with_dates(
        table,
        remarks,
        date_column=reading.date_column,
        date_format=reading.date_format,
        decimal=reading.decimal,
        year_start=reading.year_start,
        taken=[named[k] for k in ("report_column", "status_column", "age_column") if k in named],
        unwanted=table.rows[~wanted],
        window=(reading.start, reading.end),
        by_month=reading.resolution in MONTHS_IN,
    )
    if dated.undated.all():
        raise InputError("no claims: no row has a date")
    rows, taken = read_rows(dated, reading, named, remarks)
    remarks.notes.insert(0, taken)
    return rows, named


def _bound(rows: Rows, reading: Reading, name: str) -> Moment | None:
    if (value := getattr(reading, name)) is None:
        return None
    return parse_bound(
        value, flag_of(name), rows.moments, closing=name != "start", date_format=reading.date_format
    )


def _claims(
    rows: Rows, reading: Reading, named: dict[str, str], remarks: Remarks
) -> tuple[Rows, str, Moment | None, Moment | None]:
    """A row for each claim, the dates' resolution, the valuation, and the file's own."""
    valuation, drawn, of_reports = _bound(rows, reading, "valuation"), None, None
    counts = "counts" in rows.values
    if "report_column" in named:
        rows, of_reports = with_reports(rows, named["report_column"])
    if not counts:
        rows, drawn = one_row_a_claim(rows, reading, named, valuation, remarks)
    if "across" in rows.values:
        rows, drawn = valued_across(rows, valuation)
    rows = _within_record(rows, reading)
    resolution = settle_resolution(
        rows.moments, reading.resolution, rows.dated.resolution, remarks, counts=counts
    )
    if valuation is not None or of_reports is not None:
        valuation = _as_drawn(rows, valuation, drawn, remarks)
    if of_reports is not None:
        rows, valuation = reported_by(rows, valuation, (resolution, of_reports), remarks)
    elif valuation is not None:
        rows = occurred_by(rows, valuation, resolution, remarks)
    if reading.report_column is None and not counts:
        warn_of_unused_reports(rows, remarks)
    return rows, resolution, valuation, drawn


def _as_drawn(
    rows: Rows, given: Moment | None, drawn: Moment | None, remarks: Remarks
) -> Moment | None:
    """Nothing is known after the file's own last valuation, unless its claims say otherwise."""
    if drawn is None or (given is not None and closing_of(given) <= closing_of(drawn)):
        return given
    if np.fmax.reduce(rows.values.get("reported", rows.moments)) >= closing_of(drawn):
        return given
    (remarks.notes if given is None else remarks.warnings).append(
        f"The valuation is the file's own latest{'' if given is None else f' up to {given}'}: "
        f"{drawn}."
    )
    return drawn


def _within_record(rows: Rows, reading: Reading) -> Rows:
    """Less the rows with no date, and those with no amount that would stretch the window."""
    if not len(rows := rows.leave(rows.dated.undated, "with no date")):
        raise InputError("no claims: no row has a date")
    if "amounts" not in rows.values or np.isnan(rows.values["amounts"]).all():
        return rows
    known = rows.moments[~np.isnan(rows.values["amounts"])]
    early = (rows.moments < known.min()) & (reading.start is None)
    late = (rows.moments > known.max()) & (reading.end is None)
    return rows.leave(early | late, "with a missing amount")


def _check_amounts(
    rows: Rows, reading: Reading, named: dict[str, str], resolution: str, remarks: Remarks
) -> None:
    if "amounts" not in rows.values:
        return
    warn_of_amounts(rows.table, rows.values["amounts"], named.get("by"), remarks)
    if reading.amount_column is None:
        warn_of_counts(rows, resolution, remarks)
    if reading.limit_column is None and not reading.by_event:
        warn_of_caps(rows, remarks)
    paid = rows.values.get("paid_amounts")
    if paid is not None and (bad := rows.are_claims & ~(paid >= 0)).any():
        raise rows.refusal(bad, "the amount paid (--paid-column) is missing or negative")


def _shares(rows: Rows) -> FloatArray:
    parts = rows.values["parts"]
    if (bad := rows.are_claims & (parts < 0).any(axis=1)).any():
        raise rows.refusal(bad, "a claim's part on one line is negative")
    parts = np.where((parts > 0).any(axis=1, keepdims=True), np.maximum(parts, 0), 1.0)
    return parts / parts.sum(axis=1, keepdims=True)


def _exposed(ledger: Ledger, dated: DatedTable, reading: Reading) -> Ledger:
    window, sizes = ledger.window, ledger.amounts if ledger.counts is None else ledger.counts
    claimed = window.inside & (sizes is None or (sizes > 0) & (sizes >= ledger.threshold))
    lines, line = ledger.rows.lines, ledger.columns.get("line")
    if line is not None and not reading.exposure_column and set(lines) & set(dated.table.names):
        claims = {name: window.times[claimed & (line == at)] for at, name in enumerate(lines)}
        mix, own = read_line_exposures(dated, claims, window, ledger.remarks)
        return replace(ledger, about=ledger.about | {"exposure": mix, "line_exposures": own})
    exposure, unit = read_exposure(
        dated, reading.exposure_column, window, window.times[claimed], ledger.remarks
    )
    return replace(ledger, about=ledger.about | {"exposure": exposure, "exposure_unit": unit})


def _with_side_tables(ledger: Ledger, reading: Reading) -> Ledger:
    rows, window, remarks = ledger.rows, ledger.window, ledger.remarks
    financial = rows.dated.financial
    if reading.index is not None:
        with side_table(reading.index, "index", reading, window.start, remarks) as dated:
            used = window.inside & rows.are_claims
            claims = rows.dated.rows[used], window.times[used]
            index = read_index(
                dated, reading.index_column, reading.inflation, window, claims, remarks
            )
        ledger, financial = restated(ledger, index, rows.sources), financial or dated.financial
    elif reading.inflation is not None:
        ledger = restated(ledger, steady_index(reading.inflation), rows.sources)
    if reading.exposure is not None:
        with side_table(reading.exposure, "exposure", reading, window.start, remarks) as dated:
            ledger = _exposed(ledger, dated, reading)
        financial |= dated.financial
    if reading.covariates is not None:
        with side_table(reading.covariates, "covariate", reading, window.start, remarks) as dated:
            covariates = read_covariates(dated, reading.covariate_columns, window, remarks)
        ledger = replace(ledger, about=ledger.about | {"covariates": covariates})
        financial |= dated.financial
    if reading.year_start is not None and month_number(reading.year_start) and not financial:
        remarks.warnings.append(
            "--year-start is not used: no table is dated by financial years, such as 2006/07."
        )
    return ledger
