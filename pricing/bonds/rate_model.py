"""What every model of the short rate provides."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, number, numbers
from likelihoods.errors import InputError
from pricing.risk import Risk

BATCH = 125
"""Draws that a thread prices at once, while another lays out the next."""
_MOST_VALUES = 50_000_000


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
    if number("paths", paths, at_least=1) % 1 or paths * at.size > _MOST_VALUES:
        raise InputError(
            f"paths must be a whole number, and paths × times at most {_MOST_VALUES:,}"
        )
    return at, int(paths)
