"""Telling when dates are really weeks, months, quarters or years, and where those begin."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.reading.clock import ONE_DAY, Moments, day_of_month, day_of_week

MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
RESOLUTIONS = ("time", "day", "week", *MONTHS_IN)


@dataclass(frozen=True)
class Periods:
    """Periods of the calendar, one of which opens on the day `anchor`."""

    resolution: str
    anchor: np.datetime64

    @classmethod
    def labelled_by(cls, resolution: str, days: Moments) -> "Periods":
        """The periods for which these distinct days stand.

        A month's first day opens a period and its last day closes one, so that financial years
        keep their bounds. Other days lie within the periods of the calendar.
        """
        if resolution == "week":
            same = np.ptp(day_of_week(days)) == 0
            return cls(resolution, days[0] if same else days[0] - day_of_week(days[0]) * ONE_DAY)
        if resolution in MONTHS_IN:
            for opening in (days, days + ONE_DAY):
                months = opening.astype("datetime64[M]").astype(np.int64)
                if (day_of_month(opening) == 1).all() and not np.ptp(
                    months % MONTHS_IN[resolution]
                ):
                    return cls(resolution, opening[0])
        return cls(resolution, np.datetime64("2000-01-01"))

    def index(self, days: Any) -> Any:
        """The number of the period that holds each day, counted from the anchor's."""
        if self.resolution in MONTHS_IN:
            months = days.astype("datetime64[M]") - self.anchor.astype("datetime64[M]")
            return months.astype(np.int64) // MONTHS_IN[self.resolution]
        return (days - self.anchor).astype(np.int64) // (7 if self.resolution == "week" else 1)

    def opening(self, index: Moments) -> Moments:
        """The first day of each period."""
        if self.resolution in MONTHS_IN:
            months = (index * MONTHS_IN[self.resolution]).astype("timedelta64[M]")
            return (self.anchor.astype("datetime64[M]") + months).astype("datetime64[D]")
        return self.anchor + index * (7 if self.resolution == "week" else 1) * ONE_DAY


def resolution_of(days: Moments, *, shared: bool) -> str:
    """The coarsest period that these distinct, sorted days are too regular not to stand for.

    `shared` says that some day holds several claims, or a count. Each pattern needs enough days
    for true dates to make it by chance less than about once in ten thousand files.

    >>> resolution_of(np.array(["2020-01-31", "2020-02-29", "2020-04-30"], "M8[D]"), shared=False)
    'month'
    """
    day = day_of_month(days)
    bounds = (day == 1).all() or (day_of_month(days + ONE_DAY) == 1).all()
    regular = (bounds and days.size >= 3 - shared) or (
        shared and days.size >= 4 and not np.ptp(day)
    )
    if regular:
        steps: Moments = np.diff(days.astype("datetime64[M]").astype(np.int64))
        for size, least in (("year", 1), ("quarter", 3)):
            if steps.size >= least and not (steps % MONTHS_IN[size]).any():
                return size
        return "month"
    if shared and days.size >= 7 and not np.ptp(day_of_week(days)):
        return "week"
    return "day"
