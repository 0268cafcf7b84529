"""What claims, exposure and rates have in common: a table with a date in each row."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from calib.reading import vocabulary
from calib.reading.cells import date_text
from calib.reading.cells.dates import Dates, read_dates
from calib.reading.cells.numbers import Numbers, holds_numbers, read_numbers
from calib.reading.clock import MONTHS_IN, Moments
from calib.reading.options import Reading, several
from calib.reading.remarks import Question, Remarks, listed, quoted
from calib.reading.table import BadCells, Column, Mask, Table, cell_text
from calib.reading.tables.layout import data_rows
from likelihoods.errors import InputError

_PLAIN_DATES = ("date", "datum")
_IN_PARTS = 4
_CODED = re.compile(r"-?\d{5}|[12]\d{3}[.,]\d|\d{2,3}\D\d{3}(?:\D|$)")
"""Serials and packed dates have five digits or more, and years with a fraction four."""
NOT_DATA = "totals, headers and remarks"


def date_columns(table: Table, above: int) -> list[Column]:
    """The columns that could date the rows, with a rank `above` this."""
    return [column for column, rank in _date_ranks(table).items() if rank > above]


def _date_ranks(table: Table) -> dict[Column, int]:
    """The columns that could date the rows, each with its claim to: the higher, the better."""
    ranks = {c: rank for c in table.columns if (rank := _date_rank(c)) is not None}
    for column in [column for column, rank in ranks.items() if rank == -1]:
        parts = date_text.date_parts(table, column)
        if len(parts) == 3:
            ranks[column] = _IN_PARTS
        ranks |= dict.fromkeys(parts[1:], -4)
    return {column: ranks[column] for column in table.columns if column in ranks}


def choose_dates(table: Table, remarks: Remarks, taken: Sequence[str] = ()) -> Column:
    """The column of dates: of occurrence rather than of report, if the names tell them apart."""
    ranks = {c: rank for c, rank in _date_ranks(table).items() if c.name not in taken}
    if not ranks:
        names = listed(table.names)
        raise InputError(f"no column of dates was found among {names}: name it with --date-column")
    top = max(ranks.values())
    if len(tied := [column.name for column in ranks if ranks[column] == top]) > 1:
        said = f"several columns could be the date: give --date-column, one of {listed(tied)}"
        raise Question(said, ({"date_column": name} for name in tied))
    best = table[tied[0]]
    if top in (3, 5):
        best = _earliest(table, best, [column for column in ranks if ranks[column] > 1])
    del ranks[best]
    if others := [column.name for column in ranks if ranks[column] > -4]:
        # Beside a date of loss, these are plainly something else.
        later = (vocabulary.NOTIFIED, vocabulary.VALUATION, vocabulary.TRANSACTION)
        plausible = [c for c in ranks if ranks[c] > 0 and not (top > _IN_PARTS and c.says(*later))]
        said = f"The dates are those of {best}, not of {listed(others)}. --date-column chooses."
        (remarks.warn if plausible and best.words not in _PLAIN_DATES else remarks.note)(said)
    return best


def _earliest(table: Table, chosen: Column, columns: list[Column]) -> Column:
    """Of the dates in the life of a loss, its own is the first, whatever they are called."""
    some, of_loss, dates = table.thinned(), chosen.says(vocabulary.OCCURRED), {}
    for column in (chosen, *columns):
        apart = column.says(vocabulary.BEFORE_LOSS, vocabulary.COARSE)
        if column is chosen or (not apart and (column.says(vocabulary.OCCURRED) or not of_loss)):
            with suppress(InputError):
                dates[column] = read_dates(some[column.name], some, None, None, Remarks()).moments
    for column, own in dates.items():
        if chosen in dates and own.dtype == dates[chosen].dtype:
            earlier = np.mean(own < dates[chosen]) > 0.7 and not (own > dates[chosen]).any()
            chosen = column if earlier else chosen
    return chosen


def _date_rank(column: Column) -> int | None:
    name, sample = column.words, column.sample()
    if name in _PLAIN_DATES:
        return 6 if sample else -9
    if not sample:
        return None
    of_years = -3 if column.says(vocabulary.OTHER_DATE) else -1
    if all(date_text.financial_year(cell.lower()) for cell in sample):
        return of_years
    if not column.mostly(date_text.looks_like_date):
        numeric = holds_numbers(column)
        if numeric and name == "time":
            return 1
        coded = all(re.fullmatch(r"(?:19|20)\d\d(?:0\d|1[012])[0-3]\d", cell) for cell in sample)
        if not column.says(vocabulary.DATE) or column.says(r"\bto date\b"):
            return -2 if coded and not column.says(vocabulary.AMOUNT) else None
        if column.says(vocabulary.COARSE):
            return of_years if column.mostly(re.compile(r"[12]\d{3}").match) else -4
        if not numeric or not column.mostly(_CODED.match):
            return -5 if any(map(str.isdigit, sample[0])) else None
    valued = column.says(vocabulary.VALUATION) and not column.says(r"\b(?:loss|accident)\b")
    if valued or column.says(vocabulary.OTHER_DATE, vocabulary.COARSE):
        return 2
    return 5 if column.says(vocabulary.OCCURRED) and not column.says(vocabulary.REPORTED) else 3


@dataclass(frozen=True, eq=False)
class DatedTable:
    """The data rows of a table with their dates, which may be missing, and how they are read.

    `keys` names the columns that the dates came from, and `resolution` the period that their text
    states, as "2020-03" states a month. `financial` says that they were financial years. `passed`
    marks the rows of the `whole` table that are not here, by the reason for that.
    """

    table: Table
    keys: tuple[str, ...]
    moments: Moments
    resolution: str | None
    financial: bool
    reading: Reading
    remarks: Remarks
    whole: Table
    passed: dict[str, Mask]

    @property
    def undated(self) -> Mask:
        return np.isnan(self.moments)

    @property
    def numeric(self) -> list[Column]:
        return [c for c in self.table.columns if c.name not in self.keys and holds_numbers(c)]

    def numbers(self, column: Column, remarks: Remarks | None = None) -> Numbers:
        return read_numbers(column, self.table, self.reading.decimal, remarks or self.remarks)

    def column(self, wanted: str | None, flag: str, what: str, *likely: list[Column]) -> Column:
        """The column that `flag` names, or the first list of `likely` ones that has just one."""
        if wanted is not None:
            likely = ([self.table.named(wanted, flag)],)
        for columns in (*likely, self.numeric):
            if len(columns) == 1 and columns[0].name in self.keys:
                raise InputError(f"{flag} names the dates, and not {what}")
            if len(columns) == 1:
                return columns[0]
        names = listed(each.name for each in self.numeric or self.table.columns)
        raise InputError(f"which column is {what}? Give {flag}, one of {names}")

    def other_dates(self, column: Column) -> Dates:
        """A second column of dates. It need not be written as the first is."""
        plain, decimal = self.moments.dtype.kind != "M", self.reading.decimal
        form = "years" if plain else self.reading.date_format
        try:
            dates = read_dates(column, self.table, form, decimal, Remarks())
        except InputError:
            if plain or form is None:
                raise
            dates = read_dates(column, self.table, None, decimal, Remarks())
        if dates.moments.dtype.kind != self.moments.dtype.kind:
            both = f"the columns {quoted(self.keys[0])} and {column}"
            raise InputError(f"{both} must both hold dates, or both plain years")
        return dates


def with_dates(whole: Table, reading: Reading, remarks: Remarks, *taken: str) -> DatedTable:
    """Find the dates, pass over totals and footnotes, and read the dates of the rest.

    Rows that fail `where` are not read, and a bad date outside the window is no fault.
    """
    if not len(whole):
        raise InputError("there are no rows below the header")
    wanted = np.all([whole.meeting(each, "--where") for each in several(reading.where)], axis=0)
    if not wanted.any():
        raise InputError("no claims: no row meets every --where")
    name, flag = reading.date_column, "--date-column"
    key = choose_dates(whole, remarks, taken) if name is None else whole.named(name, flag)
    data, outside = data_rows(whole, key, remarks), np.zeros(len(whole), bool)
    passed = {NOT_DATA: ~data, "left out by --where": data & ~wanted, "outside the window": outside}
    while len(table := whole.take(data & wanted & ~outside)):
        key = table[key.name]
        parts = date_text.date_parts(table, key) if name is None else [key]
        written = date_text.joined(parts, by_month=reading.resolution in MONTHS_IN)
        try:
            years = date_text.read_financial_years(key, reading.year_start, remarks)
            if years is None:
                dates = read_dates(written, table, reading.date_format, reading.decimal, remarks)
            else:
                dates, parts = Dates(years, "year"), [key]
        except BadCells as error:
            bad = written.take(np.isin(table.rows, error.rows))
            if not (beyond := bad.rows[_outside(bad, reading)]).size:
                raise
            outside |= np.isin(whole.rows, beyond)
        else:
            keys, financial = tuple(part.name for part in parts), years is not None
            return DatedTable(table, keys, *dates, financial, reading, remarks, whole, passed)
    raise InputError("there are no rows of data below the header")


def _outside(dates: Column, reading: Reading) -> Mask:
    """Which of these unreadable dates have a year, and any month, that the window cannot hold."""
    found = np.zeros(len(dates.cells), bool)
    for name in ("start", "end") if reading.date_format != "years" else ():
        edge = np.array(reading.bound(name, np.zeros(0, "datetime64[D]")), "datetime64[M]")
        for at, text in enumerate(map(cell_text, dates.cells.to_pylist())):
            if year := re.search(r"(?<!\d)[12]\d{3}(?=\d{4}$|\D|$)", text):
                rest = [] if re.search("[A-Za-z]", text) else re.findall(r"\b\d\d?\b", text)
                months = [month for month in map(int, rest) if 1 <= month <= 12] or [1, 12]
                when = np.array([f"{year[0]}-{month:02}" for month in months], "datetime64[M]")
                found[at] |= (when > edge if name == "end" else when < edge).all()
    return found
