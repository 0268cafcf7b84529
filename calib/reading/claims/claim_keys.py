"""Finding what shows several rows to be one claim: its number, or its date coming again."""

import re

import numpy as np
import pandas as pd

from calib.reading import vocabulary
from calib.reading.claims.row_kinds import ask_of_measures, labelling
from calib.reading.claims.rows import Rows
from calib.reading.claims.stamps import Stamps, orders_within, recurring
from calib.reading.remarks import Question, Remarks, counted, quoted
from calib.reading.table import Column, Table
from calib.reading.tables.columns import condition_for, date_candidates, holds_numbers
from calib.reading.vocabulary import words
from likelihoods.checks import IntArray

_MOSTLY = 0.9
_LEAST_SHARED = 3
_MANY_TWINS = 0.25
_SAMPLE = re.compile("sample ?id|sidx")
_ALONE = {"claim_column": "none"}


def claim_references(table: Table) -> list[Column]:
    """The columns whose names say that they number the claims."""
    return [
        column
        for column in table.columns
        if vocabulary.CLAIM_REFERENCE.fullmatch(words(column.name))
        or (words(column.name) in ("claim", "sinistre", "schaden") and _holds_labels(column, table))
    ]


def _holds_labels(column: Column, table: Table) -> bool:
    """A column named "claim" may be its size, unless another is plainly that."""
    sample = column.sample()
    if not holds_numbers(column):
        return 2 * sum(cell[0].isalpha() for cell in sample) > len(sample)
    sized = any(vocabulary.PAID_OR_INCURRED.search(words(name)) for name in table.names)
    return sized and all(map(str.isdecimal, sample))


def find_claim_key(rows: Rows, remarks: Remarks) -> Column | None:
    """A claim number that repeats with its date."""
    for column in _references(rows):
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
    return None


def _references(rows: Rows) -> list[Column]:
    return [each for each in claim_references(rows.table) if each.name not in rows.used]


def snapshots(rows: Rows, named: Stamps | None, *, sure: bool) -> Stamps | None:
    """With no claim number, valuations show in the same dates of loss coming again at each."""
    numbered = (np.unique(each.codes()).size == len(rows) for each in claim_references(rows.table))
    if not pd.Index(rows.moments).has_duplicates or any(numbered):
        return None
    if sure and named:
        return named
    days = rows.groups(pd.factorize(rows.moments)[0])
    for stamps in [named] if named else orders_within(rows, days):
        if stamps.are_transactions:
            continue
        few = stamps.are_valuations or np.unique(stamps.moments).size <= len(rows) / 3
        if stamps.are_ages:  # Each of a day's claims passes each age.
            passed = pd.Series(days).groupby([days, stamps.moments]).size()
            share = float((passed.groupby(level=0).transform("max") == passed).mean())
            share *= (stamps.are_valuations or stamps.in_step) and passed.size > 2 * days.max()
        else:
            share = recurring(rows.moments, stamps.moments) if few else 0.0
        if (share >= _MOSTLY and stamps.are_valuations) or (sure and share > 0):
            return stamps
        if share >= (0.5 if stamps.are_valuations else _MOSTLY):
            raise Question(
                f"the same dates of loss come again under each {quoted(stamps.name)}. If the rows "
                "are valuations of the same claims, give --claim-rows valuations; if each is a "
                "claim of its own, --claim-column none",
                [{"age_column": stamps.name}, _ALONE],
            )
    return None


def ask_of_keys(rows: Rows, remarks: Remarks, *, copies_only: bool) -> None:
    """Ask of any column, not named as a claim's number is, that makes rows look like one claim."""
    if _references(rows) or not pd.Index(rows.moments).has_duplicates:
        return
    days = pd.factorize(rows.moments, use_na_sentinel=False)[0]
    if not copies_only and not any(_SAMPLE.fullmatch(words(name)) for name in rows.table.names):
        _ask_of_other_keys(rows, remarks)
        _warn_of_twins(rows, remarks)
    if "amounts" in rows.values and rows.dated.resolution is None and days.max() >= 2:
        _ask_of_copies(rows, days)


def _ask_of_copies(rows: Rows, days: IntArray) -> None:
    """The same losses may come again as another sample, measure or basis."""
    ask_of_measures(rows, days, None)
    for column, labels, which in labelling(rows):
        tally = np.zeros((days.max() + 1, len(labels)))
        np.add.at(tally, (days, which), 1)
        sampled = _SAMPLE.fullmatch(words(column.name))
        if sampled or np.mean(tally.min(axis=1) == tally.max(axis=1)) >= _MOSTLY:
            raise Question(
                f"the same dates of loss come again under each {quoted(column.name)}. If the rows "
                "are versions of the same losses, choose one with --where; if each is a claim of "
                "its own, give --claim-column none",
                [{"where": condition_for(column, [each])} for each in labels[:4]]
                + [_ALONE] * (not sampled),
            )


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
            raise Question(
                f"{counted(shared, 'value')} of {name} repeat with their dates. If such rows are "
                f"one claim, give --claim-column {name}; if one event, --event-column {name}; "
                "and if each is a claim of its own, --claim-column none",
                [{"claim_column": column.name}, {"event_column": column.name}, _ALONE],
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
