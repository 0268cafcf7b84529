"""What every model of the short rate provides."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Self

from likelihoods.checks import FloatArray
from pricing.risk import Risk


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
