"""A quantity summarised over draws."""

import math
from dataclasses import asdict, dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Estimate:
    """Mean, standard deviation, median and 90% interval over the draws. Any may be infinite."""

    mean: float
    sd: float
    q05: float
    q50: float
    q95: float

    @classmethod
    def of(cls, draws: ArrayLike) -> Self:
        """Summarise draws. If some are infinite so is the mean, but the lower quantiles exist.

        >>> Estimate.of([1.0, 2.0, 3.0, math.inf, math.inf])
        Estimate(mean=inf, sd=inf, q05=1.0, q50=3.0, q95=inf)
        """
        values = np.ravel(np.asarray(draws, dtype=np.float64))
        levels = [0.05, 0.5, 0.95]
        if np.isfinite(values).all():
            spread = float(values.std(ddof=1)) if np.ptp(values) else 0.0
            return cls(float(values.mean()), spread, *np.quantile(values, levels).tolist())
        if np.isnan(values).any():
            raise FloatingPointError("a draw is NaN, so no summary of the draws can be trusted")
        quantiles = np.quantile(values, levels, method="inverted_cdf").tolist()
        return cls(float(values[np.isinf(values)][0]), math.inf, *quantiles)

    def to_dict(self) -> dict[str, float]:
        return asdict(self)


def infinite_warnings(what: str, draws: ArrayLike) -> list[str]:
    """A warning with the share of draws in which `what` is infinite, if there are any."""
    infinite = np.isinf(np.ravel(draws))
    if not infinite.any():
        return []
    if infinite.size == 1:
        return [f"The {what} is infinite (in 100% of draws)."]
    return [
        f"The {what} is infinite in {100 * infinite.mean():.3g}% of draws, so it has no mean "
        "over them. The quantiles that exist are given."
    ]
