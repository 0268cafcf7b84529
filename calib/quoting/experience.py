"""A contract held against the claims that were seen: its burning cost, and where data run out."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from calib.wording import figure
from pricing.contracts import WHOLE, Contract

if TYPE_CHECKING:
    from calib.reading.claims import Claims
    from likelihoods.checks import FloatArray
    from pricing.scenario import Scenario


def burning_cost(claims: Claims | None, contract: Contract, scenario: Scenario) -> float | None:
    """What the contract would have paid in an average past period, with no allowance for trend.

    Annual terms apply to whole periods, counted back from the end of the data.
    """
    if claims is None or claims.amounts is None:
        return None
    if contract.annual == WHOLE:
        force = scenario.discount * scenario.horizon
        factor = -math.expm1(-force) / force if force else 1.0
        return factor * float(contract.pay(claims.amounts)) * scenario.horizon / claims.years
    totals = _past_totals(claims, contract, scenario)
    return contract.share * float(contract.annual.pay(totals).mean()) if totals.size else None


def range_warnings(
    claims: Claims | None, threshold: float, contract: Contract, scenario: Scenario
) -> list[str]:
    """Warnings for a layer that lies below the reporting threshold, or far above all data."""
    layer, annual, warnings = contract.per_claim, contract.annual, []
    if layer.retention < threshold and (layer != WHOLE or annual != WHOLE):
        what = f"The layer {layer} starts" if layer != WHOLE else "The aggregate counts claims"
        warnings.append(
            f"{what} below the reporting threshold of {figure(threshold)}. Smaller claims "
            "are not in the model, so the price leaves them out and is too low."
        )
    if claims is None or claims.amounts is None:
        return warnings
    largest = float(claims.amounts.max())
    if layer.retention >= largest or 5 * largest < layer.top < math.inf:
        where = "lies" if layer.retention >= largest else "reaches far"
        warnings.append(
            f"The layer {layer} {where} above all the data: the largest claim is "
            f"{figure(largest)}. Its price is an extrapolation of the fitted tail."
        )
    elif annual.retention:
        totals = _past_totals(claims, contract, scenario)
        if totals.size and annual.retention > 1.25 * totals.max():
            warnings.append(
                f"The aggregate retention {figure(annual.retention)} lies far above all the data: "
                f"the worst past period came to {figure(totals.max())}. The price is an "
                "extrapolation of the fitted model."
            )
    return warnings


def _past_totals(claims: Claims, contract: Contract, scenario: Scenario) -> FloatArray:
    """The per-claim recoveries of each whole period. The earliest may be a little short."""
    assert claims.amounts is not None
    periods = math.floor(claims.years / scenario.horizon + 0.02)
    if not 0 < periods < 10**7:
        return np.zeros(0)
    period, ahead = np.divmod(claims.years - claims.times, scenario.horizon)
    factors = np.exp(-scenario.discount * (scenario.horizon - ahead))
    inside = period < periods
    recovered = factors * contract.per_claim.pay(claims.amounts)
    return np.bincount(period[inside].astype(np.int64), recovered[inside], minlength=periods)
