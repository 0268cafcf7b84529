"""Reading the dates or times at which a stress test forces claims."""

from __future__ import annotations

import contextlib
import datetime
from collections.abc import Iterable
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from likelihoods.checks import number
from likelihoods.errors import InputError
from likelihoods.observations import DAY

if TYPE_CHECKING:
    from calib.reading.claims import Claims

MOST_FORCED = 10_000


def forced_times(stress: object, claims: Claims | None, horizon: float) -> tuple[float, ...]:
    """Years from the start of cover. `stress` holds such numbers, or dates, taken at noon.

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
    return tuple(_time(item, claims, horizon) for item in items)


def _time(item: object, claims: Claims | None, horizon: float) -> float:
    if isinstance(item, str):
        with contextlib.suppress(ValueError):
            item = float(item)
    if isinstance(item, Real):
        return number("the time of a forced claim", item)
    try:
        day = np.datetime64(datetime.date.fromisoformat(str(item).strip()[:10]))
    except ValueError:
        raise InputError(
            f"cannot read the stress {item!r}: give dates such as 2025-03-01, or years from the "
            "start of cover such as 0.25, with commas between them"
        ) from None
    if claims is None or not isinstance(claims.start, np.datetime64):
        raise InputError(
            f"this source has no dates, so give the stress in years from the start of cover, such "
            f"as 0.25, not as {day}"
        )
    time = float((day - claims.start) / np.timedelta64(1, "D") + 0.5) * DAY - claims.years
    if not 0 <= time <= horizon:
        raise InputError(
            f"the stress date {day} is outside the cover, which runs for {horizon / DAY:.0f} days "
            f"from the end of the data on {claims.end}"
        )
    return time
