"""`calib catbond`."""

from typing import Annotated

import typer

from calib.cli.bond_flags import Coupon, Frequency, MarketPriceOfRisk, RatesPath
from calib.cli.command import Draws, Output, Seed, SourcePath
from calib.cli.display import estimates_table

_LABELS = {
    "price": "price, of face 1",
    "risk_free_price": "price without the risk",
    "expected_loss": "expected loss over the term",
    "spread": "fair spread a year",
    "attachment": "chance of attaching",
    "exhaustion": "chance of exhausting",
}


def run(
    source: SourcePath,
    maturity: Annotated[float, typer.Option(metavar="YEARS", help="The bond's term.")] = 1.0,
    aggregate: Annotated[
        str | None, typer.Option(metavar="LAYER", help="A layer on the sum of claims, as 60xs30.")
    ] = None,
    per_claim: Annotated[
        str | None, typer.Option(metavar="LAYER", help="A layer on each claim, as 20xs10.")
    ] = None,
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
    esscher: Annotated[
        str | None,
        typer.Option(metavar="TILTS", help="A loading, as theta=1.25,psi=1.25,nu=-0.05."),
    ] = None,
    esscher_form: Annotated[
        str, typer.Option(metavar="FORM", help="exact or published.")
    ] = "exact",
    draws: Draws = 1000,
    seed: Seed = 0,
) -> Output:
    """Price a catastrophe bond, whose principal and coupons a layer of claims erodes."""
    from calib.quoting.catbonds import catbond
    from pricing.esscher.measure import Esscher

    quote = catbond(
        source,
        maturity,
        aggregate=aggregate,
        per_claim=per_claim,
        annual=annual,
        coupon=coupon,
        frequency=frequency,
        discount=discount,
        rates=rates,
        market_price_of_risk=market_price_of_risk,
        esscher=None if esscher is None else Esscher.parse(esscher, form=esscher_form),
        draws=draws,
        seed=seed,
    )
    rows = {label: getattr(quote, name) for name, label in _LABELS.items()}
    return Output(
        quote.to_dict(), [estimates_table(quote.title, rows)], quote.warnings, quote.notes
    )
