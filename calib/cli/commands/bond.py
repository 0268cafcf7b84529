"""`calib bond`."""

from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table

from calib.cli.bond_flags import Coupon, Frequency, MarketPriceOfRisk, RatesPath
from calib.cli.command import Draws, Output, SourcePath
from calib.cli.display import table
from calib.wording import figure
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from calib.quoting.bonds import BondQuote


def run(
    source: SourcePath,
    maturity: Annotated[
        str | None,
        typer.Option(metavar="YEARS", help="One or several, as 1,5,10. By default a whole curve."),
    ] = None,
    coupon: Coupon = 0.0,
    frequency: Frequency = 1,
    rates: RatesPath = None,
    market_price_of_risk: MarketPriceOfRisk = None,
    draws: Draws = 1000,
) -> Output:
    """Price bonds, and give the yield curve with its credible band."""
    from calib.quoting.bonds import CURVE, bond

    quote = bond(
        source,
        CURVE if maturity is None else _years(maturity),
        coupon=coupon,
        frequency=frequency,
        rates=rates,
        market_price_of_risk=market_price_of_risk,
        draws=draws,
    )
    return Output(quote.to_dict(), [_table(quote)], quote.warnings, quote.notes)


def _years(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"write --maturity as years, like 1,5,10, not {text!r}") from None


def _table(quote: "BondQuote") -> Table:
    def fixed(value: float, places: int) -> str:
        return f"{value:.{places}f}" if abs(value) < 1e6 else figure(value)

    banded, coupons = len(quote.draws["price"]) > 1, quote.coupon > 0
    band = ["5%", "95%"] * banded
    rows = []
    for each in quote.bonds:
        prices = [each.price.mean, *[each.price.q05, each.price.q95] * banded]
        yields = [each.yield_.mean, *[each.yield_.q05, each.yield_.q95] * banded]
        shown = [fixed(p, 4 if banded else 6) for p in prices] + [fixed(100 * y, 3) for y in yields]
        rows.append([f"{each.maturity:g}", *shown, *[fixed(each.duration.mean, 2)] * coupons])
    kind = (
        f"Bonds with a coupon of {100 * quote.coupon:g}%" if quote.coupon else "Zero-coupon bonds"
    )
    header = ["years", "price", *band, "yield %", *band, *["duration"] * coupons]
    return table(f"{kind}, face 1, under the {quote.model} model", header, rows)
