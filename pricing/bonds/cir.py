"""The generalised CIR model of Dassios, Jang and Zhao (Risks 7, 103, 2019)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from operator import attrgetter
from typing import ClassVar, Self

import numpy as np

from likelihoods.checks import FloatArray, check_field
from likelihoods.errors import InputError
from pricing.bonds.cir_transform import COLUMNS, log_transforms
from pricing.bonds.rate_model import RateModel, RateStates
from pricing.bonds.square_root import SquareRootProcess
from pricing.risk import Risk

_row = attrgetter(*COLUMNS)


@dataclass(frozen=True)
class Cir(RateModel, SquareRootProcess):
    """dr = δ(a − r)dt + σ√r·dW + shocks at rate ρ + self-excited jumps at rate b + c·r.

    a is `level`, δ `reversion`, σ `volatility`, ρ `shock_rate`, b `self_base` and c `self_slope`.
    Jumps are gamma with means `shock_size` and `self_size`; shape 1 is exponential. The Feller
    condition is not needed.

    >>> rate = Cir(0.05, 0.05, 0.05, 0.8, shock_rate=3, shock_size=0.01, self_size=0.02)
    >>> round(rate.laplace(0.0, horizon=1, on_integral=1), 6)
    0.94188
    """

    model: ClassVar[str] = "cir"

    initial_rate: float
    level: float
    reversion: float
    volatility: float
    _: KW_ONLY
    shock_rate: float = 0.0
    shock_size: float = 0.0
    self_size: float = 0.0
    self_base: float = 0.0
    self_slope: float = 1.0
    shock_shape: float = 1.0
    self_shape: float = 1.0

    def __post_init__(self) -> None:
        for name in ("initial_rate", "level"):
            check_field(self, name)
            if (value := getattr(self, name)) < 0:
                raise InputError(
                    f"{name} is {value:g}, but a CIR rate cannot be negative: use vasicek"
                )
        for name in COLUMNS[2:]:
            check_field(self, name, at_least=0)
        for name in ("shock_shape", "self_shape"):
            check_field(self, name, above=0)

    def row(self) -> tuple[float, ...]:
        return _row(self)

    def states(
        self, times: FloatArray, paths: int, rng: np.random.Generator, risk: Risk | None
    ) -> RateStates:
        rates, integrals, _ = self.walk(times, paths, rng)
        return RateStates(rates, integrals, np.zeros(rates.shape, np.int64), np.zeros(rates.shape))

    @classmethod
    def rate_slopes(
        cls, models: Sequence[Self], times: FloatArray, market_price_of_risk: float
    ) -> FloatArray:
        # With nothing flowing in, the log price from a rate of 1 is the slope.
        rows = np.array(list(map(_row, models)))
        rows[:, COLUMNS.index("initial_rate")] = 1.0
        rows[:, [COLUMNS.index(name) for name in ("level", "shock_rate", "self_base")]] = 0.0
        return log_transforms(rows, times, 0.0, 1.0, market_price_of_risk)

    @classmethod
    def log_prices(
        cls,
        models: Sequence[Self],
        times: FloatArray,
        risks: Sequence[Risk] | None,
        market_price_of_risk: float,
        payoff: bool,
    ) -> FloatArray:
        rows = np.array(list(map(_row, models)))
        return log_transforms(rows, times, 0.0, 1.0, market_price_of_risk)
