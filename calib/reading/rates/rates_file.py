"""Reading interest rates: a history with one column or several, or a curve listed by maturity."""

import numpy as np

from calib.reading import vocabulary
from calib.reading.cells.dates import parse_bound
from calib.reading.cells.numbers import read_numbers
from calib.reading.clock import ONE_DAY, Moments
from calib.reading.rates.maturities import (
    is_derived,
    is_discount_quote,
    maturities_in_cells,
    maturities_in_names,
    maturity_column,
    maturity_in,
)
from calib.reading.rates.rate_units import UNITS, in_decimals
from calib.reading.rates.series import Rates
from calib.reading.remarks import Remarks, counted, listed, quoted
from calib.reading.table import Column, Table
from calib.reading.tables.columns import date_candidates, holds_numbers, named_column
from calib.reading.tables.dated_table import DatedTable, with_dates
from calib.reading.tables.footer import data_rows
from calib.reading.tables.sources import TableSource, name_of, naming, read_table
from calib.reading.vocabulary import words
from likelihoods.checks import FloatArray, IntArray, one_of
from likelihoods.errors import InputError
from likelihoods.observations import DAY


def read_rates(
    source: TableSource,
    *,
    column: str | None = None,
    date_column: str | None = None,
    date_format: str | None = None,
    unit: str | None = None,
    start: object = None,
    end: object = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Rates:
    """Read a history of rates, or a yield curve, from any table that `read_claims` takes.

    A history has dates, in any order and with any gaps, and a column for each rate; names such as
    "3 Mo" or "rate_12m" give maturities. A curve has a column of maturities and one of yields.
    `column` keeps one rate alone. `unit` is "percent", "decimal" or "bp": by default it is told
    from the file, and if that cannot be done it is asked for. The result is in decimals.

    >>> import pandas as pd
    >>> read_rates(pd.DataFrame({"tenor": ["6M", "10Y"], "yield": [4.5, 4.0]})).curve().yields
    array([0.045, 0.04 ])
    """
    unit = unit and one_of("unit", {"%": "percent", "decimals": "decimal"}.get(unit, unit), UNITS)
    remarks, name = Remarks(), name_of(source, "rates")
    with naming(source):
        table = read_table(source, remarks, sheet=sheet, encoding=encoding)
        if not len(table):
            raise InputError("no rates: there are no rows below the header")
        terms = maturity_column(table) if date_column is None else None
        if terms is not None:
            return _curve(name, table, terms, column, unit, decimal, remarks)
        dated = with_dates(
            table, remarks, date_column=date_column, date_format=date_format, decimal=decimal
        )
        columns = _rate_columns(dated.table, dated.keys, column)
        values = in_decimals(columns, [dated.numbers(c, remarks) for c in columns], unit, remarks)
        values = _from_discounts(columns, values, remarks)
        keep = _rows_in_order(dated, values, remarks)
        moments = _as_days(dated.moments[keep])
        inside = np.ones(keep.size, dtype=bool)
        if start is not None:
            inside &= moments >= parse_bound(start, "--start", moments, closing=False)
        if end is not None:
            inside &= moments <= parse_bound(end, "--end", moments, closing=True)
        if not inside.any():
            raise InputError("no rates lie between --start and --end")
        keep = keep[inside]
        return Rates(
            name,
            tuple(each.name for each in columns),
            maturities_in_names(columns, remarks),
            values[keep],
            moments[inside],
            dated.rows[keep],
            tuple(remarks.notes),
            tuple(remarks.warnings),
        )


def _rate_columns(table: Table, keys: tuple[str, ...], wanted: str | None) -> list[Column]:
    if wanted is not None:
        chosen = named_column(table, wanted, "--column")
        if chosen.name in keys:
            raise InputError(f"--column names {quoted(chosen.name)}, which does not hold the rates")
        return [chosen]
    dated = [column.name for rank, column in date_candidates(table) if rank > -2]
    numeric = [c for c in table.columns if c.name not in (*keys, *dated) and holds_numbers(c)]
    numeric = [c for c in numeric if not is_derived(c.name)] or numeric
    termed = [c for c in numeric if not np.isnan(maturity_in(c.name))]
    named = [c for c in numeric if c in termed or vocabulary.RATE.search(words(c.name))]
    if not numeric:
        raise InputError(f"no column of rates was found among {listed(table.names)}: see --column")
    # A code that states no maturity may be the short rate, if no name states a short one.
    if termed and min(maturity_in(c.name) for c in termed) > 1:
        return numeric
    return termed if len(termed) > 1 else named or numeric


def _from_discounts(columns: list[Column], values: FloatArray, remarks: Remarks) -> FloatArray:
    """A bill's discount d stands for a price of 1 - d * days / 360, and so for a higher rate."""
    for at, column in enumerate(columns):
        if not is_discount_quote(column.name):
            continue
        days = 7 * round(52 * maturity_in(column.name))
        if (free := values[:, at] * days >= 360).any():
            raise column.refusal(free, "is a discount of the bill's whole value: check --unit")
        values[:, at] = -np.log1p(-values[:, at] * days / 360) / (days * DAY)
        remarks.notes.append(
            f"{quoted(column.name)} is quoted as a discount on a {days}-day bill, and is converted "
            "to a continuously compounded rate."
        )
    return values


def _rows_in_order(dated: DatedTable, values: FloatArray, remarks: Remarks) -> IntArray:
    """The positions of the rows, oldest first, with one for each date."""
    if (lost := dated.undated & ~np.isnan(values).all(axis=1)).any():
        remarks.warnings.append(
            f"Left out: {counted(lost.sum(), 'row')} with no date, from row "
            f"{dated.rows[lost.argmax()]}."
        )
    order = np.flatnonzero(~dated.undated)
    order = order[np.argsort(dated.moments[order], kind="stable")]
    repeat = np.flatnonzero(dated.moments[order][1:] == dated.moments[order][:-1])
    before, after = order[repeat], order[repeat + 1]
    if (
        clash := ~np.isclose(values[before], values[after], 0, 0, equal_nan=True).all(axis=1)
    ).any():
        first, second = dated.rows[before[clash][0]], dated.rows[after[clash][0]]
        raise InputError(f"rows {first} and {second} give different rates for the same date")
    if repeat.size:
        remarks.warnings.append(f"Left out: {counted(repeat.size, 'repeated row')}.")
    return np.delete(order, repeat + 1)


def _as_days(moments: Moments) -> Moments:
    """A rate's time of day is of no use unless there are several a day."""
    if moments.dtype.kind != "M":
        return moments
    days = moments.astype("datetime64[D]")
    return days if (np.diff(days) >= ONE_DAY).all() else moments


def _curve(
    name: str,
    table: Table,
    terms: Column,
    wanted: str | None,
    unit: str | None,
    decimal: str | None,
    remarks: Remarks,
) -> Rates:
    table = data_rows(table, terms, remarks)
    if not len(table):
        raise InputError("no rates: there are no rows of data below the header")
    terms = named_column(table, terms.name, "the maturities")
    columns = _rate_columns(table, (terms.name,), wanted)
    if len(columns) > 1:
        raise InputError(f"which yields? Give --column, one of {listed(c.name for c in columns)}")
    years = maturities_in_cells(terms, table, decimal, remarks)
    values = in_decimals(
        columns, [read_numbers(columns[0], table, decimal, remarks)], unit, remarks
    )[:, 0]
    order = np.argsort(years, kind="stable")
    if (twice := np.isin(years, years[order][1:][np.diff(years[order]) == 0])).any():
        raise terms.refusal(twice, "comes twice: for a history, give each maturity its own column")
    if np.isnan(values).any():
        remarks.warnings.append(
            f"Left out: {counted(np.isnan(values).sum(), 'row')} with no yield."
        )
    remarks.notes.append(
        f"The file is a yield curve: {quoted(columns[0].name)} by {quoted(terms.name)}."
    )
    labels = tuple(terms.text(position) for position in order)
    notes, warnings = tuple(remarks.notes), tuple(remarks.warnings)
    return Rates(
        name, labels, years[order], values[None, order], None, terms.rows[:1], notes, warnings
    )
