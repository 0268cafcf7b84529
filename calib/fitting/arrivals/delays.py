"""The law of the delay from a loss to its report, from delays that the valuation cuts off.

Time runs in steps: the bins of the claims, or days. A claim is seen only if its delay is at most
its `reach`, the steps from its bin to the valuation. The hazard in reversed time, P(delay = k |
delay ≤ k), does not depend on that cut. It is held level over cells of delays, where it has a beta
posterior, and the share reported within k steps is the product of 1 − hazard over all later steps.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from calib.reading.claims import Claims
from likelihoods.calendar.reporting import Reporting
from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError
from likelihoods.observations import DAY, Bins

_CELL_RATIO = math.sqrt(2)
_FEWEST_STEPS, _MOST_STEPS = 1000, 40_000
_MOST_DOUBTS = 6
# A doubt that is left out would have added less than this share to the variance of any rate.
_NEGLIGIBLE_DOUBT = 0.01
# Bins are taken together while the log of their share reported moves by less than this.
_LEVEL_ENOUGH = 0.004


@dataclass(frozen=True, eq=False)
class DelayLaw:
    """The posterior of the delays of claims that fell between `edges`.

    `bins` holds each claim's bin and `delays` its delay, and `reach` has an entry for each bin.
    """

    edges: FloatArray
    reach: IntArray
    bins: IntArray
    delays: IntArray

    @property
    def step(self) -> float:
        """The mean length of a step, in years."""
        return float(self.edges[-1] / self.reach.size)

    @cached_property
    def cells(self) -> IntArray:
        """Cell j holds the delays above entry j, up to entry j + 1.

        Cells widen with the delay, and are also cut where the shortest delays begin.
        """
        longest = max(int(self.reach[0]), 1)
        ranks = _geometric(self.delays.size / 2) - 1
        shortest = np.sort(self.delays)[ranks]
        cuts = np.concatenate([[0, shortest[0] - 1], shortest, _geometric(longest)])
        return np.unique(cuts.clip(0, longest))

    def experience(self, chosen: NDArray[np.bool_] | slice = slice(None)) -> FloatArray:
        """For each cell, how many `chosen` claims have a delay in it, and their steps at risk."""
        delays, reach = self.delays[chosen], self.reach[self.bins[chosen]]
        size = self.cells[-1] + 2
        arrived = np.bincount(delays, minlength=size)
        at_risk = np.cumsum(arrived - np.bincount(reach + 1, minlength=size))
        return np.diff(np.cumsum([arrived, at_risk], axis=1)[:, self.cells]).astype(np.float64)

    @cached_property
    def _log_survival(self) -> tuple[FloatArray, FloatArray]:
        """The mean and sd of log(1 − hazard) in each cell.

        The prior is worth one claim, whose delay is as likely to lie in one cell as in another.
        """
        arrived, at_risk = self.experience()
        stayed = at_risk - arrived + np.diff(self.cells)
        total = stayed + arrived + 1 / arrived.size
        variance = special.polygamma(1, stayed) - special.polygamma(1, total)
        return special.digamma(stayed) - special.digamma(total), np.sqrt(variance)

    def _steps_beyond(self, delays: IntArray) -> IntArray:
        return np.clip(self.cells[1:] - delays[:, None], 0, np.diff(self.cells))

    def log_share(self, delays: IntArray) -> FloatArray:
        """The posterior mean of log P(delay ≤ each of `delays`)."""
        return self._steps_beyond(delays) @ self._log_survival[0]

    def years_to_report(self, share: float) -> float:
        """The delay within which this share of claims is reported."""
        steps = np.searchsorted(self.log_share(np.arange(self.cells[-1] + 1)), math.log(share))
        return max(int(steps), 1) * self.step

    @cached_property
    def _components(self) -> tuple[Reporting, int]:
        """The term with every principal component of the posterior, and how many matter."""
        logs, lengths = self.log_share(self.reach), np.diff(self.edges)
        firsts = np.flatnonzero(np.diff(np.floor(logs / -_LEVEL_ENOUGH), prepend=-1))
        seen = lengths * np.exp(logs)
        weights = np.add.reduceat(seen, firsts)
        doubts = self._steps_beyond(self.reach) * self._log_survival[1]
        doubts = np.add.reduceat(doubts * seen[:, None], firsts) / weights[:, None]
        information = (doubts.T * weights) @ doubts * (self.delays.size / weights.sum())
        sizes, axes = np.linalg.eigh(information)
        doubts = doubts @ axes[:, ::-1]
        doubts *= np.where(weights @ doubts < 0, -1.0, 1.0)
        log_share = np.log(weights / np.add.reduceat(lengths, firsts))
        wanted = int(np.clip(np.count_nonzero(sizes > _NEGLIGIBLE_DOUBT), 1, _MOST_DOUBTS))
        return Reporting(self.edges[firsts], log_share, doubts), wanted

    @cached_property
    def term(self) -> Reporting:
        """The share reported through the window, as a term of the calendar."""
        whole, wanted = self._components
        return Reporting(whole.starts, whole.log_share, whole.doubts[:, :wanted].copy())

    @property
    def minor_doubts(self) -> FloatArray:
        """The further columns of the term's `doubts`, which are too small to move a rate."""
        whole, wanted = self._components
        return whole.doubts[:, wanted:]


def fit_delays(claims: Claims) -> DelayLaw | None:
    """The law of the claims' delays, or None if they have no report dates."""
    if claims.reported is None or claims.valuation is None or not len(claims):
        return None
    observed = claims.observed()
    if isinstance(observed, Bins):
        edges = observed.edges
    else:
        steps = np.clip(math.ceil(claims.years / DAY), _FEWEST_STEPS, _MOST_STEPS)
        edges = np.linspace(0.0, claims.years, steps + 1)
    last = edges.size - 2
    if claims.valuation <= edges[last]:
        raise InputError("the window runs past the valuation, after which no claim can be known")

    def position(times: FloatArray) -> FloatArray:
        """The time in bins, which go on at their mean length after the window."""
        later = np.maximum(times - edges[-1], 0.0) * (last + 1) / edges[-1]
        return np.interp(times, edges, np.arange(edges.size)) + later

    # A delay runs from the start of the claim's bin, and its steps end as the valuation does.
    valuation = float(position(np.array(claims.valuation)))
    reach = math.ceil(valuation - 1e-6) - 1 - np.arange(last + 1)
    bins = np.minimum(np.searchsorted(edges, claims.times, side="right") - 1, last)
    spare = np.ceil(valuation - position(claims.reported) - 1e-6).astype(np.int64) - 1
    return DelayLaw(edges, reach, bins, np.clip(reach[bins] - spare, 0, reach[bins]))


def _geometric(largest: float) -> IntArray:
    """Whole numbers from 1 to `largest`, about `_CELL_RATIO` apart."""
    largest = max(largest, 1.0)
    count = math.ceil(math.log(largest, _CELL_RATIO)) + 1
    return np.unique(np.geomspace(1, largest, count).round()).astype(np.int64)
