"""Reading claims from a file or a DataFrame."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from calib.reading.claims import Claims
from calib.reading.clock import Moment
from calib.reading.columns import choose_amounts, named_column
from calib.reading.dated_table import DatedTable, with_dates
from calib.reading.dates import parse_bound
from calib.reading.doubtful_amounts import warn_of_amounts
from calib.reading.exposure_file import read_exposure, with_exposure
from calib.reading.footer import is_total
from calib.reading.ledger import Ledger
from calib.reading.limits import MAX_COUNTED
from calib.reading.remarks import Remarks, counted, listed, quoted
from calib.reading.sources import TableSource, name_of, naming, read_table
from calib.reading.table import Column, Mask
from calib.reading.window import open_window
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError


@dataclass(frozen=True)
class Reading:
    """The keywords of `read_claims`."""

    date_column: str | None = None
    amount_column: str | None = None
    count_column: str | None = None
    date_format: str | None = None
    threshold: float | None = None
    start: object = None
    end: object = None
    exposure: TableSource | None = None
    exposure_column: str | None = None
    resolution: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None


def read_claims(
    source: TableSource,
    *,
    date_column: str | None = None,
    amount_column: str | None = None,
    count_column: str | None = None,
    date_format: str | None = None,
    threshold: float | None = None,
    start: object = None,
    end: object = None,
    exposure: TableSource | None = None,
    exposure_column: str | None = None,
    resolution: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Claims:
    """Read claims from a CSV, TSV, Excel or Parquet file, or from a DataFrame.

    What was assumed is in the result's `notes`, and what may be wrong in its `warnings`. What is
    ambiguous raises `InputError`, naming the option that settles it.

    Args:
        date_column: The dates. A column named `time` holds years as plain numbers.
        amount_column: The amounts, or "none" to read arrivals alone.
        count_column: The number of claims, if each row stands for a day, a month or a year.
        date_format: "day-first", "month-first", "year-first", "excel", "unix", "years", or a
            pattern such as "%d/%m/%Y".
        threshold: The reporting threshold. Smaller claims are left out. By default, the smallest.
        start, end: The observation window, both days included. By default it runs from the file's
            first claim to its last, whatever the threshold.
        exposure: A table of dates, and the exposure in force from each.
        exposure_column: The column of that table or, if there is none, of the claims.
        resolution: What a date tells: "time", "day", "week", "month", "quarter" or "year".
        decimal: The decimal mark, "point" or "comma".
        sheet: The sheet of a workbook.
        encoding: The encoding of a text file.

    >>> frame = pd.DataFrame({"Datum": ["31.01.2020", "02.03.2020"], "Betrag": ["1.250,50", "80"]})
    >>> read_claims(frame).total
    1330.5
    """
    options = {name: value for name, value in locals().items() if name != "source"}
    ledger, _ = read_ledger(source, Reading(**options))
    with naming(source):
        return ledger.all_claims()


def read_ledger(
    source: TableSource, reading: Reading, by: str | None = None
) -> tuple[Ledger, Column | None]:
    """The rows of a claims file in their window, and their cells in the column `by`."""
    remarks = Remarks()
    with naming(source):
        table = read_table(source, remarks, sheet=reading.sheet, encoding=reading.encoding)
        if not len(table):
            raise InputError("no claims: there are no rows below the header")
        dated = with_dates(
            table,
            remarks,
            date_column=reading.date_column,
            date_format=reading.date_format,
            decimal=reading.decimal,
        )
        dated, amounts, counts = _values(dated, reading, by, remarks)
        start, end = _bounds(dated, reading)
        resolution = reading.resolution or dated.resolution
        if dated.resolution and counts is None:
            remarks.warnings.append(
                f"The dates are only {dated.resolution}s, so faster contagion cannot be seen."
            )
        window = open_window(
            dated.moments, start, end, resolution, remarks, counts=counts is not None
        )
        repeats = _repeats(dated, counts if amounts is None else amounts)
        ledger = Ledger(name_of(source, "claims"), window, remarks, amounts, counts, repeats)
        ledger = ledger.above(reading.threshold)
        labels = None if by is None else named_column(dated.table, by, "--by")
        if reading.exposure is None and reading.exposure_column is not None:
            ledger = with_exposure(ledger, dated, reading.exposure_column, remarks)
    if reading.exposure is not None:
        with naming(reading.exposure, "the exposure table"):
            ledger = _with_exposure_file(ledger, reading.exposure, reading)
    return ledger, labels


def claims_from_arrays(
    column: str, moments: ArrayLike, amounts: ArrayLike | None, reading: Reading, name: str
) -> Claims:
    """Claims from times or dates and their amounts, held to the same checks as a file."""
    arrays = {column: moments} | ({} if amounts is None else {"amount": amounts})
    if any(np.ndim(each) != 1 or np.size(each) != np.size(moments) for each in arrays.values()):
        raise InputError(f"give a list of {column}s, and one amount for each or none at all")
    frame = pd.DataFrame(
        {key: pd.Series(each).reset_index(drop=True) for key, each in arrays.items()}
    )
    reading = replace(
        reading, date_column=column, amount_column="none" if amounts is None else "amount"
    )
    if frame[column].isna().any():
        raise InputError(f"a {column} is missing")
    claims = read_ledger(frame, reading)[0].all_claims()
    notes = tuple(note for note in claims.notes if "column" not in note)
    return replace(claims, name=name, notes=notes)


def _bounds(dated: DatedTable, reading: Reading) -> list[Moment | None]:
    return [
        None
        if value is None
        else parse_bound(
            value, flag, dated.moments, closing=flag == "--end", date_format=reading.date_format
        )
        for flag, value in (("--start", reading.start), ("--end", reading.end))
    ]


def _values(
    dated: DatedTable, reading: Reading, by: str | None, remarks: Remarks
) -> tuple[DatedTable, FloatArray | None, FloatArray | None]:
    """The rows that have a date, with their amounts or their counts."""
    column = _value_column(dated, reading, by, remarks)
    counting = reading.count_column is not None
    said = f"Dates come from the column {listed(dated.keys)}"
    keep = ~dated.undated
    values = None
    if column is not None:
        numbers = dated.numbers(column, remarks)
        values = numbers.values
        unit = f" (in {quoted(numbers.unit)})" if numbers.unit else ""
        said += f", and {'counts' if counting else 'amounts'} from {quoted(column.name)}{unit}"
        if _ends_in_total(dated, values, remarks):
            dated, column = (
                dated.take(np.arange(keep.size - 1)),
                column.take(np.arange(keep.size - 1)),
            )
            values, keep = values[:-1], keep[:-1]
        if counting:
            _check_counts(column, values, keep)
        values = values[keep]
    remarks.notes.insert(0, f"{said}.")
    if not keep.any():
        raise InputError("no claims: no row has a date")
    if not keep.all():
        remarks.warnings.append(
            f"Left out: {counted((~keep).sum(), 'row')} with no date, from row "
            f"{dated.rows[keep.argmin()]}. If they are claims, the rate is too low."
        )
    dated = dated.take(keep)
    if values is not None and not counting:
        warn_of_amounts(dated.table, values, by, remarks)
    return (dated, None, values) if counting else (dated, values, None)


def _value_column(
    dated: DatedTable, reading: Reading, by: str | None, remarks: Remarks
) -> Column | None:
    table, taken = dated.table, list(dated.keys)
    if by is not None:
        taken.append(named_column(table, by, "--by").name)
    if reading.exposure is None and reading.exposure_column is not None:
        taken.append(named_column(table, reading.exposure_column, "--exposure-column").name)
    if reading.count_column is None:
        column = choose_amounts(table, reading.amount_column, taken, remarks)
    elif str(reading.amount_column).lower() != "none":
        raise InputError("a row that counts claims has no one size: leave out --amount-column")
    else:
        column = named_column(table, reading.count_column, "--count-column")
    if column is not None and column.name in dated.keys:
        raise InputError(
            f"the column {quoted(column.name)} cannot be both the dates and the values"
        )
    return column


def _check_counts(column: Column, counts: FloatArray, dated: Mask) -> None:
    if (bad := dated & ~((counts >= 0) & (counts % 1 == 0))).any():
        raise column.refusal(bad, "is not a count: each must be a whole number, 0 or more")
    if counts[dated].sum() > MAX_COUNTED:
        raise InputError(f"the counts add up to more than the limit of {MAX_COUNTED:,} claims")


def _ends_in_total(dated: DatedTable, values: FloatArray, remarks: Remarks) -> bool:
    """A totals row that has no label, or has a date, is known by its sum."""
    if (
        values.size < 3
        or not values[-1]
        or not np.isclose(np.nansum(values[:-1]), values[-1], 1e-4, 0)
    ):
        return False
    row = dated.rows[-1]
    if dated.undated[-1] or is_total(dated.table.row(values.size - 1)):
        remarks.notes.append(f"Passed over as a total: row {row}, the sum of the rows above.")
        return True
    if values.size > 4:
        remarks.warnings.append(
            f"Row {row} is the sum of the rows above, but has a date, so it is read as a claim. "
            "If it is a total, delete it."
        )
    return False


def _repeats(dated: DatedTable, values: FloatArray | None) -> Mask | None:
    """Which rows repeat an earlier one in every cell."""
    if len(dated.table.columns) == len(dated.keys):
        return None  # With nothing but dates, a repeat is only a shared day.
    # A cheap key first, so that few rows need their cells compared.
    keys = dated.moments.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    repeats = pd.Index(keys if values is None else keys ^ values.view(np.uint64)).duplicated(False)
    if not repeats.any():
        return None
    cells = {str(at): column.cells for at, column in enumerate(dated.table.take(repeats).columns)}
    groups = pa.table({**cells, "row": np.flatnonzero(repeats)}).group_by(list(cells))
    repeats[groups.aggregate([("row", "min")])["row_min"].to_numpy()] = False
    return repeats


def _with_exposure_file(ledger: Ledger, source: TableSource, reading: Reading) -> Ledger:
    own = Remarks()
    dated = read_exposure(source, own, date_format=reading.date_format, decimal=reading.decimal)
    ledger.remarks.notes += [f"Exposure table: {note}" for note in own.notes]
    ledger.remarks.warnings += [f"Exposure table: {warning}" for warning in own.warnings]
    return with_exposure(ledger, dated, reading.exposure_column, ledger.remarks)
