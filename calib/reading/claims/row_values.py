"""What each row of a claims file says, and whether its amount is that of a whole claim."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from calib.reading.cells.numbers import holds_numbers, looks_like_number, read_numbers
from calib.reading.claims.account import Fate
from calib.reading.claims.amount_columns import choose_amounts, named_amounts
from calib.reading.claims.claims import AT_LIMIT
from calib.reading.claims.evidence import claim_references
from calib.reading.claims.ledger import NEGATED, Rows, repeated
from calib.reading.claims.timeline import read_status, stamps_across
from calib.reading.limits import MAX_COUNTED
from calib.reading.options import Reading, several
from calib.reading.remarks import Remarks, counted, listed, quoted
from calib.reading.table import TEXT, Column, Table, cell_text, matches
from calib.reading.tables.dated_table import NOT_DATA, DatedTable, with_dates
from calib.reading.tables.layout import is_total
from calib.reading.vocabulary import CURRENCY, LIMIT, words
from calib.wording import flag_of
from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError

_NAMED = ("claim", "event", "report", "limit", "status", "paid", "age", "line")
_NOT_A_SUM = "labelled as a total, but not the sum of others"
_OF_MONEY = ("limit_column", "status_column", "paid_column", "inflation", "index", "negate_where")
_UNLIMITED = "(?i)unlimited|unltd|no limit|inf|infinity|illimit[ée]e?|unbegrenzt|statutory"
_ROUNDING = 1e-6
_LEAST_PILE = 3
_FILLER = re.compile(r"9{6,}(?:\.9+|\.0)")


def read_rows(table: Table, reading: Reading, by: str | None, remarks: Remarks) -> Rows:
    """The rows that are wanted, with their values. The first note names the columns taken."""
    kinds = _NAMED if reading.gives("exposure") else (*_NAMED, "exposure")
    wanted = {k: getattr(reading, k) for kind in kinds if reading.gives(k := f"{kind}_column")}
    wanted |= {} if by is None else {"by": by}
    named = {key: table.named(name, flag_of(key)).name for key, name in wanted.items()}
    taken = [named[key] for key in ("report_column", "status_column", "age_column") if key in named]
    dated = with_dates(table, reading, remarks, *taken)
    if dated.undated.all():
        raise InputError("no claims: no row has a date")
    sources, across = _sources(dated, list(named.values()))
    kind = "amounts" if reading.count_column is None else "counts"
    used = (*dated.keys, *sources, *named.values())
    rows = Rows(**vars(dated), values={}, named=named, sources=sources, used=used)
    said = f"Dates come from the column {listed(dated.keys)}"
    if sources:
        cells, unit, scale = _cells(rows, rows.table, remarks)
        if across:
            order = np.argsort(stamps_across(rows)[rows.undated.argmin()], kind="stable")
            cells, sources = cells[:, order], tuple(sources[at] for at in order)
            rows = rows.with_values(across=_carried(cells))
        elif reading.gives("line_columns"):
            rows = replace(rows.with_values(parts=np.nan_to_num(cells)), lines=sources)
        rows = replace(rows.with_values(**{kind: _cost(rows, cells)}), scale=scale, sources=sources)
        how = f"the last of {listed(sources)}" if across else " plus ".join(map(quoted, sources))
        said += f", and {kind} from {how}{unit and f' (in {quoted(unit)})'}"
    remarks.notes.insert(0, f"{said}.")
    rows = rows.entering(*_passed(rows))
    if sources:
        rows = _without_total(rows, rows.values[kind])
    if kind == "counts":
        counts = rows.values[kind]
        problem = "is not a count: each must be a whole number, 0 or more"
        rows.table[sources[0]].refuse(~rows.undated & ~((counts >= 0) & (counts % 1 == 0)), problem)
        if counts[~rows.undated].sum() > MAX_COUNTED:
            raise InputError(f"the counts add up to more than the limit of {MAX_COUNTED:,} claims")
    repeats = repeated(rows, rows.values.get(kind)).astype(np.int64)
    return _negated(_with_further(rows.with_values(repeats=repeats)))


def _sources(dated: DatedTable, taken: list[str]) -> tuple[tuple[str, ...], bool]:
    """The columns of counts or amounts, and whether they are a claim's valuations or its parts."""
    table, reading, across = dated.table, dated.reading, dated.reading.gives("valuation_columns")
    listing = "valuation_columns" if across else "line_columns"
    if reading.count_column is not None:
        columns = [table.named(reading.count_column, "--count-column")]
    elif reading.gives(listing):
        columns = table.each_named(getattr(reading, listing), flag_of(listing))
    elif reading.amount_column is not None:
        columns = named_amounts(table, str(reading.amount_column))
    else:
        taken = [*dated.keys, *taken, *(column.name for column in claim_references(table))]
        columns, across = choose_amounts(dated, taken)
    if both := [column.name for column in columns if column.name in dated.keys]:
        raise InputError(f"the column {quoted(both[0])} cannot be both the dates and the values")
    return tuple(column.name for column in columns), across


def _cells(rows: Rows, table: Table, remarks: Remarks) -> tuple[FloatArray, str, float]:
    """The figures in the sources, side by side, with their one unit and what it multiplies by."""
    read = [read_numbers(table[n], table, rows.reading.decimal, remarks) for n in rows.sources]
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


def _cost(rows: Rows, cells: FloatArray) -> FloatArray:
    """Each row's last valuation, or else the sum of its parts. An empty row has neither."""
    if "across" in rows.values:
        return pd.DataFrame(_carried(cells)).ffill(axis=1).to_numpy()[:, -1]
    return np.where(np.isnan(cells).all(axis=1), np.nan, sum(np.nan_to_num(cells).T))


def _passed(rows: Rows) -> Iterator[Fate]:
    """The account of the rows that were passed over before their dates were read."""
    whole, money = rows.whole, np.full(len(rows.whole), np.nan)
    if "amounts" in rows.values:
        money[whole.rows.searchsorted(rows.table.rows)] = rows.values["amounts"]
        for gone in filter(np.any, rows.passed.values()):
            money[gone] = _passed_money(rows, np.flatnonzero(gone))
    # A total must be the sum or the mean of some run of rows. If not, it may be a claim.
    totals, false = rows.passed[NOT_DATA], np.zeros(len(whole), bool)
    sums = np.append(0, np.nancumsum(np.where(totals, 0, money)))
    for at in np.flatnonzero(totals & (money > 0) & ("across" not in rows.values)):
        runs = np.append(np.abs(sums - sums[at]), [sums[-1], sums[-1] / (~totals).sum()])
        false[at] = not np.isclose(runs, money[at], 1e-3, 0.005).any() and is_total(whole.row(at))
    for reason, gone in ({NOT_DATA: totals, _NOT_A_SUM: false} | rows.passed).items():
        gone = gone & ~false if reason == NOT_DATA else gone
        yield Fate.of(reason, whole.rows[gone], money[gone])


def _passed_money(rows: Rows, at: IntArray) -> FloatArray:
    """The amounts at these places in the whole table, as far as they can be read."""
    money, passed = np.full(at.size, np.nan), rows.whole.take(at)
    claims = rows.whole.rows.searchsorted(rows.table.thinned().rows)  # To show the decimal mark.
    for checked in ((), rows.sources):
        texts = (passed[name].cells.to_pylist() for name in checked)
        words = [[bool(c) and not looks_like_number(cell_text(c)) for c in t] for t in texts]
        legible = ~np.any(words, axis=0) & np.ones(at.size, bool)
        with suppress(InputError):
            cells = _cells(rows, rows.whole.take(np.append(at[legible], claims)), Remarks())[0]
            money[legible] = _cost(rows, cells)[: legible.sum()]
            break
    return money


def _negated(rows: Rows) -> Rows:
    if not (conditions := several(rows.reading.negate_where)):
        return rows
    against = np.any([rows.table.meeting(each, "--negate-where") for each in conditions], axis=0)
    if (money := rows.fate(NEGATED, against).amount) < 0:
        raise InputError("the rows of --negate-where are negative already: leave it out")
    signs = np.where(against, -1.0, 1.0)
    signed = {k: (v.T * signs).T for k, v in rows.values.items() if k in ("amounts", "parts")}
    return rows.with_values(**signed).entering(Fate(NEGATED, 0, 2 * money))


def _without_total(rows: Rows, values: FloatArray) -> Rows:
    """A totals row that has no label, or has a date, is known by its sum."""
    row, last = rows.table.rows[-1], values[-1]
    if values.size < 3 or not last or not np.isclose(np.nansum(values[:-1]), last, 1e-4, 0):
        return rows
    if rows.undated[-1] or is_total(rows.table.row(values.size - 1)):
        rows.remarks.note(f"Passed over as a total: row {row}, the sum of the rows above.")
        return rows.leave(rows.table.rows == row, NOT_DATA)
    if values.size > 4:
        rows.remarks.warn(
            f"Row {row} is the sum of the rows above, but has a date, so it is read as a claim. "
            "If it is a total, delete it."
        )
    return rows


def _with_further(rows: Rows) -> Rows:
    if column := rows.given("by"):
        rows = rows.with_values(segments=column.labels()[1])
    if column := rows.given("line_column"):
        lines, line = column.labels()
        rows = replace(rows.with_values(line=line), lines=tuple(lines))
    if "amounts" not in rows.values:
        for flag in map(flag_of, filter(rows.reading.gives, _OF_MONEY)):
            raise InputError(f"{flag} needs amounts, and none were read: see --amount-column")
        return rows
    if column := rows.given("limit_column"):
        rows = rows.with_values(limits=_limits(column, rows, rows.remarks))
    if column := rows.given("paid_column"):
        rows = rows.with_values(paid_amounts=rows.numbers(column).values)
        said = f"The amounts in {column} are what a claim pays in calib trigger"
        rows.remarks.note(f"{said}, and play no other part.")
    wanted = rows.reading.status_column is None or "status_column" in rows.named
    if wanted and (status := read_status(rows)):
        rows = replace(rows.with_values(is_open=status[1]), used=(*rows.used, status[0]))
    return rows


def _limits(column: Column, rows: Rows, remarks: Remarks) -> FloatArray:
    """Each row's limit, which is infinite where the cell is empty or says that there is none."""
    limited = ~matches(column.cells.cast(TEXT).fill_null(""), _UNLIMITED)
    limits = np.full(limited.size, np.nan)
    limits[limited] = rows.numbers(column.take(limited), remarks).in_full().values / rows.scale
    return np.where(np.isnan(limits), np.inf, limits)


def with_amounts_checked(rows: Rows, resolution: str) -> Rows:
    """The claims, with amounts that miss their limit only by rounding set to it."""
    if (amounts := rows.values.get("amounts")) is None:
        return rows
    _warn_of_amounts(rows, amounts, resolution)
    if rows.reading.limit_column is None and not rows.reading.by_event:
        _warn_of_caps(rows, amounts)
    if (paid := rows.values.get("paid_amounts")) is not None:
        problem = "the amount paid (--paid-column) is missing or negative"
        rows.refuse(rows.are_claims & ~(paid >= 0), problem)
    if (limits := rows.values.get("limits")) is None:
        return rows
    over = rows.are_claims & (amounts > limits * (1 + _ROUNDING))
    rows.refuse(
        over,
        f"an amount is above its limit in {quoted(rows.named['limit_column'])}, as "
        f"{amounts[over.argmax()]:,.15g} is above {limits[over.argmax()]:,.15g}. Costs paid on top "
        "of a limit must be taken out first",
    )
    if unlimited := (rows.are_claims & np.isinf(limits)).sum():
        rows.remarks.note(f"Taken to have no limit: {counted(unlimited, 'claim')}.")
    return rows.with_values(amounts=np.where(amounts > limits * (1 - _ROUNDING), limits, amounts))


def _warn_of_amounts(rows: Rows, amounts: FloatArray, resolution: str) -> None:
    """Amounts may be in several currencies, codes for "unknown", or counts of claims."""
    by = words(rows.named.get("by", ""))  # Each segment may have its own currency.
    for column in rows.table.columns:
        if CURRENCY.fullmatch(column.words) and column.is_text and column.words != by:
            found = sorted(filter(None, pc.unique(pc.utf8_upper(column.cells)).to_pylist()))
            if len(found) > 1:
                rows.remarks.warn(
                    f"The column {column} names several currencies ({listed(found)}), "
                    "but amounts are taken as they stand. Convert them to one, if they are not."
                )
    if _FILLER.fullmatch(str(largest := float(np.fmax.reduce(amounts)))):
        filled = rows.table.rows[amounts == largest]
        rows.remarks.warn(
            f"Kept: {counted(filled.size, 'row')} with an amount of {largest:,.15g}, from row "
            f"{filled[0]}. If that is a code for an unknown amount, it distorts the tail: empty "
            "those cells."
        )
    coarse = rows.reading.amount_column is None and resolution not in ("time", "day")
    if coarse and not (amounts % 1 > 0).any() and np.unique(rows.moments).size == len(rows) >= 5:
        name = quoted(rows.sources[0])
        rows.remarks.warn(
            f"Each {resolution} has one row, and {name} holds whole numbers, which are read as the "
            f"sizes of single claims. If they count claims, give --count-column {name}."
        )


def _warn_of_caps(rows: Rows, amounts: FloatArray) -> None:
    """Amounts that stop at a column of limits, or that pile up at the top, are not exact."""
    effect = "Taken as exact, they make the tail too light"
    for column in rows.unused:
        if capped := _capped_by(column, rows):
            rows.remarks.warn(
                f"{counted(capped, 'amount')} {'equal' if capped > 1 else 'equals'} the limit in "
                f"{column}. {effect}: give --limit-column {column}."
            )
            return
    values, ties = np.unique(np.sort(amounts[amounts > 0])[-500:], return_counts=True)
    # Where rounding makes ties common, the largest amount must be far commoner than the next few.
    if values.size > 2 and ties[-1] >= max(_LEAST_PILE, 2 * ties[-6:-1].max()):
        rows.remarks.warn(
            f"{counted(ties[-1], 'claim')} share the largest amount, {values[-1]:,.15g}, which "
            f"looks like a policy limit. {effect}: add a column of limits, and give --limit-column."
        )


def _capped_by(column: Column, rows: Rows) -> int:
    """How many amounts sit at this column's value, if it behaves like a limit."""
    named, sample, claims = column.says(LIMIT), column.sample(), rows.are_claims
    if not holds_numbers(column) or not (named or len(set(sample)) <= len(sample) / 4):
        return 0
    try:
        amounts, limits = rows.values["amounts"][claims], _limits(column, rows, Remarks())[claims]
    except InputError:
        return 0
    over = amounts > limits * (1 + _ROUNDING)
    capped = int(((amounts >= limits * AT_LIMIT) & ~over).sum())
    if named:
        return capped if over.sum() <= capped else 0
    return capped if not over.any() and _LEAST_PILE <= capped < 0.8 * claims.sum() else 0
