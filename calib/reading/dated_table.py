"""What claims, exposure and rates have in common: a table with a date in each row."""

from dataclasses import dataclass, replace

import numpy as np

from calib.reading.clock import Moments
from calib.reading.columns import choose_dates, named_column
from calib.reading.dates import read_dates
from calib.reading.footer import data_rows
from calib.reading.numbers import Numbers, read_numbers
from calib.reading.remarks import Remarks
from calib.reading.table import Column, Mask, Table, object_column
from calib.reading.vocabulary import words
from likelihoods.checks import IntArray
from likelihoods.errors import InputError

_YEAR, _MONTH, _DAY = ("year", "annee", "jahr"), ("month", "mois", "monat"), ("day", "jour", "tag")
_QUARTER = ("quarter", "trimestre", "quartal")


@dataclass(frozen=True, eq=False)
class DatedTable:
    """The data rows of a table with their dates, which may be missing.

    `keys` names the columns that the dates came from, and `resolution` the period that their text
    states, as "2020-03" states a month.
    """

    table: Table
    keys: tuple[str, ...]
    moments: Moments
    resolution: str | None
    decimal: str | None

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


def with_dates(
    table: Table,
    remarks: Remarks,
    *,
    date_column: str | None,
    date_format: str | None,
    decimal: str | None,
) -> DatedTable:
    """Find the dates, pass over totals and footnotes, and read the dates of the rest."""
    if not len(table):
        raise InputError("there are no rows below the header")
    key = choose_dates(table, date_column, remarks)
    table = data_rows(table, key, remarks)
    if not len(table):
        raise InputError("there are no rows of data below the header")
    parts = [named_column(table, key.name, "--date-column")]
    if date_column is None and words(key.name) in _YEAR:
        for names in (_MONTH + _QUARTER, _DAY):
            found = [column for column in table.columns if words(column.name) in names]
            if not found:
                break
            parts.append(min(found, key=lambda column: words(column.name) in _QUARTER))
    dates = read_dates(_joined(parts), table, date_format, decimal, remarks)
    return DatedTable(table, tuple(c.name for c in parts), dates.moments, dates.resolution, decimal)


def _joined(parts: list[Column]) -> Column:
    """Year, month and day, or year and quarter, from columns of their own."""
    if len(parts) == 1:
        return parts[0]
    texts = [
        object_column("", part.cells.to_pylist(), part.rows).cells.to_pylist() for part in parts
    ]
    if words(parts[1].name) in _QUARTER:
        texts[1] = [f"q{text}" if text.isdecimal() else text for text in texts[1]]
    cells = ["-".join(row) if any(row) else "" for row in zip(*texts, strict=True)]
    return object_column(", ".join(part.name for part in parts), cells, parts[0].rows)
