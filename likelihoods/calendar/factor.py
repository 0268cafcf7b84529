"""The calendar factor w(t) = exposure × trend × season × weekday.

It multiplies the rate of the claims that start a cluster. Without it, growth, winter and
Friday's paperwork are misread as contagion.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.calendar.weights import calendar_weights
from likelihoods.checks import FloatArray, one_of
from likelihoods.errors import InputError
from likelihoods.observations import DAY, DAYS_PER_YEAR, Days, Times

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
TERMS = {
    "trend": ("trend",),
    "season": ("season_cos", "season_sin"),
    "weekday": tuple(f"weekday_{day}" for day in WEEKDAYS),
}
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(6)
_LONGEST_PANEL = 1 / 12


@dataclass(frozen=True, eq=False)
class Exposure:
    """A step function: `values[i]` holds from `starts[i]`, and the last value for ever."""

    starts: FloatArray
    values: FloatArray

    def at(self, times: FloatArray) -> FloatArray:
        return self.values[np.maximum(np.searchsorted(self.starts, times, side="right") - 1, 0)]


@dataclass(frozen=True, eq=False)
class Calendar:
    """log w(t) = log exposure(t) + Σ coefficient × basis function, over the chosen `terms`.

    The trend's basis is t − `trend_origin`. The season's is one yearly harmonic, at phase
    `year_phase` (the share of the year gone) when t = 0. Each weekday has its own log factor;
    `week_phase` is the number of days since Monday 00:00 when t = 0.

    >>> float(Calendar(("trend",), np.log([2.0])).factor(3.0).round(9))
    8.0
    """

    terms: tuple[str, ...] = ()
    coefficients: FloatArray = field(default_factory=lambda: np.zeros(0))
    trend_origin: float = 0.0
    year_phase: float = 0.0
    week_phase: float = 0.0
    exposure: Exposure | None = None

    def __post_init__(self) -> None:
        chosen = {one_of("calendar term", term, TERMS) for term in self.terms}
        if self.terms != (ordered := tuple(term for term in TERMS if term in chosen)):
            if np.size(self.coefficients):
                raise InputError(f"calendar terms must come in the order {', '.join(TERMS)}")
            object.__setattr__(self, "terms", ordered)
        values = np.ascontiguousarray(self.coefficients, dtype=np.float64)
        if not values.size:
            values = np.zeros(len(self.names))
        if values.shape != (len(self.names),) or not np.isfinite(values).all():
            raise InputError(f"the calendar needs one finite coefficient each for {self.names}")
        object.__setattr__(self, "coefficients", values)

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each coefficient."""
        return tuple(name for term in self.terms for name in TERMS[term])

    @property
    def is_flat(self) -> bool:
        return not self.terms and self.exposure is None

    def with_coefficients(self, coefficients: ArrayLike) -> Self:
        return replace(self, coefficients=np.asarray(coefficients, dtype=np.float64))

    def starting_at(self, time: float) -> Self:
        """The same factor on a clock that reads 0 at `time`."""
        exposure = self.exposure and Exposure(self.exposure.starts - time, self.exposure.values)
        return replace(
            self,
            trend_origin=self.trend_origin - time,
            year_phase=(self.year_phase + time) % 1,
            week_phase=round(self.week_phase + time * DAYS_PER_YEAR, 7) % 7,
            exposure=exposure,
        )

    def basis(self, times: FloatArray) -> FloatArray:
        """A row for each time: the exposure, then each basis function."""
        columns = [self.exposure.at(times) if self.exposure else np.ones_like(times)]
        if "trend" in self.terms:
            columns.append(times - self.trend_origin)
        if "season" in self.terms:
            angle = 2 * np.pi * (times + self.year_phase)
            columns += [np.cos(angle), np.sin(angle)]
        if "weekday" in self.terms:
            # The nudge keeps midnight, after rounding, in the day that it begins.
            weekday = np.floor(times * DAYS_PER_YEAR + self.week_phase + 1e-8) % 7
            columns += [(weekday == day).astype(np.float64) for day in range(7)]
        return np.column_stack(columns)

    def factor(self, times: ArrayLike) -> FloatArray:
        """w at each time."""
        at = np.asarray(times, dtype=np.float64)
        return calendar_weights(self.basis(at.ravel()), self.coefficients).reshape(at.shape)

    def panels(self, end: float) -> FloatArray:
        """Edges from 0 to `end`, at most a month apart, between which w is smooth."""
        if self.is_flat:
            return np.array([0.0, end])
        cuts = [np.linspace(0.0, end, math.ceil(end / _LONGEST_PANEL) + 1)]
        if "weekday" in self.terms:
            cuts.append((np.arange(end * DAYS_PER_YEAR + 1) - self.week_phase % 1) * DAY)
        if self.exposure:
            cuts.append(self.exposure.starts)
        return np.unique(np.clip(np.concatenate(cuts), 0.0, end))

    def quadrature(self, edges: FloatArray) -> FloatArray:
        """Rows of `basis` whose weights add up to ∫w: six for each panel between `edges`."""
        half = np.diff(edges)[:, None] / 2
        rows = self.basis((edges[:-1, None] + half * (1 + _NODES)).ravel())
        rows[:, 0] *= (half * _NODE_WEIGHTS).ravel()
        return rows

    def integral(self, times: ArrayLike) -> FloatArray:
        """∫w from 0 to each time."""
        at = np.asarray(times, dtype=np.float64)
        if self.is_flat or not at.size:
            return at
        edges = np.union1d(self.panels(float(at.max())), at)
        pieces = calendar_weights(self.quadrature(edges), self.coefficients)
        running = np.concatenate([[0.0], pieces.reshape(-1, _NODES.size).sum(axis=1).cumsum()])
        return running[np.searchsorted(edges, at)]

    def design(self, observed: Times | Days) -> FloatArray:
        """The rows from which a kernel gets w, through `calendar_weights`.

        Daily counts have a row a day: w is held at its noon value. Exact times have a row a
        claim, and then rows whose weights add up to ∫w over the window.
        """
        if isinstance(observed, Days):
            return self.basis(observed.middles)
        return np.vstack([self.basis(observed.times), self.quadrature(self.panels(observed.end))])


FLAT = Calendar()
