"""The `[calendar]` table of a model file."""

import datetime
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from calib.reading.clock import Moment, calendar_phases, years_since
from likelihoods.calendar import FLAT, TERMS, Calendar, Exposure
from likelihoods.checks import number, numbers, one_of
from likelihoods.errors import InputError

_LARGEST_LOG = 20.0


@dataclass(frozen=True, eq=False)
class CalendarTable:
    """A stated calendar `factor`, whose trend and exposure count from the date `start`.

    Coefficients are named as a fit names them. Without a `start`, time 0 is the start of a year
    and of a Monday.

    >>> table = CalendarTable.parse({"trend": 0.1, "exposure": [1, 2]})
    >>> table.ahead().factor([0.0, 1.0, 30.0]).round(3).tolist()
    [1.0, 2.21, 5.437]
    """

    factor: Calendar = FLAT
    start: np.datetime64 | None = None

    @classmethod
    def parse(cls, table: dict[str, Any]) -> Self:
        """Read the table. Of a term that is named, any coefficient left out is 0."""
        known = [name for names in TERMS.values() for name in names]
        for key in table:
            one_of("parameter", key, (*known, "exposure", "start"))
        values = {
            name: number(name, table.get(name, 0.0), above=-_LARGEST_LOG, below=_LARGEST_LOG)
            for name in known
        }
        if abs(values["trend"]) >= 1:
            raise InputError(
                f"trend is the log growth a year, such as 0.03, not {values['trend']:g}"
            )
        terms = tuple(term for term, names in TERMS.items() if any(map(values.get, names)))
        coefficients = np.array([values[name] for term in terms for name in TERMS[term]])
        exposure = _exposure(table["exposure"]) if "exposure" in table else None
        return cls(Calendar(terms, coefficients, exposure=exposure), _date(table.get("start")))

    def ahead(self) -> Calendar:
        """The factor from `start` on, by the one rule for the future."""
        return self.factor if self.factor.is_flat else self.on_clock(self.start).ahead()

    def on_clock(self, origin: Moment | None) -> Calendar:
        """The factor on a clock that reads 0 at `origin`, which stands in for a missing `start`."""
        if origin is None:
            return self.factor
        if self.start is not None and not isinstance(origin, np.datetime64):
            raise InputError("the model's [calendar] has a start date, so the claims need dates")
        start = origin if self.start is None else self.start
        year_phase, week_phase = calendar_phases(start)
        phased = replace(self.factor, year_phase=year_phase, week_phase=week_phase)
        return phased.starting_at(float(years_since(start, origin)))


def _exposure(given: object) -> Exposure:
    values = numbers("exposure", given if isinstance(given, list) else [given], above=0, below=1e9)
    if not values.size:
        raise InputError(
            "exposure needs a multiple of the claim rate for each year, as in [1, 1.1]"
        )
    return Exposure(np.arange(float(values.size)), values)


def _date(given: object) -> np.datetime64 | None:
    if given is None:
        return None
    try:
        return np.datetime64(datetime.date.fromisoformat(str(given)))
    except ValueError:
        raise InputError(f"start must be a date, such as 2027-01-01, not {given!r}") from None
