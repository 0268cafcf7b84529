"""How many paths to simulate, and what they add up to."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from likelihoods.checks import FloatArray
from pricing.ruin.passage import Passages

FEWEST_PATHS = 20
_MOST_KEPT = 200_000


@dataclass(frozen=True)
class Effort:
    """Simulate about `claims` claims on at most `paths` paths or, if `fixed`, on just so many."""

    claims: float = 4e7
    paths: float = 4e5
    fixed: bool = False

    def times(self, share: float) -> "Effort":
        return replace(self, claims=self.claims * share, paths=self.paths * share)

    def paths_for(self, claims_each: float) -> int:
        wanted = self.paths if self.fixed else min(self.paths, self.claims / (1 + claims_each))
        return max(round(wanted), FEWEST_PATHS)


@dataclass(frozen=True, eq=False)
class RuinEstimate:
    """The probability of ruin from each capital, and its standard error.

    The other fields are for the last capital. `times` are simulated times of ruin, and `weights`
    their probabilities. `late` is the probability of ruin after the `followed` years of the paths.
    Where that was approximated, `surrogate` is what the same approximation gives for all ruin.
    """

    probability: FloatArray
    standard_error: FloatArray
    method: str
    paths: int = 0
    times: FloatArray = field(default_factory=lambda: np.zeros(0))
    weights: FloatArray = field(default_factory=lambda: np.zeros(0))
    late: float = 0.0
    surrogate: float | None = None
    followed: float = math.inf

    def plus(self, other: "RuinEstimate") -> "RuinEstimate":
        """Add the probability of another way to be ruined, which was simulated apart."""
        return replace(
            self,
            probability=np.minimum(self.probability + other.probability, 1.0),
            standard_error=np.hypot(self.standard_error, other.standard_error),
            paths=self.paths + other.paths,
            times=np.append(self.times, other.times),
            weights=np.append(self.weights, other.weights),
        )


class Tally:
    """Sums over paths. One that outlasts the simulation counts for what `curve` gives it."""

    def __init__(self, capitals: FloatArray, curve: tuple[FloatArray, FloatArray] | None) -> None:
        self.capitals, self.curve = capitals, curve
        self.paths, self.late = 0, 0.0
        self.sums, self.squares = np.zeros(capitals.size), np.zeros(capitals.size)
        self.times, self.weights = np.zeros(0), np.zeros(0)

    def add(self, found: Passages) -> None:
        ruined = np.isfinite(found.times)
        if self.curve is None:
            values = np.exp(found.log_weights, where=ruined, out=np.zeros(ruined.shape))
        else:
            later = np.interp(self.capitals - found.deficits[:, None], *self.curve)
            values = np.exp(found.log_weights) * np.where(ruined, 1.0, later)
        if math.isfinite(found.cut):
            values[ruined & (found.times < found.large[:, None])] = 0.0
        self.paths += len(values)
        self.sums += values.sum(axis=0)
        self.squares += (values**2).sum(axis=0)
        last = ruined[:, -1]
        self.late += float(values[~last, -1].sum())
        if self.times.size < _MOST_KEPT:
            self.times = np.append(self.times, found.times[last, -1])
            self.weights = np.append(self.weights, values[last, -1])

    def estimate(self, method: str, followed: float) -> RuinEstimate:
        mean, late = self.sums / self.paths, self.late / self.paths
        error = np.sqrt(np.maximum(self.squares / self.paths - mean**2, 0.0) / (self.paths - 1))
        weights = self.weights * (mean[-1] - late) / (self.weights.sum() or 1.0)
        surrogate = self.curve and float(np.interp(self.capitals[-1], *self.curve))
        timing = (self.times, weights, late, surrogate, followed)
        return RuinEstimate(np.minimum(mean, 1.0), error, method, self.paths, *timing)
