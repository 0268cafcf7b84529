"""The calendar factor w(t) = exposure × trend × season × weekday × level × covariates.

It multiplies the rate of the claims that start a cluster. Without it, growth, winter and
Friday's paperwork are misread as contagion.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from likelihoods.calendar.exposure import Exposure
from likelihoods.calendar.formulas import TERMS, Season, Trend, Weekday
from likelihoods.calendar.level import MOVING_YEARS, Level
from likelihoods.calendar.term import DataTerm, Term
from likelihoods.calendar.weights import calendar_weights
from likelihoods.checks import FloatArray, one_of
from likelihoods.errors import InputError
from likelihoods.observations import DAYS_PER_YEAR, Days, Times

_NODES, _NODE_WEIGHTS = leggauss(6)
_LONGEST_PANEL = 1 / 12
_MOST_REMEMBERED, _FEWEST_TO_REMEMBER, _LARGEST_REMEMBERED = 12, 64, 4_000_000


@dataclass(frozen=True, eq=False)
class Calendar:
    """log w(t) = log exposure(t) + Σ coefficient × basis function, over the chosen `terms`.

    The trend's basis is t − `trend_origin`, with t held from `trend_until` on. The season's is one
    yearly harmonic, at phase `year_phase` (the share of the year gone) when t = 0. Each weekday has
    its own log factor; `week_phase` is the number of days since Monday 00:00 when t = 0.
    `data_terms` are further terms, such as `Covariates`. They follow the others, a `Level` last.
    If storms have a factor of their own, it is `storms`, which moves and is multiplied with this.

    >>> float(Calendar(("trend",), np.log([2.0])).factor(3.0).round(9))
    8.0
    """

    terms: tuple[str, ...] = ()
    coefficients: FloatArray = field(default_factory=lambda: np.zeros(0))
    trend_origin: float = 0.0
    year_phase: float = 0.0
    week_phase: float = 0.0
    exposure: Exposure | None = None
    _: KW_ONLY
    trend_until: float = math.inf
    data_terms: tuple[DataTerm, ...] = ()
    storms: "Calendar | None" = None

    parts: tuple[Term, ...] = field(init=False, repr=False)
    """The object behind each of `terms`."""
    names: tuple[str, ...] = field(init=False, repr=False)
    """The name of each coefficient."""
    listed: tuple[str, ...] = field(init=False, repr=False)
    """The terms in the order in which they were given."""
    _memory: dict[Any, FloatArray] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        formulas = (
            Trend(self.trend_origin, self.trend_until),
            Season(self.year_phase),
            Weekday(self.week_phase),
        )
        given = tuple(sorted(self.data_terms, key=lambda term: isinstance(term, Level)))
        known = [*TERMS, *(term.name for term in given)]
        chosen = tuple(one_of("calendar term", term, known) for term in self.terms)
        parts = (*(term for term in formulas if term.name in chosen), *given)
        terms = tuple(term.name for term in parts)
        listed = (*chosen, *(term.name for term in self.data_terms if term.name not in chosen))
        if listed != terms and np.size(self.coefficients):
            raise InputError(f"calendar terms must come in the order {', '.join(known)}")
        names = tuple(name for term in parts for name in term.names)
        vars(self).update(terms=terms, data_terms=given, parts=parts, names=names, _memory={})
        vars(self).update(listed=listed, coefficients=self._checked(self.coefficients))

    def _checked(self, coefficients: ArrayLike) -> FloatArray:
        values = np.ascontiguousarray(coefficients, dtype=np.float64)
        if not values.size:
            values = np.zeros(len(self.names))
        if values.shape != (len(self.names),) or not np.isfinite(values).all():
            raise InputError(f"the calendar needs one finite coefficient each for {self.names}")
        return values

    @property
    def is_flat(self) -> bool:
        return not self.terms and self.exposure is None

    def with_coefficients(self, coefficients: ArrayLike) -> Self:
        return self._but(coefficients=self._checked(coefficients))

    def with_terms(self, *terms: DataTerm) -> Self:
        """The calendar with these terms too, and every coefficient 0."""
        return replace(self, coefficients=np.zeros(0), data_terms=(*self.data_terms, *terms))

    def times(self, steps: Exposure | None) -> Self:
        """The factor multiplied by these steps."""
        if not steps:
            return self
        storms = self.storms and self.storms.times(steps)
        return self._but(exposure=steps.times(self.exposure), storms=storms, _memory={})

    def with_storms(self, storms: "Calendar") -> Self:
        return self._but(storms=storms)

    @property
    def of_storms(self) -> "Calendar":
        """The factor of the rate of storms."""
        return self.storms or self

    def _but(self, **changes: Any) -> Self:
        """As `replace`, without making the terms again: a fit has thousands of calendars."""
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), **changes)
        return changed

    def _remembered(self, key: object, make: Callable[[], FloatArray]) -> FloatArray:
        """An array that no coefficient changes, made once for all the draws of a fit."""
        if (found := self._memory.get(key)) is None:
            found = make()
            if self.terms and found.size <= _LARGEST_REMEMBERED:
                if len(self._memory) >= _MOST_REMEMBERED:
                    self._memory.clear()
                self._memory[key] = found
        return found

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_memory": {}}

    def split(self) -> Iterator[tuple[Term, FloatArray]]:
        """Each term with its coefficients."""
        first = 0
        for term in self.parts:
            yield term, self.coefficients[first : (first := first + len(term.names))]

    def coefficients_of(self, name: str) -> FloatArray:
        """Those of the term `name`. A formula that is absent has zeros."""
        found = (values for term, values in self.split() if term.name == name)
        return next(found, np.zeros(len(TERMS.get(name, ()))))

    def starting_at(self, time: float) -> Self:
        """The same factor on a clock that reads 0 at `time`."""
        exposure = self.exposure and Exposure(self.exposure.starts - time, self.exposure.values)
        return replace(
            self,
            trend_origin=self.trend_origin - time,
            year_phase=(self.year_phase + time) % 1,
            week_phase=round(self.week_phase + time * DAYS_PER_YEAR, 7) % 7,
            exposure=exposure,
            trend_until=self.trend_until - time,
            data_terms=tuple(term.starting_at(time) for term in self.data_terms),
            storms=self.storms and self.storms.starting_at(time),
        )

    def ahead(self, time: float = 0.0) -> Self:
        """The factor from `time` on, as prices take it, on a clock that reads 0 then.

        This is the one rule for the future. The trend goes on for `MOVING_YEARS` and then holds,
        seasons and weekdays repeat, and every other term becomes steps of the exposure.
        """
        moved = self.starting_at(time) if time else self
        steps, formulas = moved.exposure and moved.exposure.from_zero(), {}
        for term, values in moved.split():
            if not isinstance(term, DataTerm):
                formulas[term.name] = values
            elif future := term.future(values):
                steps = future.times(steps)
        return replace(
            moved,
            terms=tuple(formulas),
            coefficients=np.concatenate([[], *formulas.values()]),
            exposure=steps,
            trend_until=min(moved.trend_until, MOVING_YEARS),
            data_terms=(),
        )

    def require_formulas(self) -> None:
        """Refuse terms that pricing would not follow."""
        if self.data_terms:
            raise InputError(
                f"a calendar with a {self.data_terms[0].name} term describes the past: to price "
                "from it, take calendar.ahead(time), where time is the start of cover"
            )

    @property
    def settles_at(self) -> float:
        """The time from which only seasons and weekdays move. A trend may make it infinite."""
        self.require_formulas()
        last_step = self.exposure.starts[-1] if self.exposure else 0.0
        trending = self.coefficients_of("trend").any()
        return float(max(0.0, last_step, self.trend_until if trending else 0.0))

    def settled(self) -> Self:
        """The factor from `settles_at` on, with weekdays averaged: it repeats each year."""
        if self.is_flat:
            return self
        if math.isinf(time := self.settles_at):
            raise InputError("this calendar's trend never stops: give it a trend_until")
        level = np.exp(
            self.coefficients_of("trend") * (min(time, self.trend_until) - self.trend_origin)
        )
        level *= np.exp(self.coefficients_of("weekday")).mean()
        level *= self.exposure.values[-1] if self.exposure else 1.0
        seasonal = "season" in self.terms
        return replace(
            self,
            terms=("season",) if seasonal else (),
            coefficients=self.coefficients_of("season") if seasonal else np.zeros(0),
            exposure=Exposure(np.zeros(1), level),
        )

    def basis(self, times: FloatArray) -> FloatArray:
        """A row for each time: the known factor, and then each term's columns."""
        known = self.exposure.at(times) if self.exposure else np.ones(len(times))
        for term in self.data_terms:
            known = known * term.known_factor(times)
        return np.column_stack([known, *(term.columns(times) for term in self.parts)])

    def factor(self, times: ArrayLike) -> FloatArray:
        """w at each time."""
        at = np.asarray(times, dtype=np.float64)
        if at.size < _FEWEST_TO_REMEMBER or not self.terms:
            rows = self.basis(at.ravel())
        else:
            rows = self._remembered(("basis", at.tobytes()), lambda: self.basis(at.ravel()))
        return calendar_weights(rows, self.coefficients).reshape(at.shape)

    def breaks(self, end: float) -> FloatArray:
        """0, `end`, and the times between at which w jumps or bends."""
        steps = self.exposure.starts if self.exposure else np.zeros(0)
        cuts = np.concatenate([[0.0, end], steps, *(term.breaks(end) for term in self.parts)])
        return np.unique(np.clip(cuts, 0.0, end))

    def panels(self, end: float) -> FloatArray:
        """Edges from 0 to `end`, at most a month apart, between which w is smooth."""
        if self.is_flat:
            return np.array([0.0, end])
        breaks = self._remembered(("breaks", end), lambda: self.breaks(end))
        return _with_months(breaks.tobytes(), end).copy()

    def quadrature(self, edges: FloatArray, order: int = _NODES.size) -> FloatArray:
        """Rows of `basis` whose weights add up to ∫w: `order` for each panel between `edges`."""
        nodes, weights = (_NODES, _NODE_WEIGHTS) if order == _NODES.size else leggauss(order)
        half = np.diff(edges)[:, None] / 2
        rows = self.basis((edges[:-1, None] + half * (1 + nodes)).ravel())
        rows[:, 0] *= (half * weights).ravel()
        return rows

    def integral(self, times: ArrayLike) -> FloatArray:
        """∫w from 0 to each time."""
        at = np.asarray(times, dtype=np.float64)
        if self.is_flat or not at.size:
            return at
        if self.exposure and not self.terms:
            return self.exposure.integral(at)
        edges = np.union1d(self.panels(float(at.max())), at)
        rows = self._remembered(("quadrature", edges.tobytes()), lambda: self.quadrature(edges))
        pieces = calendar_weights(rows, self.coefficients)
        running = np.concatenate([[0.0], pieces.reshape(-1, _NODES.size).sum(axis=1).cumsum()])
        return running[np.searchsorted(edges, at)]

    def design(self, observed: Times | Days) -> FloatArray:
        """The rows from which a kernel gets w, through `calendar_weights`. Do not write to them.

        Daily counts have a row a day: w is held at its noon value. Exact times have a row a
        claim, and then rows whose weights add up to ∫w over the window.
        """
        return self._remembered(observed, lambda: self._design(observed))

    def _design(self, observed: Times | Days) -> FloatArray:
        if isinstance(observed, Days):
            return self.basis(observed.middles)
        return np.vstack([self.basis(observed.times), self.quadrature(self.panels(observed.end))])


@lru_cache(maxsize=8)
def _with_months(packed_breaks: bytes, end: float) -> FloatArray:
    """Cached, since each draw of a forecast has a calendar of its own with the same breaks."""
    breaks = np.frombuffer(packed_breaks)
    months = np.linspace(0.0, end, math.ceil(end / _LONGEST_PANEL) + 1)
    apart = np.searchsorted(breaks, months - 1e-11) == np.searchsorted(breaks, months + 1e-11)
    return np.union1d(breaks, months[apart])


FLAT = Calendar()
