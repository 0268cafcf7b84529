"""The input to every price."""

from dataclasses import dataclass

from likelihoods.calendar import FLAT, Calendar
from likelihoods.dynamics import State
from likelihoods.process import Process
from likelihoods.severity import Severity


@dataclass(frozen=True, eq=False)
class Risk:
    """One draw of everything that decides future claims. Cover starts at time 0.

    Pricing takes a sequence of these, and gives arrays with a leading draws axis. It does not know
    whether they are a posterior or the single draw of a model file.
    """

    arrivals: Process
    severity: Severity | None = None
    calendar: Calendar = FLAT
    filtered: State | None = None

    @property
    def state(self) -> State | None:
        """The filtered state, or else the one that the parameters set. None is stationary."""
        return self.filtered or self.arrivals.initial_state()
