"""Reading the dates or times at which a stress test forces claims."""

from collections.abc import Iterable

import numpy as np

from calib.quoting.forecast.inception import date_or_years
from calib.reading.claims import Claims
from calib.reading.clock import shifted, years_since
from likelihoods.errors import InputError
from likelihoods.observations import DAY

MOST_FORCED = 10_000


def forced_times(
    stress: object, start: Claims | np.datetime64 | None, horizon: float
) -> tuple[float, ...]:
    """Years from the start of cover. `stress` holds such numbers, or dates, taken at noon.

    Cover starts at the moment `start`, or where those claims end.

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
    moment = shifted(start.start, start.years) if isinstance(start, Claims) else start
    return tuple(_time(item, moment, horizon) for item in items)


def _time(item: object, start: object, horizon: float) -> float:
    day = date_or_years(item, "stress")
    if not isinstance(day, np.datetime64):
        return day
    if not isinstance(start, np.datetime64):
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
