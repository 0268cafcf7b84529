"""The answer: the premium, how uncertain it is, and how variable the loss is."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from calib.plotting import BLUE, INK, ORANGE, plain_numbers
from calib.quoting.quote import Quote
from calib.reading.claims import Claims
from calib.reporting.page import (
    Block,
    Card,
    Section,
    Table,
    alert,
    estimates_table,
    interval,
    picture,
)
from calib.sources.comparison import Comparison
from calib.wording import figure, model_name, percent, span
from pricing.principles import Principle

_SHARES = {
    "Rate on line": "rate_on_line",
    "Chance that the layer is hit": "attachment",
    "Chance that it is used up": "exhaustion",
}
_RAREST = 0.002


def answer(
    quote: Quote,
    poisson: Quote | None,
    principle: object,
    claims: Claims | None,
    warnings: Sequence[str],
) -> Section:
    """The premium beside what simpler methods give, and then anything that may be wrong."""
    premium = quote.premium
    spread = interval(premium) and f"90% interval {interval(premium)}"
    if math.isinf(premium.mean) and math.isfinite(premium.q50):
        blocks: list[Block] = [Card("Median premium", figure(premium.q50), spread)]
    else:
        blocks = [Card("Premium", figure(premium.mean), spread or "From known parameters")]
    if poisson:
        detail = "The same data, if claims did not cluster"
        blocks.append(Card("Poisson premium", figure(poisson.premium.mean), detail))
    if quote.burning_cost is not None:
        detail = "The average past loss, with no loading or trend"
        blocks.append(Card("Burning cost", figure(quote.burning_cost), detail))
    rare = quote.predictive.var(0.995)
    blocks.append(
        f"{_make_up(quote, principle)} Over {span(quote.horizon)} the cover is expected to pay "
        f"{_amount(quote.expected_loss.mean)}. The chance that it pays anything is "
        f"{percent(quote.attachment.mean)}"
        + (f", and one time in 200 the payment reaches {figure(rare)}." if rare else ".")
    )
    growth = quote.count.q50 / quote.horizon * claims.years / len(claims) if claims else 1.0
    if abs(growth - 1) > 0.1:
        blocks.append(
            f"The price allows for a median of {figure(quote.count.q50, 3)} claims, which is "
            f"{abs(growth - 1):.0%} {'more' if growth > 1 else 'fewer'} than the past average that "
            "the burning cost rests on. “The model in words” says why."
        )
    return Section("The price", [*blocks, *alert(warnings)])


def uncertainty(quote: Quote, poisson: Quote | None) -> Section:
    """The two kinds of doubt, side by side."""
    blocks: list[Block] = [
        picture(
            "How variable the loss is",
            "The chance that the cover pays more than each amount, through luck and uncertain "
            "parameters together (the posterior-predictive exceedance curve).",
            lambda axes: _exceedance(axes, quote, poisson),
        )
    ]
    if interval(quote.premium) and math.isfinite(quote.premium.q50):
        blocks.append(
            picture(
                "How uncertain the premium is",
                "The premium under each set of parameters that the data allow. More years of "
                "data would narrow this, but would not remove the luck in the other plot.",
                lambda axes: _premiums(axes, quote),
            )
        )
    law = quote.predictive
    tail = [(f"1 in {n}", law.var(1 - 1 / n), law.tvar(1 - 1 / n)) for n in (10, 20, 100, 200)]
    caption = f"The loss: mean {figure(law.mean)}, standard deviation {figure(law.sd)}"
    blocks.append(Table(caption, ["Period as bad as", "Loss (VaR)", "Mean beyond it (TVaR)"], tail))
    amounts = {
        "Premium": quote.premium,
        "Reinstatement premium": quote.reinstatement_premium,
        "Expected loss": quote.expected_loss,
        "Number of claims": quote.count,
    }
    shares = {label: getattr(quote, name) for label, name in _SHARES.items()}
    blocks.append(estimates_table("The premium", amounts | shares, dict.fromkeys(shares, percent)))
    if quote.layers:
        blocks.append(_compared("Layer by layer", {each.title: each for each in quote.layers}))
    if quote.stressed:
        forced = len(quote.stressed.forced)
        cases = {"As it stands": quote, f"With {forced} forced": quote.stressed}
        blocks.append(_compared("Stress test: claims forced into the period", cases))
    return Section("Next period's loss", blocks)


def choice(comparison: Comparison, quotes: Mapping[str, Quote], used: str) -> Section:
    """Why this model, and what the others would charge."""
    labelled = {model_name(name) + " (used)" * (name == used): q for name, q in quotes.items()}
    blocks: list[Block] = [comparison.reason]
    if comparison.choice != used:
        blocks.insert(
            0, f"This page uses the {used} model as asked, against the advice that follows."
        )
    if quotes:
        blocks.append(_compared("What the choice does to the price", labelled))
    rows = [
        (model_name(row.model), f"{row.behind:,.1f}", f"{row.error:,.1f}" if row.error else "")
        for row in comparison.ranking
    ]
    header = ["Model", "Behind the best", "Standard error"]
    blocks.append(Table("Forecasts of the past, in log likelihood", header, rows))
    if comparison.screened:
        fits = [(model_name(r.model), r.parameters, f"{r.gain:,.1f}") for r in comparison.screened]
        header = ["Model", "Parameters", "Gain on Poisson"]
        blocks.append(Table("Best fits, in log likelihood", header, fits))
    return Section("The choice of model", blocks)


def _make_up(quote: Quote, principle: object) -> str:
    later = quote.reinstatement_premium
    if not (later and later.mean):
        return f"The premium is {_loading(quote, principle)}."
    return (
        f"The premium is paid at the start, and reinstatements are expected to add "
        f"{figure(later.mean)}. It is their total, {figure(quote.premium.mean + later.mean)}, that "
        f"compares with past losses, and that is {_loading(quote, principle)}."
    )


def _loading(quote: Quote, principle: object) -> str:
    if quote.esscher:
        loadings = {name: getattr(quote.esscher, name) for name in ("theta", "psi", "nu", "b")}
        named = ", ".join(f"{name} {figure(value)}" for name, value in loadings.items())
        return f"the expected loss under an Esscher measure ({named})"
    if principle is None:
        return "the expected loss, with no loading"
    rule = Principle.parse(principle) if isinstance(principle, str) else principle
    assert isinstance(rule, Principle)
    basis = {"sd": "the loss's standard deviation", "variance": "the loss's variance"}
    load = f"{rule.loading:g} times {basis.get(rule.name, 'itself')}"
    return f"the expected loss plus {load}"


def _amount(value: float) -> str:
    return figure(value) if math.isfinite(value) else "an infinite amount"


def _compared(caption: str, quotes: Mapping[str, Quote]) -> Table:
    rows = [
        (
            label,
            q.premium.mean,
            interval(q.premium),
            percent(q.attachment.mean),
            q.predictive.var(0.995),
        )
        for label, q in quotes.items()
    ]
    return Table(caption, ["", "Premium", "90% interval", "Chance hit", "1-in-200 loss"], rows)


def _exceedance(axes: Axes, quote: Quote, poisson: Quote | None) -> None:
    hit = max(float(quote.predictive.exceedance(0.0)), 1e-9)
    rarest = min(_RAREST, hit / 20)
    amounts = np.linspace(0, 1.03 * quote.predictive.var(1 - max(rarest, 1e-6)) or 1.0, 300)
    for each, colour, label in ((quote, BLUE, "This model"), (poisson, ORANGE, "Poisson")):
        if each:
            chances = np.maximum(each.predictive.exceedance(amounts), 1e-12)
            axes.plot(amounts, chances, "-" if each is quote else "--", color=colour, label=label)
    axes.set(yscale="log", ylim=(rarest, 1.2), xlim=(0, None))
    axes.set(xlabel="loss to the cover", ylabel="chance of a larger loss")
    plain_numbers(axes.xaxis)
    plain_numbers(axes.yaxis, percent=True)
    if poisson:
        axes.legend()


def _premiums(axes: Axes, quote: Quote) -> None:
    draws = quote.draws["premium"]
    finite = draws[np.isfinite(draws)]
    low, middle, high = np.quantile(finite, [0.002, 0.5, 0.998])
    high = min(high, middle + 6 * (middle - low))  # A heavy tail would flatten the rest.
    _, edges, _ = axes.hist(finite, 40, range=(low, high), color=BLUE)
    for centre, bar in zip((edges[:-1] + edges[1:]) / 2, axes.patches, strict=True):
        bar.set_alpha(0.85 if quote.premium.q05 <= centre <= quote.premium.q95 else 0.3)
    reinstated = quote.reinstatement_premium and quote.reinstatement_premium.mean
    if quote.burning_cost is not None and not reinstated:
        axes.axvline(quote.burning_cost, color=INK, lw=2, label="Burning cost")
        axes.legend()
    axes.set(yticks=[], xlabel="premium (darker: the 90% interval)")
    axes.spines["left"].set_visible(False)
    plain_numbers(axes.xaxis)
