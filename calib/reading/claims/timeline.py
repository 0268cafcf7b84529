"""What follows a claim's loss, and when: its report, its valuations and its closing."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calib.reading import clock, vocabulary
from calib.reading.cells.date_text import looks_like_date
from calib.reading.cells.dates import last_days, read_dates
from calib.reading.cells.numbers import holds_numbers, looks_like_number
from calib.reading.claims.ledger import Rows, distinct_within
from calib.reading.clock import ONE_DAY, Moment, Moments, after, closing_of, period_bounds
from calib.reading.remarks import Remarks, listed, quoted
from calib.reading.table import BLANK, Column, Mask, object_column
from calib.reading.tables.dated_table import date_columns
from calib.reading.vocabulary import NOTIFIED, RESERVE, words
from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError
from likelihoods.observations import DAY

_MONTHS_IN = {r"days?|jours?|tage": 12 * DAY, r"m|mo|mths?|months?|mois|monate?": 1.0}
_MONTHS_IN |= {r"q|qtrs?|quarters?": 3.0, r"y|dy|yrs?|years?|ans?|jahre?": 12.0}
_OLDEST = 40_000
_OPEN = re.compile(
    r"(?:re ?)?open(?:ed)?\b.*|pending|active|outstanding|ouverte?|rouvert|en cours|offen|ro|o|r"
)
_CLOSED = re.compile(
    r"(?:re ?)?closed\b.*|settled|final|finali[sz]ed|denied|withdrawn|cwp|cwop|clos|cloture|ferme"
    r"|termine|geschlossen|abgeschlossen|erledigt|c|f|s"
)
_YES, _NO = re.compile("y|yes|true|1|x|oui|ja"), re.compile("n|no|false|0|non|nein|")
_NEVER = re.compile(r"^[0\W]+$|\b(?:0001|1753|1899|1900|2999|9999)\b")
_STATUS = re.compile(r"\b(?:statu[st]|etat|open|closed|o c)\b")
_SAYS_OPEN = re.compile(r"\b(?:open|ouvert|offen)\b")
_SAYS_CLOSED = re.compile(r"clos|settle|geschlossen|erledigt")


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
    named = [column for column in rows.unused if column.says(vocabulary.VALUATION)]
    found = (stamps_in(rows, column) for column in named if not column.says(vocabulary.AMOUNT))
    return next(filter(None, found), None)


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


def read_status(rows: Rows) -> tuple[str, Mask] | None:
    """The column that tells which rows are open, and which those are, if the file says."""
    if column := rows.given("status_column"):
        if (is_open := _never_closed(column)) is None:
            known, is_open = _marks(column)
            column.refuse(~known, "says neither open nor closed")
        return column.name, is_open
    for column in filter(_may_be_status, rows.unused):
        known, is_open = _marks(column)
        if known.all():
            rows.remarks.note(f"The column {column} tells open claims.")
            return column.name, is_open
    for column in [each for each in rows.unused if each.says(_SAYS_CLOSED)]:
        if (is_open := _never_closed(column)) is not None and is_open.any():
            rows.remarks.note(f"Claims with no date in {column} are open.")
            return column.name, is_open
    for name in rows.sources:
        if len(rows.sources) > 1 and "across" not in rows.values and RESERVE.search(words(name)):
            rows.remarks.note(f"Claims with an amount in {quoted(name)} are taken to be open.")
            return name, rows.numbers(rows.table[name], Remarks()).values > 0
    return None


def _may_be_status(column: Column) -> bool:
    """Single letters and yes or no need a name to vouch for them. Whole words do not."""
    cells = {words(cell) for cell in set(column.sample())}
    spelt = all(len(c) > 3 and (_OPEN.fullmatch(c) or _CLOSED.fullmatch(c)) for c in cells)
    return 0 < len(cells) < 10 and ((spelt and len(cells) > 1) or column.says(_STATUS))


def _never_closed(column: Column) -> Mask | None:
    """Which rows lack a date of closing, if the column has them. 9999-12-31 and such are none."""
    labels, which = column.labels()
    never = np.array([bool(_NEVER.search(label)) for label in labels])[which] | column.missing()
    sample = column.take(~never).sample()
    return never if sample and all(map(looks_like_date, sample)) else None


def _marks(column: Column) -> tuple[Mask, Mask]:
    """Which cells can be understood, and which say open. An empty one does not say so."""
    asks_open, asks_closed = column.says(_SAYS_OPEN), column.says(_SAYS_CLOSED)

    def meaning(cell: str) -> bool | None:
        if asks_open != asks_closed and (_YES.fullmatch(cell) or _NO.fullmatch(cell)):
            return bool(_YES.fullmatch(cell)) == asks_open
        return True if _OPEN.fullmatch(cell) else False if _CLOSED.fullmatch(cell) else None

    labels, which = column.labels()
    meanings = [meaning("" if label == BLANK else words(label)) for label in labels]
    known = np.array([each is not None for each in meanings])[which] | column.missing()
    return known, np.array([bool(each) for each in meanings])[which]


def with_reports(rows: Rows) -> tuple[Rows, str | None]:
    """The rows with their report dates, and the resolution of those, if a column is given."""
    if (column := rows.given("report_column")) is None:
        return rows, None
    if column.name in rows.keys:
        both = "cannot date both the losses and their reports"
        raise InputError(f"the column {column} {both}: see --date-column")
    reported, stated = rows.other_dates(column)
    known, resolution = reported[~np.isnan(reported)], "time"
    if known.dtype.kind == "M" and np.unique(known - known.astype("datetime64[D]")).size == 1:
        days = np.unique(known.astype("datetime64[D]"))
        resolution = stated or clock.resolution_of(days, shared=days.size < known.size)
    return rows.with_values(reported=reported), resolution


def known_by(
    rows: Rows, given: Moment | None, resolution: str, of_reports: str | None
) -> tuple[Rows, Moment | None]:
    """The claims known at the valuation, and that: as `given`, as drawn, or the last report.

    `resolution` is that of the losses. Each report moves to the middle of its day or month.
    """
    valuation = given if given is None and not of_reports else _as_drawn(rows, given, rows.drawn)
    if of_reports is not None:
        return _reported_by(rows, valuation, resolution, of_reports)
    if valuation is not None:
        rows.remarks.warn(
            "With no --report-column, claims that were not yet reported at the valuation are not "
            "allowed for, so the latest months may be too light."
        )
        late = after(period_bounds(rows.moments, resolution)[0], valuation)
        rows = _unknown(rows, late, "dated after the valuation", valuation)
    guessing = rows.reading.report_column is None and "counts" not in rows.values
    dates = date_columns(rows.table, -4) if guessing else []
    for name in [quoted(c.name) for c in dates if c in rows.unused and c.says(NOTIFIED)][:1]:
        rows.remarks.warn(
            f"The report dates in {name} are not used, so claims that are yet to be reported are "
            f"missing from the rate. To allow for them, give --report-column {name} and "
            "--valuation."
        )
    return rows, valuation


def _as_drawn(rows: Rows, given: Moment | None, drawn: Moment | None) -> Moment | None:
    """Nothing is known after the file's own last valuation, unless its claims say otherwise."""
    if drawn is None or (given is not None and closing_of(given) <= closing_of(drawn)):
        return given
    if np.fmax.reduce(rows.values.get("reported", rows.moments)) >= closing_of(drawn):
        return given
    said = f"The valuation is the file's own latest{'' if given is None else f' up to {given}'}"
    (rows.remarks.note if given is None else rows.remarks.warn)(f"{said}: {drawn}.")
    return drawn


def _reported_by(
    rows: Rows, valuation: Moment | None, resolution: str, of_reports: str
) -> tuple[Rows, Moment]:
    blank = np.isnan(rows.values["reported"])
    rows.refuse(blank & rows.are_claims, "a claim has no report date")
    if not len(rows := rows.leave(blank, "with no report and no cost")):
        raise InputError("no claims: no row has both a report date and an amount")
    opens, closes = period_bounds(rows.values["reported"], of_reports)
    occurred, exact = period_bounds(rows.moments, resolution)[0], of_reports == "time"
    early = closes < occurred if exact else closes <= occurred
    rows.refuse(rows.are_claims & early, "a claim is reported before its loss")
    if valuation is None:
        valuation = clock.day_or_number(closes.max() if exact else closes.max() - ONE_DAY)
        rows.remarks.note(
            f"The valuation is taken to be the last report, {valuation}. If the file was drawn "
            "later, give --valuation."
        )
    rows = rows.with_values(reported=np.maximum(opens + (closes - opens) / 2, occurred))
    rows = _unknown(rows, after(occurred, valuation), "dated after the valuation", valuation)
    late = rows.values["reported"] > closing_of(valuation)
    reason = "that had occurred by the valuation, and came in later"
    return _unknown(rows, late, reason, valuation), valuation


def _unknown(rows: Rows, late: Mask, reason: str, valuation: Moment) -> Rows:
    if late.all():
        raise InputError(f"no claims: none was known at the valuation, {valuation}")
    return rows.leave(late, reason)
