"""What each figure of a quote is called, in the terminal and in the report alike."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from calib.wording import money, percent

if TYPE_CHECKING:
    from calib.quoting.premium.quote import Quote

_EXHAUSTED = {
    "aggregate": "Probability that the aggregate limit is used up",
    "claim": "Probability that a claim uses up the limit",
    "event": "Probability that an event uses up the limit",
    "layer": "Probability that the safest layer's limit is used up",
}


def amount_labels(quote: Quote) -> dict[str, str]:
    """The label of each amount, by its key, in the order that they are shown."""
    spread = "Variance" if quote.principle.name == "variance" else "Standard deviation"
    summed = ", layers summed" if len(quote.contracts) > 1 else ""
    return {
        "gross_premium": "Gross premium",
        "premium": "Premium, net of costs" if quote.gross_premium else "Premium",
        "reinstatement_premium": "Reinstatement premium",
        "expected_loss": "Expected loss",
        "loading": "Loading",
        "loading_basis": f"{spread} loaded{summed}",
        "count": "Number of claims",
    }


def share_labels(quote: Quote) -> dict[str, str]:
    """The same for the rates and the probabilities."""
    tower = quote.contracts
    occurrence = "event" if quote.events or any(each.per_event for each in tower) else "claim"
    exhausted = "event" if quote.events and quote.exhaustion_kind == "claim" else None
    line, cover = "Rate on line", "Premium ÷ most that can be paid"
    # Where the aggregate limit is what caps the cover, it is the line that the market means.
    if any(e.reinstatements is None and e.occurrence.limit < e.annual.limit for e in tower):
        line = f"Premium ÷ limit for one {occurrence}"
        cover = "Rate on line (aggregate limit)"
    if any(math.isinf(each.annual.limit) for each in tower):
        line = f"Rate on line (limit for one {occurrence})"
    return {
        "rate_on_subject": "Rate on subject premium, for 100%",
        "gross_rate_on_line": f"{line}, gross",
        "rate_on_line": line,
        "rate_on_cover": cover,
        "attachment": "Probability of attaching",
        "exhaustion": _EXHAUSTED.get(
            exhausted or quote.exhaustion_kind or "", "Probability of exhausting"
        ),
    }


def loading_words(quote: Quote, technical: bool = False) -> str:
    """What the premium or the `technical` one is, as a phrase that the quote's figures bear out."""
    rule, words = quote.principle, "the expected loss"
    whose, each = ("each layer's own", "together ") if quote.layers else ("its", "")
    basis = sum(part.basis for part in quote.technical)
    if quote.esscher:
        words += " under the Esscher measure"
    elif quote.loading_basis:
        spread = "standard deviation" if rule.name == "sd" else "variance"
        spread = f"predictive {spread}" if technical else f"{spread} given the parameters"
        basis = basis if technical else quote.loading_basis.mean
        words += f" plus {rule.loading:g} times {whose} {spread} ({each}{money(basis)})"
    elif rule.needs_tail:
        words += (
            f" plus {percent(rule.loading)} of the capital ({each}{money(basis)}), which is "
            f"{whose} TVaR at {100 * rule.level:g}% less its mean"
        )
    elif rule.loading:
        words += f" plus {percent(rule.loading)}"
    if quote.reinstatement_premium:
        words += ", less the expected reinstatement premium"
    if technical and any(part.minimum > part.loaded for part in quote.technical):
        words += f", raised to a rate on line of {percent(quote.costs.minimum_rate_on_line)}"
        words += " in a layer below that" if quote.layers else ""
    return words
