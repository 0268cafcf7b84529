"""Amounts that are not whole claims: those that stop at a policy limit, codes, and counts."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from calib.reading.claims.claims import AT_LIMIT
from calib.reading.claims.rows import Rows
from calib.reading.remarks import Remarks, counted, listed, quoted
from calib.reading.table import Column, Table, matches
from calib.reading.tables.columns import holds_numbers
from calib.reading.vocabulary import CURRENCY, LIMIT, words
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError

_UNLIMITED = "(?i)unlimited|unltd|no limit|inf|infinity|illimit[ée]e?|unbegrenzt|statutory"
_ROUNDING = 1e-6
_LEAST_PILE = 3
_FILLER = re.compile(r"9{6,}(?:\.9+|\.0)")


def read_limits(column: Column, rows: Rows, remarks: Remarks) -> FloatArray:
    """Each row's limit, which is infinite where the cell is empty or says that there is none."""
    if column.is_text:
        limited = ~matches(column.cells, _UNLIMITED)
    else:
        limited = ~np.isinf(column.cells.to_numpy(zero_copy_only=False))
    limits = np.full(limited.size, np.nan)
    limits[limited] = (
        rows.dated.numbers(column.take(limited), remarks).in_full().values / rows.scale
    )
    return np.where(np.isnan(limits), np.inf, limits)


def within_limits(rows: Rows, name: str, remarks: Remarks) -> Rows:
    """The claims, with amounts that miss their limit only by rounding set to it."""
    amounts, limits = rows.values["amounts"], rows.values["limits"]
    if (over := rows.are_claims & (amounts > limits * (1 + _ROUNDING))).any():
        first = int(over.argmax())
        raise rows.refusal(
            over,
            f"an amount is above its limit in {quoted(name)}, as {amounts[first]:,.15g} is above "
            f"{limits[first]:,.15g}. Costs paid on top of a limit must be taken out first",
        )
    if unlimited := (rows.are_claims & np.isinf(limits)).sum():
        remarks.notes.append(f"Taken to have no limit: {counted(unlimited, 'claim')}.")
    capped = np.where(amounts > limits * (1 - _ROUNDING), limits, amounts)
    return replace(rows, values=rows.values | {"amounts": capped})


def warn_of_caps(rows: Rows, remarks: Remarks) -> None:
    """Amounts that stop at a column of limits, or that pile up at the top, are not exact."""
    amounts = rows.values["amounts"]
    effect = "Taken as exact, they make the tail too light"
    for column in rows.table.columns:
        if column.name not in rows.used and (capped := _capped_by(column, rows)):
            remarks.warnings.append(
                f"{counted(capped, 'amount')} {'equal' if capped > 1 else 'equals'} the limit in "
                f"{quoted(column.name)}. {effect}: give --limit-column {quoted(column.name)}."
            )
            return
    positive = amounts[amounts > 0]
    if positive.size <= _LEAST_PILE:
        return
    top = np.sort(np.partition(positive, -min(positive.size, 500))[-500:])
    values, ties = np.unique(top, return_counts=True)
    # Where rounding makes ties common, the largest amount must be far commoner than the next few.
    if values.size > 2 and ties[-1] >= max(_LEAST_PILE, 2 * ties[-6:-1].max()):
        remarks.warnings.append(
            f"{counted(ties[-1], 'claim')} share the largest amount, {values[-1]:,.15g}, which "
            f"looks like a policy limit. {effect}: add a column of limits, and give --limit-column."
        )


def _capped_by(column: Column, rows: Rows) -> int:
    """How many amounts sit at this column's value, if it behaves like a limit."""
    named = bool(LIMIT.search(words(column.name)))
    sample = column.sample()
    if not holds_numbers(column) or not (named or len(set(sample)) <= len(sample) / 4):
        return 0
    try:
        limits = read_limits(column, rows, Remarks())
    except InputError:
        return 0
    amounts, claims = rows.values["amounts"], rows.are_claims
    reached = (amounts >= limits * AT_LIMIT)[claims]
    over = (amounts > limits * (1 + _ROUNDING))[claims]
    capped = int((reached & ~over).sum())
    if named:
        return capped if over.sum() <= capped else 0
    return capped if not over.any() and _LEAST_PILE <= capped < 0.8 * claims.sum() else 0


def warn_of_amounts(table: Table, amounts: FloatArray, by: str | None, remarks: Remarks) -> None:
    """`by` names the column of segments, each of which may have its own currency."""
    for column in table.columns:
        name = words(column.name)
        if CURRENCY.fullmatch(name) and column.is_text and name != words(by or ""):
            found = sorted(filter(None, pc.unique(pc.utf8_upper(column.cells)).to_pylist()))
            if len(found) > 1:
                remarks.warnings.append(
                    f"The column {quoted(column.name)} names several currencies ({listed(found)}), "
                    "but amounts are taken as they stand. Convert them to one, if they are not."
                )
    largest = float(np.fmax.reduce(amounts))
    if _FILLER.fullmatch(str(largest)):
        found = amounts == largest
        remarks.warnings.append(
            f"Kept: {counted(found.sum(), 'row')} with an amount of {largest:,.15g}, from row "
            f"{table.rows[found.argmax()]}. If that is a code for an unknown amount, "
            "it distorts the tail: empty those cells."
        )


def warn_of_counts(rows: Rows, resolution: str, remarks: Remarks) -> None:
    """One whole number for each year or month is more likely a count of claims than a size."""
    amounts = rows.values["amounts"]
    if resolution in ("time", "day") or len(rows) < 5 or (amounts % 1 > 0).any():
        return
    if np.unique(rows.moments).size == len(rows):
        name = quoted(rows.sources[0])
        remarks.warnings.append(
            f"Each {resolution} has one row, and {name} holds whole numbers, which are read as the "
            f"sizes of single claims. If they count claims, give --count-column {name}."
        )
