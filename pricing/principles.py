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

    def premium(self, mean: FloatArray, variance: FloatArray) -> FloatArray:
        if not self.loading:
            return mean
        basis = {"expected-value": mean, "variance": variance, "sd": np.sqrt(variance)}[self.name]
        return mean + self.loading * basis

    def __str__(self) -> str:
        return f"{self.name}={self.loading:g}"


def upfront_share(contract: Contract, reinstated: FloatArray) -> FloatArray:
    """The share of the expected premium income that is paid at the start.

    Reinstating an amount R costs price × premium × R / limit, so an initial premium P brings in
    P(1 + price × E[R] / limit) in all.
    """
    limit = contract.share * contract.per_claim.limit
    return 1 / (1 + contract.reinstatement_price * reinstated / limit)
