"""How uncertain the premium is, how variable the loss is, and what other choices would charge."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from calib.plotting import BLUE, INK, ORANGE, plain_numbers
from calib.quoting.premium.quote import Quote
from calib.reporting.cells import change, fixed, interval, share
from calib.reporting.opening import compared
from calib.reporting.page import Block, Bullets, Picture, ReportTable, Section, estimates_table
from calib.reporting.subject import Subject
from calib.sensitivities.plot import caption_of, draw_choices, height_of
from calib.sensitivities.result import Sensitivity
from calib.sources.comparison import named_reason
from calib.sources.fit import Fit
from calib.wording import model_name, money

_RAREST = 0.002


def uncertainty(quote: Quote, poisson: Quote | None) -> Section:
    """The two kinds of uncertainty, side by side."""
    caption = (
        "The probability that the cover pays more than each amount, through randomness and "
        "uncertain parameters together (the posterior-predictive exceedance curve)."
    )
    draw = partial(_exceedance, quote, poisson)
    blocks: list[Block] = [Picture("How variable the loss is", caption, draw)]
    if interval(quote.premium) and math.isfinite(quote.premium.q50):
        caption = (
            "The premium under each set of parameters that the data allow. It leaves out "
            "the luck in the other plot."
        )
        blocks.append(Picture("How uncertain the premium is", caption, partial(_premiums, quote)))
    blocks.append(_tail_table(quote))
    estimates = {**quote.amounts, **quote.shares}
    blocks.append(
        estimates_table("Each draw priced alone", estimates, dict.fromkeys(quote.shares, share))
    )
    if quote.stressed:
        forced = len(quote.stressed.forced)
        cases = {"As it stands": quote, f"With {forced} forced": quote.stressed}
        blocks.append(compared("Stress test: claims forced into the period", cases))
    return Section("Next period's loss", blocks)


def _tail_table(quote: Quote) -> ReportTable:
    loss = quote.predictive
    rows = [(f"1 in {n}", loss.var(1 - 1 / n), loss.tvar(1 - 1 / n)) for n in (10, 20, 100, 200)]
    caption = f"The loss: mean {money(loss.mean)}, standard deviation {money(loss.sd)}"
    note = ""
    if not math.isclose(loss.mean, quote.expected_loss.mean, rel_tol=2e-3):
        note = (
            f"This mean is over all draws. The expected loss of {money(quote.expected_loss.mean)} "
            "is that of the best fit alone."
        )
    return ReportTable(
        caption, ["Period as bad as", "Loss (VaR)", "Mean beyond it (TVaR)"], rows, note
    )


def choice(subject: Subject, fit: Fit, quote: Quote | None, quotes: Mapping[str, Quote]) -> Section:
    """Why these models, and what each would charge."""
    comparison, weights = subject.comparison, fit.weights
    assert comparison
    blocks: list[Block] = [comparison.reason]
    if fit.settings["model"] != "auto" and not subject.compared:
        blocks = [named_reason(fit.model, comparison)]  # Older files say that it was chosen.
    if quote and quotes:
        marks = {name: f" ({w:.0%})" if w < 1 else " (used)" for name, w in weights.items()}
        labelled = {model_name(name) + marks.get(name, ""): each for name, each in quotes.items()}
        used = {"Their average (used)": quote} if len(weights) > 1 else {}
        blocks.append(compared("What the choice does to the price", labelled | used))
    rows = [
        (model_name(row.model), fixed(row.behind), fixed(row.error) if row.error else "")
        for row in comparison.ranking
    ]
    header = ["Model", "Behind the best", "Standard error"]
    caption = "Forecasts of the past, in log likelihood"
    blocks.append(ReportTable(caption, header, rows).trimmed())
    if comparison.screened:
        fits = [(model_name(r.model), r.parameters, fixed(r.gain)) for r in comparison.screened]
        header = ["Model", "Parameters", "Gain on Poisson"]
        blocks.append(ReportTable("Best fits, in log likelihood", header, fits))
    return Section("The choice of model", blocks)


def _exceedance(quote: Quote, poisson: Quote | None, axes: Axes) -> None:
    hit = max(float(quote.predictive.exceedance(0.0)), 1e-9)
    rarest = min(_RAREST, hit / 20)
    amounts = np.linspace(0, 1.03 * quote.predictive.var(1 - max(rarest, 1e-6)) or 1.0, 300)
    for each, colour, label in ((quote, BLUE, "This model"), (poisson, ORANGE, "Poisson")):
        if each:
            shares = np.maximum(each.predictive.exceedance(amounts), 1e-12)
            axes.plot(amounts, shares, "-" if each is quote else "--", color=colour, label=label)
    axes.set(yscale="log", ylim=(rarest, 1.2), xlim=(0, None))
    axes.set(xlabel="loss to the cover", ylabel="probability of a larger loss")
    plain_numbers(axes.xaxis)
    plain_numbers(axes.yaxis, percent=True)
    if poisson:
        axes.legend(loc="upper right")


def _premiums(quote: Quote, axes: Axes) -> None:
    draws = quote.draws["premium"]
    finite = draws[np.isfinite(draws)]
    low, middle, high = np.quantile(finite, [0.002, 0.5, 0.998])
    high = min(high, middle + 6 * (middle - low))  # A heavy tail would flatten the rest.
    _, edges, _ = axes.hist(finite, 40, range=(low, high), color=BLUE)
    for centre, bar in zip((edges[:-1] + edges[1:]) / 2, axes.patches, strict=True):
        bar.set_alpha(0.85 if quote.premium.q05 <= centre <= quote.premium.q95 else 0.3)
    if math.isfinite(quote.technical_premium):
        axes.axvline(quote.technical_premium, color=INK, lw=2, label="Technical premium")
        axes.legend(loc="upper right")
    axes.set(yticks=[], xlabel="premium (darker: the 90% interval)")
    axes.spines["left"].set_visible(False)
    plain_numbers(axes.xaxis)


def sensitivity_section(result: Sensitivity) -> Section:
    blocks: list[Block] = [result.summary]
    if result.choices:
        table = choices_table(result, "From the largest effect")
        title, draw = "The premium under other choices", partial(draw_choices, result=result)
        blocks += [Picture(title, caption_of(result), draw, table.wide, height_of(result)), table]
    if result.not_run:
        reasons = [f"{each.choice}: {each.reason}." for each in result.not_run]
        blocks.append(Bullets("Not tried", reasons))
    return Section("What could move the price", blocks)


def choices_table(result: Sensitivity, caption: str) -> ReportTable:
    spread = interval(result.premium) if any(each.premium.sd for each in result.choices) else ""
    rows: list[tuple[object, ...]] = [("As it stands", result.premium.mean, "", spread)]
    for each in result.choices:
        moved = "" if each.change is None else change(each.change)
        rows.append((each.choice, each.premium.mean, moved, interval(each.premium)))
    header = ["", "Premium", "Change", "90% interval"]
    table = ReportTable(caption, header, rows, result.method, totals=(0,))
    return table.trimmed()
