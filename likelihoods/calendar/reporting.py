"""The share of each day's claims that had been reported when the file was drawn."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from likelihoods.calendar.exposure import step_at
from likelihoods.calendar.term import DataTerm
from likelihoods.checks import FloatArray


@dataclass(frozen=True, eq=False)
class Reporting(DataTerm):
    """From `starts[i]` the log of the share reported is `log_share[i]` + `doubts[i]` · z.

    The coefficients z have standard normal priors, which carry what the delays leave unknown.
    Every claim of a period of cover is reported in the end, so prices never see this term.

    >>> term = Reporting(np.array([0.0, 1.0]), np.log([1.0, 0.5]), np.zeros((2, 1)))
    >>> term.known_factor(np.array([0.5, 1.5])).tolist()
    [1.0, 0.5]
    """

    name: ClassVar[str] = "reporting"

    starts: FloatArray
    log_share: FloatArray
    doubts: FloatArray

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"reporting[{at}]" for at in range(self.doubts.shape[1]))

    def columns(self, times: FloatArray) -> FloatArray:
        return self.doubts[step_at(self.starts, times)]

    def known_factor(self, times: FloatArray) -> FloatArray:
        return np.exp(self.log_share)[step_at(self.starts, times)]

    def span(self, window: float) -> float:
        """The length of the stretch at the window's end that lacks many of its claims."""
        lengths, missing = np.diff(self.starts, append=window), -np.expm1(self.log_share)
        return float((lengths @ missing) ** 2 / (lengths @ missing**2))

    def breaks(self, end: float) -> FloatArray:
        return self.starts

    def starting_at(self, time: float) -> Self:
        return replace(self, starts=self.starts - time)

    def future(self, coefficients: FloatArray) -> None:
        return None
