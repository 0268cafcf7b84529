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

    @cached_property
    def shares(self) -> FloatArray:
        """Each storm's share of its claims in each of its `slots_a_day`, with a row a storm."""
        width, sizes = int(self.longest) * self.slots_a_day, np.diff(self.offsets)
        cells = np.repeat(width * np.arange(sizes.size), sizes) + self.lags * self.slots_a_day // 1
        counts = np.bincount(cells.astype(np.int64), minlength=width * sizes.size)
        return counts.reshape(-1, width) / sizes[:, None]

    @property
    def slots_a_day(self) -> int:
        return 1 if self.whole_days else 6

    def templates(self, counts: IntArray, rng: np.random.Generator) -> IntArray:
        """For each new storm, one of the six that are nearest in rank, or of those that tie."""
        width = min(_NEIGHBOURS, self.counts.size)
        first = np.clip(self.counts.searchsorted(counts) - width // 2, 0, self.counts.size - width)
        stop = self.counts.searchsorted(counts, "right") + width // 2
        return rng.integers(first, np.clip(stop, first + width, self.counts.size))

    @cached_property
    def stretches(self) -> tuple[FloatArray, FloatArray]:
        """Where each entry's stretch of time opens, and its length. In a storm they never overlap.

        The entries of a day share it equally. An exact time's stretch runs to the next.
        """
        closes = np.append(self.lags[1:], 0.0)
        closes[self.offsets[1:] - 1] = np.nan
        if not self.whole_days:
            return self.lags, np.nan_to_num(closes - self.lags)
        firsts = np.flatnonzero(np.append(True, closes[:-1] != self.lags[:-1]))
        sizes = np.diff(firsts, append=self.lags.size)
        widths = np.repeat(1 / sizes, sizes)
        return self.lags + (np.arange(self.lags.size) - np.repeat(firsts, sizes)) * widths, widths
