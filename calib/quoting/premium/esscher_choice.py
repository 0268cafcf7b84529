"""The Esscher measure of a price: as given, capped for heavy tails, or implied by a quote."""

import numpy as np

from calib.quoting.forecast.remarks import cap_notes
from calib.quoting.premium.pricer import Pricer
from pricing.contracts import Contract
from pricing.esscher.implied import implied_esscher
from pricing.esscher.measure import Esscher
from pricing.scenario import Scenario

Market = tuple[Contract, float]
"""A contract, and the premium that the market asks for it."""


def chosen_measure(
    pricer: Pricer, scenario: Scenario, market: Market | None, solve_for: str
) -> tuple[Esscher, list[str]]:
    """The forecast's measure, with any loading that the market implies, and notes on it."""
    forecast = pricer.forecast
    measure = forecast.esscher or Esscher()
    if measure.nu or (market and solve_for == "nu"):
        measure = forecast.capped(measure, *(market[:1] if market else ()))
    notes = cap_notes(forecast.esscher, measure)
    if market:
        quoted, premium = market

        def premium_under(trial: Esscher) -> float:
            return pricer.costs.gross(pricer.premiums([quoted], scenario, trial)[0].loaded)

        large = np.median([law.exceeded_with(0.01) for law in forecast.risks.thinned(25).sizes])
        size = measure.cap or float(large) or 1.0
        measure = implied_esscher(premium_under, premium, measure, solve_for, size)
        gross = ", taken as gross," if pricer.costs.deductions else ""
        notes.append(
            f"The market premium {premium:g} for {quoted}{gross} implies {solve_for} = "
            f"{getattr(measure, solve_for):.6g}."
        )
    notes.append(
        f"The premium is under the Esscher measure ({measure.form} form). The expected loss, the "
        "probabilities and the variability of the loss are real-world."
    )
    return measure, notes
