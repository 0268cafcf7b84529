"""The input to every price."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from likelihoods.calendar import FLAT, Calendar
from likelihoods.dynamics import State
from likelihoods.errors import InputError
from likelihoods.lines.sizes import ByLine, LineSizes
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

    @property
    def sizes(self) -> Severity:
        """The distribution of claim sizes, for a use that cannot do without one."""
        if self.severity is None:
            raise InputError(
                "a price needs claim sizes: fit claims that have amounts, or add a [severity] table"
            )
        return self.severity

    @property
    def independent_sizes(self) -> bool:
        """Whether each claim's size is independent of the other claims."""
        return self.sizes.independent and not self.arrivals.ties_sizes


class Risks(list[Risk]):
    """Equally likely draws: a list of `Risk` that answers questions about all of them.

    Draws may differ in their size distributions, calendars and even models, so none speaks for the
    rest. With `maximum_first` the first is a maximum of the likelihood, which is reported in place
    of the mean, and the others show its uncertainty.

    >>> from likelihoods import Hawkes, Poisson
    >>> risks = Risks([Risk(Poisson(2)), Risk(Hawkes(1, 4, 0.5))], maximum_first=True)
    >>> sorted(risks.models), risks.has_sizes, risks[1:].maximum_first
    (['hawkes', 'poisson'], False, False)
    """

    def __init__(self, draws: Iterable[Risk] = (), *, maximum_first: bool = False) -> None:
        super().__init__(draws)
        self.maximum_first = maximum_first

    @classmethod
    def of(cls, draws: Risk | Iterable[Risk]) -> Risks:
        """One `Risk` or several as a set of draws. A set of draws passes through."""
        if isinstance(draws, Risks):
            return draws
        risks = cls([draws] if isinstance(draws, Risk) else draws)
        if not risks:
            raise InputError("the list of risks is empty: give at least one Risk")
        for place, risk in enumerate(risks):
            if not isinstance(risk, Risk):
                raise InputError(f"draw {place} must be a Risk, not a {type(risk).__name__}")
            if not isinstance(risk.arrivals, Process):
                raise InputError(
                    f"the arrivals of draw {place} must be a process, such as Poisson(baseline=2), "
                    f"not a {type(risk.arrivals).__name__}"
                )
            if not isinstance(risk.severity, Severity | None):
                raise InputError(
                    f"the severity of draw {place} must be a distribution of sizes, such as "
                    f"Exponential(scale=2), not a {type(risk.severity).__name__}"
                )
        return risks

    def __getitem__(self, place: Any) -> Any:
        found = super().__getitem__(place)
        if not isinstance(place, slice):
            return found
        leads = self.maximum_first and 0 in range(len(self))[place][:1]
        return Risks(found, maximum_first=leads)

    def with_draws(self, draws: Iterable[Risk]) -> Risks:
        """The same set, with each draw replaced in order."""
        return Risks(draws, maximum_first=self.maximum_first)

    def thinned(self, most: int) -> Risks:
        """At most this many draws, evenly spaced from the first."""
        count = min(most, len(self))
        return self.with_draws(self[k * len(self) // count] for k in range(count))

    @property
    def models(self) -> frozenset[str]:
        """The names of the models of arrivals."""
        return frozenset(risk.arrivals.model for risk in self)

    @property
    def has_dynamics(self) -> bool:
        """Whether every draw has an exponential kernel, and so a transform."""
        kinds = {type(risk.arrivals): risk.arrivals for risk in self}
        return all(process.dynamics() is not None for process in kinds.values())

    @property
    def has_sizes(self) -> bool:
        """Whether every draw has a distribution of sizes."""
        return all(risk.severity is not None for risk in self)

    @property
    def sizes(self) -> list[Severity]:
        """Each draw's distribution of sizes. A draw without one is refused."""
        return [risk.sizes for risk in self]

    @property
    def threshold(self) -> float:
        """The size from which every draw models all claims."""
        return max((risk.severity.threshold for risk in self if risk.severity), default=0.0)

    @property
    def lines(self) -> tuple[str, ...]:
        """The names of the account's lines, if it has several."""
        marked = (risk.severity for risk in self if isinstance(risk.severity, LineSizes))
        return next((each.names for each in marked), ())

    def sized_for(self, lines: Iterable[str]) -> Risks:
        """The same draws, for a simulation in which only the claims of these lines matter."""
        own = tuple(lines)
        return self.with_draws(
            replace(r, severity=replace(r.severity, sized=own))
            if isinstance(r.severity, ByLine)
            else r
            for r in self
        )

    @property
    def simulates_lines(self) -> bool:
        """Whether even a cover of the whole account is simulated, line by line."""
        marked = (risk.severity for risk in self if isinstance(risk.severity, LineSizes))
        return any(len(each.distributions) > 1 for each in marked)

    @property
    def ordered_sizes(self) -> bool:
        """Whether in some draw a claim's size depends on other claims."""
        return any(risk.severity and not risk.independent_sizes for risk in self)
