"""The calendar that a surplus runs through, up to a horizon or for ever."""

import math
from functools import cached_property

import numpy as np

from likelihoods.calendar import Calendar
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.simulation.envelope import BEFORE, BEGIN, END, envelope

_MOST_YEARLY_STEPS = 40


class Course:
    """For ever, the calendar moves for `opening` whole years, and then repeats `panels` each year.

    `level` is the mean factor of such a year. With a horizon there is no opening, and `panels`
    and `level` are those of the whole time up to it.
    """

    def __init__(self, calendar: Calendar, horizon: float) -> None:
        self.horizon, self._settles_at = horizon, calendar.settles_at
        self.opening, self.opening_level = 0.0, 0.0
        later, span = calendar, horizon
        if math.isinf(horizon):
            if math.isinf(self._settles_at):
                raise InputError(
                    "ruin ever needs a trend that stops, and this calendar's never does: give a "
                    "horizon, or price from calendar.ahead(), which holds it after ten years"
                )
            later, span = calendar.settled(), 1.0
            self.opening = float(math.ceil(self._settles_at - 1e-9))
        self.calendar = calendar if self.opening else later
        # The envelope refuses, by name, a calendar that is too long or that overflows.
        self.panels = envelope(later, span)
        self.level = float(later.integral(span)) / span
        if self.opening:
            self.opening_level = float(calendar.integral(self.opening)) / self.opening

    @cached_property
    def opening_panels(self) -> FloatArray:
        return envelope(self.calendar, self.opening)

    def mean_level(self, years: float) -> float:
        """The mean factor over so many years, taking the opening and the rest each as steady."""
        early = min(self.opening / years, 1.0) if years else 0.0
        return early * self.opening_level + (1 - early) * self.level

    def exposed(self, years: float) -> tuple[FloatArray, FloatArray]:
        """Dates from 0 to `years`, and the integral of the factor up to each."""
        panels = self.opening_panels if self.opening else self.panels
        if math.isinf(self.horizon) and not self.opening:
            return np.array([years]), np.array([years * self.level])
        edges = np.append(panels[:, BEGIN], panels[-1, END])
        whole = np.append(panels[:, BEFORE], edges[-1] * (self.opening_level or self.level))
        times = np.linspace(0.0, min(years, edges[-1]), 41)[1:]
        exposed = np.interp(times, edges, whole)
        return np.append(times, years), np.append(
            exposed, exposed[-1] + (years - times[-1]) * self.level
        )

    def steps(self) -> tuple[FloatArray, FloatArray]:
        """Edges from 0 to the horizon, and the mean factor between them: yearly while it moves."""
        moving = math.ceil(min(self._settles_at + 1, self.horizon) - 1e-9)
        if math.isinf(self.horizon):
            moving = round(self.opening) + 1
        if moving <= 1 or self._settles_at <= 1e-9:
            return np.array([0.0, self.horizon]), np.array([self.level])
        edges = np.arange(0.0, moving, math.ceil(moving / _MOST_YEARLY_STEPS))
        finite = np.append(edges, self.horizon) if math.isfinite(self.horizon) else edges
        if not self.opening:
            return finite, np.diff(self.calendar.integral(finite)) / np.diff(finite)
        edges = np.union1d(edges, [self.opening])
        levels = np.diff(self.calendar.integral(edges)) / np.diff(edges)
        return np.append(edges, math.inf), np.append(levels, self.level)
