"""The Esscher measure of a price: as given, capped for heavy tails, or implied by a quote."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calib.quoting.premium.pricer import Pricer
from pricing.contracts import Contract
from pricing.esscher.implied import implied_esscher
from pricing.esscher.measure import Esscher
from pricing.scenario import Scenario

Market = tuple[Contract, float]
"""A contract, and the premium that the market asks for it."""


def chosen_measure(
    pricer: Pricer,
    tower: Sequence[Contract],
    scenario: Scenario,
    measure: Esscher,
    market: Market | None,
    solve_for: str,
) -> tuple[Esscher, list[str]]:
    """The measure, with a cap on heavy-tailed claims and any implied loading, and notes on it."""
    notes, laws = [], pricer.risks.sizes
    top = max(map(_largest_that_matters, (*tower, *(market[:1] if market else ()))))
    tilted = measure.nu or (market and solve_for == "nu")
    heavy = any(law.tilt_limit == 0 for law in laws)
    if tilted and heavy and measure.cap is None and math.isfinite(top):
        measure = replace(measure, cap=top)
        notes.append(
            f"The sizes are heavy-tailed, so the Esscher measure tilts claims capped at {top:g}, "
            "the top of the cover. Give cap=… to price several contracts under one measure."
        )
    if market:
        quoted, premium = market

        def premium_under(trial: Esscher) -> float:
            technical = pricer.premium([quoted], scenario, trial)
            return pricer.source.estimate(pricer.costs.gross(technical)).mean

        large = np.median([law.exceeded_with(0.01) for law in pricer.risks.thinned(25).sizes])
        size = measure.cap or float(large) or 1.0
        measure = implied_esscher(premium_under, premium, measure, solve_for, size)
        gross = ", taken as gross," if pricer.costs.deductions else ""
        notes.append(
            f"The market premium {premium:g} for {quoted}{gross} implies {solve_for} = "
            f"{getattr(measure, solve_for):.6g}."
        )
    notes.append(
        f"The premium is under the Esscher measure ({measure.form} form). The expected loss, the "
        "chances and the variability of the loss are real-world."
    )
    return measure, notes


def _largest_that_matters(contract: Contract) -> float:
    """The size above which a claim recovers no more."""
    event_top = contract.per_event.top if contract.per_event else math.inf
    return min(contract.per_claim.top, contract.per_claim.retention + event_top)
