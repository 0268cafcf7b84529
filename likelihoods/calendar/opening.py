"""The claims at the start of a window that follow from claims before it."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from likelihoods.calendar.term import DataTerm
from likelihoods.checks import FloatArray

_EDGES_IN_LIFETIMES = np.array([0.0, 0.4, 1.0, 2.0, 3.5, 6.0])


@dataclass(frozen=True, eq=False)
class Opening(DataTerm):
    """A free log factor between each two `edges`, and none after the last.

    A likelihood starts quiet, so it expects the rate to climb at first. A book that was running
    already shows no climb, which would count against contagion. These steps take up the difference.

    >>> Opening(np.array([0.0, 1.0, 3.0])).columns(np.array([0.5, 2.0, 4.0])).tolist()
    [[1.0, 0.0], [0.0, 1.0], [0.0, 0.0]]
    """

    name: ClassVar[str] = "opening"

    edges: FloatArray

    @classmethod
    def fading_at(cls, decay: float, unit: float = 0.0) -> Self:
        """Steps that last until an effect of this `decay` has gone, in whole `unit`s if given."""
        edges = _EDGES_IN_LIFETIMES / decay
        return cls(np.unique(np.ceil(edges / unit)) * unit if unit else edges)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"opening[{at}]" for at in range(self.edges.size - 1))

    def columns(self, times: FloatArray) -> FloatArray:
        at = times[:, None]
        return ((self.edges[:-1] <= at) & (at < self.edges[1:])).astype(np.float64)

    def span(self, window: float) -> float:
        return float(np.diff(self.edges).mean())

    def breaks(self, end: float) -> FloatArray:
        return self.edges

    def starting_at(self, time: float) -> Self:
        return replace(self, edges=self.edges - time)

    def future(self, coefficients: FloatArray) -> None:
        return None
