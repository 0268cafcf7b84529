"""Telling when dates are really weeks, months or other periods, and where those begin."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.reading.clock import ONE_DAY, Moments, day_of_month, day_of_week

MONTHS_IN = {"month": 1, "quarter": 3, "half-year": 6, "year": 12}
_DAYS_IN = {"day": 1, "week": 7, "fortnight": 14}
RESOLUTIONS = ("time", *_DAYS_IN, *MONTHS_IN)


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

    @property
    def _into_month(self) -> np.timedelta64:
        return self.anchor - self.anchor.astype("datetime64[M]")

    def index(self, days: Any) -> Any:
        """The number of the period that holds each day, counted from the anchor's."""
        months, length = length_of(self.resolution)
        if months:
            month = (days - self._into_month).astype("datetime64[M]")
            return (month - self.anchor.astype("datetime64[M]")).astype(np.int64) // months
        return (days - self.anchor).astype(np.int64) // length

    def opening(self, index: Moments) -> Moments:
        """The first day of each period."""
        months, length = length_of(self.resolution)
        if months:
            elapsed = (index * months).astype("timedelta64[M]")
            return self.anchor.astype("datetime64[M]") + elapsed + self._into_month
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
        return _months_apart(np.diff(days.astype("datetime64[M]").astype(np.int64)))
    steps = np.diff(days).astype(np.int64)
    step = int(np.gcd.reduce(steps)) if shared and days.size >= 7 else 1
    if step > 1 and steps.size * np.log(step) > np.log(1e4):
        if step % 7 == 0 and steps.size * np.log(step // 7) < np.log(100):
            return "week"
        return _named(step, _DAYS_IN, "day")
    return "day"


def _months_apart(steps: Moments) -> str:
    """Months, or the longer step that they keep by more than chance."""
    step = int(np.gcd.reduce(steps))
    if step % 12 == 0:
        regular = steps.size >= 3 and (steps == step).all()
        return _named(step, MONTHS_IN, "year") if regular else "year"
    for size in (6, 4, 3, 2):
        if step % size == 0 and steps.size * np.log(size) > np.log(26):
            return _named(size, MONTHS_IN, "month")
    return "month"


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
