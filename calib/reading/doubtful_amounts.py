"""Warnings for amounts that read well, but may not be the sizes of whole claims."""

import re

import numpy as np
import pyarrow.compute as pc

from calib.reading.remarks import Remarks, counted, listed, quoted
from calib.reading.table import Column, Table
from calib.reading.vocabulary import CLAIM_REFERENCE, CURRENCY, words
from likelihoods.checks import FloatArray

_FILLER = re.compile(r"9{6,}(?:\.9+|\.0)")


def warn_of_amounts(table: Table, amounts: FloatArray, by: str | None, remarks: Remarks) -> None:
    """`by` names the column of segments, each of which may have its own currency."""
    for column in table.columns:
        name = words(column.name)
        if CURRENCY.fullmatch(name) and column.is_text and name != words(by or ""):
            remarks.warnings += _currencies(column)
        if CLAIM_REFERENCE.fullmatch(name):
            remarks.warnings += _shared_references(column)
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


def _shared_references(column: Column) -> list[str]:
    given = column.take(~column.missing()).cells
    distinct = pc.count_distinct(given).as_py()
    if distinct == len(given):
        return []
    return [
        f"{counted(len(given), 'row')} have only {counted(distinct, 'value')} of "
        f"{quoted(column.name)}, but each row is read as a claim. If they are payments, they fake "
        "contagion and understate sizes: add them up to one row a claim."
    ]
