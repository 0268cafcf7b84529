"""Lines whose claims cause further claims, of their own line and of the others."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from likelihoods.calendar import FLAT, Calendar
from likelihoods.calendar.exposure import step_at
from likelihoods.checks import FloatArray, IntArray, check_field, numbers, square_matrix
from likelihoods.dynamics import State
from likelihoods.errors import InputError
from likelihoods.excitation.mixture import claims_before
from likelihoods.kernel import Likelihood
from likelihoods.lines.kernel import cross_kernel, faded_counts
from likelihoods.observations import Days, Times
from likelihoods.process import Filtered, Origins, Process


@dataclass(frozen=True, eq=False)
class LineTimes(Times):
    """Exact times, with each claim's line: a number from 0 to `count` − 1.

    Each line's baseline is multiplied by its column of `factors`, whose rows hold from `steps`.
    """

    lines: IntArray
    count: int
    steps: FloatArray = field(default_factory=lambda: np.zeros(1))
    factors: FloatArray = field(default_factory=lambda: np.ones((1, 1)))

    def __post_init__(self) -> None:
        super().__post_init__()
        lines = np.asarray(self.lines)
        if lines.shape != self.times.shape or not np.isin(lines, np.arange(self.count)).all():
            raise InputError(f"each claim needs a line: a whole number from 0 to {self.count - 1}")
        factors = np.broadcast_to(self.factors, (self.steps.size, self.count))
        vars(self).update(lines=lines.astype(np.int64), factors=factors)

    def factors_at(self, times: FloatArray) -> FloatArray:
        """A row of the lines' factors for each time."""
        return self.factors[step_at(self.steps, times)]

    @cached_property
    def own_factors(self) -> FloatArray:
        """The factor of each claim's line at its time."""
        return self.factors[step_at(self.steps, self.times), self.lines]


@dataclass(frozen=True, eq=False)
class LineState(State):
    """`faded` counts each line's earlier claims, each at the share of its effect that is left."""

    faded: FloatArray = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True, eq=False)
class CrossExcitation(Process):
    """λᵢ(t) = aᵢ·w(t) + Σⱼ nᵢⱼ·δ·Σ e^(−δ(t−s)), over the earlier claims s of each line j.

    `baseline` lists each a, and `decay` is δ. `branching[i][j]` is nᵢⱼ, the number of claims of
    line i that one claim of line j causes directly.

    >>> CrossExcitation([1, 2], 50, [[0.5, 0.25], [0, 0]]).long_run_rates().tolist()
    [3.0, 2.0]
    """

    model: ClassVar[str] = "cross-excitation"

    baseline: FloatArray
    decay: float
    branching: FloatArray

    def __post_init__(self) -> None:
        check_field(self, "decay", above=0)
        for name, checked, axes in (("baseline", numbers, 1), ("branching", square_matrix, 2)):
            given = getattr(self, name)
            floats = isinstance(given, np.ndarray) and given.dtype == float and given.ndim == axes
            if not (floats and given.size and 0 <= given.min() <= given.max() < math.inf):
                object.__setattr__(self, name, checked(name, given, at_least=0))
        if self.branching.shape != (self.baseline.size,) * 2:
            raise InputError(
                f"branching needs a row and a column for each of the {self.baseline.size} baselines"
            )

    @classmethod
    def of(cls, vector: FloatArray) -> Self:
        """The inverse of `vector`."""
        count = math.isqrt(vector.size)
        return cls(vector[:count], vector[count], vector[count + 1 :].reshape(count, count))

    def vector(self) -> FloatArray:
        return np.concatenate([self.baseline, [self.decay], self.branching.ravel()])

    def dynamics(self) -> None:
        return None

    def initial_state(self) -> None:
        return None

    @cached_property
    def spectral_radius(self) -> float:
        """The growth of a cluster from one generation to the next. It is stable below 1."""
        return float(np.abs(np.linalg.eigvals(self.branching)).max())

    def long_run_rates(self) -> FloatArray:
        """Each line's claims a year, where the calendar factor is 1."""
        if self.spectral_radius >= 1:
            return np.full(self.baseline.size, math.inf)
        return np.linalg.solve(np.eye(self.baseline.size) - self.branching, self.baseline)

    def long_run_rate(self) -> float:
        return float(self.long_run_rates().sum())

    def long_run_covariance(self) -> FloatArray:
        """That of the lines' counts, for each year of a long run."""
        inverse = np.linalg.inv(np.eye(self.baseline.size) - self.branching)
        return (inverse * self.long_run_rates()) @ inverse.T

    def likelihood(self, observed: Times | Days, calendar: Calendar = FLAT) -> Likelihood:
        seen = self._marked(observed)
        edges = np.union1d(calendar.panels(seen.end), seen.steps)
        order = 2 if "weekday" in calendar.terms else 6  # Its panels are only a day long.
        design = calendar.quadrature(edges, order)
        nodes = order * np.diff(edges.searchsorted(seen.steps), append=edges.size - 1)
        if not calendar.is_flat or (seen.factors != 1).any():
            at_claims = calendar.basis(seen.times)
            at_claims[:, 0] *= seen.own_factors
            design = np.vstack([at_claims, design])
        counts = np.bincount(seen.lines, minlength=seen.count)
        steps = np.column_stack([nodes, seen.factors])
        settings = np.concatenate([[seen.end, seen.count], counts, steps.ravel()])
        return Likelihood(cross_kernel, np.append(seen.times, seen.lines), design, settings)

    def loglik(self, observed: Times | Days, calendar: Calendar = FLAT) -> float:
        vector = np.append(self.vector(), calendar.coefficients)
        return self.likelihood(observed, calendar)(vector)[0]

    def filter(self, observed: Times | Days, calendar: Calendar, edges: FloatArray) -> Filtered:
        """`loglik` is that of times and lines. `hazard` and `intensity` are the account's."""
        seen, edges = self._marked(observed), np.asarray(edges, dtype=np.float64)
        before, caused = claims_before(seen, edges), self.branching.sum(axis=0)
        faded = faded_counts(seen.times, seen.lines, seen.count, self.decay, edges, before)
        with np.errstate(divide="ignore"):
            logs = np.log(np.add(*self._at_claims(seen, calendar)))
        cuts = np.union1d(seen.steps, edges)
        pieces = np.diff(calendar.integral(cuts)) * (seen.factors_at(cuts[:-1]) @ self.baseline)
        spent = np.append(0.0, caused[seen.lines].cumsum())[before] - faded @ caused
        hazard = np.append(0.0, pieces.cumsum())[cuts.searchsorted(edges)] + spent
        background = calendar.factor(edges) * (seen.factors_at(edges) @ self.baseline)
        intensity = background + self.decay * faded @ caused
        loglik = np.append(0.0, logs.cumsum())[before] - hazard
        return Filtered(loglik, hazard, intensity, self.state_after(seen))

    def origins(self, observed: Times | Days, calendar: Calendar = FLAT) -> Origins:
        background, excitation = self._at_claims(self._marked(observed), calendar)
        expected = float(np.sum(background / (background + excitation)))
        return Origins(background=expected, shock=0.0, contagion=observed.claims - expected)

    def state_after(self, seen: LineTimes) -> LineState:
        """What these claims leave behind at the end of their window."""
        recent = slice(int(seen.times.searchsorted(seen.end - 40 / self.decay)), None)
        left = np.exp(self.decay * (seen.times[recent] - seen.end))
        return LineState(faded=np.bincount(seen.lines[recent], left, seen.count).astype(float))

    def _at_claims(self, seen: LineTimes, calendar: Calendar) -> tuple[FloatArray, FloatArray]:
        """The background and the excitation of each claim's own line."""
        times, lines = seen.times, seen.lines
        faded = faded_counts(times, lines, seen.count, self.decay, times, np.arange(times.size))
        background = self.baseline[lines] * seen.own_factors * calendar.factor(times)
        return background, self.decay * np.einsum("kj,kj->k", faded, self.branching[lines])

    def _marked(self, observed: Times | Days) -> LineTimes:
        if not isinstance(observed, LineTimes):
            raise InputError(
                "the cross-excitation model has a likelihood only for claims that each have a "
                "line and an exact time: read them with --line-column"
            )
        if observed.count != self.baseline.size:
            raise InputError(
                f"the model has {self.baseline.size} lines, and the claims have {observed.count}"
            )
        return observed


@dataclass(frozen=True, eq=False)
class IndependentLines(CrossExcitation):
    """Lines that each excite only themselves: `branching` is 0 off its diagonal."""

    model: ClassVar[str] = "independent"

    def __post_init__(self) -> None:
        super().__post_init__()
        if np.count_nonzero(self.branching) > np.count_nonzero(self.branching.diagonal()):
            raise InputError("independent lines have a branching of 0 off the diagonal")
