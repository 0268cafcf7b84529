"""What an underwriter reads first: the terms, and the price with its range."""

import math
from collections.abc import Iterator, Mapping

from calib.quoting.premium.quote import Quote
from calib.quoting.premium.summary import Figure, figures, layer_names, side_by_side
from calib.reading.claims import Claims
from calib.reporting.cells import Form, Number, interval, share
from calib.reporting.page import Block, Card, ReportTable, Section, TermOfCover
from calib.wording import listed, money, percent, slip, span

_ABREAST = 4


def answer(quote: Quote, poisson: Quote | None, claims: Claims | None, box: list[Block]) -> Section:
    """The premium beside what simpler methods give, the `box` of remarks, and each layer."""
    blocks: list[Block] = [*_terms(quote, claims), *_cards(quote, poisson), *box]
    blocks.append(f"The technical premium is {quote.technical_words}. {_outlook(quote)}")
    blocks += _layer_by_layer(quote) if quote.layers else [figures_table(quote)]
    return Section("The price", blocks)


def figures_table(quote: Quote) -> ReportTable:
    rows = [
        (each.label, _cell(each), interval(each.draws, _form(each)) if each.draws else "")
        for each in figures(quote)
    ]
    header = ["", "Figure", "90% interval"]
    return ReportTable("The quote", header, rows, totals=[0], narrow_up_to=1).trimmed()


def _form(figure: Figure) -> Form:
    return share if figure.is_share else Number


def _cell(figure: Figure | None) -> Number | str:
    return _form(figure)(figure.value) if figure else "–"


def _layer_by_layer(quote: Quote) -> Iterator[ReportTable]:
    names, rows = [*layer_names(quote.contracts), "Tower"], side_by_side([*quote.layers, quote])
    for first in range(0, len(names), _ABREAST):
        part = slice(first, first + _ABREAST)
        cells = [[label, *map(_cell, each[part])] for label, each in rows.items()]
        caption = "Layer by layer" + ", continued" * bool(first)
        yield ReportTable(caption, ["", *names[part]], cells, totals=[0], narrow_up_to=1)


def compared(caption: str, quotes: Mapping[str, Quote]) -> ReportTable:
    rows = [
        (
            label,
            quote.technical_premium,
            interval(quote.premium),
            quote.expected_loss.mean,
            share(quote.attachment.mean),
            quote.predictive.var(0.995),
        )
        for label, quote in quotes.items()
    ]
    header = [
        "",
        "Premium",
        "90% interval",
        "Expected loss",
        "Probability of a loss",
        "1-in-200 loss",
    ]
    return ReportTable(caption, header, rows).trimmed()


def _terms(quote: Quote, claims: Claims | None) -> Iterator[TermOfCover]:
    scenario = quote.scenario
    if quote.cedant:
        yield TermOfCover("Cedant", quote.cedant)
    yield TermOfCover("Cover", slip(quote.title))
    renewed = ", with annual terms that renew each year" if scenario.periods.size > 2 else ""
    since = f" from {quote.inception}" if quote.inception else ""
    yield TermOfCover("Period", f"{span(quote.horizon).capitalize()}{since}{renewed}")
    if quote.currency:
        yield TermOfCover("Currency", quote.currency)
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
    if subject := quote.costs.subject_premium:
        yield TermOfCover("Subject premium", money(subject))


def _cards(quote: Quote, poisson: Quote | None) -> Iterator[Card]:
    premium = quote.premium
    spread = f"90% interval {interval(premium)}" if interval(premium) else "The same in every draw"
    if quote.draws["premium"].size == 1:
        spread = "From known parameters"
    if math.isinf(quote.technical_premium) and math.isfinite(premium.q50):
        yield Card("Median premium", premium.q50, spread)
    else:
        yield Card("Technical premium", quote.technical_premium, spread)
    if quote.gross_premium:
        yield Card("Gross premium", quote.gross_technical_premium, "With brokerage and expenses")
    if rating := quote.exposure_rating:
        detail = "The technical premium, leaning on the risk profile"
        yield Card("On the blend", rating.blended_premium, detail)
    elif poisson:
        detail = "A separate fit without clustering, so with its own claim rate"
        yield Card("Poisson premium", poisson.technical_premium, detail)
    if (past := quote.experience) and past.net_burning_cost is not None:
        yield Card("Burning cost", past.net_burning_cost, _burning_basis(quote, past.past.claims))


def _burning_basis(quote: Quote, claims: Claims) -> str:
    restated = restatements(claims)
    basis = f"The average past loss{f', restated for {restated}' if restated else ''}"
    basis += ", developed" if quote.experience and quote.experience.past.developed else ""
    basis += ", net of reinstatement premiums" if quote.reinstatement_premium else ""
    return f"{basis}, with no loading{' or discount' if quote.scenario.discounts else ''}"


def restatements(claims: Claims) -> str:
    """What the as-if figures allow for, in words."""
    known = {
        "inflation": claims.index,
        "exposure": claims.exposure,
        "late reports": claims.reported,
    }
    return listed([name for name, given in known.items() if given is not None])


def _outlook(quote: Quote) -> str:
    expected, rare = quote.expected_loss.mean, quote.predictive.var(0.995)
    amount = money(expected) if math.isfinite(expected) else "an infinite amount"
    today = " in present value" if quote.scenario.discounts else ""
    worst = f", and one time in 200 the payment reaches {money(rare)}" if rare else ""
    later = sum(each.amount * (1 / each.upfront - 1) for each in quote.technical)
    more = f" Reinstatements are expected to add {money(later)} of premium." if later > 0 else ""
    return (
        f"Over {span(quote.horizon)} the cover is expected to pay {amount}{today}. The probability "
        f"that it pays anything is {percent(quote.attachment.mean)}{worst}.{more}"
    )
