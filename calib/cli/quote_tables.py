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
from calib.quoting.premium.labels import share_labels
from calib.wording import figure, percent, slip

if TYPE_CHECKING:
    from calib.quoting.premium.quote import Quote
    from pricing.contracts import Contract

_LAYER_SHARES = ("rate_on_line", "rate_on_cover", "attachment", "exhaustion")
_LAYERS_ABREAST = 3


def quote_tables(quote: Quote) -> list[RenderableType]:
    """The premium first, then how variable the loss is, each layer, and any stress test."""
    period = "one year" if quote.horizon == 1 else f"{figure(quote.horizon)} years"
    start = f" from {quote.inception}" if quote.inception else ""
    cover = f"Cover: {slip(quote.title)}, for {period}{start}\n"
    shown: list[RenderableType] = [plain(cover, "bold")]
    shown.append(_uncertainty(quote))
    if quote.loading:
        shown.append(plain(f"  The premium is {quote.loading_words}.\n"))
    shown += _variability(quote)
    if quote.layers:
        shown += _layers(quote.layers)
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
            row += [figure(round(errors[name][level], 12), 2) for name in ("var", "tvar")]
    summary = (
        f"  Mean {figure(law['mean'])}, standard deviation {figure(law['sd'])}, "
        f"chance of a loss {percent(law['chance_hit'])}"
    )
    whose = "the whole tower's loss" if quote.layers else "the loss"
    title = plain(f"How variable {whose} is (posterior predictive)\n", "bold")
    return [title, plain(summary), table("", header, rows)]


def _layers(layers: Sequence[Quote]) -> list[RenderableType]:
    """A column for each layer, a few to a table."""
    names = [slip(name) for name in _names([each.contracts[0] for each in layers])]
    columns = [_layer_figures(layer) for layer in layers]
    labels = list(dict.fromkeys(label for column in columns for label in column))
    tables: list[RenderableType] = []
    for first in range(0, len(layers), _LAYERS_ABREAST):
        part = slice(first, first + _LAYERS_ABREAST)
        rows = [[label, *(each.get(label, "–") for each in columns[part])] for label in labels]
        tables.append(table("" if first else "Layer by layer", ["", *names[part]], rows))
    return tables


def _layer_figures(layer: Quote) -> dict[str, object]:
    figures: dict[str, object] = {}
    if layer.gross_premium:
        figures["Gross premium"] = layer.gross_premium.mean
    figures["Premium"] = layer.premium.mean
    if layer.draws["premium"].size > 1:
        figures |= {"  5%": layer.premium.q05, "  95%": layer.premium.q95}
    figures["Expected loss"] = layer.expected_loss.mean
    if layer.experience and layer.experience.burning_cost is not None:
        figures["Burning cost, as if"] = layer.experience.burning_cost
    labels = share_labels(layer)
    return figures | {
        labels[name]: _share(found.mean)
        for name in _LAYER_SHARES
        if (found := getattr(layer, name))
    }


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
