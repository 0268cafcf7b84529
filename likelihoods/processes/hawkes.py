"""Claims that cause further claims, with an effect that fades exponentially."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.calendar import FLAT, Calendar
from likelihoods.checks import FloatArray, check_field, number
from likelihoods.dynamics import Dynamics, State
from likelihoods.errors import InputError
from likelihoods.excitation.exponential import hawkes_kernel, plain_loglik
from likelihoods.excitation.mixture import ExponentialSum
from likelihoods.kernel import Likelihood
from likelihoods.observations import Days, Times
from likelihoods.pending import Chain
from likelihoods.process import Filtered, Origins, Process


@dataclass(frozen=True)
class Hawkes(Process):
    """λ(t) = a·w(t) + (λ₀ − a)·e^(−δt) + nδ·Σ e^(−δ(t−s)), over earlier claims s.

    `baseline` is a, `decay` δ, `branching` n and `initial_intensity` λ₀. A branching ratio of 1
    or more has a likelihood, but no stationary distribution: it is priced or simulated only from
    λ₀.

    >>> Hawkes(baseline=2.0, decay=4.0, branching=0.5).long_run_rate()
    4.0
    """

    model: ClassVar[str] = "hawkes"

    baseline: float
    decay: float
    branching: float
    _: KW_ONLY
    initial_intensity: float | None = None

    def __post_init__(self) -> None:
        check_field(self, "baseline", at_least=0)
        check_field(self, "decay", above=0)
        check_field(self, "branching", at_least=0)
        if self.initial_intensity is not None:
            check_field(self, "initial_intensity")
            if self.initial_intensity < self.baseline:
                raise InputError(
                    f"initial_intensity must be at least the baseline, {self.baseline:g}, "
                    f"not {self.initial_intensity:g}"
                )

    def vector(self) -> FloatArray:
        return np.array([self.baseline, self.decay, self.branching])

    def dynamics(self) -> Dynamics:
        return Dynamics(
            baseline=np.array([self.baseline]),
            decay=self.decay,
            branching=self.branching,
            jump_shape=math.inf,
        )

    def initial_state(self) -> State | None:
        if self.initial_intensity is not None:
            return State(excitation=self.initial_intensity - self.baseline)
        return None

    def likelihood(self, observed: Times | Days, calendar: Calendar = FLAT) -> Likelihood:
        if isinstance(observed, Days):
            return self._chain().likelihood(observed, calendar)
        settings = [observed.end]
        if self.initial_intensity is not None:
            settings.append(self.initial_intensity)
        elif calendar.is_flat:
            return Likelihood(hawkes_kernel, observed.times, settings=np.array(settings))
        design = calendar.design(observed)
        return Likelihood(hawkes_kernel, observed.times, design, np.array(settings))

    def loglik(self, observed: Times | Days, calendar: Calendar = FLAT) -> float:
        if isinstance(observed, Days):
            return self._chain().loglik(observed, calendar)
        vector = np.append(self.vector(), calendar.coefficients)
        return self.likelihood(observed, calendar)(vector)[0]

    def filter(self, observed: Times | Days, calendar: Calendar, edges: FloatArray) -> Filtered:
        if isinstance(observed, Days):
            return self._chain().filter(observed, calendar, edges)
        return self._mixture().filter(
            observed, calendar, edges, lambda excitation: State(excitation=excitation)
        )

    def origins(self, observed: Times | Days, calendar: Calendar = FLAT) -> Origins:
        if isinstance(observed, Days):
            return self._chain().origins(observed, calendar)
        return self._mixture().origins(observed, calendar)

    def _chain(self) -> Chain:
        """Daily counts hide the times that fix the intensity, so they need a hidden state."""
        return Chain(
            baseline=self.baseline,
            decay=self.decay,
            branching=self.branching,
            initial_intensity=self.initial_intensity,
            fixed_jumps=True,
        )

    def _mixture(self) -> ExponentialSum:
        excess = 0.0 if self.initial_intensity is None else self.initial_intensity - self.baseline
        rates = np.array([self.decay])
        return ExponentialSum(self.baseline, rates, self.branching * rates, excess)


def hawkes_loglik(
    times: ArrayLike, end: float, baseline: float, branching: float, decay: float
) -> tuple[float, FloatArray]:
    """The Hawkes log-likelihood of `times` in the window from 0 to `end`, and its gradient.

    The intensity is baseline + branching·decay·Σ e^(−decay·(t−s)) over earlier claims s, from a
    quiet start. `times` are in order, and of two that are equal the first excites the second.
    The gradient is in `baseline`, `branching` and `decay`, in that order.

    >>> value, gradient = hawkes_loglik([0.5, 0.6, 2.0], 3.0, 1.0, 0.5, 4.0)
    >>> round(value, 4), gradient.round(4)
    (-3.6281, array([-0.585 , -1.8116,  0.0621]))
    """
    end = number("end", end, above=0)
    baseline = number("baseline", baseline, above=0)
    branching = number("branching", branching, at_least=0)
    decay = number("decay", decay, above=0)
    array = _as_times(times)
    gradient = np.empty(3)
    value = plain_loglik(array, end, baseline, branching, decay, gradient)
    if not math.isfinite(value + sum(gradient.tolist())):
        # The kernel checks the times as it goes, so only a failure pays for finding the cause.
        if not np.isfinite(array).all():
            raise InputError("times must be finite numbers")
        Times(array, end)
        raise InputError("baseline, branching or decay is too extreme to compute with")
    return value, gradient


def _as_times(times: ArrayLike) -> FloatArray:
    refusal = "times must be a flat list of numbers, measured from the start of the window"
    try:
        array = np.asarray(times)
    except ValueError:
        raise InputError(refusal) from None
    if array.ndim != 1 or array.dtype.kind not in "fiu":
        raise InputError(refusal)
    return np.ascontiguousarray(array, dtype=np.float64)
