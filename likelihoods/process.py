"""What every model of claim arrivals provides."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from likelihoods.calendar import FLAT, Calendar
from likelihoods.checks import FloatArray
from likelihoods.dynamics import Dynamics, State
from likelihoods.kernel import Likelihood
from likelihoods.observations import Days, Times


@dataclass(frozen=True, eq=False)
class Filtered:
    """What was known at each of some edges in time, from the claims before that edge.

    `loglik` and `hazard` accumulate from time 0. For exact times `hazard` is the integral of the
    filtered intensity. For daily counts it adds −log P(no claim that day | earlier days) for each
    day. An edge at the window's end counts every claim. `state` is at the window's end.
    """

    loglik: FloatArray
    hazard: FloatArray
    intensity: FloatArray
    state: State


@dataclass(frozen=True, eq=False)
class Origins:
    """Where the claims came from, in hindsight.

    `background`, `shock` and `contagion` are expected numbers of claims, and add up to all of
    them. The arrays have a row for each claim (exact times) or each day (daily counts): `shocks`
    is the expected number of shocks that first showed there, and `regimes` each regime's chance.
    """

    background: float
    shock: float
    contagion: float
    shocks: FloatArray | None = None
    regimes: FloatArray | None = None


class Process:
    """A model of claim arrivals: a frozen dataclass whose fields are its model-file keys."""

    model: ClassVar[str]

    @abstractmethod
    def vector(self) -> FloatArray:
        """The parameters as its kernels take them, before the calendar's coefficients."""

    @abstractmethod
    def likelihood(self, observed: Times | Days, calendar: Calendar = FLAT) -> Likelihood:
        """The kernel to fit with, for any process of this form and any calendar coefficients."""

    @abstractmethod
    def filter(self, observed: Times | Days, calendar: Calendar, edges: FloatArray) -> Filtered:
        """Run the exact filter. `edges` rise, and for daily counts fall on midnights."""

    @abstractmethod
    def origins(self, observed: Times | Days, calendar: Calendar = FLAT) -> Origins:
        """Split the claims by cause."""

    @abstractmethod
    def dynamics(self) -> Dynamics | None:
        """The process in the general form, or None if its kernel is not exponential."""

    @abstractmethod
    def initial_state(self) -> State | None:
        """The start that its parameters set, or None for the stationary law."""

    @abstractmethod
    def loglik(self, observed: Times | Days, calendar: Calendar = FLAT) -> float:
        """The exact log density of the times, or log probability of the daily counts."""

    @property
    def ties_sizes(self) -> bool:
        """Whether its simulated claims come with ranks in size, which depend on each other."""
        return False

    def long_run_rate(self) -> float:
        """Claims a year in the long run, where the calendar factor is 1."""
        dynamics = self.dynamics()
        assert dynamics is not None, "a process with no general form overrides long_run_rate"
        return float(dynamics.regime_shares @ dynamics.regime_rates)
