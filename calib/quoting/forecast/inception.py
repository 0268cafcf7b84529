"""When cover starts, in what money, and when a stress test forces claims."""

from __future__ import annotations

import contextlib
import datetime
import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

import numpy as np

from calib.reading.clock import shifted, years_since
from calib.sources.source import Source
from likelihoods.checks import number
from likelihoods.errors import InputError
from likelihoods.observations import DAY

MOST_FORCED = 10_000
_LATEST = 100.0


@dataclass(frozen=True)
class CoverStart:
    """Cover starts `years` after the source's own time 0, at `moment` if the source has dates.

    `money` turns the fitted sizes into the average money of the cover.
    """

    years: float = 0.0
    moment: np.datetime64 | None = None
    money: float = 1.0


def cover_start(source: Source, inception: object, horizon: float) -> tuple[Source, CoverStart]:
    """The start that `inception` names: a date, years after the end of the data, or None.

    A model file with no date of its own is given this one, so the source is returned too.
    """
    when = 0.0 if inception is None else date_or_years(inception, "inception")
    if isinstance(when, np.datetime64):
        source = source.dated_at(when)
        if (origin := source.origin) is None:
            raise InputError(
                "this source has no dates, so give the inception in years after the end of the "
                f"data, such as 0.5, not as {when}"
            )
        if when < origin:
            raise InputError(
                f"the inception {when} is before {origin}, from when the source forecasts. To "
                "price an earlier cover, fit only the claims before it, with --end"
                if source.claims is not None
                else f"the inception {when} is before the start of the model's calendar, {origin}"
            )
        when = float(years_since(origin, when))
    years = number("the years from the data to the inception", when, at_least=0, at_most=_LATEST)
    moment = None if source.origin is None else shifted(source.origin, years)
    money = _average_money(source, years, horizon)
    return source, CoverStart(years, moment, 1.0 if abs(money - 1) < 1e-12 else money)  # type: ignore[arg-type]


def _average_money(source: Source, start: float, horizon: float) -> float:
    """The geometric mean of the index over the cover. A yearly one steps, so no one day will do."""
    if (claims := source.claims) is None or claims.index is None:
        return 1.0
    ends = claims.years + start + np.array([0.0, horizon])
    knots = np.union1d(ends, claims.index.times.clip(*ends))
    return math.exp(np.trapezoid(np.log(claims.index.at(knots)), knots) / horizon)


def date_or_years(given: object, what: str) -> np.datetime64 | float:
    """A day, or a number of years, from a date, a number, or the text of either."""
    if isinstance(given, str):
        with contextlib.suppress(ValueError):
            given = float(given)
    if isinstance(given, Real):
        return number(f"the {what}", given)
    try:
        return np.datetime64(datetime.date.fromisoformat(str(given).strip()[:10]))
    except ValueError:
        raise InputError(
            f"cannot read the {what} {given!r}: give a date such as 2027-03-01, or a number of "
            "years such as 0.25"
        ) from None


def forced_times(stress: object, start: np.datetime64 | None, horizon: float) -> tuple[float, ...]:
    """Years from `start`. `stress` holds such numbers, or dates, which are taken at noon.

    >>> forced_times("0.25, 0.25,0.5", None, 1.0)
    (0.25, 0.25, 0.5)
    """
    if stress is None:
        return ()
    if isinstance(stress, str):
        stress = stress.split(",")
    items = list(stress) if isinstance(stress, Iterable) else [stress]
    if len(items) > MOST_FORCED:
        raise InputError(f"a stress test can force at most {MOST_FORCED:,} claims")
    return tuple(_forced_time(item, start, horizon) for item in items)


def _forced_time(item: object, start: np.datetime64 | None, horizon: float) -> float:
    day = date_or_years(item, "stress")
    if not isinstance(day, np.datetime64):
        if not 0 <= day <= horizon:
            raise InputError(
                f"a forced claim must fall within the cover, between 0 and {horizon:g} years, "
                f"not at {day:.4g}"
            )
        return day
    if start is None:
        raise InputError(
            f"this source has no dates, so give the stress in years from the start of cover, such "
            f"as 0.25, not as {day}"
        )
    time = float(years_since(start, day)) + DAY / 2
    if not 0 <= time <= horizon:
        raise InputError(
            f"the stress date {day} is outside the cover, which runs for {horizon / DAY:.0f} days "
            f"from {start}"
        )
    return time
