"""A quote in the terminal."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from rich.console import RenderableType

from calib.cli.display import table
from calib.cli.event_tables import event_tables
from calib.cli.experience_tables import experience_tables
from calib.console import plain
from calib.wording import figure, percent

if TYPE_CHECKING:
    from calib.quoting.quote import Quote
    from pricing.contracts import Contract

_LAYER_SHARES = ("rate_on_line", "attachment", "exhaustion")


def quote_tables(quote: Quote) -> list[RenderableType]:
    """The premium first, then how variable the loss is, each layer, and any stress test."""
    period = "one year" if quote.horizon == 1 else f"{figure(quote.horizon)} years"
    start = f" from {quote.inception}" if quote.inception else ""
    shown: list[RenderableType] = [plain(f"Cover: {quote.title}, for {period}{start}\n", "bold")]
    shown.append(_uncertainty(quote))
    if quote.loading:
        shown.append(plain(f"  The premium is {quote.loading_words}.\n"))
    shown += _variability(quote)
    if quote.layers:
        shown.append(_layers(quote.layers))
    shown += event_tables(quote.events)
    if quote.experience:
        shown += experience_tables(quote.experience)
    if quote.stressed:
        before, after = _headline(quote), _headline(quote.stressed)
        rows = [(name, old, after[name], _change(old, after[name])) for name, old in before.items()]
        forced = len(quote.stressed.forced)
        title = f"Stress test: {forced} {'claims' if forced > 1 else 'claim'} forced"
        shown.append(table(title, ["", "before", "after", "change"], rows))
    return shown


def _uncertainty(quote: Quote) -> RenderableType:
    draws = quote.draws["premium"].size
    columns = ["mean", "sd", "q05", "q50", "q95"] if draws > 1 else ["mean"]
    rows = [
        [label, *(show(getattr(estimate, column)) for column in columns)]
        for show, estimates in ((figure, quote.amounts), (_share, quote.shares))
        for label, estimate in estimates.items()
    ]
    if quote.experience and quote.experience.burning_cost is not None:
        rows.append(["Burning cost, as if", figure(quote.experience.burning_cost)])
    elif quote.burning_cost is not None:
        rows.append(["Burning cost", figure(quote.burning_cost)])
    if draws == 1:
        return table("The premium", ["", ""], rows)
    title = f"How uncertain the premium is (over {draws:,} draws)"
    return table(title, ["", "mean", "sd", "5%", "median", "95%"], rows)


def _variability(quote: Quote) -> list[RenderableType]:
    law: dict[str, Any] = quote.predictive.to_dict()
    header = ["level", "1 in", "VaR", "TVaR"]
    rows = [
        [percent(float(level)), f"{1 / (1 - float(level)):.0f}", amount, law["tvar"][level]]
        for level, amount in law["var"].items()
    ]
    if errors := law.get("standard_error"):
        header += ["VaR error", "TVaR error"]
        for row, level in zip(rows, law["var"], strict=True):
            row += [figure(errors[name][level], 2) for name in ("var", "tvar")]
    summary = (
        f"  Mean {figure(law['mean'])}, standard deviation {figure(law['sd'])}, "
        f"chance of a loss {percent(law['chance_hit'])}"
    )
    whose = "the whole tower's loss" if quote.layers else "the loss"
    title = plain(f"How variable {whose} is (posterior predictive)\n", "bold")
    return [title, plain(summary), table("", header, rows)]


def _layers(layers: Sequence[Quote]) -> RenderableType:
    spread = ["q05", "q95"] if layers[0].draws["premium"].size > 1 else []
    gross = ["gross"] if layers[0].gross_premium else []
    rows = []
    for layer, label in zip(layers, _names([each.contracts[0] for each in layers]), strict=True):
        premium = [layer.gross_premium.mean] if layer.gross_premium else []
        premium += [getattr(layer.premium, column) for column in ("mean", *spread)]
        shares = [_share(e.mean) if (e := getattr(layer, name)) else "–" for name in _LAYER_SHARES]
        rows.append([label, *premium, layer.expected_loss.mean, *shares])
    header = ["", *gross, "premium", *(["5%", "95%"] if spread else []), "loss"]
    return table("Layer by layer", [*header, "on line", "attach", "exhaust"], rows)


def _names(tower: Sequence[Contract]) -> list[str]:
    """Each layer is named by the first kind of cover that sets them all apart."""
    for kind in ("occurrence", "per_claim", "aggregate"):
        names = [str(getattr(each, kind)) for each in tower]
        if len(set(names)) == len(tower):
            return names
    return [str(each) for each in tower]


def _headline(quote: Quote) -> dict[str, float]:
    return {
        "Premium": quote.premium.mean,
        "Expected loss": quote.expected_loss.mean,
        "Number of claims": quote.count.mean,
        "VaR 99.5%": quote.predictive.var(0.995),
    }


def _share(value: float) -> str:
    return ">99.9%" if 0.9995 <= value < 1 else percent(value)


def _change(before: float, after: float) -> str:
    return f"{100 * (after / before - 1):+.1f}%" if 0 < before < math.inf else "–"
