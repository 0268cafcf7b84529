"""What each claim was thought to cost, at each date on which it was valued."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from likelihoods.checks import FloatArray, IntArray
from likelihoods.observations import DAY

OF_CLAIMS = (
    *("times", "factors", "reported", "limits", "paid_amounts"),
    *("line", "line_shares", "ultimates"),
)
OF_VALUATIONS = ("claim", "valued", "incurred", "paid", "is_open")
_TYPES = {"claim": np.int64, "line": np.int64, "is_open": np.bool_}
_LEAP_DAYS = 1.5 * DAY
"""How far a year's end on the calendar may lie from one on the clock."""


@dataclass(frozen=True, eq=False)
class Valuations:
    """Every claim of a window, even those now below the threshold, with all its valuations.

    The fields in `OF_CLAIMS` have a value for each claim, in order of arrival, and mean what they
    do in `Claims`. But all money here is the file's own, which a claim's factor restates.
    Once claims are developed, `ultimates` has a column for each simulated set of final costs.

    Those in `OF_VALUATIONS` have one for each valuation, by `claim` and then by date. `valued` is
    the end of its day, in years from the window's start, and `paid` is what was paid by then.
    """

    times: FloatArray
    factors: FloatArray
    claim: IntArray
    valued: FloatArray
    incurred: FloatArray
    paid: FloatArray | None = None
    is_open: NDArray[np.bool_] | None = None
    reported: FloatArray | None = None
    limits: FloatArray | None = None
    paid_amounts: FloatArray | None = None
    line: IntArray | None = None
    line_shares: FloatArray | None = None
    ultimates: FloatArray | None = None

    def __post_init__(self) -> None:
        for name, values in self.arrays(*_TYPES).items():
            object.__setattr__(self, name, np.asarray(values, _TYPES[name]))

    def arrays(self, *names: str) -> dict[str, Any]:
        """Those of these fields that the file gave."""
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    @cached_property
    def latest(self) -> IntArray:
        """The position of each claim's last valuation."""
        return np.bincount(self.claim, minlength=self.times.size).cumsum() - 1

    @property
    def ages(self) -> FloatArray:
        """The years from each valuation's claim to it."""
        return self.valued - self.times[self.claim]

    @property
    def reported_amounts(self) -> FloatArray:
        """Each claim as it was last valued, restated."""
        return self.incurred[self.latest] * self.factors

    def take(self, chosen: NDArray[Any]) -> "Valuations":
        """The claims that a mask or positions choose, in that order."""
        at = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        ends = self.latest[at] + 1
        sizes = ends - np.where(at > 0, self.latest[at - 1] + 1, 0)
        rows = np.arange(sizes.sum()) + np.repeat(ends - sizes.cumsum(), sizes)
        fields = {name: each[at] for name, each in self.arrays(*OF_CLAIMS).items()}
        fields |= {name: each[rows] for name, each in self.arrays(*OF_VALUATIONS).items()}
        fields["claim"] = np.repeat(np.arange(at.size), sizes)
        return replace(self, **fields)

    def shifted(self, years: float) -> "Valuations":
        """The same on a clock that reads 0 at `years`."""
        on_clock = self.arrays("times", "reported", "valued")
        return replace(self, **{name: each - years for name, each in on_clock.items()})

    def known_at(self, years: float) -> "Valuations":
        """The claims reported by then, with their valuations up to then.

        A claim that a valuation passed over was not known. One that came after the last
        valuation keeps its first, since to lose it would lower the rate.
        """
        made, first = self.valued <= years + _LEAP_DAYS, np.diff(self.claim, prepend=-1) > 0
        came = self.times if self.reported is None else self.reported
        known = made[first] | (came > self.valued[made].max(initial=-np.inf))
        fields = {name: each[made | first] for name, each in self.arrays(*OF_VALUATIONS).items()}
        if not (made | first).all():  # The ultimates rest on valuations that were not yet made.
            fields["ultimates"] = None
        return replace(self, **fields).take(known & (came <= years))

    def keeping(self, kept: NDArray[np.bool_], history: IntArray) -> dict[str, Any]:
        """The fields of `Claims` that change when only these claims are kept here."""
        return {"valuations": self.take(kept), "history": (kept.cumsum() - 1)[history]}
