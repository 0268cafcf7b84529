"""A quote held against the claims that were seen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.quoting.past.as_if import MOST_LISTED, Past, PastPeriod, layer_triangle
from calib.quoting.premium.bridge import Bridge, layer_bridge
from calib.remark import Remark
from calib.wording import percent
from pricing.contracts import Contract
from pricing.principles import reinstatement_share

if TYPE_CHECKING:
    from calib.quoting.premium.quote import Quote
    from likelihoods.checks import FloatArray
    from pricing.risk import Risks

_MUCH_OPEN = 0.25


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
    def developed_burning_cost(self) -> float | None:
        """The same with open claims at their ultimates, if they were developed."""
        if self.past.developed is None or self.burning_cost is None:
            return None
        return sum(self.past.developed_cost(contract) or 0.0 for contract in self.tower)

    @cached_property
    def triangle(self) -> FloatArray | None:
        """The loss in each past period and year of development, if claims were valued yearly."""
        return layer_triangle(self.past, self.tower)

    @cached_property
    def net_burning_cost(self) -> float | None:
        """The premium that would have paid for the burning cost, with its reinstatement premiums.

        It is that of the developed claims, where there are any.
        """
        past, total = self.past, 0.0
        for contract in self.tower:
            if (cost := past.developed_cost(contract)) is None:
                return None
            losses = np.array([each.losses(contract, past.factors) for each in past.outcomes])
            later = reinstatement_share(contract, losses).mean(axis=0)
            total += cost / (1 + (past.average(later, contract) or 0.0))
        return total

    @cached_property
    def open_share(self) -> float | None:
        """The share of the as-if losses that is on open claims, if claims are marked."""
        if self.past.claims.is_open is None:
            return None
        total = sum(period.loss for period in self.as_if)
        return sum(period.open_loss or 0.0 for period in self.as_if) / total if total else 0.0

    @cached_property
    def bridge(self) -> Bridge | None:
        """The steps from `burning_cost` to the technical premium, if both are finite."""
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
        how = "developed" if self.past.developed else "taken as they stand, not developed"
        return [
            f"Of the cover's past cost, {percent(self.open_share)} is on claims that are still "
            f"open, and so is an estimate. Open claims are {how}."
        ]

    @property
    def warnings(self) -> list[str]:
        if self.past.developed or (self.open_share or 0.0) < _MUCH_OPEN:
            return []
        warning = (
            f"Open claims make up {percent(self.open_share or 0.0)} of the cover's past cost and "
            "are not developed, so the price may be far too low. Fit with their earlier "
            "valuations, --development-factors or --development-from."
        )
        return [Remark(warning, "open_claims")]

    def to_dict(self) -> dict[str, Any]:
        """The keys that this adds to the quote's."""
        return {
            "as_if": [period.to_dict() for period in self.as_if],
            "as_if_burning_cost": self.burning_cost,
            "developed_burning_cost": self.developed_burning_cost,
            "net_burning_cost": self.net_burning_cost,
            "open_share": self.open_share,
            "bridge": self.bridge and [step.to_dict() for step in self.bridge.steps],
        }


def with_experience(quote: Quote, past: Past | None, risks: Risks, seed: int = 0) -> Quote:
    """The quote and each of its layers with an `experience`, if there are past amounts."""
    if past is None or past.claims.years / past.period > MOST_LISTED:
        return quote
    tower = quote.contracts
    layers = tuple(
        replace(layer, experience=Experience(past, risks, [(contract, layer)], seed))
        for contract, layer in zip(tower, quote.layers, strict=False)
    )
    whole = Experience(past, risks, list(zip(tower, layers or [quote], strict=True)), seed)
    notes, warnings = (*quote.notes, *whole.notes), (*whole.warnings, *quote.warnings)
    return replace(quote, experience=whole, layers=layers, notes=notes, warnings=warnings)
