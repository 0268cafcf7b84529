"""What claims, exposure and rates have in common: a table with a date in each row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.reading.cells.date_parts import date_parts, joined
from calib.reading.cells.dates import Dates, parse_bound, read_dates
from calib.reading.cells.financial_years import read_financial_years
from calib.reading.cells.numbers import Numbers, read_numbers
from calib.reading.clock import Moments
from calib.reading.remarks import Remarks, listed, quoted
from calib.reading.table import BadCells, Column, Mask, Table, cell_text
from calib.reading.tables.columns import choose_dates, holds_numbers, named_column
from calib.reading.tables.footer import data_rows
from likelihoods.checks import IntArray
from likelihoods.errors import InputError

NOT_DATA = "totals, headers and remarks"


@dataclass(frozen=True, eq=False)
class DatedTable:
    """The data rows of a table with their dates, which may be missing.

    `keys` names the columns that the dates came from, and `resolution` the period that their text
    states, as "2020-03" states a month. `financial` says that they were financial years. `passed`
    holds the rows that are not here, by the reason for that.
    """

    table: Table
    keys: tuple[str, ...]
    moments: Moments
    resolution: str | None
    decimal: str | None
    date_format: str | None = None
    financial: bool = False
    passed: tuple[tuple[str, Table], ...] = ()

    @property
    def rows(self) -> IntArray:
        return self.table.rows

    @property
    def undated(self) -> Mask:
        return np.isnan(self.moments)

    def take(self, chosen: Mask | IntArray) -> "DatedTable":
        return replace(self, table=self.table.take(chosen), moments=self.moments[chosen])

    def numbers(self, column: Column, remarks: Remarks) -> Numbers:
        return read_numbers(column, self.table, self.decimal, remarks)

    @property
    def numeric(self) -> list[Column]:
        return [c for c in self.table.columns if c.name not in self.keys and holds_numbers(c)]

    def column(self, wanted: str | None, flag: str, what: str, *likely: list[Column]) -> Column:
        """The column that `flag` names, or the first list of `likely` ones that has just one."""
        if wanted is not None:
            likely = ([named_column(self.table, wanted, flag)],)
        for columns in (*likely, self.numeric):
            if len(columns) == 1 and columns[0].name in self.keys:
                raise InputError(f"{flag} names the dates, and not {what}")
            if len(columns) == 1:
                return columns[0]
        names = listed(each.name for each in self.numeric or self.table.columns)
        raise InputError(f"which column is {what}? Give {flag}, one of {names}")

    def other_dates(self, column: Column) -> Dates:
        """A second column of dates. It need not be written as the first is."""
        plain = self.moments.dtype.kind != "M"
        form = "years" if plain else self.date_format
        try:
            dates = read_dates(column, self.table, form, self.decimal, Remarks())
        except InputError:
            if plain or form is None:
                raise
            dates = read_dates(column, self.table, None, self.decimal, Remarks())
        if dates.moments.dtype.kind != self.moments.dtype.kind:
            raise InputError(
                f"the columns {quoted(self.keys[0])} and {quoted(column.name)} must both hold "
                "dates, or both plain years"
            )
        return dates


def with_dates(
    table: Table,
    remarks: Remarks,
    *,
    date_column: str | None = None,
    date_format: str | None,
    decimal: str | None,
    year_start: object = None,
    taken: Sequence[str] = (),
    unwanted: IntArray | None = None,
    window: tuple[object, object] = (None, None),
    by_month: bool = False,
) -> DatedTable:
    """Find the dates, pass over totals and footnotes, and read the dates of the rest.

    Rows whose numbers are `unwanted` are not read, and a bad date outside the `window` is no fault.
    """
    if not len(table):
        raise InputError("there are no rows below the header")
    key = choose_dates(table, date_column, remarks, taken)
    data = data_rows(table, key, remarks)
    passed = [(NOT_DATA, table.take(~np.isin(table.rows, data.rows)))]
    reason, gone = "left out by --where", np.isin(data.rows, [] if unwanted is None else unwanted)
    while True:
        passed.append((reason, data.take(gone)))
        if not len(data := data.take(~gone)):
            raise InputError("there are no rows of data below the header")
        key = data[key.name]
        parts = date_parts(data, key) if date_column is None else [key]
        written = joined(parts, by_month=by_month)
        try:
            if (years := read_financial_years(key, year_start, remarks)) is not None:
                dates, parts = Dates(years, "year"), [key]
            else:
                dates = read_dates(written, data, date_format, decimal, remarks)
        except BadCells as error:
            reason, gone = "outside the window", np.isin(data.rows, error.rows)
            gone[gone] = _outside(written.take(gone), window, date_format)
            if gone.any():
                continue
            raise
        keys = tuple(part.name for part in parts)
        how = (decimal, date_format, years is not None)
        return DatedTable(data, keys, dates.moments, dates.resolution, *how, tuple(passed))


def _outside(dates: Column, window: tuple[object, object], date_format: str | None) -> Mask:
    """Which of these unreadable dates have a year, and any month, that the window cannot hold."""
    found = np.zeros(len(dates.cells), bool)
    for bound, closing in zip(window, (False, True), strict=True):
        if bound is None or date_format == "years":
            continue
        flag, days = "--end" if closing else "--start", np.zeros(0, "datetime64[D]")
        edge = parse_bound(bound, flag, days, closing=closing, date_format=date_format)
        for at, text in enumerate(map(cell_text, dates.cells.to_pylist())):
            if year := re.search(r"(?<!\d)[12]\d{3}(?=\d{4}$|\D|$)", text):
                rest = [] if re.search("[A-Za-z]", text) else re.findall(r"\b\d\d?\b", text)
                months = [month for month in map(int, rest) if 1 <= month <= 12] or [1, 12]
                when = np.array([f"{year[0]}-{month:02}" for month in months], "datetime64[M]")
                gaps = (when - np.array(edge, "datetime64[M]")).astype(np.int64)
                found[at] |= (gaps > 0 if closing else gaps < 0).all()
    return found
