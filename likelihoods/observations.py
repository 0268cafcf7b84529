"""What a file can say about when claims arrived. Time is in years from the window's start."""

from dataclasses import dataclass

import numpy as np

from likelihoods.checks import FloatArray, check_field
from likelihoods.errors import InputError

DAYS_PER_YEAR = 365.25
DAY = 1.0 / DAYS_PER_YEAR


@dataclass(frozen=True, eq=False)
class Times:
    """The exact time of each claim in the window from 0 to `end`, in order."""

    times: FloatArray
    end: float

    def __post_init__(self) -> None:
        check_field(self, "end", above=0)
        times = np.ascontiguousarray(self.times, dtype=np.float64)
        if times.ndim != 1 or not np.all(np.diff(times, prepend=0.0, append=self.end) >= 0):
            raise InputError(f"times must be in order, and between 0 and {self.end:g}")
        object.__setattr__(self, "times", times)

    @property
    def claims(self) -> int:
        return len(self.times)

    def counts_between(self, edges: FloatArray) -> FloatArray:
        """The number of claims between each edge and the next."""
        return np.histogram(self.times, edges)[0].astype(np.float64)


@dataclass(frozen=True, eq=False)
class Bins:
    """The number of claims between each edge and the next. The first edge is 0."""

    counts: FloatArray
    edges: FloatArray

    def __post_init__(self) -> None:
        counts = np.ascontiguousarray(self.counts, dtype=np.float64)
        edges = np.ascontiguousarray(self.edges, dtype=np.float64)
        if counts.ndim != 1 or not counts.size or not np.all((counts >= 0) & (counts % 1 == 0)):
            raise InputError("counts must be a list of whole numbers, none negative")
        if edges.shape != (counts.size + 1,) or edges[0] != 0 or not np.all(np.diff(edges) > 0):
            raise InputError("edges must rise from 0, and be one more in number than the counts")
        object.__setattr__(self, "counts", counts)
        object.__setattr__(self, "edges", edges)

    @property
    def end(self) -> float:
        return float(self.edges[-1])

    @property
    def claims(self) -> int:
        return int(self.counts.sum())

    def counts_between(self, edges: FloatArray) -> FloatArray:
        """The number of claims between each edge and the next, by the middle of their bin."""
        return np.histogram(self.middles, edges, weights=self.counts)[0]

    @property
    def middles(self) -> FloatArray:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def spread(self, rng: np.random.Generator) -> Times:
        """Place each claim at random within its bin."""
        bins = np.repeat(np.arange(self.counts.size), self.counts.astype(np.int64))
        return Times(np.sort(rng.uniform(self.edges[bins], self.edges[bins + 1])), self.end)


class Days(Bins):
    """The number of claims on each day of the window, empty days included."""

    def __init__(self, counts: FloatArray) -> None:
        super().__init__(counts, np.arange(np.size(counts) + 1, dtype=float) * DAY)


Observed = Times | Bins
