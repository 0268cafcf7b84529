"""Reinsurance contracts, as reinsurers write them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, check_field, number
from likelihoods.errors import InputError

_LARGEST = 1e100


@dataclass(frozen=True)
class Layer:
    """Cover for the part of a loss between `retention` and `retention + limit`.

    >>> float(Layer(limit=5, retention=5).pay(8.0))
    3.0
    """

    limit: float = math.inf
    retention: float = 0.0

    def __post_init__(self) -> None:
        check_field(self, "limit", above=0, infinite=True)
        check_field(self, "retention", at_least=0, at_most=_LARGEST)
        if _LARGEST < self.limit < math.inf:
            raise InputError(f"limit must be at most {_LARGEST:g}: for no limit, write inf")

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read `20xs10`, a limit of 20 above a retention of 10. An omitted limit is unlimited.

        >>> Layer.parse("20xs10"), str(Layer.parse("xs 25"))
        (Layer(limit=20.0, retention=10.0), 'infxs25')
        """
        try:
            limit, retention = (part.strip() for part in re.split("xs", text.lower()))
            amounts = math.inf if limit in ("", "unlimited") else float(limit), float(retention)
        except ValueError:
            raise InputError(
                f"cannot read the layer {text!r}: write a limit and a retention in plain "
                "numbers, as in 20xs10, or infxs25 for no limit"
            ) from None
        return cls(*amounts)

    @property
    def top(self) -> float:
        """The loss that exhausts the layer."""
        return self.retention + self.limit

    def pay(self, loss: ArrayLike) -> FloatArray:
        return np.clip(np.subtract(loss, self.retention), 0.0, self.limit)

    def __str__(self) -> str:
        return f"{self.limit:.12g}xs{self.retention:.12g}"


WHOLE = Layer()


@dataclass(frozen=True)
class Contract:
    """`per_claim` applies to each claim, `aggregate` to the sum of that, and `share` last.

    The aggregate retention is the annual aggregate deductible. With k `reinstatements` the
    per-claim limit can be used k + 1 times in all, and each full reinstatement costs
    `reinstatement_price` times the premium, in proportion to the amount reinstated. None means
    that cover is reinstated free and without end. A list of contracts is a tower: each of them
    applies to the gross claims.

    >>> float(Contract(Layer(20, 10), reinstatements=1, share=0.5).pay([15.0, 50.0, 50.0]))
    20.0
    """

    per_claim: Layer = WHOLE
    aggregate: Layer = WHOLE
    reinstatements: int | None = None
    reinstatement_price: float = 1.0
    share: float = 1.0

    def __post_init__(self) -> None:
        for name in ("per_claim", "aggregate"):
            layer = getattr(self, name)
            if layer is None or isinstance(layer, str):
                object.__setattr__(self, name, WHOLE if layer is None else Layer.parse(layer))
            elif not isinstance(layer, Layer):
                raise InputError(f"{name} must be a Layer or text such as 20xs10, not {layer!r}")
        check_field(self, "reinstatement_price", at_least=0)
        check_field(self, "share", above=0, at_most=1)
        if self.reinstatements is not None:
            count = number("reinstatements", self.reinstatements, at_least=0)
            if not count.is_integer():
                raise InputError(f"reinstatements must be a whole number, not {count:g}")
            if math.isinf(self.per_claim.limit):
                raise InputError("reinstatements need a per-claim layer with a limit to reinstate")
            object.__setattr__(self, "reinstatements", int(count))

    @property
    def annual(self) -> Layer:
        """The aggregate layer, with the limit that the reinstatements set if that is lower."""
        if self.reinstatements is None:
            return self.aggregate
        most = (self.reinstatements + 1) * self.per_claim.limit
        return Layer(min(most, self.aggregate.limit), self.aggregate.retention)

    @property
    def reinstatable(self) -> float:
        """The most cover that is reinstated for a price, before the share."""
        if not self.reinstatements or not self.reinstatement_price:
            return 0.0
        return max(self.annual.limit - self.per_claim.limit, 0.0)

    @property
    def line(self) -> float:
        """The limit that a rate on line refers to: the most that one claim can cost."""
        return self.share * min(self.per_claim.limit, self.annual.limit)

    def pay(self, amounts: ArrayLike) -> FloatArray:
        """What the contract pays on the claims of one period, which lie along the last axis."""
        return self.share * self.annual.pay(self.per_claim.pay(amounts).sum(axis=-1))

    def pay_periods(
        self, amounts: ArrayLike, periods: ArrayLike, count: int, weights: ArrayLike = 1.0
    ) -> FloatArray:
        """What it pays in each of `count` periods, given the period (from 0) of every claim.

        `weights`, such as discount factors, multiply each claim's recovery before the sum.
        """
        recovered = self.per_claim.pay(amounts) * np.asarray(weights)
        totals = np.bincount(np.asarray(periods, dtype=np.int64), recovered, minlength=count)
        return self.share * self.annual.pay(totals)

    def __str__(self) -> str:
        terms = [f"{self.per_claim} per claim"] if self.per_claim != WHOLE else []
        if self.aggregate != WHOLE:
            terms.append(f"{self.aggregate} in aggregate")
        if self.reinstatements is not None:
            plural = "" if self.reinstatements == 1 else "s"
            price = f" at {100 * self.reinstatement_price:g}%" if self.reinstatements else ""
            terms.append(f"{self.reinstatements} reinstatement{plural}{price}")
        if self.share < 1:
            terms.append(f"{100 * self.share:g}% share")
        return ", ".join(terms) or "all claims"


def as_tower(contract: Contract | Sequence[Contract] | None) -> tuple[Contract, ...]:
    """The layers of a tower. One contract is a tower of one, and None covers all claims."""
    if contract is None:
        return (Contract(),)
    layers = tuple(contract) if isinstance(contract, list | tuple) else (contract,)
    if not layers or not all(isinstance(layer, Contract) for layer in layers):
        raise InputError(
            "the contract must be a Contract, such as Contract(per_claim=Layer(20, 10)), "
            f"or a list of them, not {contract!r}"
        )
    return layers  # type: ignore[return-value]


def describe(tower: Sequence[Contract]) -> str:
    """A tower in words, with the terms that its layers share said once.

    >>> describe([Contract("3xs2", share=0.5), Contract("5xs5", share=0.5)])
    '3xs2 + 5xs5 per claim, 50% share'
    """
    first = tower[0]
    for name, words in (("per_claim", "per claim"), ("aggregate", "in aggregate")):
        layers = [getattr(each, name) for each in tower]
        if WHOLE not in layers and all(replace(c, **{name: layers[0]}) == first for c in tower):
            joined = " + ".join(map(str, layers))
            return str(first).replace(f"{layers[0]} {words}", f"{joined} {words}")
    return "; ".join(map(str, tower))


def merged(tower: Sequence[Contract]) -> Contract | None:
    """The one contract that pays what the whole tower pays, if there is one.

    >>> str(merged([Contract("3xs2"), Contract("5xs5")]))
    '8xs2 per claim'
    """
    first = tower[0]
    if len(tower) == 1:
        return first
    if any(each.share != first.share for each in tower):
        return None
    if all(each.annual == WHOLE for each in tower):
        stack = _stacked([each.per_claim for each in tower])
        return replace(first, per_claim=stack) if stack else None
    if all(each.per_claim == first.per_claim for each in tower):
        stack = _stacked([each.annual for each in tower])
        return replace(first, aggregate=stack, reinstatements=None) if stack else None
    return None


def _stacked(layers: list[Layer]) -> Layer | None:
    layers = sorted(layers, key=lambda layer: layer.retention)
    if all(math.isclose(low.top, high.retention, rel_tol=1e-12) for low, high in pairwise(layers)):
        return Layer(sum(layer.limit for layer in layers), layers[0].retention)
    return None
