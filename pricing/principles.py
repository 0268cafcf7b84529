"""Premium principles: from the mean and variance of a loss to its premium."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from likelihoods.checks import FloatArray, check_field, one_of
from likelihoods.errors import InputError
from pricing.contracts import Contract

PRINCIPLES = ("expected-value", "variance", "sd")
_ALIASES = {
    "ev": "expected-value",
    "expected": "expected-value",
    "mean": "expected-value",
    "mean-variance": "variance",
    "standard-deviation": "sd",
    "std": "sd",
}


@dataclass(frozen=True)
class Principle:
    """The expected loss, plus `loading` times itself, its variance or its standard deviation.

    >>> Principle.parse("sd=0.2").premium(np.array([10.0]), np.array([25.0]))
    array([11.])
    """

    name: str = "expected-value"
    loading: float = 0.0

    def __post_init__(self) -> None:
        name = str(self.name).strip().lower().replace("_", "-")
        object.__setattr__(self, "name", one_of("principle", _ALIASES.get(name, name), PRINCIPLES))
        check_field(self, "loading", at_least=0)

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `expected-value=0.1`, `variance=0.01` or `sd=0.2`."""
        name, _, value = text.partition("=")
        try:
            loading = float(value)
        except ValueError:
            raise InputError(
                f"cannot read the principle {text!r}: write a name and a loading, as in sd=0.2, "
                "variance=0.01 or expected-value=0.1"
            ) from None
        return cls(name, loading)

    @property
    def needs_variance(self) -> bool:
        return bool(self.loading) and self.name != "expected-value"

    def basis(self, mean: FloatArray, variance: FloatArray) -> FloatArray:
        """What the loading multiplies."""
        return {"expected-value": mean, "variance": variance, "sd": np.sqrt(variance)}[self.name]

    def premium(self, mean: FloatArray, variance: FloatArray) -> FloatArray:
        """The premium for a loss with this `mean` and `variance`."""
        return mean + self.loading * self.basis(mean, variance) if self.loading else mean

    def __str__(self) -> str:
        return f"{self.name}={self.loading:g}"


@dataclass(frozen=True)
class Costs:
    """`brokerage` and `expenses`, as shares of the gross premium, and what rates are quoted on.

    >>> Costs(brokerage=0.1, expenses=0.1).gross(np.array([80.0]))
    array([100.])
    """

    brokerage: float = 0.0
    expenses: float = 0.0
    subject_premium: float | None = None

    def __post_init__(self) -> None:
        check_field(self, "brokerage", at_least=0)
        check_field(self, "expenses", at_least=0)
        if self.deductions >= 1:
            raise InputError(
                "brokerage and expenses are shares of the gross premium, such as 0.1 for 10%, so "
                f"they must add up to less than 1, not {self.deductions:g}"
            )
        if self.subject_premium is not None:
            check_field(self, "subject_premium", above=0)

    @property
    def deductions(self) -> float:
        return self.brokerage + self.expenses

    def gross(self, premium: FloatArray) -> FloatArray:
        """What must be charged to leave `premium`."""
        return premium / (1 - self.deductions)


def upfront_share(contract: Contract, reinstated: FloatArray) -> FloatArray:
    """The share of the expected premium income that is paid at the start.

    Reinstating an amount R costs price × premium × R / limit, so an initial premium P brings in
    P(1 + price × E[R] / limit) in all. `reinstated` is the R that, at the highest price, would
    cost what the reinstatements do.
    """
    limit = contract.share * contract.occurrence.limit
    return 1 / (1 + contract.highest_price * reinstated / limit)
