"""The index clause, which shares the inflation of a claim's payments with the cedant."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, check_field, numbers, one_of
from likelihoods.errors import InputError
from pricing.contracts.payments import PaymentPattern

_WORDS = {
    "full": "full index clause",
    "franchise": "index clause with a franchise of {:g}%",
    "severe": "severe inflation clause above {:g}%",
}
_CLAIM_TIMES = (np.arange(2000) + 0.5) / 2000


@dataclass(frozen=True)
class IndexClause:
    """Retention and limit grow by the ratio of a claim's payments to those payments deflated.

    A "full" clause deflates by the index, which is 1 at inception. A "franchise" does so only once
    the index has reached 1 + `margin`, and a "severe" one by the index over 1 + `margin`.

    >>> round(IndexClause.parse("severe=0.1").factor([600_000, 1_800_000], [1.05, 1.25]), 6)
    1.098901
    """

    kind: str = "full"
    margin: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", one_of("index clause", self.kind, list(_WORDS)))
        check_field(self, "margin", at_least=0)
        if self.margin > 1:
            raise InputError(
                f"an index clause's margin is a decimal: give {self.margin / 100:g} for "
                f"{self.margin:g}%"
            )
        if (self.kind == "full") != (self.margin == 0):
            raise InputError("write the index clause as full, franchise=0.1 or severe=0.1")

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `full`, `franchise=0.1` or `severe=10%`."""
        kind, _, margin = (part.strip() for part in text.lower().partition("="))
        try:
            value = float(margin.removesuffix("%") or 0) / (100 if "%" in margin else 1)
        except ValueError:
            raise InputError(f"cannot read the margin of the index clause {text!r}") from None
        return cls(kind, value)

    def deflators(self, index: ArrayLike) -> FloatArray:
        """What a payment is divided by, at each level of the index."""
        levels = np.asarray(index, dtype=np.float64)
        if self.kind == "severe":
            return np.maximum(levels / (1 + self.margin), 1.0)
        return np.where((self.kind == "full") | (levels >= 1 + self.margin), levels, 1.0)

    def factor(self, payments: ArrayLike, index: ArrayLike) -> float:
        """What multiplies retention and limit, given a claim's payments and the index at each."""
        paid, levels = numbers("a payment", payments), numbers("the index", index, above=0)
        return float(paid.sum() / (paid / self.deflators(levels)).sum())

    def over_cover(
        self, pattern: PaymentPattern, inflation: float, horizon: float
    ) -> tuple[float, PaymentPattern]:
        """The factor, averaged over a cover's claim dates, and the pattern that follows it up."""
        index = (1 + inflation) ** (horizon * _CLAIM_TIMES[:, None] + pattern.lags)
        deflated = np.cumsum(pattern.shares / self.deflators(index), axis=1)
        factors = np.divide(pattern.cumulative, deflated, np.ones(index.shape), where=deflated > 0)
        yearly = factors.mean(axis=0)
        return float(yearly[-1]), replace(pattern, indexed=tuple((yearly / yearly[-1]).tolist()))

    def __str__(self) -> str:
        return _WORDS[self.kind].format(100 * self.margin)
