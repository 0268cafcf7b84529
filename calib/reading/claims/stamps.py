"""The dates or ages of development that put a claim's rows, or its columns, in order."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calib.reading import vocabulary
from calib.reading.cells.dates import last_days, read_dates
from calib.reading.cells.numbers import looks_like_number
from calib.reading.claims.rows import Rows
from calib.reading.clock import ONE_DAY, Moments
from calib.reading.remarks import Remarks, listed
from calib.reading.table import Column, object_column
from calib.reading.tables.columns import date_candidates, holds_numbers
from calib.reading.vocabulary import words
from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError
from likelihoods.observations import DAY

_MONTHS_IN = {r"days?|jours?|tage": 12 * DAY, r"m|mo|mths?|months?|mois|monate?": 1.0}
_MONTHS_IN |= {r"q|qtrs?|quarters?": 3.0, r"y|dy|yrs?|years?|ans?|jahre?": 12.0}
_OLDEST = 40_000


@dataclass(frozen=True, eq=False)
class Stamps:
    """A second column of dates. If it held ages of development, the days that they stand for.

    Ages are `in_step` if every claim's climb one ladder, rung by rung, as a claimant's would not.
    """

    name: str
    moments: Moments
    are_valuations: bool
    are_ages: bool = False
    in_step: bool = False

    @property
    def are_transactions(self) -> bool:
        return not self.are_valuations and bool(vocabulary.TRANSACTION.search(words(self.name)))


def stamps_in(rows: Rows, column: Column, *, sure: bool = False) -> Stamps | None:
    """The column's dates or ages, if it holds either. `sure` says that they are of valuations."""
    name, sample = words(column.name), column.sample()
    named = sure or bool(vocabulary.VALUATION.search(name))
    try:
        small = all(re.fullmatch(r"\d{1,3}(?:\.\d+)?\D{0,8}", cell) for cell in sample)
        aged = holds_numbers(column) and (small or "days" in name)
        if not aged or (rows.moments.dtype.kind != "M" and not vocabulary.AGE.search(name)):
            return Stamps(column.name, last_days(rows.dated.other_dates(column)), named)
        ages = rows.dated.numbers(column, Remarks())
    except InputError:
        if sure:
            raise
        return None
    if not 0 <= np.nanmin(ages.values) <= np.nanmax(ages.values) < _OLDEST:
        return None
    return Stamps(
        column.name, _dated(ages.values, f"{name} {ages.unit}", rows.moments), named, True
    )


def named_valuations(rows: Rows) -> Stamps | None:
    for column in rows.table.columns:
        name = words(column.name)
        if column.name in rows.used or vocabulary.AMOUNT.search(name):
            continue
        if vocabulary.VALUATION.search(name) and (stamps := stamps_in(rows, column)):
            return stamps
    return None


def other_dates(rows: Rows) -> list[Stamps]:
    columns = [c for rank, c in date_candidates(rows.table) if rank > -4]
    return [s for c in columns if c.name not in rows.used and (s := stamps_in(rows, c))]


def orders_within(rows: Rows, groups: IntArray) -> list[Stamps]:
    """The columns that could put each claim's rows in order, the likeliest first."""
    found = {each.name: each for each in [named_valuations(rows), *other_dates(rows)] if each}
    for column in rows.table.columns:
        name = words(column.name)
        counts = all(
            re.fullmatch(r"\d{1,4}(?:\.0)?(?: ?[a-z]+)?", cell) for cell in column.sample()
        )
        if (
            counts
            and column.name not in (*rows.used, *found)
            and not vocabulary.AMOUNT.search(name)
        ):
            rungs = pd.DataFrame({"claim": groups, "rung": _rungs(column)}).drop_duplicates()
            gaps = rungs.sort_values("rung").groupby("claim")["rung"].diff().dropna()
            in_step = bool(gaps.size > 2 and (gaps == 1).mean() >= 0.9)
            aged = in_step and bool(vocabulary.AGE.search(name))
            if gaps.size and (stamps := stamps_in(rows, column, sure=aged)):
                found[column.name] = replace(stamps, in_step=in_step)
    varying = [
        s for s in found.values() if pd.Series(s.moments).groupby(groups).nunique().max() > 1
    ]
    return sorted(varying, key=lambda each: not each.are_valuations)


def _rungs(column: Column) -> IntArray:
    labels, which = column.labels()
    figures = [int(found[0]) if (found := re.match(r"\d+", each)) else -1 for each in labels]
    return np.unique(figures, return_inverse=True)[1][which]


def recurring(keys: Moments, stamps: Moments) -> float:
    """The share of the rows of each stamp but the last that come again under the next."""
    tally = pd.DataFrame({"key": keys, "at": pd.Series(stamps).rank(method="dense")}).value_counts()
    if tally.empty or (at := tally.index.get_level_values("at")).max() < 2:
        return 0.0
    following = pd.MultiIndex.from_arrays([tally.index.get_level_values("key"), at + 1])
    again = np.minimum(tally.to_numpy(), tally.reindex(following, fill_value=0).to_numpy())
    return float(again.sum() / tally[at < at.max()].sum())


def stamps_across(rows: Rows, names: Sequence[str]) -> Moments:
    """The day of each row's valuation in each of the columns with these names.

    Names that state neither a date nor an age are taken for the ends of successive years.
    """
    figures = [vocabulary.FIGURES.search(name) for name in names]
    cells = [found[0] for found in figures if found]
    if len(set(cells)) < len(names):
        cells = [str(age + 1) for age in range(len(names))]
    if all(looks_like_number(cell) and len(cell) < 4 for cell in cells):
        ages = np.array([[float(cell.replace(",", ".")) for cell in cells]])
        return _dated(ages, names[-1], rows.moments[:, None])
    column = object_column("of names", cells, np.ones(len(cells), np.int64))
    if rows.moments.dtype.kind != "M":
        raise InputError(f"with plain years, columns such as {listed(names[:2])} must state ages")
    dates = read_dates(column, rows.table, None, None, Remarks())
    return np.broadcast_to(last_days(dates), (len(rows), len(names)))


def _dated(ages: FloatArray, name: str, losses: Moments) -> Moments:
    """Ages count from the start of the accident year, so that 12 months is that year's last day.

    A first age of 0 means the same. If that would value a claim before its loss, they count from
    the loss. With no unit in the `name`, multiples of 3 are months and other ages years.
    """
    distinct, tokens = np.unique(ages[~np.isnan(ages)]), re.findall("[a-z]+", words(name))
    units = [n for says, n in _MONTHS_IN.items() if any(re.fullmatch(says, t) for t in tokens)]
    in_months = not (distinct % 3).any() or distinct[-1] > 40
    step = np.diff(distinct).min(initial=distinct[-1] or 1) if distinct[0] == 0 else 0.0
    unit = units[0] if units else 1.0 if in_months and distinct[-1] else 12.0
    if losses.dtype.kind != "M":
        return np.maximum(np.floor(losses) + (ages + step) * unit / 12, losses)
    whole = np.rint((ages + step) * unit).astype("timedelta64[M]")
    days = (losses.astype("datetime64[Y]") + whole).astype("datetime64[us]") - ONE_DAY
    if unit < 1 or (days + ONE_DAY <= losses).any():
        return losses + np.rint(ages * unit / 12 / DAY).astype("timedelta64[D]")
    return days
