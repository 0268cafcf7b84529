"""Losses accumulated at a stochastic rate of interest (Dassios, Jang and Zhao, section 4.1)."""

from dataclasses import dataclass

from likelihoods.checks import check_field, number
from pricing.bonds.square_root import SquareRootProcess


@dataclass(frozen=True, kw_only=True)
class LossProcess(SquareRootProcess):
    """dL = ηL·dt + σ√L·dW + losses at rate ρ + after-losses at rate L, from L(0) = `initial`.

    η is `interest`, σ `volatility` and ρ `shock_rate`. Losses are gamma with mean `shock_size`,
    and after-losses with mean `self_size`; shape 1 is exponential.

    >>> loss = LossProcess(
    ...     initial=1, interest=0.05, volatility=1, shock_rate=5, shock_size=1, self_size=2
    ... )
    >>> round(loss.mean(), 3), round(loss.variance(), 2)
    (24.275, 620.77)
    """

    initial: float = 0.0
    interest: float = 0.0
    volatility: float = 0.0
    shock_rate: float = 0.0
    shock_size: float = 0.0
    self_size: float = 0.0
    shock_shape: float = 1.0
    self_shape: float = 1.0

    def __post_init__(self) -> None:
        check_field(self, "interest")
        for name in ("initial", "volatility", "shock_rate", "shock_size", "self_size"):
            check_field(self, name, at_least=0)
        for name in ("shock_shape", "self_shape"):
            check_field(self, name, above=0)

    def row(self) -> tuple[float, ...]:
        diffusion = (self.initial, 0.0, -self.interest, self.volatility)
        shocks = (self.shock_rate, self.shock_size, self.shock_shape)
        return (*diffusion, *shocks, 0.0, 1.0, self.self_size, self.self_shape)

    def premium(self, loading: float, horizon: float = 1.0) -> float:
        """The mean-variance premium, E[L] + `loading` × Var L."""
        return self.mean(horizon) + number("loading", loading, at_least=0) * self.variance(horizon)
