"""A quote in the terminal."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from rich.console import RenderableType

from calib.cli.display import table
from calib.cli.event_tables import event_tables
from calib.cli.experience_tables import as_if_table, bridge_table
from calib.cli.line_tables import account_tables
from calib.console import plain
from calib.wording import figure, money, percent

if TYPE_CHECKING:
    from calib.quoting.premium.quote import Quote

_LAYERS_ABREAST = 4


def quote_tables(quote: Quote, verbose: bool = False) -> list[RenderableType]:
    """The figures to sign, and the bridge to them. If `verbose`, also all that stands behind."""
    from calib.quoting.premium.summary import heading

    shown: list[RenderableType] = [plain(heading(quote), "bold"), *_summary(quote)]
    if quote.technical_words != "the expected loss":
        shown.append(plain(f"The technical premium is {quote.technical_words}.\n"))
    shown += account_tables(quote, verbose)
    if quote.experience and quote.experience.bridge:
        shown.append(bridge_table(quote))
    if verbose:
        shown += [_uncertainty(quote), *_variability(quote), *event_tables(quote.events)]
        shown += [as_if_table(quote.experience)] if quote.experience else []
    elif not quote.experience:
        shown += _variability(quote)
    if quote.stressed:
        before, after = _headline(quote), _headline(quote.stressed)
        rows = [
            (n, money(old), money(after[n]), _change(old, after[n])) for n, old in before.items()
        ]
        forced = len(quote.stressed.forced)
        title = f"Stress test: {forced} {'claims' if forced > 1 else 'claim'} forced"
        shown.append(table(title, ["", "before", "after", "change"], rows))
    return shown


def _summary(quote: Quote) -> Iterator[RenderableType]:
    from calib.quoting.premium.summary import summary_cells

    header, rows = summary_cells(quote)
    for first in range(1, len(header), _LAYERS_ABREAST):
        part = slice(first, first + _LAYERS_ABREAST)
        title = "Layer by layer" if quote.layers else "The premium"
        yield table("", [title, *header[part]], [[row[0], *row[part]] for row in rows])


def _uncertainty(quote: Quote) -> RenderableType:
    draws = quote.draws["premium"].size
    columns = ["mean", "sd", "q05", "q50", "q95"] if draws > 1 else ["mean"]
    rows = [
        [label, *(show(getattr(estimate, column)) for column in columns)]
        for show, estimates in ((money, quote.amounts), (_share, quote.shares))
        for label, estimate in estimates.items()
    ]
    if draws == 1:
        return table("In detail", ["", ""], rows)
    title = f"How uncertain the premium is (each of {draws:,} draws priced alone)"
    return table(title, ["", "mean", "sd", "5%", "median", "95%"], rows)


def _variability(quote: Quote) -> list[RenderableType]:
    law: dict[str, Any] = quote.predictive.to_dict()
    header = ["level", "1 in", "VaR", "TVaR"]
    rows = [
        [
            percent(float(level)),
            f"{1 / (1 - float(level)):.0f}",
            money(amount),
            money(law["tvar"][level]),
        ]
        for level, amount in law["var"].items()
    ]
    if errors := law.get("standard_error"):
        header += ["VaR error", "TVaR error"]
        for row, level in zip(rows, law["var"], strict=True):
            row += [figure(round(errors[name][level], 12), 2) for name in ("var", "tvar")]
    summary = (
        f"  Mean {money(law['mean'])}, standard deviation {money(law['sd'])}, "
        f"probability of a loss {percent(law['chance_hit'])}"
    )
    whose = "the whole tower's loss" if quote.layers else "the loss"
    title = plain(f"How variable {whose} is (posterior predictive)\n", "bold")
    return [title, plain(summary), table("", header, rows)]


def _headline(quote: Quote) -> dict[str, float]:
    return {
        "Premium": quote.technical_premium,
        "Expected loss": quote.expected_loss.mean,
        "Number of claims": quote.count.mean,
        "VaR 99.5%": quote.predictive.var(0.995),
    }


def _share(value: float) -> str:
    return ">99.9%" if 0.9995 <= value < 1 else percent(value)


def _change(before: float, after: float) -> str:
    return f"{100 * (after / before - 1):+.1f}%" if 0 < before < math.inf else "–"
