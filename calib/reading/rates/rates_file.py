"""Reading a history of interest rates, a curve listed by maturity, or a running total of losses."""

from typing import Any

import numpy as np

from calib.reading import vocabulary
from calib.reading.cells.numbers import holds_numbers, read_numbers
from calib.reading.clock import Moments, years_since
from calib.reading.options import Reading
from calib.reading.rates import conventions
from calib.reading.rates.conventions import kind_named, maturity_in
from calib.reading.rates.series import History, Rates
from calib.reading.remarks import Remarks, counted, listed
from calib.reading.table import Column, Mask, Table, matches
from calib.reading.tables.dated_table import DatedTable, date_columns, with_dates
from calib.reading.tables.layout import data_rows
from calib.reading.tables.sources import TableSource, name_of, naming, read_table
from likelihoods.checks import FloatArray, IntArray, one_of
from likelihoods.errors import InputError
from likelihoods.observations import DAY

_REAL = r"\b(?:real|rrb|reel|linked|indexed|inflation)\b|^(?:tips|dfii|bkeven)|break ?even"
_ALIASES = {"%": "percent", "decimals": "decimal"}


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
    curve: str | None = None,
    compounding: str | None = None,
) -> Rates:
    """Read a history of rates, or a yield curve, from any table that `read_claims` takes.

    A history has dates, in any order and with any gaps, and a column for each rate; names such as
    "3 Mo" or "rate_12m" give maturities. A curve has a column of maturities and one of yields.
    `column` keeps one rate alone. `unit` is "percent", "decimal" or "bp": by default it is told
    from the file, and if that cannot be done it is asked for. The result is in decimals.

    `curve` says that the quotes are "zero" or "par" yields, "forward" rates or "discount" factors,
    and `compounding` that it is "annual", "semiannual" or "continuous". By default the file's
    names decide. All but par yields are converted to continuously compounded zero yields.

    >>> import pandas as pd
    >>> read_rates(pd.DataFrame({"tenor": ["6M", "10Y"], "yield": [4.5, 4.0]})).curve().yields
    array([0.045, 0.04 ])
    """
    unit = unit and one_of("unit", _ALIASES.get(unit, unit), conventions.UNITS)
    curve = curve and one_of("kind of curve", curve, conventions.KINDS)
    compounding = compounding and one_of("compounding", compounding, conventions.COMPOUNDINGS)
    remarks = Remarks()
    with naming(source):
        table = read_table(source, remarks, sheet=sheet, encoding=encoding)
        if not len(table):
            raise InputError("no rates: there are no rows below the header")
        terms, dated = conventions.maturity_column(table) if date_column is None else None, None
        if terms is None:
            reading = Reading(date_column=date_column, date_format=date_format, decimal=decimal)
            dated = with_dates(table, reading, remarks)
            table, keys = dated.table, dated.keys
        else:
            if conventions.has_parameters(terms):
                remarks.note("The rows of parameters above the maturities are passed over.")
                table = table.take(matches(terms.cells, r"[0-9]+(?:[.,][0-9]+)?"))
                compounding = compounding or "annual"
            table, keys = table.take(data_rows(table, table[terms.name], remarks)), (terms.name,)
            if not len(table):
                raise InputError("no rates: there are no rows of data below the header")
        columns = _rate_columns(table, keys, column, curve, remarks)
        names = " ".join([*(each.name for each in columns), table.title])
        is_curve = dated is None or len(columns) > 1
        stated = is_curve and (kind_named(columns[-1].name) or kind_named(table.title))
        kind = conventions.settle_kind(curve, stated or None, names, remarks)
        if compounding and kind in ("par", "discount"):
            raise InputError(f"--compounding is for zero and forward rates, not --curve {kind}")
        numbers = [read_numbers(each, table, decimal, remarks) for each in columns]
        if dated is not None:
            years = conventions.maturities_in_names(columns, keys[0], remarks)
            values = np.column_stack([each.values for each in numbers])
        elif len(columns) > 1:
            choices = listed(each.name for each in columns)
            raise InputError(f"which yields? Give --column, one of {choices}")
        else:
            years = conventions.maturities_in_cells(table[keys[0]], table, decimal, kind, remarks)
            values = numbers[0].values[None, :]
        if kind == "discount":
            values = values / (par := 100 if np.fmax.reduce(values, None) > 50 else 1)
            if unit and conventions.UNITS[unit] != par:
                raise InputError(f"these discount factors are per {par}: leave out --unit")
        else:
            if unit is None and "%" not in names + numbers[0].unit:
                conventions.check_not_factors(years, values)
            values = conventions.in_decimals(columns, numbers, unit, remarks).reshape(values.shape)
        if kind != "par":
            how = compounding or conventions.compounding_named(columns[-1].name)
            values = conventions.as_zero_yields(years, values, kind, how, names, remarks)
        if dated is None:
            fields = _one_curve(table[keys[0]], columns[0], years, values, remarks)
        else:
            values = _from_discounts(columns, values, remarks)
            keep, moments = _history(dated, values, Reading(start=start, end=end))
            fields = tuple(c.name for c in columns), years, values[keep], moments, table.rows[keep]
    kind = kind if kind in (None, "par") else "zero"
    return Rates(name_of(source, "rates"), *fields, *remarks.said(), kind)


def _rate_columns(
    table: Table, keys: tuple[str, ...], wanted: str | None, kind: str | None, remarks: Remarks
) -> list[Column]:
    """The columns of nominal rates of one kind. Other columns of numbers are named in a note."""
    if wanted is not None:
        chosen = table.named(wanted, "--column")
        if chosen.name in keys:
            raise InputError(f"--column names {chosen}, which does not hold the rates")
        return [chosen]
    dates = date_columns(table, -2)
    every = [c for c in table.columns if c.name not in keys and c not in dates and holds_numbers(c)]
    if not every:
        raise InputError(f"no column of rates was found among {listed(table.names)}: see --column")
    rates = [c for c in every if not c.says(conventions.DERIVED)] or every
    rates = [c for c in rates if not c.says(_REAL)] or rates
    if len({kind_named(c.name) for c in rates}) > 1:
        of_kind = [c for c in rates if kind_named(c.name) == (kind or "zero")]
        plain = [c for c in rates if kind_named(c.name) in (None, kind or "zero")]
        rates = (of_kind if 2 * len(of_kind) >= len(plain) else plain) or rates
    termed = [c for c in rates if not np.isnan(maturity_in(c.name))]
    named = [c for c in rates if c in termed or c.says(vocabulary.RATE)]
    # A code that states no maturity may be the short rate, if no name states a short one.
    if not termed or min(maturity_in(c.name) for c in termed) <= 1:
        rates = termed if len(termed) > 1 else named or rates
    if dropped := [column.name for column in every if column not in rates]:
        remarks.note(f"These columns are not read, and --column takes one: {listed(dropped)}.")
    return rates


def _from_discounts(columns: list[Column], values: FloatArray, remarks: Remarks) -> FloatArray:
    """A bill's discount d stands for a price of 1 - d * days / 360, and so for a higher rate."""
    for at, column in enumerate(columns):
        if conventions.is_discount_quote(column.name):
            days = 7 * round(52 * maturity_in(column.name))
            discounts = values[:, at] * days / 360
            column.refuse(discounts >= 1, "is a discount of the bill's whole value: check --unit")
            values[:, at] = -np.log1p(-discounts) / (days * DAY)
            said = f"{column} is quoted as a discount on a {days}-day bill"
            remarks.note(f"{said}, and is converted to a continuously compounded rate.")
    return values


def _one_curve(
    terms: Column, quotes: Column, years: FloatArray, values: FloatArray, remarks: Remarks
) -> tuple[tuple[str, ...], FloatArray, FloatArray, Moments | None, IntArray]:
    order = np.argsort(years, kind="stable")[(years == 0).sum() :]
    twice = np.isin(years, years[order][1:][np.diff(years[order]) == 0])
    terms.refuse(twice, "comes twice: for a history, give each maturity its own column")
    if blank := np.isnan(values[:, order]).sum():
        remarks.warn(f"Left out: {counted(blank, 'row')} with no yield.")
    remarks.note(f"The file is a yield curve: {quotes} by {terms}.")
    return tuple(map(terms.text, order)), years[order], values[:, order], None, terms.rows[:1]


def read_loss_series(source: TableSource, *, column: str | None = None, **options: Any) -> History:
    """The accumulated loss at each date, oldest first. The keywords are those of `read_rates`."""
    for name in options.keys() - {"date_column", "date_format", "decimal", "sheet", "encoding"}:
        raise TypeError(f"read_loss_series() got an unexpected keyword argument {name!r}")
    reading, remarks = Reading(**options), Remarks()
    with naming(source):
        table = read_table(source, remarks, sheet=reading.sheet, encoding=reading.encoding)
        dated = with_dates(table, reading, remarks)
        chosen = dated.column(column, "--column", "the accumulated loss")
        values = dated.numbers(chosen).values
        chosen.refuse(values < 0, "cannot be an accumulated loss")
        if (missing := dated.undated | np.isnan(values)).all():
            raise InputError("no row has both a date and an amount")
        _warn_of(dated, missing, "no date or no amount")
        order, twice = _oldest_first(dated, ~missing)
        dates, rows = dated.moments[order], dated.table.rows[order]
        if twice.size:
            raise InputError(
                f"rows {rows[twice[0]]} and {rows[twice[0] + 1]} share a date, but a running total "
                "has one row for each. To fit single claims, use calib fit"
            )
    times = years_since(dates[0], dates)
    return History(chosen.name, None, dates, times, values[order], rows, *remarks.said())


def _warn_of(dated: DatedTable, lost: Mask, lacking: str) -> None:
    if (rows := dated.table.rows[lost]).size:
        said = f"{counted(rows.size, 'row')} with {lacking}, from row {rows[0]}"
        dated.remarks.warn(f"Left out: {said}.")


def _oldest_first(dated: DatedTable, usable: Mask) -> tuple[IntArray, IntArray]:
    """The positions of these rows in order, and the places there of those whose date recurs."""
    order = np.flatnonzero(usable)[np.argsort(dated.moments[usable], kind="stable")]
    return order, np.flatnonzero(dated.moments[order][1:] == dated.moments[order][:-1])


def _history(dated: DatedTable, values: FloatArray, window: Reading) -> tuple[IntArray, Moments]:
    """The positions of the rows in the window, oldest first with one for each date, and those."""
    _warn_of(dated, dated.undated & ~np.isnan(values).all(axis=1), "no date")
    order, twice = _oldest_first(dated, ~dated.undated)
    same = np.isclose(values[order[twice]], values[order[twice + 1]], 0, 0, equal_nan=True)
    for at in twice[~same.all(axis=1)]:
        first, second = dated.table.rows[order[at : at + 2]]
        raise InputError(f"rows {first} and {second} give different rates for the same date")
    if twice.size:
        dated.remarks.warn(f"Left out: {counted(twice.size, 'repeated row')}.")
    moments = dated.moments[order := np.delete(order, twice + 1)]
    if moments.dtype.kind == "M" and np.diff(days := moments.astype("datetime64[D]")).all():
        moments = days  # A rate's time of day is of no use unless there are several a day.
    start, end = (window.bound(name, moments) for name in ("start", "end"))
    inside = moments >= (moments[:1] if start is None else start)
    inside &= end is None or moments <= end
    if not inside.any():
        raise InputError("no rates lie between --start and --end")
    return order[inside], moments[inside]
