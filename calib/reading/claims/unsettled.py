"""What was not known when the file was drawn: the cost of open claims, and late reports."""

import re

import numpy as np

from calib.reading.cells.date_text import looks_like_date
from calib.reading.cells.periods import period_bounds, resolution_of
from calib.reading.claims.rows import Rows
from calib.reading.clock import ONE_DAY, Moment, after, closing_of, day_or_number
from calib.reading.remarks import Remarks, quoted
from calib.reading.table import BLANK, Column, Mask
from calib.reading.tables.dated_table import date_columns
from calib.reading.vocabulary import NOTIFIED, RESERVE, words
from likelihoods.errors import InputError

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
            rows.remarks.note(f"The column {quoted(column.name)} tells open claims.")
            return column.name, is_open
    for column in [each for each in rows.unused if each.says(_SAYS_CLOSED)]:
        if (is_open := _never_closed(column)) is not None and is_open.any():
            rows.remarks.note(f"Claims with no date in {quoted(column.name)} are open.")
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
        raise InputError(f"the column {quoted(column.name)} {both}: see --date-column")
    reported, stated = rows.other_dates(column)
    known, resolution = reported[~np.isnan(reported)], "time"
    if known.dtype.kind == "M" and np.unique(known - known.astype("datetime64[D]")).size == 1:
        days = np.unique(known.astype("datetime64[D]"))
        resolution = stated or resolution_of(days, shared=days.size < known.size)
    return rows.with_values(reported=reported), resolution


def known_by(
    rows: Rows, given: Moment | None, drawn: Moment | None, resolution: str, of_reports: str | None
) -> tuple[Rows, Moment | None]:
    """The claims known at the valuation, and that: as `given`, as `drawn`, or the last report.

    `resolution` is that of the losses. Each report moves to the middle of its day or month.
    """
    valuation = given if given is None and not of_reports else _as_drawn(rows, given, drawn)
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
        valuation = day_or_number(closes.max() if exact else closes.max() - ONE_DAY)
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
