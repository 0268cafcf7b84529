"""Premium principles: from the distribution of a loss to its premium."""

import math
import re
from dataclasses import dataclass
from typing import Protocol, Self, TypeVar

from likelihoods.checks import FloatArray, check_field, one_of
from likelihoods.errors import InputError
from pricing.contracts import Contract

PRINCIPLES = ("expected-value", "variance", "sd", "cost-of-capital")
_ALIASES = {
    "capital": "cost-of-capital",
    "tvar": "cost-of-capital",
    "ev": "expected-value",
    "expected": "expected-value",
    "mean": "expected-value",
    "mean-variance": "variance",
    "standard-deviation": "sd",
    "std": "sd",
}


Amount = TypeVar("Amount", float, FloatArray)


class Tail(Protocol):
    """What the cost of capital needs of a loss's distribution."""

    mean: float

    def tvar(self, level: float) -> float: ...


@dataclass(frozen=True)
class Principle:
    """The expected loss, plus `loading` times itself, its variance or its standard deviation.

    The cost of capital is `loading` times the capital: TVaR at `level`, less the expected loss.

    >>> Principle.parse("sd=0.2").premium(10.0, 25.0)
    11.0
    """

    name: str = "expected-value"
    loading: float = 0.0
    level: float = 0.99

    def __post_init__(self) -> None:
        name = str(self.name).strip().lower().replace("_", "-")
        object.__setattr__(self, "name", one_of("principle", _ALIASES.get(name, name), PRINCIPLES))
        check_field(self, "loading", at_least=0, at_most=1 if self.needs_tail else None)
        check_field(self, "level", at_least=0.5, at_most=0.9999)

    @classmethod
    def of(cls, value: object) -> "Principle | None":
        """A principle that is given as itself or as text, or not at all."""
        if isinstance(value, str):
            return cls.parse(value)
        if not isinstance(value, Principle | None):
            raise InputError(f"principle must be text or a Principle, not {value!r}")
        return value

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `expected-value=0.1`, `variance=0.01`, `sd=0.2` or `capital=0.08,level=0.995`."""
        name, _, values = text.partition("=")
        try:
            numbers = list(map(float, re.split(r",\s*level\s*=", values, maxsplit=1)))
        except ValueError:
            raise InputError(
                f"cannot read the principle {text!r}: write a name and a loading, as in sd=0.2, "
                "variance=0.01, expected-value=0.1 or cost-of-capital=0.08"
            ) from None
        principle = cls(name, *numbers)
        if numbers[1:] and principle.name != "cost-of-capital":
            raise InputError(f"a level goes with cost-of-capital, not with {principle.name}")
        return principle

    @property
    def needs_variance(self) -> bool:
        return bool(self.loading) and self.name in ("variance", "sd")

    @property
    def needs_tail(self) -> bool:
        return bool(self.loading) and self.name == "cost-of-capital"

    def capital(self, predictive: Tail) -> float:
        """What must be held beyond the expected loss, to meet the TVaR."""
        tvar = predictive.tvar(self.level)
        return tvar if math.isinf(tvar) else max(tvar - predictive.mean, 0.0)

    def basis(self, mean: Amount, variance: Amount, capital: float = 0.0) -> Amount:
        """What the loading multiplies."""
        if self.name == "cost-of-capital":
            return capital  # type: ignore[return-value]
        return {"expected-value": mean, "variance": variance, "sd": variance**0.5}[self.name]

    def premium(self, mean: Amount, variance: Amount, capital: float = 0.0) -> Amount:
        """The premium for a loss with this `mean` and `variance`, and which needs `capital`."""
        return mean + self.loading * self.basis(mean, variance, capital) if self.loading else mean

    def __str__(self) -> str:
        level = f",level={self.level:g}" if self.needs_tail else ""
        return f"{self.name}={self.loading:g}{level}"


@dataclass(frozen=True)
class Costs:
    """`brokerage` and `expenses`, as shares of the gross premium, and what rates are quoted on.

    The gross technical premium is at least `minimum_rate_on_line` of the limit, for each year.

    >>> Costs(brokerage=0.1, expenses=0.1).gross(80.0)
    100.0
    """

    brokerage: float = 0.0
    expenses: float = 0.0
    subject_premium: float | None = None
    minimum_rate_on_line: float = 0.0

    def __post_init__(self) -> None:
        check_field(self, "brokerage", at_least=0)
        check_field(self, "expenses", at_least=0)
        if self.deductions >= 1:
            raise InputError(
                "brokerage and expenses are shares of the gross premium, such as 0.1 for 10%, so "
                f"they must add up to less than 1, not {self.deductions:g}"
            )
        check_field(self, "minimum_rate_on_line", at_least=0, below=1)
        if self.subject_premium is not None:
            check_field(self, "subject_premium", above=0)

    @property
    def deductions(self) -> float:
        return self.brokerage + self.expenses

    def gross(self, premium: Amount) -> Amount:
        """What must be charged to leave `premium`."""
        return premium / (1 - self.deductions)

    def minimum(self, contract: Contract, years: float) -> float:
        """The least premium, net of costs."""
        if not self.minimum_rate_on_line:
            return 0.0
        if math.isinf(contract.line):
            raise InputError(f"a minimum rate on line needs a limit, and {contract} has none")
        return self.minimum_rate_on_line * contract.line * years * (1 - self.deductions)


def upfront_share(contract: Contract, reinstated: Amount) -> Amount:
    """The share of the expected premium income that is paid at the start.

    Reinstating an amount R costs price × premium × R / limit, so an initial premium P brings in
    P(1 + price × E[R] / limit) in all. `reinstated` is the R that, at the highest price, would
    cost what the reinstatements do.
    """
    limit = contract.share * contract.occurrence.limit
    return 1 / (1 + contract.highest_price * reinstated / limit)


def reinstatement_share(contract: Contract, paid: FloatArray) -> FloatArray:
    """The reinstatement premium of a period that `paid` so much, as a share of the premium."""
    bands = contract.reinstatement_bands
    due = sum((price * band.pay(paid / contract.share) for band, price in bands), 0 * paid)
    return due / contract.occurrence.limit
