"""The body of the averaged law: a life table of the claims, in cells that follow the data."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from likelihoods.checks import FloatArray, IntArray

_MOST_CELLS = 64
_MOST_HEAPS = 24
_FEWEST_IN_HEAP = 5
_HEAP_HAZARD = 0.05
_WALL_HAZARD = 1 / 3


@dataclass(frozen=True, eq=False)
class Body:
    """Of the claims that reach each cell between `knots`, `ended` stop in it and `passed` go on.

    Each cell's hazard has a beta prior and a beta posterior. Together the priors are a Dirichlet
    law that weighs as much as one claim.
    """

    knots: FloatArray
    ended: FloatArray
    passed: FloatArray

    @property
    def prior_ended(self) -> FloatArray:
        return np.full(self.ended.size, 1 / self.knots.size)

    @property
    def prior_passed(self) -> FloatArray:
        return np.arange(self.ended.size, 0, -1) / self.knots.size

    def log_posterior(self, hazards: FloatArray) -> float:
        ended, passed = self._posterior
        return float((ended - 1) @ np.log(hazards) + (passed - 1) @ np.log1p(-hazards))

    def mean_exceedance(self) -> FloatArray:
        ended, passed = self._posterior
        return _exceedance(passed / (ended + passed))

    def draw_exceedance(self, rng: np.random.Generator, count: int) -> FloatArray:
        """P(X > knot), as (draw, knot)."""
        ended, passed = self._posterior
        return _exceedance(rng.beta(passed, ended, (count, ended.size)))

    @property
    def _posterior(self) -> tuple[FloatArray, FloatArray]:
        return self.ended + self.prior_ended, self.passed + self.prior_passed


def _exceedance(passing: FloatArray) -> FloatArray:
    padding = [(0, 0)] * (passing.ndim - 1) + [(1, 0)]
    return np.maximum(np.pad(passing, padding, constant_values=1.0).cumprod(axis=-1), 1e-100)


@dataclass(frozen=True, eq=False)
class LifeTable:
    """The distinct positive `sizes`, with the claims that `ended` at each and were `at_risk` there.

    A claim at its policy limit is at risk up to that size, and never ends.
    """

    sizes: FloatArray
    ended: IntArray
    at_risk: IntArray
    zeros: int

    @classmethod
    def of(cls, amounts: FloatArray, censored: NDArray[np.bool_]) -> "LifeTable":
        sizes, counts = np.unique(amounts[amounts > 0], return_counts=True)
        capped = np.bincount(sizes.searchsorted(amounts[censored]), minlength=sizes.size)
        return cls(sizes, counts - capped, counts[::-1].cumsum()[::-1], int((amounts == 0).sum()))

    @cached_property
    def ended_above(self) -> IntArray:
        return self.ended.sum() - self.ended.cumsum()

    @cached_property
    def survival(self) -> FloatArray:
        """Kaplan and Meier's P(X > size), for a positive claim."""
        return (1 - self.ended / self.at_risk).cumprod()

    @cached_property
    def wall(self) -> int:
        """The place of the highest heap that stops so many claims that no smooth tail spans it."""
        return int(self._heaps(_WALL_HAZARD).max(initial=0))

    def edge_above(self, places: IntArray) -> FloatArray:
        """Halfway to the next size, so that rounded amounts fall inside their cells."""
        return (self.sizes[places] + self.sizes[np.minimum(places + 1, self.sizes.size - 1)]) / 2

    def body(self, splices: IntArray) -> Body:
        """Cells up to the highest of these places, with a knot at the edge above each."""
        return self.body_on(self._knots(splices))

    def body_on(self, knots: FloatArray) -> Body:
        """The cells between these knots, of which the first is the least size."""
        # The first of a repeated knot stands below its heap, and so does the lowest knot.
        before = np.append(np.diff(knots) == 0, False) | (np.arange(knots.size) == 0)
        below = np.where(
            before, self.sizes.searchsorted(knots), self.sizes.searchsorted(knots, "right")
        )
        ended = np.diff(np.append(0, self.ended.cumsum())[below]).astype(np.float64)
        reach = np.append(1.0, self.survival)[below]
        # Under censoring, as many pass as makes the cell's hazard Kaplan and Meier's.
        passed = np.append(self.at_risk, 0)[below[1:]].astype(np.float64)
        np.divide(ended * reach[1:], -np.diff(reach), out=passed, where=ended > 0)
        if not self.zeros:
            return Body(knots, ended, passed)
        return Body(
            np.append(0.0, knots), np.append(self.zeros, ended), np.append(self.at_risk[0], passed)
        )

    def _heaps(self, hazard: float) -> IntArray:
        return np.flatnonzero(self.ended >= np.maximum(_FEWEST_IN_HEAP, hazard * self.at_risk))

    def _knots(self, splices: IntArray) -> FloatArray:
        top, claims = int(splices.max()), int(self.at_risk[0])
        cells = min(math.ceil(0.6 * math.sqrt(claims)), _MOST_CELLS)
        # Even steps in the log odds make small cells at both ends, where sizes change fastest.
        below = claims - np.append(self.at_risk[1:], 0)[: top + 1]
        odds = np.log(below / np.maximum(claims - below, 0.5))
        highest = odds[max(top - 1, 0)]  # Short of the top, which may be a heap of all the rest.
        steps = np.linspace(min(-math.log(claims) / 2, highest), highest, cells + 1)[:-1]
        heaps = self._heaps(_HEAP_HAZARD)
        heaps = heaps[heaps <= top]
        heaps = heaps[np.lexsort((-self.ended[heaps], heaps != self.wall))[:_MOST_HEAPS]]
        places = np.union1d(odds.searchsorted(steps), splices)
        knots = np.unique(np.hstack([self.sizes[0], self.edge_above(places), self.sizes[heaps]]))
        return np.sort(np.concatenate([_narrowed(knots), self.sizes[heaps]]))


def _narrowed(knots: FloatArray) -> FloatArray:
    """Split the cells that are far wider than the rest, lest claims be spread over an empty gap."""
    widths = np.diff(np.log(knots))
    widest = max(2 * widths.sum() / max(widths.size, 1), 0.4)
    inner = [
        np.geomspace(knots[at], knots[at + 1], math.ceil(widths[at] / widest) + 1)[1:-1]
        for at in np.flatnonzero(widths > widest)
    ]
    return np.concatenate([knots, *inner])
