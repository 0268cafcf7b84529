"""When a claim is paid, and so when a layer pays its part."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from likelihoods.checks import FloatArray, numbers
from likelihoods.errors import InputError

_LONGEST = 100
_ROUNDING = 0.011


@dataclass(frozen=True)
class PaymentPattern:
    """The `shares` of every claim that are paid 0, 1, 2… years after it.

    A layer has paid its part of what has been paid so far, so a high one pays later than this.
    Under an index clause, `indexed` is the retention in each year, as a share of the final one.

    >>> PaymentPattern.parse("20%, 50%, 30%").cumulative.tolist()
    [0.2, 0.7, 1.0]
    """

    shares: tuple[float, ...]
    indexed: tuple[float, ...] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        shares = numbers("a share of the payment pattern", self.shares, at_least=0)
        if abs(shares.sum() - 1) > _ROUNDING:
            cumulative = shares.size > 1 and shares[-1] == 1 and (np.diff(shares) >= 0).all()
            advice = "each year's own share, not the running total" if cumulative else "decimals"
            raise InputError(
                f"the shares of a payment pattern must add up to 1, not {shares.sum():g}: give "
                f"{advice}, as in 0.2,0.5,0.3"
            )
        if shares.size > _LONGEST:
            raise InputError(f"a payment pattern runs for at most {_LONGEST} years")
        shares = np.trim_zeros(shares, "b") / shares.sum()
        object.__setattr__(self, "shares", tuple(shares.tolist()))

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read decimals or percentages, with commas between them."""
        parts = [part.strip() for part in text.split(",")]
        try:
            shares = [float(p.removesuffix("%")) / (100 if "%" in p else 1) for p in parts]
        except ValueError:
            raise InputError(
                f"cannot read the payment pattern {text!r}: write the shares paid 0, 1, 2… years "
                "after the claim, as in 0.2,0.5,0.3"
            ) from None
        return cls(tuple(shares))

    @property
    def lags(self) -> FloatArray:
        """The years from a claim to each payment."""
        return np.arange(float(len(self.shares)))

    @property
    def cumulative(self) -> FloatArray:
        return np.minimum(np.cumsum(self.shares), 1.0)

    @property
    def stages(self) -> tuple[FloatArray, FloatArray]:
        """For each year, a and b such that a layer has by then paid b × layer(a × the claim)."""
        scales = np.array(self.indexed or 1.0) * np.ones(len(self.shares))
        return self.cumulative / scales, scales
