"""`calib catbond`."""

from dataclasses import astuple
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import RenderableType

from calib.cli.bond_flags import Coupon, Frequency, MarketPriceOfRisk, RatesPath
from calib.cli.command import Draws, Output, Seed, SourcePath
from calib.cli.contract_flags import Inception
from calib.cli.curve_flags import CurveFlags
from calib.cli.display import estimates_table
from calib.cli.esscher_flags import Form, Loadings, esscher_measure
from calib.cli.price_flags import Level, MinimumRate, PrincipleFlag
from calib.wording import figure, percent, slip

if TYPE_CHECKING:
    from calib.quoting.catbonds.catbond import CatbondQuote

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


def run(
    source: SourcePath,
    today: CurveFlags,
    maturity: Annotated[float, typer.Option(metavar="YEARS", help="The bond's term.")] = 1.0,
    aggregate: Annotated[
        str | None, typer.Option(metavar="LAYER", help="A layer on the sum of claims, as 60xs30.")
    ] = None,
    per_claim: Annotated[
        str | None, typer.Option(metavar="LAYER", help="A layer on each claim, as 20xs10.")
    ] = None,
    per_event: Annotated[
        str | None, typer.Option(metavar="LAYER", help="A layer on each event, as 150xs100.")
    ] = None,
    hours: Annotated[
        float | None, typer.Option(help="The hours whose claims make one event, as 72.")
    ] = None,
    least_claims: Annotated[
        int, typer.Option(metavar="N", help="The fewest claims in an event that counts.")
    ] = 1,
    annual: Annotated[
        bool, typer.Option("--annual", help="Renew the aggregate retention each year.")
    ] = False,
    coupon: Coupon = 0.0,
    frequency: Frequency = 1,
    discount: Annotated[
        float | None, typer.Option(help="A constant force of interest, as 0.03.")
    ] = None,
    rates: RatesPath = None,
    market_price_of_risk: MarketPriceOfRisk = None,
    esscher: Loadings = None,
    esscher_form: Form = "exact",
    inception: Inception = None,
    level: Level = None,
    principle: PrincipleFlag = None,
    multiple: Annotated[
        float | None, typer.Option(metavar="X", help="Set the spread at X times the expected loss.")
    ] = None,
    minimum_rate_on_line: MinimumRate = 0.0,
    draws: Draws = 1000,
    seed: Seed = 0,
) -> Output:
    """Price a catastrophe bond, whose principal and coupons a layer of claims erodes."""
    from calib.quoting.catbonds.catbond import catbond

    quote = catbond(
        source,
        maturity,
        aggregate=aggregate,
        per_claim=per_claim,
        per_event=per_event,
        hours=hours,
        least_claims=least_claims,
        annual=annual,
        coupon=coupon,
        frequency=frequency,
        discount=discount,
        rates=rates,
        market_price_of_risk=market_price_of_risk,
        **today.curve_options(),
        esscher=esscher_measure(esscher, esscher_form),
        draws=draws,
        seed=seed,
        inception=inception,
        level=level,
        principle=principle,
        multiple=multiple,
        minimum_rate_on_line=minimum_rate_on_line,
    )
    return Output(quote.to_dict(), _shown(quote), quote.warnings, quote.notes)


def _shown(quote: "CatbondQuote") -> list[RenderableType]:
    from calib.sources.estimate import Estimate

    rows = {label: getattr(quote, name) for name, label in _LABELS.items()}
    yearly = {
        label: Estimate(*(100 * value for value in astuple(getattr(quote, name))))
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
    return shown
