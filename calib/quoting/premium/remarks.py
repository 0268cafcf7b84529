"""What a premium assumes, and what may be wrong with it."""

from collections.abc import Sequence

import numpy as np

from calib.quoting.forecast.remarks import EXTRAPOLATION
from calib.quoting.premium.quote import Quote
from calib.remark import Remark, idle
from calib.sources.estimate import infinite_warnings
from calib.wording import figure, percent
from likelihoods.checks import FloatArray
from pricing.contracts import WHOLE, Contract
from pricing.losses.distributions import Distribution, Sample
from pricing.losses.layers import LayerLosses
from pricing.principles import Costs
from pricing.scenario import Scenario


def terms_notes(tower: Sequence[Contract], scenario: Scenario, costs: Costs) -> list[str]:
    """How the terms were read."""
    notes, binding = [], any(each.annual != WHOLE for each in tower)
    if scenario.discounts:
        how = f"at a force of {scenario.discount:g} a year " if scenario.discount else ""
        notes.append(f"Each payment is discounted {how}from its date to the start of cover.")
    if scenario.discounts and binding:
        notes.append(
            "Aggregate terms and reinstatements apply to nominal claims, before discounting."
            if scenario.discount_terms == "nominal"
            else "Aggregate terms and reinstatements apply to discounted claims, as in the papers."
        )
    elif scenario.discount_terms != "nominal":
        reason = "there are no annual terms" if scenario.discounts else "nothing is discounted"
        notes.append(idle("--discount-terms", reason))
    if any(each.reinstatable for each in tower):
        notes.append(
            "The premium is what is paid at the start. With the expected reinstatement premium "
            "it adds up to the loaded expected loss."
        )
    if costs.deductions:
        notes.append(
            f"The gross premium leaves the premium after brokerage of {percent(costs.brokerage)} "
            f"and expenses of {percent(costs.expenses)}. Reinstatement premiums bear the same."
        )
    return notes


def sized(warning: str, quote: Quote) -> str:
    """The warning with the size that it has for this quote, where that can be told.

    A price that rests on extrapolation or on a prior could be off by as much as its interval.
    Repeated rows could be one large claim, which weighs more in a layer than in the whole book.
    Claims under the threshold are nothing to a cover that starts above it.
    """
    if not isinstance(warning, Remark):
        return warning
    if warning.kind == "small_claims" and quote.experience:
        threshold = quote.money_factor * quote.experience.past.claims.threshold
        if all(c.per_claim.retention >= threshold and c.least_claims == 1 for c in quote.contracts):
            return Remark(warning, warning.kind, share=0.0)
    share = 0.0
    if warning.kind in (EXTRAPOLATION, "prior"):
        premium = next((each for each in quote.layers if names(warning, each)), quote).premium
        if 0 < premium.mean < np.inf:
            share = (premium.q95 - premium.q05) / 2 / premium.mean
    elif warning.kind == "repeated_rows" and warning.money and quote.experience:
        past = quote.experience.past
        for layer in (each.per_claim for each in quote.contracts):
            if paid := float(layer.pay(past.amounts).sum()):
                share = max(share, float(layer.pay(warning.money)) / paid)
    larger = share > (warning.size(quote.claims_total) or 0.0)
    return Remark(warning, warning.kind, share=share) if larger else warning


def names(warning: str, layer: Quote) -> bool:
    """Whether a tower's warning is about this one of its layers."""
    return f"layer {layer.contracts[0].per_claim} " in warning


def method_notes(losses: LayerLosses, predictive: Distribution, error: float) -> list[str]:
    """What was simulated."""
    notes = []
    if losses.simulated:
        notes.append(
            "No transform exists for this case, so it is simulated. The expected loss has a "
            f"standard error of {figure(error, 2)}, before any loading."
        )
    if isinstance(predictive, Sample):
        notes.append(f"VaR and TVaR come from {predictive.size:,} simulated periods.")
    return notes


def tail_warnings(losses: LayerLosses, premium: FloatArray) -> list[str]:
    """What heavy tails do to the figures."""
    warnings = infinite_warnings("expected loss", losses.mean)
    if np.isinf(premium).sum() > np.isinf(losses.mean).sum():
        warnings += infinite_warnings("premium", premium)
    if (share := np.isinf(losses.variance).mean()) > 0:
        tvar = " and TVaR" if np.isinf(losses.mean).any() else ""
        warnings.append(
            f"The variance of the loss is infinite in {100 * share:.3g}% of draws, because the "
            "sizes are heavy-tailed and the cover is unlimited. So is the predictive standard "
            f"deviation{tvar}."
        )
    ordered = np.sort(premium)
    if ordered.size >= 100 and np.inf > ordered[-1] > 0.1 * ordered.sum():
        warnings.append(
            "A single draw makes up over a tenth of the mean premium, so that mean is unreliable. "
            "Prefer the median and the interval."
        )
    return warnings
