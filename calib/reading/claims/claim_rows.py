"""Several rows for a claim: payments, which add up, or valuations, of which the latest holds."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calib.reading import vocabulary
from calib.reading.cells.dates import last_days
from calib.reading.claims.claim_keys import claim_references, find_claim_key
from calib.reading.claims.options import Reading
from calib.reading.claims.rows import Rows
from calib.reading.clock import Moment, Moments, closing_of, plainest
from calib.reading.remarks import Remarks, counted, quoted, rows_named
from calib.reading.table import Column, Mask
from calib.reading.tables.columns import date_candidates, holds_numbers
from calib.reading.vocabulary import words
from likelihoods.checks import IntArray, one_of
from likelihoods.errors import InputError

_KINDS = ("payments", "valuations")
_MOVEMENT = re.compile(r"movement|change|increment|transact|mouvement|veranderung|in period")
_RUNNING = re.compile(r"\bcum|to date|\bitd\b|kumul")
_WHICH = (
    "give --claim-rows payments to add a claim's rows up, or --claim-rows valuations to take "
    "its latest"
)


@dataclass(frozen=True, eq=False)
class _Stamps:
    """A second column of dates, or of periods of development, that puts a claim's rows in order."""

    name: str
    moments: Moments
    are_valuations: bool

    @property
    def on_calendar(self) -> bool:
        return self.moments.dtype.kind == "M"

    @property
    def are_transactions(self) -> bool:
        return not self.are_valuations and bool(vocabulary.TRANSACTION.search(words(self.name)))

    def latest(self, groups: IntArray) -> Mask:
        last = pd.Series(self.moments).groupby(groups).transform("max").to_numpy()
        return (self.moments == last) | np.isnan(last)


def one_row_a_claim(
    rows: Rows, reading: Reading, key_name: str | None, valuation: Moment | None, remarks: Remarks
) -> tuple[Rows, Moment | None]:
    """The claims, and the date at which the file says that they were valued, if it does."""
    kind = reading.claim_rows and one_of("kind of row", reading.claim_rows, _KINDS)
    key = None if key_name is None else rows.table[key_name]
    stamps, guessing = _named_valuations(rows), reading.claim_column is None
    if guessing:
        key = find_claim_key(rows, remarks, by_name_only=reading.by_event or stamps is not None)
    if key is not None:
        groups = rows.groups(key.codes())
        if groups.max() + 1 < len(rows):
            rows = replace(rows, used=(*rows.used, key.name))
            return _by_key(rows, key, groups, kind, valuation, remarks)
    elif guessing and kind != "payments" and (by := _snapshots(rows, stamps, sure=bool(kind))):
        return _by_date(rows, by, valuation, remarks)
    if key is None and kind is not None:
        raise InputError("--claim-rows needs to know each row's claim: give --claim-column")
    return rows, _drawn(stamps)


def _all_numbered(rows: Rows) -> bool:
    """Whether each row has a claim number of its own."""
    codes = (column.codes() for column in claim_references(rows.table))
    return any(np.unique(each[each >= 0]).size == len(rows) for each in codes)


def _drawn(stamps: _Stamps | None) -> Moment | None:
    if stamps is None or not stamps.on_calendar or np.isnat(stamps.moments).all():
        return None
    return plainest(np.fmax.reduce(stamps.moments))


def _stamps_in(rows: Rows, column: Column) -> _Stamps | None:
    name = words(column.name)
    named = bool(vocabulary.VALUATION.search(name))
    try:
        return _Stamps(column.name, last_days(rows.dated.other_dates(column)), named)
    except InputError:
        if not named or not holds_numbers(column):
            return None
    ages = rows.dated.numbers(column, Remarks()).values
    return _Stamps(column.name, ages, named) if np.nanmax(np.abs(ages)) < 1000 else None


def _named_valuations(rows: Rows) -> _Stamps | None:
    for column in rows.table.columns:
        name = words(column.name)
        if column.name in rows.used or vocabulary.AMOUNT.search(name):
            continue
        if vocabulary.VALUATION.search(name) and (stamps := _stamps_in(rows, column)):
            return stamps
    return None


def _other_dates(rows: Rows) -> list[_Stamps]:
    columns = [
        c for rank, c in date_candidates(rows.table) if rank > -4 and c.name not in rows.used
    ]
    return [stamps for column in columns if (stamps := _stamps_in(rows, column))]


def _by_key(
    rows: Rows,
    key: Column,
    groups: IntArray,
    kind: str | None,
    valuation: Moment | None,
    remarks: Remarks,
) -> tuple[Rows, Moment | None]:
    named = _named_valuations(rows)
    varying = [
        stamps
        for stamps in ([named] if named else []) + _other_dates(rows)
        if pd.Series(stamps.moments).groupby(groups).nunique().max() > 1
    ]
    stamps = varying[0] if varying else None
    kind = kind or _kind_of_rows(rows, groups, stamps, remarks)
    said = f"{counted(len(rows), 'row')} make {counted(groups.max() + 1, 'claim')} by "
    said += quoted(key.name)
    drawn = _drawn(named)
    if kind == "valuations":
        if stamps is None:
            remarks.warnings.append("No dates order a claim's rows, so its last row is taken.")
            stamps = _Stamps(key.name, rows.dated.rows.astype(np.float64), True)
        keep, drawn = _latest(rows, stamps, groups, valuation, remarks)
        rows, groups = rows.take(keep), pd.factorize(groups[keep])[0]
        remarks.notes.append(f"{said}, each at its latest valuation.")
    else:
        if stamps is not None and "is_open" in rows.values:
            rows = rows.with_values(is_open=rows.values["is_open"] & stamps.latest(groups))
        remarks.notes.append(f"{said}, whose rows are added up.")
    _warn_of_merging(rows, groups, remarks)
    return rows.with_values(repeats=np.zeros(len(rows), np.int64)).merged(groups)[0], drawn


def _kind_of_rows(rows: Rows, groups: IntArray, stamps: _Stamps | None, remarks: Remarks) -> str:
    name = words(" ".join(rows.sources))
    if not rows.sources or _MOVEMENT.search(name):
        return "payments"
    if stamps is not None and (stamps.are_valuations or _RUNNING.search(name)):
        return "valuations"
    estimate = bool(vocabulary.DEVELOPED.search(name) or vocabulary.RESERVE.search(name))
    rising = _rising(rows, groups, rows.dated.rows if stamps is None else stamps.moments)
    # Every claim coming again at each later date is how valuations look, whatever their name.
    if stamps is not None and not stamps.are_transactions and _recur(groups, stamps.moments) >= 0.9:
        if estimate or rising:
            return "valuations"
        estimate = not vocabulary.PAID.search(name)
    if (estimate and stamps is not None) or (rising and (estimate or _RUNNING.search(name))):
        raise InputError(
            f"a claim's rows in {quoted(rows.sources[0])} could be its parts, or its whole cost "
            f"at different dates: {_WHICH}"
        )
    if rising and not vocabulary.PAID.search(name):
        remarks.warnings.append(
            "A claim's amounts hardly ever fall from one row to the next. If they are running "
            "totals, adding them overstates it: give --claim-rows valuations."
        )
    return "payments"


def _rising(rows: Rows, groups: IntArray, order_by: Moments) -> bool:
    """Whether amounts nearly always hold or grow within a claim, as running totals do."""
    order = np.lexsort((order_by, groups))
    steps = np.diff(rows.values["amounts"][order])[np.diff(groups[order]) == 0]
    return steps.size >= 6 and np.mean(steps >= 0) >= 0.9


def _recur(keys: Moments, stamps: Moments) -> float:
    """The share of the rows of each stamp but the last that come again under the next."""
    tally = pd.DataFrame({"key": keys, "at": pd.Series(stamps).rank(method="dense")}).value_counts()
    if tally.empty or (at := tally.index.get_level_values("at")).max() < 2:
        return 0.0
    following = pd.MultiIndex.from_arrays([tally.index.get_level_values("key"), at + 1])
    again = np.minimum(tally.to_numpy(), tally.reindex(following, fill_value=0).to_numpy())
    return float(again.sum() / tally[at < at.max()].sum())


def _snapshots(rows: Rows, named: _Stamps | None, *, sure: bool) -> _Stamps | None:
    """With no claim number, valuations show in the same dates of loss coming again at each."""
    if not pd.Index(rows.moments).has_duplicates or _all_numbered(rows):
        return None
    for stamps in [named] if named else _other_dates(rows):
        if stamps.are_transactions:
            continue
        few = np.unique(stamps.moments).size <= len(rows) / 3
        share = _recur(rows.moments, stamps.moments) if few or stamps.are_valuations else 0.0
        if (share >= 0.9 and stamps.are_valuations) or (sure and share > 0):
            return stamps
        if share >= (0.5 if stamps.are_valuations else 0.9):
            raise InputError(
                f"the same dates of loss come again under each {quoted(stamps.name)}. If the rows "
                "are valuations of the same claims, give --claim-rows valuations; if each is a "
                "claim of its own, --claim-column none"
            )
    return None


def _by_date(
    rows: Rows, stamps: _Stamps, valuation: Moment | None, remarks: Remarks
) -> tuple[Rows, Moment | None]:
    groups = rows.groups(pd.factorize(rows.moments)[0])
    keep, drawn = _latest(rows, stamps, groups, valuation, remarks)
    remarks.notes.append(
        f"The same dates of loss come again under each {quoted(stamps.name)}, so "
        f"{counted(len(rows), 'row')} are read as valuations of {counted(keep.sum(), 'claim')}, "
        "each at its latest. If each row is a claim, give --claim-column none."
    )
    return rows.take(keep), drawn


def _latest(
    rows: Rows, stamps: _Stamps, groups: IntArray, valuation: Moment | None, remarks: Remarks
) -> tuple[Mask, Moment | None]:
    """The rows of each claim's latest valuation up to `valuation`, and the last such date."""
    if (undated := np.isnan(stamps.moments)).any():
        raise rows.refusal(undated, f"a valuation has no {quoted(stamps.name)}")
    if not isinstance(valuation, np.datetime64) or not stamps.on_calendar:
        return stamps.latest(groups), _drawn(stamps)
    known = stamps.moments < closing_of(valuation)
    if not known.any():
        raise InputError(f"every {quoted(stamps.name)} is after the valuation, {valuation}")
    if not known.all():
        remarks.notes.append(
            f"Left out: {counted((~known).sum(), 'row')} valued after {valuation}."
        )
    stamps = replace(stamps, moments=np.where(known, stamps.moments, np.datetime64("NaT", "us")))
    return stamps.latest(groups) & known, _drawn(stamps)


def _warn_of_merging(rows: Rows, groups: IntArray, remarks: Remarks) -> None:
    if (repeats := rows.values["repeats"] > 0).any():
        remarks.warnings.append(
            f"Added to their claims, though alike in every cell to another: "
            f"{rows_named(rows.dated.rows[repeats])}. If they are duplicates, delete them."
        )
    dates = pd.Series(rows.moments).groupby(groups).transform("nunique").to_numpy()
    if (differ := dates > 1).any():
        remarks.warnings.append(
            f"The rows of {counted(np.unique(groups[differ]).size, 'claim')} differ in their date, "
            f"and the earliest is taken: {rows_named(rows.dated.rows[differ])}."
        )
