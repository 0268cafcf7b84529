"""The terms that are formulas in time. Simulation and pricing follow these exactly."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from likelihoods.calendar.term import Term
from likelihoods.checks import FloatArray
from likelihoods.observations import DAY, DAYS_PER_YEAR

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


@dataclass(frozen=True)
class Trend(Term):
    """Steady growth, which is 0 at `origin` and stops at `until`."""

    name: ClassVar[str] = "trend"
    names = ("trend",)

    origin: float = 0.0
    until: float = math.inf

    def columns(self, times: FloatArray) -> FloatArray:
        return (np.minimum(times, self.until) - self.origin)[:, None]

    def span(self, window: float) -> float:
        return window / 2

    def breaks(self, end: float) -> FloatArray:
        return np.array([min(self.until, end)])


@dataclass(frozen=True)
class Season(Term):
    """One yearly harmonic. `phase` is the share of the year gone at time 0."""

    name: ClassVar[str] = "season"
    names = ("season_cos", "season_sin")

    phase: float = 0.0

    def columns(self, times: FloatArray) -> FloatArray:
        angle = 2 * np.pi * (times + self.phase)
        return np.column_stack([np.cos(angle), np.sin(angle)])

    def span(self, window: float) -> float:
        return 0.5


@dataclass(frozen=True)
class Weekday(Term):
    """A log factor for each day. `phase` is the number of days since Monday 00:00 at time 0."""

    name: ClassVar[str] = "weekday"
    names = tuple(f"weekday_{day}" for day in WEEKDAYS)

    phase: float = 0.0

    def columns(self, times: FloatArray) -> FloatArray:
        # The nudge keeps midnight, after rounding, in the day that it begins.
        days = np.floor(times * DAYS_PER_YEAR + self.phase + 1e-8).astype(np.int64)
        return np.eye(7)[days % 7]

    def span(self, window: float) -> float:
        return 2 * DAY

    def breaks(self, end: float) -> FloatArray:
        return (np.arange(end * DAYS_PER_YEAR + 1) - self.phase % 1) * DAY


TERMS: dict[str, tuple[str, ...]] = {
    Trend.name: Trend.names,
    Season.name: Season.names,
    Weekday.name: Weekday.names,
}
"""The terms that a name alone sets up, in their order, with their coefficients."""
