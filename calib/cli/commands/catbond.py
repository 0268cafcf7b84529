from dataclasses import astuple
from typing import Any

from rich.console import RenderableType

import calib
from calib.cli.command import Flag, Output, command, picked
from calib.cli.display import estimates_table
from calib.cli.flags import COUPON, CURVE, DRAWS, PRICE, RATE_MODEL, SEED, SOURCE
from calib.cli.options import esscher_measure
from calib.wording import figure, percent, slip

_LABELS = {
    "price": "price, of face 1",
    "risk_free_price": "price without the risk",
    "expected_loss": "expected loss over the term",
    "attachment": "probability of attaching",
    "exhaustion": "probability of exhausting",
}
_YEARLY_LABELS = {
    "yearly_expected_loss": "expected loss",
    "first_loss": "first-loss probability",
    "yearly_exhaustion": "exhaustion probability",
    "spread": "fair spread",
}


@command(
    SOURCE,
    Flag("--maturity YEARS", "The bond's term.", 1.0),
    Flag("--aggregate LAYER", "A layer on the sum of claims, as 60xs30."),
    Flag("--per-claim LAYER", "A layer on each claim, as 20xs10."),
    Flag("--per-event LAYER", "A layer on each event, as 150xs100."),
    Flag("--hours", "The hours whose claims make one event, as 72.", float),
    Flag("--least-claims N", "The fewest claims in an event that counts.", 1),
    Flag("--annual", "Renew the aggregate retention each year.", False),
    *COUPON,
    Flag("--discount", "A constant force of interest, as 0.03.", float),
    *RATE_MODEL,
    *CURVE.values(),
    *picked(PRICE, "esscher", "esscher_form", "inception", "level"),
    *picked(PRICE, "principle", "minimum_rate_on_line"),
    Flag("--multiple X", "Set the spread at X times the expected loss.", float),
    DRAWS,
    SEED,
)
def run(source: str, esscher: str | None, esscher_form: str, **terms: Any) -> Output:
    """Price a catastrophe bond, whose principal and coupons a layer of claims erodes."""
    quote = calib.catbond(source, esscher=esscher_measure(esscher, esscher_form), **terms)
    rows = {label: getattr(quote, name) for name, label in _LABELS.items()}
    yearly = {
        label: calib.Estimate(*(100 * value for value in astuple(getattr(quote, name))))
        for name, label in _YEARLY_LABELS.items()
    }
    shown: list[RenderableType] = [estimates_table(slip(quote.title), rows)]
    shown.append(estimates_table("In percent a year", yearly))
    if quote.multiple is not None:
        shown.append(
            f"The spread is a multiple of {figure(quote.multiple, 3)} of the expected loss."
        )
    if quote.burning_cost is not None:
        shown.append(
            f"Burning cost: such bonds, issued through the data, would have lost "
            f"{percent(quote.burning_cost)} a year."
        )
    return Output(quote.to_dict(), shown, quote.warnings, quote.notes)
