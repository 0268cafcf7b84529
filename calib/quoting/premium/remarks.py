"""What a premium assumes, and what may be wrong with it."""

from collections.abc import Sequence

import numpy as np

from calib.quoting.forecast.inception import CoverStart
from calib.quoting.forecast.simulated_estimate import maximum_notes
from calib.sources.estimate import infinite_warnings
from calib.sources.source import Source
from calib.wording import figure, percent, span
from likelihoods.checks import FloatArray
from pricing.contracts import WHOLE, Contract
from pricing.losses.distributions import Distribution, Sample
from pricing.losses.layers import LayerLosses
from pricing.principles import Costs
from pricing.risk import Risks
from pricing.scenario import Scenario

_LONG_WAIT = 3.0


def source_notes(source: Source, risks: Risks, start: CoverStart) -> list[str]:
    """Where the cover starts from, and in what money."""
    notes = [*maximum_notes(source, len(risks)), *source.assumptions]
    if source.loss and getattr(source, "arrivals", None):
        notes.append("The price is of the model's [loss]. Its [arrivals] are not used.")
    if any(risk.state is None and risk.arrivals.model != "poisson" for risk in risks):
        notes.append("Cover starts from the long-run state, with no recent claims known.")
    claims, when = source.claims, "" if start.moment is None else f" on {start.moment},"
    if start.years:
        since = "the model's start" if claims is None else "the end of the data"
        notes.append(
            f"Cover starts{when} {span(start.years)} after {since}. The claim rate runs on until "
            "then, with nothing known of the claims in between."
        )
        if not risks.has_dynamics:
            notes.append("Those claims excite the cover as their expected number would.")
    elif claims is not None:
        notes.append(f"Cover runs from the end of the data, {claims.end}.")
    if claims is not None and claims.index is None:
        notes.append("Sizes are not adjusted for inflation.")
    elif claims is not None:
        factor = "" if figure(start.money) == "1" else f": {figure(start.money)} times the fit's"
        notes.append(f"Sizes are in the money of the cover's middle{factor}.")
    if risks.threshold:
        notes.append(f"Only claims of at least {figure(risks.threshold)} are modelled and counted.")
    return notes


def start_warnings(source: Source, start: CoverStart) -> list[str]:
    """A warning if the data will be stale by the start of cover."""
    if source.claims is None or start.years <= _LONG_WAIT:
        return []
    money = " and no inflation since" if source.claims.index is None else ""
    return [
        f"Cover starts {span(start.years)} after the data end. The price assumes the same "
        f"book{money}: bring the claims up to date if you can."
    ]


def terms_notes(tower: Sequence[Contract], scenario: Scenario, costs: Costs) -> list[str]:
    """How the terms were read."""
    notes, binding = [], any(each.annual != WHOLE for each in tower)
    if scenario.discounts:
        how = f"at a force of {scenario.discount:g} a year " if scenario.discount else ""
        notes.append(f"Each payment is discounted {how}from its claim to the start of cover.")
    if scenario.discounts and binding:
        notes.append(
            "Aggregate terms and reinstatements apply to nominal claims, before discounting."
            if scenario.discount_terms == "nominal"
            else "Aggregate terms and reinstatements apply to discounted claims, as in the papers."
        )
    if scenario.annual and not (binding and scenario.periods.size > 2):
        reason = "the cover is no longer than a year" if binding else "there are no annual terms"
        notes.append(f"--annual changes nothing here, since {reason}.")
    elif scenario.annual:
        notes.append(
            "Aggregate terms and reinstatements start afresh each year. The premium is for the "
            "whole cover, and the chances are of attaching or exhausting in some year."
        )
    elif binding and scenario.horizon > 1:
        notes.append(
            "Aggregate terms and reinstatements run once over the whole cover. To renew them "
            "each year, give --annual."
        )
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
