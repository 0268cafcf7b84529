"""What an underwriter reads first: the terms, and the price with its range."""

import math
from collections.abc import Iterator, Mapping, Sequence

from calib.quoting.premium.quote import Quote
from calib.reading.claims import Claims
from calib.reporting.cells import interval, share
from calib.reporting.page import (
    Block,
    Card,
    ReportTable,
    Section,
    TermOfCover,
    alert,
    without_blank_columns,
)
from calib.wording import figure, percent, slip, span


def answer(
    quote: Quote, poisson: Quote | None, claims: Claims | None, warnings: Sequence[str]
) -> Section:
    """The premium beside what simpler methods give, and then anything that may be wrong."""
    blocks: list[Block] = [*_terms(quote, claims), *_cards(quote, poisson)]
    blocks.append(f"{_make_up(quote)} {_outlook(quote)}")
    if quote.layers:
        blocks.append(compared("Layer by layer", {slip(each.title): each for each in quote.layers}))
    return Section("The price", [*blocks, *alert(warnings)])


def compared(caption: str, quotes: Mapping[str, Quote]) -> ReportTable:
    rows = [
        (
            label,
            quote.premium.mean,
            interval(quote.premium),
            quote.expected_loss.mean,
            share(quote.attachment.mean),
            quote.predictive.var(0.995),
        )
        for label, quote in quotes.items()
    ]
    header = ["", "Premium", "90% interval", "Expected loss", "Chance hit", "1-in-200 loss"]
    return without_blank_columns(ReportTable(caption, header, rows))


def _terms(quote: Quote, claims: Claims | None) -> Iterator[TermOfCover]:
    scenario = quote.scenario
    yield TermOfCover("Cover", slip(quote.title))
    renewed = ", with annual terms that renew each year" if scenario.periods.size > 2 else ""
    since = f" from {quote.inception}" if quote.inception else ""
    yield TermOfCover("Period", f"{span(quote.horizon).capitalize()}{since}{renewed}")
    if claims and claims.index:
        yield TermOfCover("Money", "Amounts are restated to the middle of the cover")
    if scenario.curve:
        yield TermOfCover("Discount", "Along a curve of interest rates: see “What was assumed”")
    elif scenario.discount:
        yield TermOfCover(
            "Discount", f"At a force of interest of {percent(scenario.discount)} a year"
        )
    costs = {"brokerage": quote.costs.brokerage, "expenses": quote.costs.expenses}
    if said := [f"{name} of {percent(part)}" for name, part in costs.items() if part]:
        yield TermOfCover("Costs", f"{' and '.join(said).capitalize()}, on the gross premium")
    if rate := quote.rate_on_subject:
        subject = figure(quote.costs.subject_premium or 0.0)
        yield TermOfCover(
            "Rate", f"{percent(rate.mean)} of a subject premium of {subject}, for 100%"
        )


def _cards(quote: Quote, poisson: Quote | None) -> Iterator[Card]:
    premium = quote.premium
    spread = f"90% interval {interval(premium)}" if interval(premium) else "The same in every draw"
    if quote.draws["premium"].size == 1:
        spread = "From known parameters"
    if math.isinf(premium.mean) and math.isfinite(premium.q50):
        yield Card("Median premium", premium.q50, spread)
    else:
        yield Card("Premium", premium.mean, spread)
    if gross := quote.gross_premium:
        yield Card("Gross premium", gross.mean, "With brokerage and expenses")
    if poisson:
        detail = "A separate fit without clustering, so with its own claim rate"
        yield Card("Poisson premium", poisson.premium.mean, detail)
    if quote.experience and (cost := quote.experience.burning_cost) is not None:
        yield Card("Burning cost", cost, _burning_basis(quote, quote.experience.past.claims))


def _burning_basis(quote: Quote, claims: Claims) -> str:
    restated = restatements(claims)
    basis = f"The average past loss{f', restated for {restated}' if restated else ''}"
    return f"{basis}, with no loading{' or discount' if quote.scenario.discounts else ''}"


def restatements(claims: Claims) -> str:
    """What the as-if figures allow for, in words."""
    known = {
        "inflation": claims.index,
        "exposure": claims.exposure,
        "late reports": claims.reported,
    }
    *most, last = [name for name, given in known.items() if given is not None] or [""]
    return f"{', '.join(most)} and {last}" if most else last


def _make_up(quote: Quote) -> str:
    text = f"The premium is {quote.loading_words}."
    if (later := quote.reinstatement_premium) and later.mean:
        text += (
            f" It is paid at the start, and reinstatements are expected to add "
            f"{figure(later.mean)}, for a total of {figure(quote.premium.mean + later.mean)}."
        )
    return text


def _outlook(quote: Quote) -> str:
    expected, rare = quote.expected_loss.mean, quote.predictive.var(0.995)
    amount = figure(expected) if math.isfinite(expected) else "an infinite amount"
    today = " in present value" if quote.scenario.discounts else ""
    worst = f", and one time in 200 the payment reaches {figure(rare)}" if rare else ""
    return (
        f"Over {span(quote.horizon)} the cover is expected to pay {amount}{today}. The chance "
        f"that it pays anything is {percent(quote.attachment.mean)}{worst}."
    )
