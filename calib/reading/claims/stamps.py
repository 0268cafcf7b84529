"""The dates or ages of development that put a claim's rows, or its columns, in order."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calib.reading import vocabulary
from calib.reading.cells.dates import last_days, read_dates
from calib.reading.cells.numbers import holds_numbers, looks_like_number
from calib.reading.claims.rows import Rows, distinct_within
from calib.reading.clock import ONE_DAY, Moments
from calib.reading.remarks import Remarks, listed
from calib.reading.table import Column, object_column
from calib.reading.tables.dated_table import date_columns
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
    named = sure or column.says(vocabulary.VALUATION)
    small = all(re.fullmatch(r"\d{1,3}(?:\.\d+)?\D{0,8}", cell) for cell in column.sample())
    aged = holds_numbers(column) and (small or column.says("days"))
    with suppress(*[] if sure else [InputError]):
        if not aged or (rows.moments.dtype.kind != "M" and not column.says(vocabulary.AGE)):
            return Stamps(column.name, last_days(rows.other_dates(column)), named)
        ages, unit = rows.numbers(column, Remarks())
        if 0 <= np.nanmin(ages) <= np.nanmax(ages) < _OLDEST:
            days = _dated(ages, f"{column.words} {unit}", rows.moments)
            return Stamps(column.name, days, named, are_ages=True)
    return None


def named_valuations(rows: Rows) -> Stamps | None:
    named = [
        c for c in rows.unused if c.says(vocabulary.VALUATION) and not c.says(vocabulary.AMOUNT)
    ]
    return next(filter(None, (stamps_in(rows, column) for column in named)), None)


def orders_within(rows: Rows, groups: IntArray) -> list[Stamps]:
    """The columns that could put each claim's rows in order, the likeliest first."""
    dates = [stamps_in(rows, each) for each in date_columns(rows.table, -4) if each in rows.unused]
    found = {each.name: each for each in [named_valuations(rows), *dates] if each}
    for column in rows.unused:
        counts = all(re.fullmatch(r"\d{1,4}(?:\.0)?(?: ?[a-z]+)?", c) for c in column.sample())
        if counts and column.name not in found and not column.says(vocabulary.AMOUNT):
            labels, which = column.labels()
            figures = [int(age[0]) if (age := re.match(r"\d+", each)) else -1 for each in labels]
            rung = np.unique(figures, return_inverse=True)[1][which]
            rungs = pd.DataFrame({"claim": groups, "rung": rung}).drop_duplicates()
            gaps = rungs.sort_values("rung").groupby("claim")["rung"].diff().dropna()
            in_step = bool(gaps.size > 2 and (gaps == 1).mean() >= 0.9)
            aged = in_step and column.says(vocabulary.AGE)
            if gaps.size and (stamps := stamps_in(rows, column, sure=aged)):
                found[column.name] = replace(stamps, in_step=in_step)
    varying = [each for each in found.values() if distinct_within(groups, each.moments).max() > 1]
    return sorted(varying, key=lambda each: not each.are_valuations)


def recurring(keys: Moments, stamps: Moments) -> float:
    """The share of the rows of each stamp but the last that come again under the next."""
    tally = pd.DataFrame({"key": keys, "at": pd.Series(stamps).rank(method="dense")}).value_counts()
    if tally.empty or (at := tally.index.get_level_values("at")).max() < 2:
        return 0.0
    following = pd.MultiIndex.from_arrays([tally.index.get_level_values("key"), at + 1])
    again = np.minimum(tally.to_numpy(), tally.reindex(following, fill_value=0).to_numpy())
    return float(again.sum() / tally[at < at.max()].sum())


def stamps_across(rows: Rows) -> Moments:
    """The day of each row's valuation in each of its `sources`.

    Names that state neither a date nor an age are taken for the ends of successive years.
    """
    names = rows.sources
    cells = [found[0] for name in names if (found := vocabulary.FIGURES.search(name))]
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
