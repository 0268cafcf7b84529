"""Warnings for amounts that read well, but may not be the sizes of whole claims."""

import re

import numpy as np
import pyarrow.compute as pc

from calib.reading.claims.rows import Rows
from calib.reading.remarks import Remarks, counted, listed, quoted
from calib.reading.table import Column, Table
from calib.reading.vocabulary import CURRENCY, words
from likelihoods.checks import FloatArray

_FILLER = re.compile(r"9{6,}(?:\.9+|\.0)")


def warn_of_amounts(table: Table, amounts: FloatArray, by: str | None, remarks: Remarks) -> None:
    """`by` names the column of segments, each of which may have its own currency."""
    for column in table.columns:
        name = words(column.name)
        if CURRENCY.fullmatch(name) and column.is_text and name != words(by or ""):
            remarks.warnings += _currencies(column)
    largest = float(np.fmax.reduce(amounts))
    if _FILLER.fullmatch(str(largest)):
        found = amounts == largest
        remarks.warnings.append(
            f"Kept: {counted(found.sum(), 'row')} with an amount of {largest:,.15g}, from row "
            f"{table.columns[0].rows[found.argmax()]}. If that is a code for an unknown amount, "
            "it distorts the tail: empty those cells."
        )


def _currencies(column: Column) -> list[str]:
    found = sorted(filter(None, pc.unique(pc.utf8_upper(column.cells)).to_pylist()))
    if len(found) < 2:
        return []
    return [
        f"The column {quoted(column.name)} names several currencies ({listed(found)}), "
        "but amounts are taken as they stand. Convert them to one, if they are not."
    ]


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
