"""The observation window, and how finely the arrivals within it are known."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calib.reading import clock
from calib.reading.clock import ONE_DAY, Moment, Moments, day_or_number, years_since
from calib.reading.limits import MAX_DATED_YEARS, MAX_PERIODS, MAX_WINDOW_YEARS
from calib.reading.remarks import Remarks, counted
from likelihoods.checks import FloatArray, IntArray, one_of
from likelihoods.errors import InputError
from likelihoods.observations import Bins, Days, Observed, Times

_MOST_TIES = 0.01
_MOST_MIDNIGHTS = 0.1
_Bound = Moment | None


@dataclass(frozen=True, eq=False)
class Window:
    """Where each row of a file falls: `places` are its years from `start`, or its bin's number."""

    start: Moment
    years: float
    resolution: str
    edges: FloatArray | None
    places: NDArray[np.float64 | np.int64]
    inside: NDArray[np.bool_]

    @property
    def times(self) -> FloatArray:
        """Years from `start` to each row or to the middle of its bin, held within the window."""
        if self.edges is None:
            return self.places.astype(np.float64)
        middles = (self.edges[:-1] + self.edges[1:]) / 2
        return middles[np.clip(self.places, 0, middles.size - 1).astype(np.intp)]

    def observed(self, rows: IntArray, counts: FloatArray | None) -> Observed:
        """The arrivals of these rows, in order. Each is one claim, or so many `counts`."""
        if self.edges is None:
            return Times(self.places[rows].astype(np.float64), self.years)
        bins, weights = self.places[rows].astype(np.intp), None if counts is None else counts[rows]
        binned = np.bincount(bins, weights, self.edges.size - 1).astype(float)
        return Days(binned) if self.resolution == "day" else Bins(binned, self.edges)


def settle_resolution(
    moments: Moments, given: str | None, stated: str | None, remarks: Remarks, counts: bool
) -> str:
    """What a date tells: as `given`, as the dates' text has `stated`, or as their pattern shows."""
    if given is not None:
        one_of("resolution", given, clock.RESOLUTIONS)
    if moments.dtype.kind != "M":
        if given not in (None, "time"):
            raise InputError(f"a resolution of a {given} needs dates, not plain years")
        return "time"
    if stated is not None and given is None:
        stated = clock.coarsened(stated, np.unique(moments.astype("datetime64[D]")))
    if stated is not None and not counts:
        remarks.warn(f"The dates are only {stated}s, so faster contagion cannot be seen.")
    resolution = given or stated or _find_resolution(moments, counts, remarks)
    if resolution == "time" and counts:
        raise InputError("counts belong to days or longer periods, not to exact times")
    if counts and given is None:
        remarks.note(f"Each count is for one {resolution}. --resolution overrides that.")
    return resolution


def open_window(
    moments: Moments, start: _Bound, end: _Bound, resolution: str, remarks: Remarks, counts: bool
) -> Window:
    """Place `moments` in the window from `start` to `end`, by default the first and the last."""
    if start is not None and end is not None and end < day_or_number(start):
        raise InputError(f"the window ends ({end}) before it starts ({start})")
    if resolution != "time":
        window = _periods(moments.astype("datetime64[D]"), start, end, resolution, remarks)
    else:
        window = (_counted_years if counts else _exact)(moments, start, end, remarks)
    if flags := [flag for flag, given in (("--start", start), ("--end", end)) if given is None]:
        opens = "the file's first claim" if start is None else start
        closes = "the file's last claim" if end is None else end
        advice = f"If claims were recorded for longer, give {' and '.join(flags)}."
        remarks.note(f"The window runs from {opens} to {closes}. {advice}")
    return window


def _find_resolution(moments: Moments, counts: bool, remarks: Remarks) -> str:
    days = moments.astype("datetime64[D]")
    if (hours := moments - days).any() and not counts:
        ties, midnights = moments.size - np.unique(moments).size, np.sum(~hours.astype(bool))
        if hours.min() == hours.max() and moments.size > 1:
            doubt = "are all the same"
        elif midnights > max(1, _MOST_MIDNIGHTS * moments.size):
            doubt = f"are missing or midnight for {counted(midnights, 'claim')}"
        elif ties > max(1, _MOST_TIES * moments.size):
            doubt = f"are rounded or copied ({counted(ties, 'claim')} repeat another's)"
        else:
            return "time"
        advice = "--resolution time keeps them."
        remarks.note(f"The times of day {doubt}, so only the dates are used. {advice}")
    distinct = np.unique(days)
    resolution = clock.resolution_of(distinct, shared=counts or distinct.size < days.size)
    if resolution != "day" and not counts:
        remarks.warn(
            f"The dates are really {resolution}s: every claim of a {resolution} has the same one. "
            f"Taken as days they would fake contagion, so they are read as counts by {resolution}. "
            "If they are true dates, give --resolution day."
        )
    return resolution


def _check_length(years: float, start: Moment, end: Moment) -> None:
    limit = MAX_DATED_YEARS if isinstance(start, np.datetime64) else MAX_WINDOW_YEARS
    window = f"the window from {start} to {end}"
    if not years > 0:
        problem = "has no length: give" if years == 0 else "is empty: check"
        raise InputError(f"{window} {problem} --start and --end")
    if years > limit:
        cure = "correct the claim that is far from the rest, or give --start and --end"
        raise InputError(f"{window} is longer than the limit of {limit:,} years: {cure}")


def _exact(moments: Moments, start: _Bound, end: _Bound, remarks: Remarks) -> Window:
    opens = day_or_number(moments.min()) if start is None else start
    last = day_or_number(moments.max()) if end is None else end
    years = float(years_since(opens, clock.closing_of(last)))
    _check_length(years, opens, last)
    inside = (moments >= opens) & ~clock.after(moments, last)
    times = np.clip(years_since(opens, moments), 0.0, years)
    if ties := inside.sum() - np.unique(times[inside]).size:
        remarks.warn(
            f"Exact times are shared: {counted(ties, 'claim')} at the same instant as another. If "
            "the times were rounded, that fakes very fast contagion; give dates instead."
        )
    return Window(opens, years, "time", None, times, inside)


def _periods(days: Moments, start: _Bound, end: _Bound, period: str, remarks: Remarks) -> Window:
    periods = clock.Periods.labelled_by(period, distinct := np.unique(days))
    opens = distinct[0] if start is None else day_or_number(start)
    last = distinct[-1] if end is None else day_or_number(end)
    first, final, closes = int(periods.index(opens)), int(periods.index(last)), last + ONE_DAY
    _check_length(float(years_since(opens, closes)) if last >= opens else -1.0, opens, last)
    edges, places = periods.opening(np.arange(first, final + 2)), periods.index(days) - first
    # A bound beyond the file's own periods, or within its outermost, says when recording began or
    # ceased. One that cuts into the file cannot split a period's claims.
    if places.min() >= 0 and opens != distinct[0]:
        edges[0] = opens
    if places.max() <= final - first and last != distinct[-1]:
        edges[-1] = closes
    if (start is not None and edges[0] != opens) or (end is not None and edges[-1] != closes):
        widened = f"{edges[0]} to {edges[-1] - ONE_DAY}"
        remarks.note(f"The window is widened to whole {period}s: {widened}.")
    years, inside = years_since(edges[0], edges), (places >= 0) & (places <= final - first)
    return Window(edges[0], float(years[-1]), period, years, places, inside)


def _counted_years(times: FloatArray, start: _Bound, end: _Bound, remarks: Remarks) -> Window:
    """Each time opens a period, and the periods are equal."""
    distinct = np.unique(times)
    origin, span = float(distinct[0]), float(distinct[-1]) - float(distinct[0])
    if distinct.size < 2:
        raise InputError("counts need at least two different times, to tell a period's length")
    _check_length(span, origin, origin + span)
    if (gaps := np.diff(distinct)).min() < span / MAX_PERIODS:
        raise InputError(f"the times of the counts make more than {MAX_PERIODS:,} periods")
    width = span / float(np.rint(gaps / gaps.min()).sum())
    steps = (times - origin) / width
    if np.abs(steps - np.rint(steps)).max() > 0.1:
        raise InputError("the times of the counts must be evenly spaced: each opens a period")
    opens = origin if start is None else float(start)
    closes = origin + span + width if end is None else float(end)
    _check_length(closes - opens, opens, closes)
    if max(abs(opens - origin), abs(closes - origin)) > MAX_PERIODS * width:
        raise InputError(f"the window spans more than the limit of {MAX_PERIODS:,} periods")
    first = round((opens - origin) / width)
    size = max(round((closes - origin) / width) - first, 1)
    places = np.rint(steps).astype(np.int64) - first
    remarks.note(f"Each count covers the {width:.6g} years that begin at its time.")
    edges = np.linspace(0.0, size * width, size + 1)
    inside = (places >= 0) & (places < size)
    return Window(origin + first * width, float(edges[-1]), "period", edges, places, inside)
