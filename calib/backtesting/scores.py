"""How well one forecast met what happened."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray

_LEVELS = (np.arange(1000) + 0.5) / 1000
# A quantile that sits on an atom, such as a layer's limit, may miss it by rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class ScoredPeriod:
    """A forecast's mean and 90% interval, whether that held, and its scores.

    `crps` is in the outcome's own unit, and lower is better. `log_score` is the log of the
    probability given to the outcome, higher is better, and it is None where there is no such
    probability.
    """

    mean: float
    q05: float
    q95: float
    covered: bool
    crps: float
    log_score: float | None = None

    @classmethod
    def of(
        cls,
        outcome: float,
        mean: float,
        quantile: Callable[[FloatArray], ArrayLike],
        log_score: float | None = None,
    ) -> Self:
        """Score a forecast. The CRPS is twice the pinball loss, averaged over 1,000 levels."""
        low, high = np.asarray(quantile(np.array([0.05, 0.95])), dtype=np.float64).tolist()
        misses = outcome - np.asarray(quantile(_LEVELS))
        crps = 2 * np.mean(misses * (_LEVELS - (misses < 0)))
        covered = low * (1 - _ROUNDING) <= outcome <= high * (1 + _ROUNDING)
        return cls(float(mean), low, high, bool(covered), float(crps), log_score)

    @classmethod
    def of_sample(cls, outcome: float, sample: FloatArray) -> Self:
        """Score the forecast that gives each value of `sample` the same probability."""
        return cls.of(
            outcome,
            sample.mean(),
            lambda levels: np.quantile(sample, levels, method="inverted_cdf"),
        )


@dataclass(frozen=True)
class PeriodForecast:
    """One method's scores for one period. `loss` is None if the claims have no amounts."""

    count: ScoredPeriod
    loss: ScoredPeriod | None
