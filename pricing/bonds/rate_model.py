"""What every model of the short rate provides."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, IntArray, numbers, whole
from likelihoods.errors import InputError
from pricing.risk import Risk

_MOST_VALUES = 50_000_000


@dataclass(frozen=True, eq=False)
class RateStates:
    """r, ∫r, the regime, and the events' intensity above its baseline, by path and time."""

    rates: FloatArray
    integrals: FloatArray
    regimes: IntArray
    excess: FloatArray


class RateModel:
    """A model of the short rate: a frozen dataclass whose fields are its `[rates]` keys.

    Rates are decimals a year, compounded continuously.
    """

    model: ClassVar[str]
    initial_rate: float

    @property
    def follows_arrivals(self) -> bool:
        """Whether it takes its jumps or its regimes from a process of arrivals."""
        return False

    @property
    def has_payoff(self) -> bool:
        """Whether what a bond repays depends on the final regime."""
        return False

    @property
    def regimes(self) -> int:
        """The number of regimes that its own parameters tell apart."""
        return 1

    def in_regime(self, regime: int) -> Self:
        """The same model, known to start in this one of its own regimes."""
        return self

    @abstractmethod
    def states(
        self, times: FloatArray, paths: int, rng: np.random.Generator, risk: Risk | None
    ) -> RateStates:
        """Simulate all that a later price depends on, at the rising `times`."""

    @classmethod
    @abstractmethod
    def rate_slopes(
        cls, models: Sequence[Self], times: FloatArray, market_price_of_risk: float
    ) -> FloatArray:
        """The slope of each of `log_prices` in the first rate."""

    @classmethod
    @abstractmethod
    def log_prices(
        cls,
        models: Sequence[Self],
        times: FloatArray,
        risks: Sequence[Risk] | None,
        market_price_of_risk: float,
        payoff: bool,
    ) -> FloatArray:
        """log E[exp(−∫r)], with a row for each draw and a column for each of the rising `times`."""


def check_grid(times: ArrayLike, paths: int) -> tuple[FloatArray, int]:
    """The times and the number of paths of a simulation."""
    at = numbers("times", np.ravel(times), at_least=0)
    if not at.size or at[-1] == 0 or np.any(np.diff(at) <= 0):
        raise InputError("times must rise, and end after 0")
    paths = int(paths) if isinstance(paths, float) and paths.is_integer() else paths
    if whole("paths", paths, 1, _MOST_VALUES) * at.size > _MOST_VALUES:
        raise InputError(f"paths × times must be at most {_MOST_VALUES:,}")
    return at, int(paths)
