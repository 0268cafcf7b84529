"""Reading what each row of a claims file says: its amount or count, and its further columns."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from calib.reading.cells.numbers import looks_like_number, read_numbers
from calib.reading.claims.account import Fate
from calib.reading.claims.amount_checks import read_limits
from calib.reading.claims.amount_columns import choose_amounts, named_amounts
from calib.reading.claims.claim_keys import claim_references
from calib.reading.claims.rows import NEGATED, Rows, repeated
from calib.reading.claims.stamps import stamps_across
from calib.reading.claims.status import read_status
from calib.reading.limits import MAX_COUNTED
from calib.reading.options import Reading, flag_of, several
from calib.reading.remarks import Remarks, listed, quoted
from calib.reading.table import Column, Table, cell_text
from calib.reading.tables.columns import meeting, named_column, named_columns
from calib.reading.tables.dated_table import NOT_DATA, DatedTable
from calib.reading.tables.footer import is_total
from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError

_NAMED = ("claim", "event", "report", "limit", "status", "paid", "age", "line")
_NOT_A_SUM = "labelled as a total, but not the sum of others"


def given_columns(table: Table, reading: Reading, by: str | None) -> dict[str, str]:
    """The name of the column that each keyword gives, apart from the dates and the amounts."""
    keywords = [f"{kind}_column" for kind in _NAMED]
    keywords += ["exposure_column"] if reading.exposure is None else []
    wanted = {name: getattr(reading, name) for name in keywords if reading.gives(name)}
    wanted |= {} if by is None else {"by": by}
    return {key: named_column(table, name, flag_of(key)).name for key, name in wanted.items()}


def read_rows(
    dated: DatedTable, reading: Reading, named: dict[str, str], remarks: Remarks
) -> tuple[Rows, str]:
    """Every row but the totals, with its values, and a note of the columns that were taken.

    `named` is from `given_columns`.
    """
    columns, across = _value_columns(dated, reading, list(named.values()), remarks)
    kind = "amounts" if reading.count_column is None else "counts"
    sources = tuple(column.name for column in columns)
    rows = Rows(dated, {}, sources, (*dated.keys, *sources, *named.values()))
    said, order = f"Dates come from the column {listed(dated.keys)}", None
    if columns:
        cells, unit, scale = _cells(dated.table, sources, dated.decimal, remarks)
        if across:
            order = np.argsort(stamps_across(rows, sources)[dated.undated.argmin()], kind="stable")
            rows = replace(rows, sources=tuple(sources[at] for at in order))
            rows = rows.with_values(across=_carried(cells[:, order]))
        elif reading.gives("line_columns"):
            rows = replace(rows.with_values(parts=np.nan_to_num(cells)), lines=sources)
        rows = replace(rows.with_values(**{kind: _cost(cells, order)}), scale=scale)
        taken = (
            f"the last of {listed(rows.sources)}" if across else " plus ".join(map(quoted, sources))
        )
        said += f", and {kind} from {taken}{unit and f' (in {quoted(unit)})'}"
    for reason, table in dated.passed:
        money = _passed_money(rows, table, sources, order)
        rows = rows.entering(*_fates(rows, reason, table, money))
    if columns:
        rows = _without_total(rows, rows.values[kind], remarks)
    if kind == "counts":
        _check_counts(rows)
    repeats = repeated(rows.dated, rows.values.get(kind))
    rows = _with_further(
        rows.with_values(repeats=repeats.astype(np.int64)), reading, named, remarks
    )
    return _negated(rows, several(reading.negate_where)), f"{said}."


def _value_columns(
    dated: DatedTable, reading: Reading, taken: list[str], remarks: Remarks
) -> tuple[list[Column], bool]:
    """The columns of counts or amounts, and whether they are a claim's valuations or its parts."""
    table, across = dated.table, reading.valuation_columns is not None
    if reading.count_column is not None:
        columns = [named_column(table, reading.count_column, "--count-column")]
    elif reading.valuation_columns is not None:
        columns = named_columns(table, reading.valuation_columns, "--valuation-columns")
    elif reading.line_columns is not None:
        columns = named_columns(table, reading.line_columns, "--line-columns")
    elif reading.amount_column is not None:
        columns = named_amounts(table, reading.amount_column)
    else:
        taken = [*dated.keys, *taken, *(column.name for column in claim_references(table))]
        columns, across = choose_amounts(
            table, taken, dated.decimal, remarks, nominal=reading.restates
        )
    for column in columns:
        if column.name in dated.keys:
            raise InputError(
                f"the column {quoted(column.name)} cannot be both the dates and the values"
            )
    return columns, across


def _cells(
    table: Table, names: tuple[str, ...], decimal: str | None, remarks: Remarks
) -> tuple[FloatArray, str, float]:
    """The figures in these columns, side by side, with their one unit and what it multiplies by."""
    read = [read_numbers(table[name], table, decimal, remarks) for name in names]
    if len({each.scale for each in read}) > 1:
        read = [each.in_full() for each in read]
    units = list(dict.fromkeys(each.unit for each in read if each.unit))
    if len(units) > 1:
        raise InputError(f"the columns to be added are in different units: {listed(units)}")
    return np.column_stack([each.values for each in read]), "".join(units), read[0].scale


def _carried(cells: FloatArray) -> FloatArray:
    """Valuations in order. Zeros that only pad a triangle beyond its diagonal are no valuations."""
    trailing = np.cumsum(np.nan_to_num(cells)[:, ::-1] != 0, axis=1)[:, ::-1] == 0
    padded = not np.isnan(cells).any() and trailing[:, -1].mean() > 0.4
    return np.where(trailing & ~trailing[:, :1], np.nan, cells) if padded else cells


def _cost(cells: FloatArray, order: IntArray | None) -> FloatArray:
    """Each row's last filled cell in this `order`, or else its sum. An empty row has neither."""
    if order is not None:
        return pd.DataFrame(_carried(cells[:, order])).ffill(axis=1).to_numpy()[:, -1]
    return np.where(np.isnan(cells).all(axis=1), np.nan, sum(np.nan_to_num(cells).T))


def _passed_money(
    rows: Rows, passed: Table, names: tuple[str, ...], order: IntArray | None
) -> FloatArray:
    """The amounts of rows that were passed over, as far as they can be read."""
    money = np.full(len(passed), np.nan)
    if len(passed) and "amounts" in rows.values:
        for lenient in (False, True):
            texts = (passed[name].cells.to_pylist() for name in names if lenient)
            words = [[bool(c) and not looks_like_number(cell_text(c)) for c in t] for t in texts]
            legible = ~np.any(words, axis=0) & np.ones(len(passed), bool)
            with suppress(InputError):  # Some claims go with them, to show the decimal mark.
                both = passed.take(legible).above(rows.table.thinned())
                cells = _cells(both, names, rows.dated.decimal, Remarks())[0]
                money[legible] = _cost(cells, order)[: legible.sum()]
                break
    return money


def _fates(rows: Rows, reason: str, passed: Table, money: FloatArray) -> list[Fate]:
    """A total must be the sum or the mean of some run of rows. If not, it may be a claim."""
    false = np.zeros(len(passed), bool)
    if reason == NOT_DATA and (money > 0).any() and "across" not in rows.values:
        others = [t for r, t in rows.dated.passed if r != NOT_DATA and len(t)]
        amounts = [
            rows.values["amounts"],
            *(_passed_money(rows, t, rows.sources, None) for t in others),
        ]
        numbers = np.concatenate([rows.dated.rows, *(each.rows for each in others)])
        order = np.argsort(numbers)
        sums = np.append(0, np.nancumsum(np.concatenate(amounts)[order]))
        for at in np.flatnonzero(money > 0):
            place = np.searchsorted(numbers[order], passed.rows[at])
            runs = np.append(np.abs(sums - sums[place]), [sums[-1], sums[-1] / numbers.size])
            false[at] = not np.isclose(runs, money[at], 1e-3, 0.005).any()
        false &= [is_total(passed.row(at)) for at in range(len(passed))]
    return [
        Fate.of(r, passed.rows[m], money[m]) for r, m in ((reason, ~false), (_NOT_A_SUM, false))
    ]


def _negated(rows: Rows, conditions: list[str]) -> Rows:
    if not conditions:
        return rows
    against = np.any([meeting(rows.table, c, "--negate-where")[1] for c in conditions], axis=0)
    if (money := rows.money(against) or 0.0) < 0:
        raise InputError("the rows of --negate-where are negative already: leave it out")
    signs = np.where(against, -1.0, 1.0)
    signed = {k: (v.T * signs).T for k, v in rows.values.items() if k in ("amounts", "parts")}
    return rows.with_values(**signed).entering(Fate(NEGATED, 0, 2 * money))


def _check_counts(rows: Rows) -> None:
    counts, dated = rows.values["counts"], ~rows.dated.undated
    if (bad := dated & ~((counts >= 0) & (counts % 1 == 0))).any():
        raise rows.table[rows.sources[0]].refusal(
            bad, "is not a count: each must be a whole number, 0 or more"
        )
    if counts[dated].sum() > MAX_COUNTED:
        raise InputError(f"the counts add up to more than the limit of {MAX_COUNTED:,} claims")


def _without_total(rows: Rows, values: FloatArray, remarks: Remarks) -> Rows:
    """A totals row that has no label, or has a date, is known by its sum."""
    if (
        values.size < 3
        or not values[-1]
        or not np.isclose(np.nansum(values[:-1]), values[-1], 1e-4, 0)
    ):
        return rows
    row = rows.dated.rows[-1]
    if rows.dated.undated[-1] or is_total(rows.table.row(values.size - 1)):
        remarks.notes.append(f"Passed over as a total: row {row}, the sum of the rows above.")
        return rows.leave(rows.dated.rows == row, NOT_DATA)
    if values.size > 4:
        remarks.warnings.append(
            f"Row {row} is the sum of the rows above, but has a date, so it is read as a claim. "
            "If it is a total, delete it."
        )
    return rows


def _with_further(rows: Rows, reading: Reading, named: dict[str, str], remarks: Remarks) -> Rows:
    if "by" in named:
        rows = rows.with_values(segments=rows.table[named["by"]].labels()[1])
    if "line_column" in named:
        lines, line = rows.table[named["line_column"]].labels()
        rows = replace(rows.with_values(line=line), lines=tuple(lines))
    if "amounts" not in rows.values:
        for name in (
            "limit_column",
            "status_column",
            "paid_column",
            "inflation",
            "index",
            "negate_where",
        ):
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
