"""Claims that cause further claims, with an effect that fades as a power of time."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from likelihoods.calendar import FLAT, Calendar
from likelihoods.checks import FloatArray, check_field
from likelihoods.dynamics import State
from likelihoods.errors import InputError
from likelihoods.excitation.mixture import ExponentialSum
from likelihoods.excitation.power_law import MAX_EXPONENT, exponential_terms, power_law_kernel
from likelihoods.kernel import Likelihood
from likelihoods.observations import Days, Times
from likelihoods.process import Filtered, Origins, Process


@dataclass(frozen=True)
class PowerLaw(Process):
    """λ(t) = a·w(t) + Σ n·(p−1)·c^(p−1)/(c+t−s)^p, over earlier claims s.

    `baseline` is a, `branching` n, `cutoff` c and `exponent` p. The likelihood and the filter
    use a sum of exponentials that is within a relative 1e-10 of the kernel across the window.
    They need exact times: there is no likelihood of daily counts.

    >>> PowerLaw(baseline=2.0, branching=0.5, cutoff=0.05, exponent=1.5).long_run_rate()
    4.0
    """

    model: ClassVar[str] = "power-law"

    baseline: float
    branching: float
    cutoff: float
    exponent: float

    def __post_init__(self) -> None:
        check_field(self, "baseline", above=0)
        check_field(self, "branching", at_least=0)
        check_field(self, "cutoff", above=0)
        check_field(self, "exponent", above=1, at_most=MAX_EXPONENT)

    def vector(self) -> FloatArray:
        return np.array([self.baseline, self.branching, self.cutoff, self.exponent])

    def dynamics(self) -> None:
        return None

    def initial_state(self) -> None:
        return None

    def long_run_rate(self) -> float:
        return self.baseline / (1 - self.branching) if self.branching < 1 else math.inf

    def likelihood(self, observed: Times | Days, calendar: Calendar = FLAT) -> Likelihood:
        exact = _exact_times(observed)
        design = calendar.design(exact)
        return Likelihood(power_law_kernel, exact.times, design, np.array([exact.end]))

    def loglik(self, observed: Times | Days, calendar: Calendar = FLAT) -> float:
        return float(self.filter(observed, calendar, np.array([observed.end])).loglik[0])

    def filter(self, observed: Times | Days, calendar: Calendar, edges: FloatArray) -> Filtered:
        exact = _exact_times(observed)
        state = State(history=exact.times - exact.end)
        return self._mixture(exact.end).filter(exact, calendar, edges, lambda _: state)

    def origins(self, observed: Times | Days, calendar: Calendar = FLAT) -> Origins:
        return self._mixture(observed.end).origins(_exact_times(observed), calendar)

    def _mixture(self, longest: float) -> ExponentialSum:
        rates, heights, _, _ = exponential_terms(self.cutoff, self.exponent, longest)
        if not rates.size or not np.isfinite(heights / rates).all():
            raise InputError(f"cutoff {self.cutoff:g} is too extreme for {longest:g} years")
        return ExponentialSum(self.baseline, rates, self.branching * heights)


def _exact_times(observed: Times | Days) -> Times:
    if not isinstance(observed, Times):
        raise InputError(
            "the power-law model has a likelihood for exact times only, not for daily counts: "
            "spread the claims over their days first, or use the hawkes model"
        )
    return observed
