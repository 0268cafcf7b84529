"""How a storm's claims are spread in time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from likelihoods.checks import FloatArray, IntArray

_NEIGHBOURS = 6


@dataclass(frozen=True, eq=False)
class Shapes:
    """Storms to copy, in rising order of their `counts`.

    Storm i has the entries `offsets[i]` to `offsets[i + 1]` of `lags`, which are days from its
    start, in order. With `whole_days` a lag names a day, and the storm starts at midnight. For past
    storms, `claims` holds each entry's place among the fitted claims.
    """

    counts: FloatArray
    offsets: IntArray
    lags: FloatArray
    whole_days: bool = True
    claims: IntArray | None = None

    @classmethod
    def of_shares(cls, shares: FloatArray, entries: int = 10_000) -> "Shapes":
        """One shape, with these shares of its claims on successive days."""
        days = np.searchsorted(shares.cumsum(), (np.arange(entries) + 0.5) / entries)
        return cls(np.ones(1), np.array([0, entries]), days.astype(np.float64))

    @cached_property
    def longest(self) -> float:
        """Days from a storm's start, within which all its claims fall."""
        return float(np.floor(self.lags.max()) + 1)

    def templates(self, counts: IntArray, rng: np.random.Generator) -> IntArray:
        """For each new storm, one of the six that are nearest in rank, or of those that tie."""
        width = min(_NEIGHBOURS, self.counts.size)
        first = np.clip(self.counts.searchsorted(counts) - width // 2, 0, self.counts.size - width)
        stop = self.counts.searchsorted(counts, "right") + width // 2
        return rng.integers(first, np.clip(stop, first + width, self.counts.size))

    def draw(self, templates: IntArray, rng: np.random.Generator) -> tuple[FloatArray, IntArray]:
        """A lag for a claim from each of these templates, and the entry that it copies."""
        first, stop = self.offsets[templates], self.offsets[templates + 1]
        places = rng.random(templates.size) * (stop - first)
        entries = first + places.astype(np.int64)
        lags = self.lags[entries]
        # Exact times are drawn from between neighbours, so that no two claims share one.
        gaps = 1.0 if self.whole_days else self.lags[np.minimum(entries + 1, stop - 1)] - lags
        return lags + gaps * rng.random(templates.size), entries
