"""Adding claims up by event, so that a storm is one loss and not a burst of contagion."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calib.reading.claims.rows import Rows
from calib.reading.clock import years_since
from calib.reading.remarks import counted, quoted
from calib.reading.table import TEXT, Column, matches
from calib.reading.window import Window
from likelihoods.checks import FloatArray, IntArray, number
from likelihoods.errors import InputError
from likelihoods.observations import DAY

_NO_EVENT = r"(?i)0+|no?|false|(?:no|non|not)[ _-]?(?:a )?(?:cat|event|storm)\w*|attritional"
_LONGEST_YEARS = 2.0
_LONG_YEARS = 0.5
_CROWDED = 0.7


def as_events(rows: Rows, window: Window) -> tuple[Rows, Window]:
    """A row for each event, dated by its first claim. An event is in the window if that claim is.

    With both a column and hours, each named event is cut into periods of that many hours. With
    neither, each row is an event already.
    """
    key, hours = rows.given("event_column"), rows.reading.event_hours
    times = years_since(window.start, rows.moments)
    codes = np.full(len(rows), -1 if hours is None else 0)
    if key is not None:  # A claim that names no event is an event of its own.
        codes = np.where(matches(key.cells.cast(TEXT).fill_null(""), _NO_EVENT), -1, key.codes())
    groups = rows.groups(np.where(rows.are_claims, codes, -1))
    if hours is not None:
        from pricing.contracts.windows import costliest_windows

        weights = rows.values.get("amounts", np.ones(len(rows)))
        ticks, length = _ticks(rows, window, times, hours)
        order = np.lexsort((weights, ticks, groups))
        weights = np.nan_to_num(weights[order])
        groups[order] = costliest_windows(ticks[order], weights, groups[order], length)
    elif key is not None:
        _check_lengths(rows, key, groups, times)
    rows = rows.with_values(members=np.ones(len(rows), np.int64))
    events, first = rows.merged(groups, "added to their events")
    window = replace(window, places=window.places[first], inside=window.inside[first])
    _describe(events, window, key, hours)
    return events, window


def _check_lengths(rows: Rows, column: Column, groups: IntArray, times: FloatArray) -> None:
    grouped = pd.Series(times).groupby(groups)
    lengths = (grouped.max() - grouped.min()).to_numpy()[groups]
    longest, codes = int(lengths.argmax()), column.codes()
    said = f"the event {quoted(column.text(longest))} lasts {lengths[longest] / DAY:,.0f} days"
    cure = "give each event its own name and other claims none, or add --event-hours"
    if lengths[longest] > _LONGEST_YEARS:
        rows.refuse(codes == codes[longest], f"{said}, so it is several: {cure}. It is named")
    if lengths[longest] > _LONG_YEARS:
        rows.remarks.warn(f"In {quoted(column.name)}, {said}. If it is several, {cure}.")


def _ticks(rows: Rows, window: Window, times: FloatArray, hours: float) -> tuple[FloatArray, float]:
    """The claims' times and the clause's length, in a unit in which they compare exactly."""
    hours = number("--event-hours", hours, above=0, at_most=366 * 24)
    if window.resolution == "time":
        if rows.moments.dtype.kind != "M":
            return times, hours / 24 * DAY * (1 - 1e-9)
        return np.rint(times / DAY * 86_400_000), hours * 3_600_000
    if window.resolution != "day":
        raise InputError(
            f"--event-hours needs dates or times, and these claims are known only by "
            f"{window.resolution}. If the file names its events, give --event-column"
        )
    if hours % 24:
        raise InputError(
            f"the claims are dated only to the day, so --event-hours must be whole days, such as "
            f"{24 * np.ceil(hours / 24):g}, not {hours:g}"
        )
    return window.places.astype(np.float64), hours / 24


def _describe(events: Rows, window: Window, key: Column | None, hours: float | None) -> None:
    members, remarks = events.values["members"][window.inside & events.are_claims], events.remarks
    if not members.size or (key is None and hours is None):
        return
    rules = [f"by {quoted(key.name)}"] if key is not None else []
    rules += [] if hours is None else [f"within {hours:g} hours"]
    remarks.note(
        f"{counted(members.sum(), 'claim')} make {counted(members.size, 'event')} "
        f"{' and '.join(rules)}, the largest in number having {members.max():,}. Each event is "
        "read as one claim, on its first date: the threshold, counts and per-claim layers all "
        "apply to events."
    )
    if "reported" in events.values:
        remarks.note(
            "An event is reported with its first report. Its claims that are yet to be reported "
            "are missing from its total."
        )
    if key is None and hours and members.size * hours / 24 * DAY > _CROWDED * window.years:
        remarks.warn(
            f"Claims come so often that periods of {hours:g} hours fill most of the window, so "
            "most events are chance groupings. Name the true ones with --event-column, or fit the "
            "claims and price them with --per-event."
        )
