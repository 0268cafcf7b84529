"""A window's claims as the values of a variable."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from calib.distributions.variable import Experiment, kernel_density
from likelihoods.calendar import Calendar
from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError
from likelihoods.kernel import Likelihood
from likelihoods.observations import Days, Times
from likelihoods.process import Process
from likelihoods.simulation import quiet_state, simulate_arrivals


@dataclass(frozen=True, eq=False)
class ClaimCounts(Experiment):
    """`build` makes a process like `example` from the start of a vector, and the rest is calendar.

    A variable of PyMC has a fixed length, and a list of times has not. So the value is always
    the counts between `edges`, and exact `times`, if there are any, are kept here.
    """

    build: Callable[[FloatArray], Process]
    example: Process
    calendar: Calendar
    edges: FloatArray
    daily: bool = False
    times: Times | None = None

    @property
    def label(self) -> str:  # type: ignore[override]
        return type(self.example).__name__

    @property
    def blank(self) -> IntArray:
        return np.zeros(self.edges.size - 1, dtype=np.int64)

    def split(self, vector: FloatArray) -> tuple[Process, Calendar]:
        own = vector.size - len(self.calendar.names)
        return self.build(vector[:own]), self.calendar.with_coefficients(vector[own:])

    def simulate(self, rng: np.random.Generator, vector: FloatArray) -> IntArray:
        """Counts from the quiet start that the likelihood assumes."""
        process, calendar = self.split(vector)
        state = quiet_state(process)
        times = simulate_arrivals(process, self.edges[-1], rng, calendar=calendar, state=state)
        return np.histogram(times, self.edges)[0]

    def log_density(self, values: FloatArray, vector: pt.TensorVariable) -> pt.TensorVariable:
        return kernel_density(self._likelihood(values), vector)

    def _likelihood(self, values: FloatArray) -> Likelihood:
        if values.shape != (self.edges.size - 1,):
            raise InputError(f"the window has {self.edges.size - 1} counts, not {values.shape}")
        if self.daily:
            return self.example.likelihood(Days(values), self.calendar)
        if self.times is None or not np.array_equal(values, self.times.counts_between(self.edges)):
            raise InputError("on exact times the density is only that of the `observed` times")
        return self.example.likelihood(self.times, self.calendar)
