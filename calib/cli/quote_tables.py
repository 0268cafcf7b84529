"""A quote in the terminal."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from rich.console import RenderableType

from calib.cli.display import table
from calib.console import plain
from calib.wording import figure, percent

if TYPE_CHECKING:
    from calib.quoting.quote import Quote

_AMOUNTS = {
    "premium": "Premium",
    "reinstatement_premium": "Reinstatement premium",
    "expected_loss": "Expected loss",
    "count": "Number of claims",
}
_SHARES = {
    "rate_on_line": "Rate on line",
    "attachment": "Chance of attaching",
    "exhaustion": "Chance of exhausting",
}


def quote_tables(quote: Quote) -> list[RenderableType]:
    """The premium first, then how variable the loss is, each layer, and any stress test."""
    period = "one year" if quote.horizon == 1 else f"{figure(quote.horizon)} years"
    shown: list[RenderableType] = [plain(f"Cover: {quote.title}, for {period}\n", "bold")]
    shown += [_uncertainty(quote), *_variability(quote)]
    if quote.layers:
        shown.append(_layers(quote.layers))
    if quote.stressed:
        before, after = _headline(quote), _headline(quote.stressed)
        rows = [(name, old, after[name], _change(old, after[name])) for name, old in before.items()]
        forced = len(quote.stressed.forced)
        title = f"Stress test: {forced} claim{'s' * (forced > 1)} forced"
        shown.append(table(title, ["", "before", "after", "change"], rows))
    return shown


def _uncertainty(quote: Quote) -> RenderableType:
    draws = quote.draws["premium"].size
    columns = ["mean", "sd", "q05", "q50", "q95"] if draws > 1 else ["mean"]
    rows = []
    for name, label in (_AMOUNTS | _SHARES).items():
        if estimate := getattr(quote, name):
            show = _share if name in _SHARES else figure
            rows.append([label, *(show(getattr(estimate, column)) for column in columns)])
    if quote.burning_cost is not None:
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
    title = plain("How variable the loss is (posterior predictive)\n", "bold")
    return [title, plain(summary), table("", header, rows)]


def _layers(layers: Sequence[Quote]) -> RenderableType:
    # Each layer is named by the terms that set it apart.
    terms = [layer.title.split(", ") for layer in layers]
    own = [[term for term in each if not all(term in other for other in terms)] for each in terms]
    spread = layers[0].draws["premium"].size > 1
    rows = []
    for layer, words in zip(layers, own, strict=True):
        premium = [layer.premium.mean, *[layer.premium.q05, layer.premium.q95] * spread]
        shares = [_share(e.mean) if (e := getattr(layer, name)) else "–" for name in _SHARES]
        label = " ".join(word.split()[0] for word in words) or layer.title
        rows.append([label, *premium, layer.expected_loss.mean, *shares])
    header = ["", "premium", *["5%", "95%"] * spread, "loss", "on line", "attach", "exhaust"]
    return table("Layer by layer", header, rows)


def _headline(quote: Quote) -> dict[str, float]:
    return {
        "Premium": quote.premium.mean,
        "Expected loss": quote.expected_loss.mean,
        "Number of claims": quote.count.mean,
        "VaR 99.5%": quote.predictive.var(0.995),
    }


def _share(value: float) -> str:
    return percent(value).replace("over ", ">")


def _change(before: float, after: float) -> str:
    return f"{100 * (after / before - 1):+.1f}%" if 0 < before < math.inf else "–"
