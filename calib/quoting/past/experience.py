"""A contract held against the claims that were seen: its past cost, and where data run out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

import pricing.burning_cost
from calib.quoting.past.as_if import MOST_PERIODS, Past, PastPeriod
from calib.quoting.premium.bridge import Bridge, layer_bridge
from calib.wording import figure, percent
from pricing.contracts import WHOLE, Contract

if TYPE_CHECKING:
    from calib.quoting.premium.quote import Quote
    from calib.reading.claims import Claims
    from pricing.risk import Risks
    from pricing.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Experience:
    """A quote beside the past. Nothing is worked out until it is read.

    `layers` holds each contract with its own quote.
    """

    past: Past
    risks: Risks
    layers: Sequence[tuple[Contract, Quote]]
    seed: int = 0

    @property
    def tower(self) -> list[Contract]:
        return [contract for contract, _ in self.layers]

    @cached_property
    def as_if(self) -> list[PastPeriod]:
        """Each past period's claims and loss, restated for inflation, exposure and late reports."""
        return self.past.rows(self.tower)

    @cached_property
    def burning_cost(self) -> float | None:
        """The average of `as_if` for a cover of this length, weighted by reported exposure."""
        costs = [self.past.cost(contract) for contract in self.tower]
        return None if None in costs else sum(cost or 0.0 for cost in costs)

    @cached_property
    def open_share(self) -> float | None:
        """The share of the as-if losses that is on open claims, if claims are marked."""
        if self.past.claims.is_open is None:
            return None
        total = sum(period.loss for period in self.as_if)
        return sum(period.open_loss or 0.0 for period in self.as_if) / total if total else 0.0

    @cached_property
    def bridge(self) -> Bridge | None:
        """The steps from `burning_cost` to the premium, if both are finite."""
        if len(self.layers) == 1:
            ((contract, quote),) = self.layers
            return layer_bridge(self.past, contract, self.risks, quote, self.seed)
        parts = [quote.experience and quote.experience.bridge for _, quote in self.layers]
        found = [part for part in parts if part]
        return Bridge.of_tower(found) if len(found) == len(parts) else None

    @property
    def notes(self) -> list[str]:
        if not self.open_share:
            return []
        return [
            f"Of the cover's past cost, {percent(self.open_share)} is on claims that are still "
            "open, and so is an estimate. Open claims are taken as they stand, not developed."
        ]

    def to_dict(self) -> dict[str, Any]:
        """The keys that this adds to the quote's."""
        return {
            "as_if": [period.to_dict() for period in self.as_if],
            "as_if_burning_cost": self.burning_cost,
            "open_share": self.open_share,
            "bridge": self.bridge and [step.to_dict() for step in self.bridge.steps],
        }


def with_experience(
    quote: Quote,
    claims: Claims | None,
    risks: Risks,
    tower: Sequence[Contract],
    scenario: Scenario,
    *,
    start: float = 0.0,
    money: float = 1.0,
    seed: int = 0,
) -> Quote:
    """The quote and each of its layers with an `experience`, if there are past amounts.

    Cover begins `start` years after the data, and `money` turns the amounts into its money.
    """
    if claims is None or claims.amounts is None or not len(claims):
        return quote
    past = Past(claims, scenario, start, money)
    if claims.years / past.period > MOST_PERIODS:
        return quote
    layers = tuple(
        replace(layer, experience=Experience(past, risks, [(contract, layer)], seed))
        for contract, layer in zip(tower, quote.layers, strict=False)
    )
    whole = Experience(past, risks, list(zip(tower, layers or [quote], strict=True)), seed)
    return replace(quote, experience=whole, layers=layers, notes=(*quote.notes, *whole.notes))


def burning_cost(
    claims: Claims | None, contract: Contract, scenario: Scenario, money: float = 1.0
) -> float | None:
    """What the contract would have paid in an average past cover, on amounts times `money`.

    It allows for no trend, exposure or late reports.
    """
    if claims is None or claims.amounts is None:
        return None
    past = claims.times, money * claims.amounts, claims.years
    return pricing.burning_cost.burning_cost(*past, contract, scenario)


def range_warnings(
    claims: Claims | None,
    threshold: float,
    contract: Contract,
    scenario: Scenario,
    money: float = 1.0,
) -> list[str]:
    """Warnings for a layer that lies below the reporting threshold, or far above all data."""
    warnings = _below_threshold(threshold, contract)
    if claims is None or claims.amounts is None:
        return warnings
    layer, largest = contract.per_claim, money * float(claims.amounts.max())
    if layer.retention >= largest or 5 * largest < layer.top < math.inf:
        where = "lies" if layer.retention >= largest else "reaches far"
        warnings.append(
            f"The layer {layer} {where} above all the data: the largest claim is "
            f"{figure(largest)}. Its price is an extrapolation of the fitted tail."
        )
    elif contract.annual.retention:
        worst = _worst_total(claims, contract, scenario, money)
        if contract.annual.retention > 1.25 * worst:
            warnings.append(
                f"The aggregate retention {figure(contract.annual.retention)} lies far above all "
                f"the data: the worst past period came to {figure(worst)}. The price is an "
                "extrapolation of the fitted model."
            )
    return warnings


def _below_threshold(threshold: float, contract: Contract) -> list[str]:
    if contract.per_claim.retention >= threshold:
        return []
    if contract.per_claim != WHOLE:
        what = f"The layer {contract.per_claim} starts"
    elif contract.per_event:
        what = "An event's total counts claims"
    elif contract.annual != WHOLE:
        what = "The aggregate counts claims"
    else:
        return []
    return [
        f"{what} below the reporting threshold of {figure(threshold)}. Smaller claims "
        "are not in the model, so the price leaves them out and is too low."
    ]


def _worst_total(claims: Claims, contract: Contract, scenario: Scenario, money: float) -> float:
    """The most recovered before annual terms in a whole period, or infinity if there is none."""
    assert claims.amounts is not None
    length = float(scenario.periods[1])
    count, periods, _ = pricing.burning_cost.counted_back(claims.times, claims.years, length)
    if not count:
        return math.inf
    inside = periods >= 0
    found = contract.recoveries(
        claims.times[inside], money * claims.amounts[inside], periods[inside]
    )
    return float(np.bincount(found.periods, found.covered, 1).max())
