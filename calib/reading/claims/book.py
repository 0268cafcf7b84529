"""The steps from a claims file to a ledger: rows, claims, window, events, money, side tables."""

from dataclasses import replace
from typing import Any

import numpy as np

from calib.reading.cells.dates import parse_bound
from calib.reading.cells.financial_years import month_number
from calib.reading.claims.claim_rows import one_row_a_claim
from calib.reading.claims.claims import COLUMNS
from calib.reading.claims.doubtful_amounts import warn_of_amounts, warn_of_counts
from calib.reading.claims.events import as_events
from calib.reading.claims.late_reports import (
    occurred_by,
    reported_by,
    reports_on_clock,
    warn_of_unused_reports,
    with_reports,
)
from calib.reading.claims.ledger import Ledger
from calib.reading.claims.options import Reading, flag_of
from calib.reading.claims.policy_limits import warn_of_caps, within_limits
from calib.reading.claims.row_values import named_columns, read_rows
from calib.reading.claims.rows import Rows
from calib.reading.clock import Moment, closing_of
from calib.reading.remarks import Remarks, counted
from calib.reading.side_tables.covariates_file import read_covariates
from calib.reading.side_tables.exposure_file import with_exposure
from calib.reading.side_tables.inflation import read_index, restated, steady_index
from calib.reading.side_tables.side_table import side_table
from calib.reading.table import Column
from calib.reading.tables.dated_table import with_dates
from calib.reading.tables.sources import TableSource, name_of, naming, read_table
from calib.reading.window import Window, open_window, settle_resolution
from likelihoods.errors import InputError


def read_ledger(
    source: TableSource, reading: Reading, by: str | None = None, *, name_columns: bool = True
) -> tuple[Ledger, Column | None]:
    """The claims or events of a file in their window, and their cells in the column `by`."""
    remarks = Remarks()
    with naming(source):
        rows, named, taken = _rows(source, reading, by, remarks)
        if name_columns:
            remarks.notes.insert(0, taken)
        rows, resolution, valuation = _claims(rows, reading, named, remarks)
        start, end = (_bound(rows, reading, name) for name in ("start", "end"))
        counts = "counts" in rows.values
        window = open_window(
            rows.moments, start, end, resolution, remarks, counts=counts, valuation=valuation
        )
        _check_amounts(rows, reading, named, resolution, remarks)
        if "limit_column" in named:
            rows = within_limits(rows, named["limit_column"], remarks)
        if reading.by_event:
            key = named.get("event_column")
            rows, window = as_events(rows, window, key, reading.event_hours, remarks)
        ledger = _ledger(name_of(source, "claims"), rows, window, reading, valuation, remarks)
        if "exposure_column" in named:
            ledger = with_exposure(ledger, rows.dated, reading.exposure_column, remarks)
    ledger = _with_side_tables(ledger, rows, reading)
    return ledger, None if by is None else rows.table[named["by"]]


def _rows(
    source: TableSource, reading: Reading, by: str | None, remarks: Remarks
) -> tuple[Rows, dict[str, str], str]:
    """The rows, the columns that keywords name, and a note of those of the dates and amounts."""
    table = read_table(source, remarks, sheet=reading.sheet, encoding=reading.encoding)
    if not len(table):
        raise InputError("no claims: there are no rows below the header")
    named = named_columns(table, reading, by)
    dated = with_dates(
        table,
        remarks,
        date_column=reading.date_column,
        date_format=reading.date_format,
        decimal=reading.decimal,
        year_start=reading.year_start,
        taken=[named[key] for key in ("report_column", "status_column") if key in named],
    )
    rows, taken = read_rows(dated, reading, named, remarks)
    if rows.dated.undated.all():
        raise InputError("no claims: no row has a date")
    return rows, named, taken


def _bound(rows: Rows, reading: Reading, name: str) -> Moment | None:
    if (value := getattr(reading, name)) is None:
        return None
    return parse_bound(
        value, flag_of(name), rows.moments, closing=name != "start", date_format=reading.date_format
    )


def _claims(
    rows: Rows, reading: Reading, named: dict[str, str], remarks: Remarks
) -> tuple[Rows, str, Moment | None]:
    """A row for each claim known at the valuation, the dates' resolution, and the valuation."""
    valuation, drawn, of_reports = _bound(rows, reading, "valuation"), None, None
    counts = "counts" in rows.values
    if "report_column" in named:
        rows, of_reports = with_reports(rows, named["report_column"])
    if not counts:
        rows, drawn = one_row_a_claim(rows, reading, named.get("claim_column"), valuation, remarks)
    rows = _dated_only(rows, remarks)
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
    return rows, resolution, valuation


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


def _dated_only(rows: Rows, remarks: Remarks) -> Rows:
    if (undated := rows.dated.undated).all():
        raise InputError("no claims: no row has a date")
    if undated.any():
        remarks.warnings.append(
            f"Left out: {counted(undated.sum(), 'row')} with no date, from row "
            f"{rows.dated.rows[undated].min()}. If they are claims, the rate is too low."
        )
    return rows.take(~undated)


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


def _ledger(
    name: str,
    rows: Rows,
    window: Window,
    reading: Reading,
    valuation: Moment | None,
    remarks: Remarks,
) -> Ledger:
    columns = {key: values for key, values in rows.values.items() if key in COLUMNS}
    about: dict[str, Any] = {"event_hours": reading.event_hours and float(reading.event_hours)}
    if "reported" in columns and valuation is not None:
        columns["reported"], about["valuation"] = reports_on_clock(rows, window, valuation)
    counts, repeats = rows.values.get("counts"), rows.values["repeats"]
    return Ledger(name, window, remarks, columns, counts, repeats, about).above(reading.threshold)


def _with_side_tables(ledger: Ledger, rows: Rows, reading: Reading) -> Ledger:
    window, remarks = ledger.window, ledger.remarks
    financial = rows.dated.financial
    if reading.index is not None:
        with side_table(reading.index, "index", reading, window.start, remarks) as dated:
            index = read_index(
                dated, reading.index_column, reading.inflation, (rows, window), remarks
            )
        ledger, financial = restated(ledger, index, rows.sources), financial or dated.financial
    elif reading.inflation is not None:
        ledger = restated(ledger, steady_index(reading.inflation), rows.sources)
    if reading.exposure is not None:
        with side_table(reading.exposure, "exposure", reading, window.start, remarks) as dated:
            ledger = with_exposure(ledger, dated, reading.exposure_column, remarks)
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
