from __future__ import annotations

from typing import TYPE_CHECKING, Any

from rich.table import Table

import calib
from calib.cli.command import Flag, Output, check_plot, command, panel
from calib.cli.display import table
from calib.cli.flags import COUPON, CURVE, DRAWS, RATE_MODEL, SEED
from calib.wording import figure, span
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from calib.quoting.bonds.bond import BondQuote
    from calib.quoting.bonds.future_prices import FuturePrices

_LATER = panel(
    "At a later date",
    Flag("--at YEARS", "Also price the bonds this many years on.", float),
    Flag("--confidence LEVEL", "The level of VaR and TVaR. By default 0.995.", float),
    Flag("--paths N", "Paths of the rate. By default 100,000.", int),
    Flag("--plot FILE", "Draw those prices, as PNG, SVG or PDF."),
)


@command(
    Flag("source SOURCE", "A saved fit, or a TOML model file. Optional with a market curve."),
    Flag("--maturity YEARS", "One or several, as 1,5,10. By default a whole curve."),
    *COUPON,
    *RATE_MODEL,
    *(CURVE | _LATER).values(),
    DRAWS,
    SEED,
)
def run(source: str | None, maturity: str | None, plot: str | None, **terms: Any) -> Output:
    """Price bonds, and give the yield curve with its credible band."""
    if plot is not None and terms["at"] is None:
        raise InputError("--plot draws prices at a later date: give --at, as in --at 1")
    check_plot(plot, source, terms["rates"], terms["market_curve"])
    if maturity is not None:
        terms["maturity"] = _years(maturity)
    quote = calib.bond(source, **terms)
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


def _table(quote: BondQuote) -> Table:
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


def _future_table(future: FuturePrices) -> Table:
    level = f"{100 * future.confidence:g}%"
    rows = []
    for each in future.bonds:
        price = each.price
        figures = price.mean, price.sd, price.q05, price.q95, each.var, each.tvar
        rows.append([f"{each.maturity:g}", *(_fixed(value, 4) for value in figures)])
    header = ["years", "mean", "sd", "5%", "95%", f"VaR {level}", f"TVaR {level}"]
    return table(f"Their prices in {span(future.at)}", header, rows)
