"""Between the calendar and the models' clock, which counts years of 365.25 days."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from likelihoods.checks import FloatArray
from likelihoods.observations import DAY, DAYS_PER_YEAR

Moment = np.datetime64 | float
"""A date or an instant or, in a file without dates, a plain number of years."""
Moments = NDArray[Any]

ONE_DAY = np.timedelta64(1, "D")
_MILLISECONDS_A_YEAR = DAYS_PER_YEAR * 86_400_000
_NEW_YEAR = np.datetime64("2000-01-01")
_MONDAY = np.datetime64("2000-01-03")


def years_since(origin: Moment, moments: Any) -> FloatArray:
    """The years from `origin` to each of `moments`."""
    if isinstance(origin, np.datetime64):
        return (moments - origin) / ONE_DAY * DAY
    return np.subtract(moments, origin)


def moments_at(origin: Moment, years: ArrayLike) -> Moments:
    """The inverse of `years_since`, to the millisecond."""
    elapsed = np.asarray(years, dtype=np.float64)
    if isinstance(origin, np.datetime64):
        return origin + np.rint(elapsed * _MILLISECONDS_A_YEAR).astype("timedelta64[ms]")
    return origin + elapsed


def shifted(origin: Moment, years: float) -> Moment:
    """The moment `years` after `origin`: a plain date if it falls on a midnight.

    >>> str(shifted(np.datetime64("2020-01-01"), 4.0))
    '2024-01-01'
    """
    if isinstance(origin, np.datetime64):
        return plainest(np.datetime64(moments_at(origin, years)[()]))
    return float(f"{origin + years:.15g}")


def last_moment(origin: Moment, years: float) -> Moment:
    """The last day of the time that ends `years` after `origin` or, off midnight, its instant."""
    close = shifted(origin, years)
    if isinstance(close, np.datetime64) and close.dtype == "datetime64[D]":
        return close - ONE_DAY
    return close


def closing_of(moment: Moment) -> Moment:
    """The instant at which a day ends. Any other moment is its own end."""
    whole_day = isinstance(moment, np.datetime64) and moment.dtype == "datetime64[D]"
    return moment + ONE_DAY if whole_day else moment  # type: ignore[operator]


def after(moments: Moments, last: Moment | None) -> NDArray[np.bool_]:
    """Which moments lie beyond this day or instant."""
    if last is None:
        return np.zeros(moments.shape, bool)
    closes = closing_of(last)
    return moments > closes if closes == last else moments >= closes


def plainest(instant: np.datetime64) -> np.datetime64:
    """The same instant in the coarsest unit that holds it, down to days, which is how it prints."""
    coarser = (instant.astype(f"datetime64[{unit}]") for unit in ("D", "s", "ms"))
    return next((each for each in coarser if each == instant), instant)


def day_or_number(moment: Moment) -> Any:
    """The day of an instant. A plain number of years stays as it is."""
    return moment.astype("datetime64[D]") if isinstance(moment, np.datetime64) else float(moment)


def calendar_phases(moment: Moment) -> tuple[float, float]:
    """The share of the year gone, and the days since Monday.

    The seasons' year is exactly 365.25 days, so that every window agrees on their phase.
    """
    if isinstance(moment, np.datetime64):
        return float(years_since(_NEW_YEAR, moment) % 1), float((moment - _MONDAY) / ONE_DAY % 7)
    return moment % 1, 0.0


def day_of_month(days: Moments) -> NDArray[np.int64]:
    return (days - days.astype("datetime64[M]")).astype(np.int64) + 1


def day_of_week(days: Moments) -> NDArray[np.int64]:
    """Monday is 0."""
    return (days - _MONDAY).astype(np.int64) % 7
