"""What a contract comes to in each simulated period."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from likelihoods.checks import FloatArray, IntArray
from pricing.contracts import Contract, Recoveries
from pricing.scenario import Scenario
from pricing.simulation.line_outcomes import apart, surprise
from pricing.simulation.year_losses import Years

_FULL = 1 - 1e-12


class Outcomes(NamedTuple):
    """An entry for each period. Amounts are discounted, and before the share.

    `subject` is the sum of the claims after per-claim terms. `exhausted` is 1 if the annual limit
    was used up or, without one, if a claim or event used up its own. `surprise` is a control
    variate for `paid`, in an account of several lines.
    """

    paid: FloatArray
    subject: FloatArray
    reinstated: FloatArray
    exhausted: FloatArray
    surprise: FloatArray


def outcomes(
    contract: Contract, years: Years, scenario: Scenario, *, independent: bool = False
) -> Outcomes:
    """The contract's figures in each of `years` or, if an account's lines were `independent`."""
    whole, count, sizes = replace(contract, share=1.0), len(years.paths), years.line_sizes
    control = surprise(whole, years, scenario, independent) if sizes else np.zeros(count)
    years = apart(years, contract) if independent else years
    assert years.amounts is not None
    times, periods = years.paths.times, years.renewals(scenario)
    factors = scenario.factors(times) if scenario.discounts else None
    early = factors if scenario.discount_terms == "discounted" else None
    if (weights := years.paths.weights) is None:
        found = whole.recoveries(times, years.amounts, periods, factors=early, lines=years.lines)
    else:
        subject = weights * whole.per_claim.pay(years.amounts)
        found = Recoveries(times, periods, subject, subject, subject, 0 * subject, factors=early)
        for term in whole.terms[1:]:
            found = term.apply(found)
        if found.events is None:  # A lump uses up a limit only if each of its claims does.
            found = replace(found, covered=found.covered / weights / _FULL)

    def valued(amounts: FloatArray, discounted: bool = early is not None) -> FloatArray:
        return years.totals(amounts if factors is None or discounted else amounts * factors)

    return Outcomes(
        valued(found.paid),
        valued(found.subject, discounted=False),
        valued(found.reinstated) if contract.reinstatable else np.zeros(count),
        np.sign(np.bincount(years.owners[_exhausting(contract, found)], minlength=count)) * 1.0,
        control,
    )


def _exhausting(contract: Contract, found: Recoveries) -> IntArray:
    """The claims that are paid under a limit that is used up."""
    paying = np.flatnonzero(found.paid > 0)
    if math.isfinite(contract.annual.limit):
        groups, limit = found.periods[paying], contract.annual.limit
        return paying[np.bincount(groups, found.paid[paying])[groups] >= _FULL * limit]
    covering, limit = np.flatnonzero(found.covered > 0), contract.occurrence.limit
    if found.events is None:
        return covering[found.covered[covering] >= limit]
    groups = found.events[covering]
    return covering[np.bincount(groups, found.covered[covering])[groups] >= _FULL * limit]


def largest_losses(contract: Contract, years: Years) -> tuple[FloatArray, FloatArray]:
    """Each period's largest event, or claim, and its total: nominal, after per-claim terms."""
    from pricing.contracts.windows import largest_windows

    assert years.amounts is not None
    subject, clause = years.weighted(contract.per_claim.pay(years.amounts)), contract.clause
    times, owners, kept = years.paths.times, years.owners, slice(None)
    if not contract.on_gross:
        subject = contract.recoveries(times, years.amounts, owners, lines=years.lines).subject
        kept = subject > 0  # type: ignore[assignment]
    clock, length = clause.clock(times[kept]) if clause else (times[kept], 0.0)
    count, least = len(years.paths), contract.least_claims
    largest, _ = largest_windows(clock, subject[kept], owners[kept], count, length, least)
    return largest, years.totals(subject)
