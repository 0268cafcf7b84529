"""The chain of pending claims, as the processes use it: data laid out, answers verified."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from likelihoods.calendar import FLAT, Calendar, calendar_weights
from likelihoods.checks import FloatArray
from likelihoods.dynamics import State
from likelihoods.errors import InputError
from likelihoods.kernel import Likelihood
from likelihoods.lazy_filtered import LazyFiltered
from likelihoods.observations import DAY, Days, Times
from likelihoods.pending.kernel import BACKWARD, pending_loglik, run_filter, smooth
from likelihoods.pending.parts import BASELINE, BRANCHING, FORGOTTEN, UNFIRED
from likelihoods.pending.sweep import LOG_QUIET, LOG_WEIGHT, MEAN_PENDING
from likelihoods.process import Filtered, Origins

MOST_A_DAY = 500
# Work is counted in states, for each claim and each panel of its day.
_MOST_WORK, _SPARE_WORK, _STATES_TO_FIT, _PATIENCE = 1e8, 3e7, 2000, 30
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(6)


@dataclass(frozen=True, kw_only=True)
class Chain:
    """A process whose hidden state is the number of claims that are caused but yet to come.

    With `fixed_jumps` it is a Hawkes process, seen by its daily counts. Otherwise jumps are
    exponential, and a `branching` of None makes it shot noise.
    """

    baseline: float
    decay: float
    branching: float | None = None
    shock_rate: float = 0.0
    shock_size: float = 0.0
    initial_intensity: float | None = None
    fixed_jumps: bool = False

    def likelihood(self, observed: Times | Days, calendar: Calendar = FLAT) -> Likelihood:
        """The kernel, with the truncation that it checks for itself at each evaluation."""
        settings = self._settings(observed, 1)
        forward_only = settings.copy()
        forward_only[BACKWARD] = False
        data = self._data(observed, calendar)
        return Likelihood(pending_loglik, *data, settings, value_only=forward_only)

    def loglik(self, observed: Times | Days, calendar: Calendar = FLAT) -> float:
        """The log-likelihood, with more states and panels until it stops moving."""
        if observed.claims and not (self._fresh_rate or self.initial_intensity):
            return -math.inf
        value, _, _, width = self._smooth(observed, calendar)
        for finer in (2, 4, 8):
            coarse, end = value, np.array([observed.end])
            value = float(
                self._filter(observed, calendar, end, finer**0.5 * width, finer).loglik[-1]
            )
            if abs(value - coarse) < 1e-5 + 1e-8 * abs(value):
                return value
        raise self._out_of_reach()

    def filter(self, observed: Times | Days, calendar: Calendar, edges: FloatArray) -> Filtered:
        """The filter, which keeps the whole tail at each edge, checked against the kernel."""
        value, _, _, width = self._smooth(observed, calendar)
        for finer in (1, 2, 4, 8):
            run = partial(self._filter, observed, calendar, np.append(edges, observed.end))
            coarse, found = value, run(finer**0.5 * width, finer)
            value = found.loglik[-1]
            if abs(value - coarse) < 1e-4 + 1e-8 * abs(value):
                break
        else:
            raise self._out_of_reach()
        return LazyFiltered(
            found.loglik[:-1],
            lambda: run(finer**0.5 * width, finer, open_ended=True).hazard[:-1],
            found.intensity[:-1],
            found.state,
        )

    def origins(self, observed: Times | Days, calendar: Calendar = FLAT) -> Origins:
        """Each cause's expected claims, which are slopes of the likelihood in its log rate.

        Claims that an initial intensity causes count as shock, or for Hawkes as contagion.
        """
        _, sums, shocks, _ = self._smooth(observed, calendar)
        claims, n = observed.claims, self.branching or 0.0
        background = min(float(self.baseline * sums[BASELINE]), claims)
        if self.fixed_jumps:
            return Origins(background, 0.0, claims - background)
        born = n * claims + n * (1 + n) * sums[BRANCHING]
        contagion = float(np.clip(born - sums[UNFIRED], 0.0, claims - background))
        shocks = np.maximum(shocks[:-1], 0.0)
        if isinstance(observed, Days):
            shocks = np.bincount(np.flatnonzero(observed.counts), shocks, observed.counts.size)
        return Origins(background, claims - background - contagion, contagion, shocks)

    @property
    def _shock_ratio(self) -> float:
        return self.shock_size / (self.shock_size + self.decay)

    @property
    def _fresh_rate(self) -> float:
        """The rate of the claims that start a cluster."""
        return self.baseline + self.shock_rate * self._shock_ratio

    @property
    def _lacks_earlier_shocks(self) -> bool:
        return self.initial_intensity is not None and not self.fixed_jumps

    def _vector(self, calendar: Calendar) -> FloatArray:
        jumps = [] if self.branching is None else [self.branching]
        shocks = [] if self.fixed_jumps else [self.shock_rate, self.shock_size]
        return np.array([self.baseline, self.decay, *jumps, *shocks, *calendar.coefficients], float)

    def _data(self, observed: Times | Days, calendar: Calendar) -> tuple[FloatArray, FloatArray]:
        design, early = calendar.design(observed), np.zeros(0)
        if self._lacks_earlier_shocks:
            early, rows = _graded_quadrature(observed, calendar, np.zeros(0))
            design = np.vstack([design, rows])
        return np.concatenate([*_steps(observed)[:2], early]), np.ascontiguousarray(design)

    def _settings(self, observed: Times | Days, patience: int) -> FloatArray:
        span = DAY if isinstance(observed, Days) else 0.0
        assert span or not self.fixed_jumps, "on exact times Hawkes has its own recursion"
        times, _, passes = _steps(observed)
        initial = math.nan if self.initial_intensity is None else self.initial_intensity
        budget = patience * _SPARE_WORK + _STATES_TO_FIT * passes
        jumps, shocks = self.branching is not None, not self.fixed_jumps
        return np.array([span, times.size, jumps, shocks, initial, budget, True])

    def _smooth(
        self, observed: Times | Days, calendar: Calendar
    ) -> tuple[float, FloatArray, FloatArray, float]:
        data, settings = self._data(observed, calendar), self._settings(observed, _PATIENCE)
        value, _, sums, shocks, width = smooth(self._vector(calendar), *data, settings)
        if not math.isfinite(value):
            raise self._out_of_reach()
        return value, sums, shocks, width

    def _filter(
        self,
        observed: Times | Days,
        calendar: Calendar,
        edges: FloatArray,
        width: float,
        fineness: float,
        *,
        open_ended: bool = False,
    ) -> Filtered:
        """One forward sweep, with a step of no claims at each edge, the last being the end.

        Its hazard is right only if `open_ended`.
        """
        times, counts, _ = _steps(observed)
        if isinstance(observed, Days):
            days = np.rint(edges / DAY).astype(np.int64)
            daily = calendar_weights(calendar.design(observed), calendar.coefficients)
            edges, factors = observed.edges[days], daily[observed.counts > 0]
            exposure = DAY * np.append(0.0, daily.cumsum())[days]
        else:
            factors, exposure = calendar.factor(times[:-1]), calendar.integral(edges)
        before = np.where(edges < observed.end, np.searchsorted(times[:-1], edges), factors.size)
        at, factor = before + np.arange(edges.size), calendar.factor(edges)
        steps, claimed = (
            np.zeros((3, factors.size + at.size)),
            np.ones(factors.size + at.size, bool),
        )
        claimed[at], steps[0, at], steps[2, at] = False, edges, factor
        for row, values in zip(steps, (times[:-1], counts[:-1], factors), strict=True):
            row[claimed] = values
        notes, law = run_filter(
            self._vector(FLAT),
            self._settings(observed, _PATIENCE * int(fineness) ** 2),
            *steps,
            float(width),
            float(fineness),
            open_ended,
        )
        if not law.size:
            raise self._out_of_reach()
        compensator, rate = self._fresh_rate * exposure, self._fresh_rate * factor
        if self._lacks_earlier_shocks:
            nodes, rows = _graded_quadrature(observed, calendar, edges)
            pieces = calendar_weights(rows, calendar.coefficients) * self._missing_rate(nodes)
            compensator -= np.append(0.0, pieces.cumsum())[np.searchsorted(nodes, edges)]
            rate -= factor * self._missing_rate(edges)
        return Filtered(
            loglik=notes[LOG_WEIGHT, at] - compensator,
            hazard=compensator - notes[LOG_QUIET].cumsum()[at],
            intensity=rate + self.decay * notes[MEAN_PENDING, at],
            state=self._state(np.maximum(law, 0.0), observed.end, factor[-1]),
        )

    def _missing_rate(self, times: FloatArray) -> FloatArray:
        """The rate at which shocks from before time 0 would have shown their first claim."""
        q, u = self._shock_ratio, np.exp(-self.decay * times)
        return self.shock_rate * (1 - q) * q * u / (1 - q * u)

    def _state(self, law: FloatArray, end: float, factor: float) -> State:
        if not (self._lacks_earlier_shocks and self.decay * end < FORGOTTEN):
            return State(law[None] / law.sum(), shown_only=True)
        # Fewer clusters lie unseen than after an endless past, so they are added here. Their
        # pending claims are compound Poisson, which Panjer's recursion sums.
        q, u = self._shock_ratio, math.exp(-self.decay * end)
        strength = factor * self.shock_rate * (1 - q) / self.decay
        mean = strength * q / (1 - q)
        unseen, near, far = [1.0], 0.0, 0.0
        while len(unseen) < 2 * mean or unseen[-1] > 1e-16 * (1 - q):
            near, far = q * (near + unseen[-1]), q * u * (far + unseen[-1])
            unseen.append(strength * (near - far) / len(unseen))
            if unseen[-1] > 1e100:
                unseen, near, far = [x / 1e100 for x in unseen], near / 1e100, far / 1e100
        law = np.convolve(law, unseen)
        return State(law[None] / law.sum())

    def _out_of_reach(self) -> InputError:
        return InputError(
            "the exact likelihood is out of reach at these parameters: they make the claims all "
            "but impossible, or leave too many pending at once (thousands on average, or over "
            f"5,000 from one shock). Check that decay ({self.decay:g}) and the rates are per year"
        )


@lru_cache(maxsize=4)
def _steps(observed: Times | Days) -> tuple[FloatArray, FloatArray, float]:
    """The time and count of each claim, or each day with claims, and then the window's end.

    Last comes the number of passes that they take. It is cached, since every draw asks for it.
    """
    if isinstance(observed, Times):
        counts = np.append(np.ones(observed.claims), 0.0)
        return np.append(observed.times, observed.end), counts, observed.claims
    days = np.flatnonzero(observed.counts)
    counts = np.append(observed.counts[days], 0.0)
    passes = counts * np.ceil(counts / 5)
    if counts.max() > MOST_A_DAY or passes @ counts > _MOST_WORK:
        raise InputError(
            f"the exact likelihood of daily counts is limited to {MOST_A_DAY} claims on a day, "
            f"and to some 50 a day throughout; these have up to {counts.max():,.0f}, and "
            f"{observed.claims / observed.end * DAY:.3g} on average. Fit by moments, or give "
            "times of day"
        )
    return np.append(days * DAY, observed.end), counts, float(passes.sum())


def _graded_quadrature(
    observed: Times | Days, calendar: Calendar, cuts: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Nodes and design rows for ∫w·f over the window, where f may fade at any rate from time 0."""
    smooth_between = observed.edges if isinstance(observed, Days) else calendar.panels(observed.end)
    graded = observed.end * np.geomspace(1e-12, 1.0, 120)
    edges = np.unique(np.concatenate([smooth_between, graded, cuts]))
    half = np.diff(edges)[:, None] / 2
    nodes = (edges[:-1, None] + half * (1 + _NODES)).ravel()
    rows = calendar.basis((nodes // DAY + 0.5) * DAY if isinstance(observed, Days) else nodes)
    rows[:, 0] *= (half * _NODE_WEIGHTS).ravel()
    return nodes, rows
