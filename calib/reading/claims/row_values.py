"""Reading what each row of a claims file says: its amount or count, and its further columns."""

import unicodedata
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from calib.reading.cells.numbers import Numbers
from calib.reading.claims.amount_columns import choose_amounts, named_amounts
from calib.reading.claims.claim_keys import claim_references
from calib.reading.claims.options import Reading, flag_of
from calib.reading.claims.policy_limits import read_limits
from calib.reading.claims.rows import Rows, repeated
from calib.reading.claims.status import read_status
from calib.reading.limits import MAX_COUNTED
from calib.reading.remarks import Remarks, listed, quoted
from calib.reading.table import Column, Table, cell_text
from calib.reading.tables.columns import named_column
from calib.reading.tables.dated_table import DatedTable
from calib.reading.tables.footer import is_total
from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError

BLANK = "(blank)"
_NAMED = ("claim", "event", "report", "limit", "status", "paid")


def named_columns(table: Table, reading: Reading, by: str | None) -> dict[str, str]:
    """The name of the column that each keyword gives, apart from the dates and the amounts."""
    keywords = [f"{kind}_column" for kind in _NAMED]
    keywords += ["exposure_column"] if reading.exposure is None else []
    wanted = {name: getattr(reading, name) for name in keywords if reading.gives(name)}
    wanted |= {} if by is None else {"by": by}
    return {key: named_column(table, name, flag_of(key)).name for key, name in wanted.items()}


def read_rows(
    dated: DatedTable, reading: Reading, named: dict[str, str], remarks: Remarks
) -> tuple[Rows, str]:
    """Every row but a closing total, with its values, and a note of the columns that were taken.

    `named` is from `named_columns`.
    """
    columns = _value_columns(dated, reading, list(named.values()), remarks)
    kind = "amounts" if reading.count_column is None else "counts"
    sources = tuple(column.name for column in columns)
    rows = Rows(dated, {}, sources, (*dated.keys, *sources, *named.values()))
    said = f"Dates come from the column {listed(dated.keys)}"
    if columns:
        numbers = _added(dated, columns, remarks)
        values, unit = numbers.values, f" (in {quoted(numbers.unit)})" if numbers.unit else ""
        said += f", and {kind} from {' plus '.join(map(quoted, sources))}{unit}"
        rows = replace(rows, values={kind: values}, scale=numbers.scale)
        if _ends_in_total(dated, values, remarks):
            rows = rows.take(np.arange(len(rows) - 1))
    if kind == "counts":
        _check_counts(rows)
    repeats = repeated(rows.dated, rows.values.get(kind))
    rows = rows.with_values(repeats=repeats.astype(np.int64))
    return _with_further(rows, reading, named, remarks), f"{said}."


def _value_columns(
    dated: DatedTable, reading: Reading, taken: list[str], remarks: Remarks
) -> list[Column]:
    table = dated.table
    if reading.count_column is not None:
        if reading.gives("amount_column"):
            raise InputError("a row that counts claims has no one size: leave out --amount-column")
        columns = [named_column(table, reading.count_column, "--count-column")]
    elif reading.amount_column is not None:
        columns = named_amounts(table, reading.amount_column)
    else:
        taken = [*dated.keys, *taken, *(column.name for column in claim_references(table))]
        columns = choose_amounts(table, taken, dated.decimal, remarks, nominal=reading.restates)
    for column in columns:
        if column.name in dated.keys:
            raise InputError(
                f"the column {quoted(column.name)} cannot be both the dates and the values"
            )
    return columns


def _added(dated: DatedTable, columns: list[Column], remarks: Remarks) -> Numbers:
    """The sum of the columns, in which an empty cell counts as nothing unless all are empty."""
    read = [dated.numbers(column, remarks) for column in columns]
    if len({each.scale for each in read}) > 1:
        read = [each.in_full() for each in read]
    units = list(dict.fromkeys(each.unit for each in read if each.unit))
    if len(units) > 1:
        raise InputError(f"the columns to be added are in different units: {listed(units)}")
    values = read[0].values
    for each in read[1:]:
        values = np.where(np.isnan(values), each.values, values + np.nan_to_num(each.values))
    return Numbers(values, units[0] if units else "")


def _check_counts(rows: Rows) -> None:
    counts, dated = rows.values["counts"], ~rows.dated.undated
    if (bad := dated & ~((counts >= 0) & (counts % 1 == 0))).any():
        raise rows.table[rows.sources[0]].refusal(
            bad, "is not a count: each must be a whole number, 0 or more"
        )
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


def _with_further(rows: Rows, reading: Reading, named: dict[str, str], remarks: Remarks) -> Rows:
    if "by" in named:
        rows = rows.with_values(segments=segments_in(rows.table[named["by"]])[1])
    if "amounts" not in rows.values:
        for name in ("limit_column", "status_column", "paid_column", "inflation", "index"):
            if reading.gives(name):
                raise InputError(
                    f"{flag_of(name)} needs amounts, and none were read: see --amount-column"
                )
        return rows
    if "limit_column" in named:
        limits = read_limits(rows.table[named["limit_column"]], rows, remarks)
        rows = rows.with_values(limits=limits)
    if "paid_column" in named:
        paid = rows.dated.numbers(rows.table[named["paid_column"]], remarks).values
        rows = rows.with_values(paid_amounts=paid)
    wanted = reading.status_column is None or "status_column" in named
    if wanted and (status := read_status(rows, named.get("status_column"), remarks)):
        rows = replace(rows.with_values(is_open=status[1]), used=(*rows.used, status[0]))
    return rows


def segments_in(column: Column) -> tuple[list[str], IntArray]:
    """The segments' names in order, and each row's. Spacing and stored accents make no new one."""
    encoded = pc.dictionary_encode(column.cells, null_encoding="encode")
    written = [
        " ".join(unicodedata.normalize("NFC", cell_text(cell)).split()) or BLANK
        for cell in encoded.dictionary.to_pylist()
    ]
    names = sorted(set(written))
    position = {name: at for at, name in enumerate(names)}
    return names, np.array([position[name] for name in written])[encoded.indices.to_numpy()]
