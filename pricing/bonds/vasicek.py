"""The regime-switching Vasicek model with jumps of Dong, Wang and Yuen."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from likelihoods.checks import FloatArray, check_field, numbers, square_matrix
from likelihoods.errors import InputError
from pricing.bonds.rate_model import RateModel, RateStates, check_grid
from pricing.risk import Risk

ByRegime = float | tuple[float, ...]


@dataclass(frozen=True)
class Vasicek(RateModel):
    """dr = c(a − r)dt + σ·dW + a normal jump at each event, where a and σ depend on a regime.

    c is `reversion`. `level` a, `volatility` σ and `payoff`, which is what a bond repays in each
    final regime, are each one number or one for each regime.

    Events and regimes are those of a process of arrivals. With `jump_rate` (Poisson events a
    year) or `generator` the model has its own instead, and `initial_chances` is the probability of
    each regime at the start: the long-run share unless given.
    """

    model: ClassVar[str] = "vasicek"

    initial_rate: float
    level: ByRegime
    reversion: float
    volatility: ByRegime
    _: KW_ONLY
    jump_mean: float = 0.0
    jump_sd: float = 0.0
    payoff: ByRegime = 1.0
    jump_rate: float | None = None
    generator: tuple[tuple[float, ...], ...] | None = None
    initial_chances: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        check_field(self, "initial_rate")
        check_field(self, "jump_mean")
        check_field(self, "reversion", at_least=0)
        check_field(self, "jump_sd", at_least=0)
        sizes = {
            self._check_by_regime("level"),
            self._check_by_regime("volatility", at_least=0),
            self._check_by_regime("payoff", at_least=0),
        }
        if self.jump_rate is not None:
            check_field(self, "jump_rate", at_least=0)
        if self.generator is not None:
            sizes.add(self._check_generator())
        elif self.initial_chances is not None:
            raise InputError("initial_chances needs a generator")
        if len(sizes - {None}) > 1:
            raise InputError("level, volatility, payoff and generator differ in number of regimes")
        if not np.any(self.payoff):
            raise InputError("payoff must be above 0 in some regime")
        if self.jump_rate is not None and self.generator is None and self.regimes > 1:
            raise InputError("with its own jump_rate, a rate with regimes needs its own generator")
        if self.generator is not None and self.jump_rate is None and self.has_jumps:
            raise InputError("with its own generator, a rate with jumps needs its own jump_rate")

    def _check_by_regime(self, name: str, **bounds: Any) -> int | None:
        if not isinstance(getattr(self, name), list | tuple | np.ndarray):
            check_field(self, name, **bounds)
            return None
        values = tuple(numbers(name, getattr(self, name), **bounds).tolist())
        if not values:
            raise InputError(f"{name} must be a number, or a list with one for each regime")
        object.__setattr__(self, name, values if len(values) > 1 else values[0])
        return len(values) if len(values) > 1 else None

    def _check_generator(self) -> int:
        matrix = square_matrix("generator", self.generator)
        moves = matrix - np.diag(np.diag(matrix))
        if moves.min() < 0 or np.abs(matrix.sum(axis=1)).max() > 1e-9 * np.abs(matrix).max():
            raise InputError(
                "generator rows must add up to 0, and be negative only on the diagonal"
            )
        object.__setattr__(self, "generator", tuple(map(tuple, matrix.tolist())))
        if self.initial_chances is not None:
            chances = numbers("initial_chances", self.initial_chances, at_least=0)
            if chances.size != len(matrix) or abs(chances.sum() - 1) > 1e-9:
                raise InputError("initial_chances must have one entry a regime, and add up to 1")
            object.__setattr__(self, "initial_chances", tuple(chances.tolist()))
        return len(matrix)

    @property
    def regimes(self) -> int:
        for values in (self.level, self.volatility, self.payoff, self.generator):
            if isinstance(values, tuple):
                return len(values)
        return 1

    @property
    def has_jumps(self) -> bool:
        return bool(self.jump_mean or self.jump_sd)

    @property
    def follows_arrivals(self) -> bool:
        own = self.jump_rate is not None or self.generator is not None
        return not own and (self.has_jumps or self.regimes > 1)

    @property
    def has_payoff(self) -> bool:
        return self.payoff != 1.0

    def simulate(
        self, times: ArrayLike, *, paths: int = 1, seed: int = 0, risk: Risk | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """r and ∫r at the rising `times`, each with a row for each path. `risk` has the events."""
        from pricing.bonds.vasicek_paths import vasicek_paths

        at, count = check_grid(times, paths)
        simulated = vasicek_paths(self, risk, at, count, np.random.default_rng(seed))
        return simulated.rates, simulated.integrals

    def in_regime(self, regime: int) -> Self:
        if self.generator is None:
            return self
        return replace(self, initial_chances=tuple(np.eye(self.regimes)[regime]))

    def states(
        self, times: FloatArray, paths: int, rng: np.random.Generator, risk: Risk | None
    ) -> RateStates:
        from pricing.bonds.vasicek_paths import vasicek_states

        return vasicek_states(self, risk, times, paths, rng)

    @classmethod
    def rate_slopes(
        cls, models: Sequence[Self], times: FloatArray, market_price_of_risk: float
    ) -> FloatArray:
        return -times * exprel(-np.outer([model.reversion for model in models], times))

    @classmethod
    def log_prices(
        cls,
        models: Sequence[Self],
        times: FloatArray,
        risks: Sequence[Risk] | None,
        market_price_of_risk: float,
        payoff: bool,
    ) -> FloatArray:
        from pricing.bonds.vasicek_draws import log_prices

        return log_prices(models, times, risks, market_price_of_risk, payoff)
