"""Claims that have nothing to do with one another."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import gammaln, xlogy

from likelihoods.calendar import FLAT, Calendar, calendar_gradient, calendar_weights
from likelihoods.checks import FloatArray, check_field
from likelihoods.dynamics import Dynamics, State
from likelihoods.excitation.background import poisson_kernel
from likelihoods.excitation.mixture import ExponentialSum
from likelihoods.kernel import Likelihood
from likelihoods.observations import DAY, Days, Times
from likelihoods.process import Filtered, Origins, Process


@dataclass(frozen=True)
class Poisson(Process):
    """Claims at the rate `baseline` a year, times the calendar factor.

    >>> round(Poisson(baseline=1.0).loglik(Times([0.5, 1.5], end=3.0)), 9)
    -3.0
    """

    model: ClassVar[str] = "poisson"

    baseline: float

    def __post_init__(self) -> None:
        check_field(self, "baseline", at_least=0)

    def vector(self) -> FloatArray:
        return np.array([self.baseline])

    def dynamics(self) -> Dynamics:
        return Dynamics(baseline=np.array([self.baseline]))

    def initial_state(self) -> None:
        return None

    def likelihood(self, observed: Times | Days, calendar: Calendar = FLAT) -> Likelihood:
        design = calendar.design(observed).copy()
        if isinstance(observed, Days):
            design[:, 0] *= DAY
            counts, at_claims = observed.counts, design
        else:
            counts = np.ones(observed.claims)
            at_claims, design = np.split(design, [observed.claims])
        constant = np.sum(xlogy(counts, at_claims[:, 0]) - gammaln(counts + 1))
        sums = calendar_gradient(at_claims, np.ones(counts.size), counts, len(calendar.names))
        totals = np.append(counts.sum(), sums)
        return Likelihood(poisson_kernel, totals, design, np.array([constant]))

    def loglik(self, observed: Times | Days, calendar: Calendar = FLAT) -> float:
        vector = np.append(self.vector(), calendar.coefficients)
        return self.likelihood(observed, calendar)(vector)[0]

    def filter(self, observed: Times | Days, calendar: Calendar, edges: FloatArray) -> Filtered:
        if not isinstance(observed, Days):
            unexcited = ExponentialSum(self.baseline, rates=np.zeros(0), heights=np.zeros(0))
            return unexcited.filter(observed, calendar, edges, lambda _: State())
        means = (
            self.baseline * calendar_weights(calendar.design(observed), calendar.coefficients) * DAY
        )
        logs = xlogy(observed.counts, means) - means - gammaln(observed.counts + 1)
        days = np.rint(np.asarray(edges) / DAY).astype(np.int64)
        return Filtered(
            loglik=np.append(0.0, logs.cumsum())[days],
            hazard=np.append(0.0, means.cumsum())[days],
            intensity=means[np.minimum(days, means.size - 1)] / DAY,
            state=State(),
        )

    def origins(self, observed: Times | Days, calendar: Calendar = FLAT) -> Origins:
        return Origins(background=float(observed.claims), shock=0.0, contagion=0.0)
