"""What claims, exposure and rates have in common: a table with a date in each row."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.reading.cells.date_parts import date_parts, joined
from calib.reading.cells.dates import Dates, read_dates
from calib.reading.cells.financial_years import read_financial_years
from calib.reading.cells.numbers import Numbers, read_numbers
from calib.reading.clock import Moments
from calib.reading.remarks import Remarks, quoted
from calib.reading.table import Column, Mask, Table
from calib.reading.tables.columns import choose_dates
from calib.reading.tables.footer import data_rows
from likelihoods.checks import IntArray
from likelihoods.errors import InputError


@dataclass(frozen=True, eq=False)
class DatedTable:
    """The data rows of a table with their dates, which may be missing.

    `keys` names the columns that the dates came from, and `resolution` the period that their text
    states, as "2020-03" states a month. `financial` says that they were financial years.
    """

    table: Table
    keys: tuple[str, ...]
    moments: Moments
    resolution: str | None
    decimal: str | None
    date_format: str | None = None
    financial: bool = False

    @property
    def rows(self) -> IntArray:
        return self.table.columns[0].rows

    @property
    def undated(self) -> Mask:
        return np.isnan(self.moments)

    def take(self, chosen: Mask | IntArray) -> "DatedTable":
        return replace(self, table=self.table.take(chosen), moments=self.moments[chosen])

    def numbers(self, column: Column, remarks: Remarks) -> Numbers:
        return read_numbers(column, self.table, self.decimal, remarks)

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
    date_column: str | None,
    date_format: str | None,
    decimal: str | None,
    year_start: object = None,
    taken: Sequence[str] = (),
) -> DatedTable:
    """Find the dates, pass over totals and footnotes, and read the dates of the rest."""
    if not len(table):
        raise InputError("there are no rows below the header")
    key = choose_dates(table, date_column, remarks, taken)
    table = data_rows(table, key, remarks)
    if not len(table):
        raise InputError("there are no rows of data below the header")
    key = table[key.name]
    if (years := read_financial_years(key, year_start, remarks)) is not None:
        return DatedTable(table, (key.name,), years, "year", decimal, date_format, True)
    parts = date_parts(table, key) if date_column is None else [key]
    dates = read_dates(joined(parts), table, date_format, decimal, remarks)
    keys = tuple(part.name for part in parts)
    return DatedTable(table, keys, dates.moments, dates.resolution, decimal, date_format)
