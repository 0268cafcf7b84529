"""Time: the calendar's periods, and the models' clock, which counts years of 365.25 days."""

import re
from dataclasses import dataclass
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
MONTHS_IN = {"month": 1, "quarter": 3, "half-year": 6, "year": 12}
_DAYS_IN = {"day": 1, "week": 7, "fortnight": 14}
RESOLUTIONS = ("time", *_DAYS_IN, *MONTHS_IN)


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
    close: Any = shifted(origin, years)
    return close if closing_of(close) == close else close - ONE_DAY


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


def length_of(resolution: str) -> tuple[int, int]:
    """A period's length in months and in days, of which one is 0.

    >>> length_of("quarter"), length_of("28-day period")
    ((3, 0), (0, 28))
    """
    if found := re.fullmatch(r"(\d+)-(\w+) period", resolution):
        months, days = length_of(found[2])
        return months * int(found[1]), days * int(found[1])
    return MONTHS_IN.get(resolution, 0), _DAYS_IN.get(resolution, 0)


def _named(size: int, names: dict[str, int], unit: str) -> str:
    known = {length: name for name, length in names.items()}
    return known.get(size, f"{size // names[unit]}-{unit} period")


@dataclass(frozen=True)
class Periods:
    """Periods of the calendar, one of which opens on the day `anchor`."""

    resolution: str
    anchor: np.datetime64

    @classmethod
    def labelled_by(cls, resolution: str, days: Moments) -> "Periods":
        """The periods for which these distinct days stand.

        A month's first day opens a period and its last day closes one, so that financial years
        keep their bounds. A day that the years or quarters share opens them, unless it is the
        middle of the calendar's. Other days lie within the periods of the calendar.
        """
        months, length = length_of(resolution)
        if length > 1:
            in_step = not (np.diff(days).astype(np.int64) % length).any()
            return cls(resolution, days[0] - (0 if in_step else day_of_week(days[0])) * ONE_DAY)
        for opening in (days, days + ONE_DAY) if months else ():
            numbers = opening.astype("datetime64[M]").astype(np.int64)
            if (day_of_month(opening) == 1).all() and not np.ptp(numbers % months):
                return cls(resolution, opening[0])
        if months > 1 and days.size > 1:
            day, month = day_of_month(days), days.astype("datetime64[M]").astype(np.int64) % months
            middle = abs(month[0] + day[0] / 30.5 - months / 2) < months / 20
            if not np.ptp(day) and not np.ptp(month) and day[0] <= 28 and not middle:
                return cls(resolution, days[0])
        return cls(resolution, np.datetime64("2000-01-01"))

    def index(self, days: Any) -> Any:
        """The number of the period that holds each day, counted from the anchor's."""
        (months, length), first = length_of(self.resolution), self.anchor.astype("datetime64[M]")
        if months:
            month = (days - (self.anchor - first)).astype("datetime64[M]")
            return (month - first).astype(np.int64) // months
        return (days - self.anchor).astype(np.int64) // length

    def opening(self, index: Moments) -> Moments:
        """The first day of each period."""
        (months, length), first = length_of(self.resolution), self.anchor.astype("datetime64[M]")
        if months:
            return first + (index * months).astype("timedelta64[M]") + (self.anchor - first)
        return self.anchor + index * length * ONE_DAY


def resolution_of(days: Moments, *, shared: bool) -> str:
    """The coarsest period that these distinct, sorted days are too regular not to stand for.

    `shared` says that some day holds several claims, or a count. Each pattern needs enough days
    for true dates to make it by chance less than about once in ten thousand files.

    >>> resolution_of(np.array(["2020-01-31", "2020-02-29", "2020-04-30"], "M8[D]"), shared=False)
    'month'
    """
    day = day_of_month(days)
    bounds = (day == 1).all() or (day_of_month(days + ONE_DAY) == 1).all()
    if (bounds and days.size >= 3 - shared) or (shared and days.size >= 4 and not np.ptp(day)):
        steps = np.diff(days.astype("datetime64[M]").astype(np.int64))
        if (step := int(np.gcd.reduce(steps))) % 12 == 0:
            regular = steps.size >= 3 and (steps == step).all()
            return _named(step, MONTHS_IN, "year") if regular else "year"
        longer = (n for n in (6, 4, 3, 2) if step % n == 0 and steps.size * np.log(n) > np.log(26))
        return _named(next(longer, 1), MONTHS_IN, "month")
    steps = np.diff(days).astype(np.int64)
    step = int(np.gcd.reduce(steps)) if shared and days.size >= 7 else 1
    if step <= 1 or steps.size * np.log(step) <= np.log(1e4):
        return "day"
    weekly = step % 7 == 0 and steps.size * np.log(step // 7) < np.log(100)
    return "week" if weekly else _named(step, _DAYS_IN, "day")


def coarsened(stated: str, days: Moments) -> str:
    """The period that a date's text states, or a longer one if the dates skip in even steps."""
    found = resolution_of(days, shared=True)
    longer = np.dot(length_of(found), (30, 1)) > np.dot(length_of(stated), (30, 1))
    return found if longer and days.size > 3 else stated


def period_bounds(moments: Moments, resolution: str) -> tuple[Moments, Moments]:
    """When the day, month or other period of each moment opens and closes."""
    if moments.dtype.kind != "M" or resolution == "time":
        return moments, moments
    days = moments.astype("datetime64[D]")
    periods = Periods.labelled_by(resolution, np.unique(days))
    index = periods.index(days)
    opens, closes = (periods.opening(at).astype("datetime64[us]") for at in (index, index + 1))
    return opens, closes
