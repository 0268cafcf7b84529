"""Reading interest rates: a history with one column or several, or a curve listed by maturity."""

import re

import numpy as np

from calib.reading import vocabulary
from calib.reading.clock import ONE_DAY, Moments
from calib.reading.columns import date_candidates, holds_numbers, named_column
from calib.reading.dated_table import DatedTable, with_dates
from calib.reading.dates import parse_bound
from calib.reading.footer import data_rows
from calib.reading.numbers import Numbers, read_numbers
from calib.reading.rates import Rates
from calib.reading.remarks import Remarks, counted, listed, quoted
from calib.reading.sources import TableSource, name_of, naming, read_table
from calib.reading.table import Column, Table, cell_text
from calib.reading.vocabulary import words
from likelihoods.checks import FloatArray, one_of
from likelihoods.errors import InputError
from likelihoods.observations import DAY

_UNITS = {"percent": 100.0, "decimal": 1.0, "bp": 10_000.0}
_TERMS = {
    "d|days?|jours?|tage?": DAY,
    "w|wks?|weeks?|semaines?|wochen?": 7 * DAY,
    "m|mos?|mths?|months?|mois|monate?": 1 / 12,
    "y|yrs?|years?|a|ans?|j|jahre?": 1.0,
}
_SURELY_PERCENT = 0.5
_SURELY_DECIMAL = 0.25
_HIGHEST = 3.0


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
    unit = unit and one_of("unit", {"%": "percent", "decimals": "decimal"}.get(unit, unit), _UNITS)
    remarks, name = Remarks(), name_of(source, "rates")
    with naming(source):
        table = read_table(source, remarks, sheet=sheet, encoding=encoding)
        if not len(table):
            raise InputError("no rates: there are no rows below the header")
        terms = _maturity_column(table) if date_column is None else None
        if terms is not None:
            return _curve(name, table, terms, column, unit, decimal, remarks)
        dated = with_dates(
            table, remarks, date_column=date_column, date_format=date_format, decimal=decimal
        )
        columns = _rate_columns(dated.table, dated.keys, column)
        values = _in_decimals(columns, [dated.numbers(c, remarks) for c in columns], unit, remarks)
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
            _maturities_in_names(columns, remarks),
            values[keep],
            moments[inside],
            dated.rows[keep],
            tuple(remarks.notes),
            tuple(remarks.warnings),
        )


def maturity_in(text: str) -> float:
    """The years that a name such as "3 Mo", "rate_12m" or "10 Yr" states, or NaN.

    >>> maturity_in("1.5 Month"), maturity_in("rate_120m"), maturity_in("DTB3")
    (0.125, 10.0, nan)
    """
    lower = text.lower()
    found = [
        float(amount.replace(",", ".")) * years
        for units, years in _TERMS.items()
        for amount in re.findall(
            rf"(?<![0-9])([0-9]{{1,4}}(?:[.,][0-9]+)?)[ _-]?(?:{units})(?![a-z])", lower
        )
    ]
    if re.fullmatch(r"o/?n|overnight", lower):
        return DAY
    if re.fullmatch(r"\d+ ?y ?\d+ ?m", lower):
        return sum(found)
    if treasury := re.fullmatch(r"d?gs([0-9]{1,2})", lower):
        return float(treasury[1])
    return found[0] if len(found) == 1 else np.nan


def _maturity_column(table: Table) -> Column | None:
    for column in table.columns:
        sample = column.sample()
        stated = 2 * sum(not np.isnan(maturity_in(cell)) for cell in sample) > len(sample)
        if stated or (
            vocabulary.MATURITY.search(words(column.name))
            and np.isnan(maturity_in(column.name))
            and not vocabulary.RATE.search(words(column.name))
        ):
            return column
    first = table.columns[0]
    if words(first.name) in ("years", "months", "t") and all(
        r < 0 for r, _ in date_candidates(table)
    ):
        return first
    return None


def _rate_columns(table: Table, keys: tuple[str, ...], wanted: str | None) -> list[Column]:
    if wanted is not None:
        chosen = named_column(table, wanted, "--column")
        if chosen.name in keys:
            raise InputError(f"--column names {quoted(chosen.name)}, which does not hold the rates")
        return [chosen]
    dated = [column.name for rank, column in date_candidates(table) if rank > -2]
    numeric = [c for c in table.columns if c.name not in (*keys, *dated) and holds_numbers(c)]
    termed = [c for c in numeric if not np.isnan(maturity_in(c.name))]
    named = [c for c in numeric if c in termed or vocabulary.RATE.search(words(c.name))]
    if not numeric:
        raise InputError(f"no column of rates was found among {listed(table.names)}: see --column")
    return termed if len(termed) > 1 else named or numeric


def _maturities_in_names(columns: list[Column], remarks: Remarks) -> FloatArray:
    if len(columns) > 1 and all(
        re.fullmatch(r"[0-9]{1,3}(?:[.,][0-9]+)?", c.name) for c in columns
    ):
        remarks.warnings.append(
            "The columns' names are taken to be maturities in years. If they are not, write them "
            "like '3 Mo'."
        )
        return np.array([float(column.name.replace(",", ".")) for column in columns])
    return np.array([maturity_in(column.name) for column in columns])


def _in_decimals(
    columns: list[Column], numbers: list[Numbers], unit: str | None, remarks: Remarks
) -> FloatArray:
    values = np.column_stack([each.values for each in numbers])
    if np.isnan(values).all():
        raise InputError(f"no rates: {listed(column.name for column in columns)} has no values")
    stated = {_unit_stated(column, each) for column, each in zip(columns, numbers, strict=True)}
    if len(stated - {None}) > 1:
        raise InputError("the columns of rates are in different units: choose one with --column")
    if unit is None:
        unit, reason = next(iter(stated - {None}), None), "as the file says"
        if unit is None:
            unit, reason = _unit_by_size(columns, values), "to judge by their size"
        how = {"percent": "percent", "decimal": "decimals", "bp": "basis points"}[unit]
        remarks.notes.append(f"Rates are read as {how} a year, {reason}. --unit overrides that.")
    values = values / _UNITS[unit]
    for column, wild in zip(columns, (np.abs(values) > _HIGHEST).T, strict=True):
        if wild.any():
            raise column.refusal(
                wild,
                f"is beyond {_HIGHEST:.0%} a year. Check --unit, or empty the cell if it is a code",
            )
    return values


def _unit_stated(column: Column, numbers: Numbers) -> str | None:
    name = words(column.name)
    if numbers.unit.lower() in ("bp", "bps") or re.search(r"\bbps?\b|basis points", name):
        return "bp"
    if numbers.unit == "%":
        return "percent"
    if numbers.unit.lower() not in ("", "pct", "percent"):
        raise InputError(
            f"the column {quoted(column.name)} is in {quoted(numbers.unit)}, not a rate"
        )
    if re.search(r"\bdecimals?\b", name):
        return "decimal"
    # Under "Rate (%)", a workbook's cells formatted as percentages still hold decimals.
    says = numbers.unit or "%" in column.name or re.search(r"\b(?:pct|percent|prozent)\b", name)
    return "percent" if says and (column.native is None or not column.native.any()) else None


def _unit_by_size(columns: list[Column], values: FloatArray) -> str:
    """Rates above 50% are rare, and so are histories in percent that never leave ±0.25%.

    The second kind exists (bills in 2011, say), but is quoted to few decimals, and so moves in
    coarse steps: 0.02, 0.05, 0.11. That is asked about.
    """
    size = np.abs(values[~np.isnan(values)])
    if np.quantile(size, 0.9) > _SURELY_PERCENT:
        peaks = np.fmax.reduce(np.abs(values))
        if (
            np.nanmin(peaks) < np.nanmax(peaks) / 40
            and np.nanmin(peaks) < _SURELY_DECIMAL
            and len(values) > 1
        ):
            low = columns[int(np.nanargmin(peaks))].name
            raise InputError(
                f"the column {quoted(low)} is far lower than the rest: give --unit or --column"
            )
        return "percent"
    coarse = np.allclose(size, size.round(2), rtol=0, atol=1e-12) and size.size > 12
    if size.max() <= _SURELY_DECIMAL and not coarse:
        return "decimal"
    raise InputError(
        f"rates of up to {size.max():g} could be percent or decimals: give --unit percent or "
        "--unit decimal"
    )


def _rows_in_order(dated: DatedTable, values: FloatArray, remarks: Remarks) -> np.ndarray:
    """The positions of the rows, oldest first, with one for each date."""
    if (lost := dated.undated & ~np.isnan(values).all(axis=1)).any():
        remarks.warnings.append(
            f"Left out: {counted(lost.sum(), 'row')} with no date, from row {dated.rows[lost.argmax()]}."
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
    years = _maturities_in_cells(terms, table, decimal, remarks)
    values = _in_decimals(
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


def _maturities_in_cells(
    terms: Column, table: Table, decimal: str | None, remarks: Remarks
) -> FloatArray:
    if len(table) > 100_000:
        raise InputError("a yield curve may have 100,000 maturities at most")
    years = np.array([maturity_in(cell) for cell in map(cell_text, terms.cells.to_pandas())])
    if np.isnan(years).all() and holds_numbers(terms):
        header = words(terms.name).split()
        per = [
            y
            for units, y in _TERMS.items()
            if any(len(w) > 1 and re.fullmatch(units, w) for w in header)
        ]
        years = read_numbers(terms, table, decimal, remarks).values * (per[0] if per else 1.0)
        if not per:
            remarks.notes.append("Maturities are taken to be in years.")
    if (bad := ~((years > 0) & (years <= 100))).any():
        raise terms.refusal(
            bad, "is not a maturity of up to 100 years, such as 0.5, '6M' or '10 Yr'"
        )
    return years
