"""A dated table that is read beside the claims: exposure, an index of prices, or covariates."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calib.reading.cells.date_text import read_date
from calib.reading.cells.numbers import holds_numbers
from calib.reading.cells.periods import MONTHS_IN, coarsened, period_bounds, resolution_of
from calib.reading.clock import ONE_DAY, Moment, Moments, moments_at, years_since
from calib.reading.options import Reading
from calib.reading.remarks import Remarks
from calib.reading.table import Column, Table
from calib.reading.tables.dated_table import DatedTable, choose_dates, with_dates
from calib.reading.tables.sources import TableSource, naming, read_table
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError

_LONG_WEEKEND = 5


@contextmanager
def side_table(
    source: TableSource, what: str, claims: DatedTable, start: Moment
) -> Iterator[DatedTable]:
    """The table, dated as the claims' `start` is. Refusals within the block name its file."""
    own, reading, remarks = Remarks(), claims.reading, claims.remarks
    with naming(source, f"the {what} table"):
        dated = _dated(read_table(source, own), reading, isinstance(start, np.datetime64), own)
        remarks.notes += [f"{what.title()} table: {note}" for note in own.notes]
        remarks.warnings += [f"{what.title()} table: {warning}" for warning in own.warnings]
        yield replace(_like_the_claims(dated, start, what), reading=reading, remarks=remarks)


def _dated(table: Table, reading: Reading, on_calendar: bool, remarks: Remarks) -> DatedTable:
    """The claims file's date format is used only if the table's own dates need one."""
    own = Reading(decimal=reading.decimal, year_start=reading.year_start)
    if len(table):
        try:
            dates = choose_dates(table, Remarks())
        except InputError as error:
            raise InputError(f"{str(error).rpartition(': ')[0]}: head the dates 'date'") from None
        table = _finest(table, dates, remarks)
        if not on_calendar and holds_numbers(table[dates.name]):
            return with_dates(table, replace(own, date_format="years"), remarks)
    with suppress(*[InputError] if reading.date_format else []):
        return with_dates(table, own, remarks)
    return with_dates(table, replace(own, date_format=reading.date_format), remarks)


def _finest(table: Table, dates: Column, remarks: Remarks) -> Table:
    """Statistical offices stack a series by year, by quarter and by month. The last is enough."""
    labels, which = dates.labels()
    written = [(read_date(label.lower()), re.fullmatch(r"[12]\d{3}", label)) for label in labels]
    periods = [day.resolution if day else "year" if year else None for day, year in written]
    found = [period for period in MONTHS_IN if periods.count(period) > 1]
    if len(found) < 2:
        return table
    remarks.note(f"It is given by {' and by '.join(found)}, and is read by {found[0]}.")
    return table.take(np.array([period not in found[1:] for period in periods])[which])


def _like_the_claims(dated: DatedTable, start: Moment, what: str) -> DatedTable:
    """Years such as 2004.5 and dates can stand for each other. Years from zero cannot."""
    moments = dated.moments
    if isinstance(start, np.datetime64) == (moments.dtype.kind == "M"):
        return dated
    year = np.nanmedian(moments) if isinstance(start, np.datetime64) else start
    if not 1500 <= year < 2500 or (moments.dtype.kind != "M" and np.nanmax(np.abs(moments)) > 9e3):
        raise InputError(f"the {what} and the claims must both have dates, or both plain years")
    if moments.dtype.kind == "M":
        years = moments.astype("datetime64[Y]")
        length = (years + np.timedelta64(1, "Y")).astype(moments.dtype) - years
        plain = years.astype(np.float64) + 1970 + (moments - years) / length
        return replace(dated, moments=plain, resolution=None)
    months = (np.nan_to_num(moments, nan=1970) - 1970) * 12
    nearest = np.rint(months).astype(np.int64).astype("datetime64[M]").astype("datetime64[us]")
    if np.abs(months - np.rint(months)).max() > 0.1:
        nearest = moments_at(np.datetime64("1970-01-01", "us"), months / 12)
    return replace(dated, moments=np.where(np.isnan(moments), np.datetime64("NaT", "us"), nearest))


def one_row_a_date(
    dated: DatedTable, columns: list[Column], rounding: float = 0.0
) -> tuple[Moments, FloatArray]:
    """The distinct dates in order, and their values in a column for each of `columns`."""
    values, keep = np.column_stack([dated.numbers(each).values for each in columns]), ~dated.undated
    columns[0].refuse(~keep & ~np.isnan(values).all(axis=1), "has no date")
    moments, first, step = np.unique(dated.moments[keep], return_index=True, return_inverse=True)
    values = values[keep]
    same = np.isclose(values, values[first][step], rounding, 0, equal_nan=True)
    for column, clash in zip(columns, ~same.T, strict=True):
        column.take(keep).refuse(clash, "differs from another value on the same date")
    return moments, values[first]


class Spans(NamedTuple):
    """The time for which each row of a table speaks, in years from the window's start.

    If the table has a regular `period`, such as "month", a row that is absent leaves a gap.
    Otherwise each row holds until the next, and the last for ever.
    """

    opens: FloatArray
    closes: FloatArray
    period: str | None


def spans_of(moments: Moments, stated: str | None, start: Moment) -> Spans:
    """`moments` are distinct and in order, and `stated` is the period that their text names."""
    opens = years_since(start, moments)
    until_next = np.append(opens[1:], np.inf)
    if moments.dtype.kind != "M" or (moments != moments.astype("datetime64[D]")).any():
        steps = np.diff(opens)
        usual = float(np.median(steps)) if steps.size else 0.0
        if not usual or np.mean(np.abs(steps / usual - 1) < 0.15) < 0.6:
            return Spans(opens, until_next, None)
        usual = min(usual, float(np.quantile(steps, 0.25)) * 1.15)
        closes = np.where(until_next - opens < 1.5 * usual, until_next, opens + usual)
        return Spans(opens, closes, "step")
    days = moments.astype("datetime64[D]")
    period = resolution_of(days, shared=True) if stated is None else coarsened(stated, days)
    first, last = period_bounds(days, period)
    if stated is None and (days.size < 2 or np.mean(first[1:] == last[:-1]) < 0.5):
        return Spans(opens, until_next, None)
    opens, closes = years_since(start, first), years_since(start, last)
    if period == "day":  # Markets and offices close for a few days.
        bridged = np.append(np.diff(days) <= _LONG_WEEKEND * ONE_DAY, False)
        closes = np.where(bridged, until_next, closes)
    return Spans(opens, closes, period)
