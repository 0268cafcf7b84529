"""What the value of a triggered cover assumes, and when to doubt it, in plain words."""

from collections.abc import Mapping, Sequence

import numpy as np

from calib.quoting.forecast.forecast import Forecast
from calib.quoting.forecast.remarks import STATIONARY_START
from calib.remark import Remark, idle
from calib.sources.estimate import infinite_warnings
from calib.wording import percent
from likelihoods.checks import FloatArray
from pricing.contracts import Layer
from pricing.risk import Risks
from pricing.scenario import Scenario
from pricing.trigger.cover import TriggeredCover
from pricing.trigger.expansion import MOST_BRANCHING


def forecast_notes(forecast: Forecast) -> list[str]:
    """A power law starts otherwise here than in the forecast, as `method_notes` says."""
    untrue = None if forecast.risks.has_dynamics else STATIONARY_START
    return [n for n in forecast.notes if not (isinstance(n, Remark) and n.kind == untrue)]


def threshold_warnings(risks: Risks, cover: TriggeredCover) -> list[str]:
    layers = [layer for layer in (cover.counted, cover.paid) if isinstance(layer, Layer)]
    if all(layer.retention >= risks.threshold for layer in layers):
        return []
    return [
        f"Claims below the reporting threshold of {risks.threshold:g} are not modelled, so they "
        "neither trigger the cover nor are paid."
    ]


def figure_warnings(found: Mapping[str, FloatArray], cover: TriggeredCover) -> list[str]:
    warnings = infinite_warnings("value of the cover", found["value"])
    warnings += infinite_warnings("premium", found["premium"])
    warnings += infinite_warnings("value of the payoff", found.get("payoff_value", []))
    if (found["premium"] < -1e-9 * cover.aggregate.retention).any():
        warnings.append(
            "The premium is negative in some or all draws: the cover pays the claims less the "
            "trigger's retention, and they fall short of it. The value has no such deduction."
        )
    if not np.isfinite(found["value"]).all():
        warnings.append("No surplus over Poisson is given, since both values are infinite.")
    return warnings


def simulation_warnings(
    found: Mapping[str, FloatArray],
    simulated: Sequence[str],
    risks: Risks,
    covers: Sequence[TriggeredCover],
) -> list[str]:
    warnings = []
    pairs = zip(risks.sizes, covers, strict=True)
    heavy = np.mean([sizes.tail_index <= 2 and cover.curve.slope > 0 for sizes, cover in pairs])
    if simulated and heavy:
        warnings.append(
            f"The amount paid has infinite variance in {percent(float(heavy))} of draws, so its "
            "simulated means tend to be too low, by more than their standard errors."
        )
    if "probability" in simulated and not found["probability"].any():
        warnings.append("No simulated period triggered the cover, so its value is not known.")
    if "payoff_value" in simulated and not found["payoff_value"].any():
        warnings.append("The payoff was 0 in every simulated period, so its value is not known.")
    return warnings


def method_notes(risks: Risks, scenario: Scenario, bounded: bool, simulated: bool) -> list[str]:
    notes = []
    if any(risk.arrivals.dynamics() is None and risk.state is None for risk in risks):
        notes.append(
            "The power-law process starts with no earlier claims, as in the paper. A price starts "
            "it from the stationary distribution, which has more claims."
        )
    if not bounded:
        notes.append(
            "The expansion and its bounds are given only for Hawkes arrivals (either kernel) with "
            f"branching of at most {MOST_BRANCHING} and independent sizes."
        )
    if simulated:
        notes.append("The figures are simulated. The expansion's terms need an exact value.")
    if scenario.discounts and scenario.discount_terms == "nominal":
        notes.append(
            "The trigger and its VaR are on undiscounted claims. Each payment is discounted from "
            "the claim that brings it about."
        )
    elif scenario.discounts:
        notes.append("The trigger is on discounted claims, as in the paper.")
    elif scenario.discount_terms != "nominal":
        notes.append(idle("--discount-terms", "nothing is discounted"))
    if bounded and scenario.discounts:
        notes.append("The bounds discount every claim from one end of the cover or the other.")
    return notes
