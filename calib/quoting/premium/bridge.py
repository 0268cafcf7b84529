"""From the as-if burning cost to the technical premium, in steps that add up."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.wording import money
from likelihoods.process import Process
from likelihoods.processes import Poisson, Storms
from pricing.burning_cost import mean_discount, resampled_cost
from pricing.contracts import WHOLE, Contract
from pricing.losses.layers import layer_losses
from pricing.losses.simulated_losses import SimulatedLosses
from pricing.simulation.monte_carlo import standard_error

if TYPE_CHECKING:
    from calib.quoting.past.as_if import Past
    from calib.quoting.premium.quote import Quote
    from pricing.risk import Risk, Risks
    from pricing.scenario import Scenario

STEPS = {
    "burning_cost": ("As-if burning cost", "the average past period, restated"),
    "development": ("Development", "what open claims are expected to add before they close"),
    "discount": ("Discount", "interest until claims are paid"),
    "level": ("Level", "the number of claims expected, in place of the past average"),
    "luck": ("Luck", "past claims dealt out at random, without the bunching that they had"),
    "tail": ("Tail", "the fitted claim sizes, in place of those seen"),
    "clustering": ("Clustering", "claims that bunch as the model says"),
    "reinstatements": ("Reinstatements", "premium that is expected later, so not paid now"),
    "loading": ("Loading", "the margin over the expected loss"),
    "minimum": ("Minimum", "what brings the premium up to the minimum rate on line"),
}
"""Each step's label and meaning, in order."""
_PAIRED_DRAWS, _SIMULATED_DRAWS, _STORM_EFFORT = 32, 250, 0.1


@dataclass(frozen=True)
class Step:
    """`amount` is what the step adds, and `total` the sum so far."""

    name: str
    amount: float
    total: float

    @property
    def label(self) -> str:
        return STEPS[self.name][0]

    @property
    def meaning(self) -> str:
        return STEPS[self.name][1]

    def to_dict(self) -> dict[str, Any]:
        return {"step": self.name, "amount": self.amount, "total": self.total}


@dataclass(frozen=True)
class Bridge:
    """`error` is the standard error of the split among luck, tail and clustering."""

    amounts: dict[str, float]
    error: float = 0.0

    @property
    def steps(self) -> list[Step]:
        names = [name for name in STEPS if name in self.amounts]
        amounts = [self.amounts[name] for name in names]
        return [Step(*each) for each in zip(names, amounts, accumulate(amounts), strict=True)]

    def shown(self, amount: float) -> str:
        """An amount, rounded as all the steps are."""
        large = max(abs(step.total) for step in self.steps) >= 1e7
        return money(amount) if large else f"{amount:z,.{self.places}f}"

    @property
    def places(self) -> int:
        """The decimals that show the largest total to four figures. Every step takes the same."""
        largest = max(abs(step.total) for step in self.steps)
        return max(3 - math.floor(math.log10(largest)), 0) if largest else 0

    @classmethod
    def of_tower(cls, layers: Sequence[Bridge]) -> Bridge:
        names = {name for layer in layers for name in layer.amounts}
        amounts = {name: sum(layer.amounts.get(name, 0.0) for layer in layers) for name in names}
        return cls(amounts, sum(layer.error for layer in layers))


def layer_bridge(
    past: Past, contract: Contract, risks: Risks, quote: Quote, seed: int
) -> Bridge | None:
    """The bridge to one layer's quote, or None without a burning cost or a finite premium."""
    burnt, expected, (premium,) = past.cost(contract), quote.expected_loss.mean, quote.technical
    counts = np.mean([each.periods.summed() for each in past.outcomes], axis=0)
    seen = past.average(counts * past.factors, contract)
    if burnt is None or not seen or not math.isfinite(expected + premium.amount):
        return None
    scenario, error = past.scenario, 0.0
    deferred = quote.payments.discount if quote.payments else 1.0
    discount = mean_discount(scenario) * deferred
    totals = {"burning_cost": burnt}
    if past.developed:
        totals["development"] = burnt = past.developed_cost(contract) or 0.0
    if scenario.discounts:
        totals["discount"] = discount * burnt
    totals["level"] = discount * (past.developed_cost(contract, quote.count.mean / seen) or 0.0)
    independent = expected
    # Without event or annual terms, the expected loss does not care which claims come together.
    if contract.annual != WHOLE or contract.per_event:
        counts = quote.draws["count"][: 1 if risks.maximum_first else None]
        rng = np.random.default_rng(seed)
        subject = np.concatenate([each.subject(contract) for each in past.outcomes])
        plain = replace(contract, lines=(), net_of=())
        counts, subject = counts * np.mean(subject > 0), subject[subject > 0]
        if resampled := resampled_cost(subject, counts, plain, scenario, rng):
            totals["luck"], error = deferred * resampled[0], resampled[1]
        if risks.models != {"poisson"}:
            independent, noise = _without_clusters(risks, contract, scenario, quote, seed)
            independent, error = deferred * independent, math.hypot(error, deferred * noise)
    totals |= {"tail": independent, "clustering": expected}
    totals |= {"reinstatements": expected * premium.upfront, "loading": premium.loaded}
    if premium.minimum:
        totals["minimum"] = premium.amount
    amounts = np.diff(list(totals.values()), prepend=0.0)
    amounts[np.abs(amounts) < 1e-12 * max(totals.values())] = 0.0
    return Bridge(dict(zip(totals, amounts.tolist(), strict=True)), error)


def _without_clusters(
    risks: Risks, contract: Contract, scenario: Scenario, quote: Quote, seed: int
) -> tuple[float, float]:
    """The expected loss if each draw's claims, as many and as large, arrived independently.

    It comes with its standard error, if it is simulated.
    """
    losses, counts = quote.draws["expected_loss"], quote.draws["count"]
    most = 1 if risks.maximum_first else _SIMULATED_DRAWS if quote.simulated else _PAIRED_DRAWS
    rows = np.unique(np.arange(most) * len(risks) // most)
    if quote.simulated and 1 < most < len(risks):
        # Evenly spaced in order of their losses, so few draws stand well for all.
        rows = np.argsort(losses)[rows + len(risks) // most // 2]
    plain = [_as_poisson(risks[row], counts[row], scenario, contract) for row in rows]
    if contract.per_event:
        effort = 1.0 if risks.maximum_first else rows.size / len(risks)
        if risks.models == {"storms"}:  # Without them, such a cover costs next to nothing.
            effort = _STORM_EFFORT
        found = SimulatedLosses.of(plain, [contract], scenario, seed, effort=effort).losses(0)
    else:
        found = layer_losses(plain, contract, scenario, seed=seed)
    independent, clustered = float(found.mean.mean()), float(losses[rows].mean())
    if not quote.simulated:
        # Draws differ much in their loss but little in this ratio, so a few of them give it.
        return independent * (quote.expected_loss.mean / clustered if clustered else 1.0), 0.0
    # Neighbours' differences give the variance of an evenly spaced sample.
    spacing = np.sum(np.diff(found.mean) ** 2) / 2 / rows.size**2 * (1 - rows.size / len(risks))
    return independent, math.hypot(math.sqrt(spacing), standard_error(found.error))


def _as_poisson(risk: Risk, count: float, scenario: Scenario, contract: Contract) -> Risk:
    exposed = float(risk.calendar.integral(scenario.horizon))
    rate = count / exposed if exposed else 1.0
    plain: Process = Poisson(rate)
    if isinstance(risk.arrivals, Storms) and contract.per_event:  # It can be simulated in lumps.
        plain = replace(risk.arrivals, baseline=rate, storm_rate=0.0)
    return replace(risk, arrivals=plain, filtered=None)
