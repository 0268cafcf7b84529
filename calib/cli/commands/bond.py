"""`calib bond`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.table import Table

from calib.cli.bond_flags import Coupon, Frequency, MarketPriceOfRisk, RatesPath
from calib.cli.command import Draws, Output, Seed
from calib.cli.curve_flags import CurveFlags
from calib.cli.display import table
from calib.wording import figure, span
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from calib.quoting.bonds.bond import BondQuote
    from calib.quoting.bonds.future_prices import FuturePrices


def _later(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="At a later date")


def run(
    today: CurveFlags,
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="SOURCE",
            help="A saved fit, or a TOML model file. Optional with a market curve.",
        ),
    ] = None,
    maturity: Annotated[
        str | None,
        typer.Option(metavar="YEARS", help="One or several, as 1,5,10. By default a whole curve."),
    ] = None,
    coupon: Coupon = 0.0,
    frequency: Frequency = 1,
    rates: RatesPath = None,
    market_price_of_risk: MarketPriceOfRisk = None,
    at: Annotated[float | None, _later("YEARS", "Also price the bonds this many years on.")] = None,
    confidence: Annotated[
        float | None, _later("LEVEL", "The level of VaR and TVaR. By default 0.995.")
    ] = None,
    paths: Annotated[int | None, _later("N", "Paths of the rate. By default 100,000.")] = None,
    plot: Annotated[str | None, _later("FILE", "Draw those prices, as PNG, SVG or PDF.")] = None,
    draws: Draws = 1000,
    seed: Seed = 0,
) -> Output:
    """Price bonds, and give the yield curve with its credible band."""
    from calib.quoting.bonds.bond import CURVE, bond

    if plot is not None:
        from calib.plotting import picture_format

        if at is None:
            raise InputError("--plot draws prices at a later date: give --at, as in --at 1")
        picture_format(plot, *filter(None, (source, rates, today.market_curve)))
    quote = bond(
        source,
        CURVE if maturity is None else _years(maturity),
        coupon=coupon,
        frequency=frequency,
        rates=rates,
        market_price_of_risk=market_price_of_risk,
        **today.curve_options(),
        at=at,
        confidence=confidence,
        paths=paths,
        draws=draws,
        seed=seed,
    )
    shown: list[Table | str] = [_table(quote)]
    if quote.future:
        shown.append(_future_table(quote.future))
        if plot is not None:
            quote.future.plot(plot)
            shown.append(f"Wrote {plot}.")
    return Output({**quote.to_dict(), "plot": plot}, shown, quote.warnings, quote.notes)


def _years(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"write --maturity as years, like 1,5,10, not {text!r}") from None


def _fixed(value: float, places: int) -> str:
    return f"{value:.{places}f}" if abs(value) < 1e6 else figure(value)


def _table(quote: "BondQuote") -> Table:
    banded = any(each.price.q05 != each.price.q95 for each in quote.bonds)
    points = {"": "mean", "5%": "q05", "95%": "q95"} if banded else {"": "mean"}
    columns = {"years": [f"{each.maturity:g}" for each in quote.bonds]}
    header = ["years"]
    for name, field, scale, places in (
        ("price", "price", 1, 4 if banded else 6),
        ("yield %", "yield_", 100, 3),
    ):
        for label, point in points.items():
            values = (getattr(getattr(each, field), point) for each in quote.bonds)
            columns[name + label] = [_fixed(scale * value, places) for value in values]
            header.append(label or name)
    kind = "Zero-coupon bonds"
    if quote.coupon:
        kind = f"Bonds with a coupon of {100 * quote.coupon:g}%"
        columns["duration"] = [_fixed(each.duration.mean, 2) for each in quote.bonds]
        header.append("duration")
    basis = "on the market curve" if quote.market_curve else f"under the {quote.model} model"
    return table(f"{kind}, face 1, {basis}", header, zip(*columns.values(), strict=True))


def _future_table(future: "FuturePrices") -> Table:
    level = f"{100 * future.confidence:g}%"
    rows = []
    for each in future.bonds:
        figures = (
            each.price.mean,
            each.price.sd,
            each.price.q05,
            each.price.q95,
            each.var,
            each.tvar,
        )
        rows.append([f"{each.maturity:g}", *(_fixed(value, 4) for value in figures)])
    header = ["years", "mean", "sd", "5%", "95%", f"VaR {level}", f"TVaR {level}"]
    return table(f"Their prices in {span(future.at)}", header, rows)
