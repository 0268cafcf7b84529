"""Finding the column, if there is one, that shows several rows to be one claim."""

import re

import numpy as np
import pandas as pd

from calib.reading import vocabulary
from calib.reading.claims.rows import Rows
from calib.reading.remarks import Remarks, counted, quoted
from calib.reading.table import Column, Table
from calib.reading.tables.columns import date_candidates, holds_numbers
from calib.reading.vocabulary import words
from likelihoods.errors import InputError

_MOSTLY = 0.9
_LEAST_SHARED = 3
_MANY_TWINS = 0.25


def claim_references(table: Table) -> list[Column]:
    """The columns whose names say that they number the claims."""
    return [
        column
        for column in table.columns
        if vocabulary.CLAIM_REFERENCE.fullmatch(words(column.name))
        or (words(column.name) in ("claim", "sinistre", "schaden") and _holds_labels(column))
    ]


def _holds_labels(column: Column) -> bool:
    sample = column.sample()
    return not holds_numbers(column) and 2 * sum(cell[0].isalpha() for cell in sample) > len(sample)


def find_claim_key(rows: Rows, remarks: Remarks, *, by_name_only: bool) -> Column | None:
    """A claim number that repeats with its date. Any other column that does so is asked about."""
    references = [each for each in claim_references(rows.table) if each.name not in rows.used]
    for column in references:
        shared, one_date = _sharing(rows, column)
        if shared and one_date >= _MOSTLY * shared:
            return column
        if shared:
            codes = column.codes()
            remarks.warnings.append(
                f"{counted((codes >= 0).sum(), 'row')} have only "
                f"{counted(np.unique(codes[codes >= 0]).size, 'value')} of {quoted(column.name)}, "
                "but their dates differ, so each row is read as a claim. If they are payments, "
                f"they fake contagion and understate sizes: --claim-column {quoted(column.name)} "
                "will add them up."
            )
    if not references and not by_name_only and pd.Index(rows.moments).has_duplicates:
        _ask_of_other_keys(rows, remarks)
        _warn_of_twins(rows, remarks)
    return None


def _sharing(rows: Rows, column: Column) -> tuple[int, int]:
    """How many values several rows share, and how many of those keep to one date."""
    groups = rows.groups(column.codes())
    distinct = rows.values["repeats"] == 0
    sizes = np.bincount(groups[distinct], minlength=groups.max() + 1)
    if sizes.max() < 2:
        return 0, 0
    dates = pd.Series(rows.moments).groupby(groups).nunique().to_numpy()
    return int((sizes > 1).sum()), int(((sizes > 1) & (dates <= 1)).sum())


def _ask_of_other_keys(rows: Rows, remarks: Remarks) -> None:
    dates = [column.name for rank, column in date_candidates(rows.table) if rank > -5]
    for column in rows.table.columns:
        name = quoted(column.name)
        if column.name in (*rows.used, *dates) or not _could_be_key(column):
            continue
        shared, one_date = _sharing(rows, column)
        if shared < _LEAST_SHARED or one_date < _MOSTLY * shared:
            continue
        if vocabulary.EVENT.search(words(column.name)):
            remarks.notes.append(
                f"Each row is read as a claim. --event-column {name} would add them up by event."
            )
        elif shared >= 0.05 * len(rows) or len(rows) > 1000:
            raise InputError(
                f"{counted(shared, 'value')} of {name} repeat with their dates. If such rows are "
                f"one claim, give --claim-column {name}; if one event, --event-column {name}; "
                "and if each is a claim of its own, --claim-column none"
            )


def _warn_of_twins(rows: Rows, remarks: Remarks) -> None:
    """Payments with no claim number still share the dates of their claim's loss and report."""
    same_day = pd.Index(rows.moments).duplicated().sum()
    for _, column in date_candidates(rows.table):
        if not vocabulary.NOTIFIED.search(words(column.name)) or column.name in rows.dated.keys:
            continue
        codes = column.codes()
        twins = (pd.MultiIndex.from_arrays([rows.moments, codes]).duplicated() & (codes >= 0)).sum()
        if twins >= max(_LEAST_SHARED, _MANY_TWINS * len(rows), _MOSTLY * same_day):
            remarks.warnings.append(
                f"{counted(twins, 'row')} of {len(rows):,} share both their date and their "
                f"{quoted(column.name)} with an earlier one. If they are payments on one claim, "
                "they fake contagion and understate sizes: add a column of claim numbers."
            )
            return


def _could_be_key(column: Column) -> bool:
    """References are labels or whole numbers, and are not named as money or as exposure is."""
    name, sample = words(column.name), column.sample()
    if not holds_numbers(column):
        return len(set(sample)) > _LEAST_SHARED - 1
    measured = any(
        pattern.search(name)
        for pattern in (vocabulary.AMOUNT, vocabulary.COVER, vocabulary.EXPOSURE)
    )
    return not measured and all(re.fullmatch("[0-9]+", cell) for cell in sample)
