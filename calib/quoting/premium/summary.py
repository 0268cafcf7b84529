"""The figures that get signed, as the terminal, notebooks and the report all show them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from calib.quoting.premium.labels import share_labels
from calib.wording import money, percent, slip
from pricing.contracts import WHOLE

if TYPE_CHECKING:
    from calib.quoting.premium.quote import Quote
    from calib.sources.estimate import Estimate
    from pricing.contracts import Contract


@dataclass(frozen=True)
class Figure:
    """One line of a quote. `draws` gives its 90% interval, if it has one."""

    label: str
    value: float
    draws: Estimate | None = None
    is_share: bool = False

    @property
    def cells(self) -> tuple[str, str, str]:
        """The label, the value and the interval, as text."""
        draws = self.draws
        show = percent if self.is_share else partial(money, beside=draws.q95 if draws else 0.0)
        spread = f"{show(draws.q05)} to {show(draws.q95)}" if draws and draws.sd else ""
        return self.label, show(self.value), spread


def figures(quote: Quote, net: bool = False) -> Iterator[Figure]:
    """The premiums, then the losses, each beside its own kind of burning cost, then the rest.

    `net` gives the burning cost net of reinstatements even without any, as a tower's columns need.
    """
    past, labels = quote.experience, share_labels(quote)
    yield Figure("Technical premium", quote.technical_premium, quote.premium)
    if quote.premium_at_average_level is not None:
        yield Figure("The same at the average level", quote.premium_at_average_level)
    if (net or quote.reinstatement_premium) and past and past.net_burning_cost is not None:
        yield Figure("Burning cost, net of reinstatements", past.net_burning_cost)
    if quote.gross_premium:
        yield Figure(
            "Gross premium, with costs", quote.gross_technical_premium, quote.gross_premium
        )
    if (rate := quote.technical_rate_on_line) is not None:
        name = "gross_rate_on_line" if quote.gross_premium else "rate_on_line"
        yield Figure(re.sub(r" \(.*\)", "", labels[name]), rate, getattr(quote, name), True)
    if (rate := quote.technical_rate_on_subject) is not None:
        yield Figure(labels["rate_on_subject"], rate, quote.rate_on_subject, True)
    yield Figure("Expected loss", quote.expected_loss.mean, quote.expected_loss)
    if past and past.burning_cost is not None:
        yield Figure("Burning cost, as if", past.burning_cost)
    if past and past.developed_burning_cost is not None:
        yield Figure("Burning cost, developed", past.developed_burning_cost)
    if quote.payments:
        yield Figure("Mean term, in years", round(quote.payments.mean_term, 1))
    yield Figure(labels["attachment"], quote.attachment.mean, quote.attachment, True)
    yield Figure("1-in-200 loss", quote.predictive.var(0.995))
    if rating := quote.exposure_rating:
        yield Figure("Expected loss by exposure", rating.exposure)
        yield Figure("Blend of experience and exposure", rating.blend.mean, rating.blend)
        yield Figure("Technical premium on the blend", rating.blended_premium)
    if offer := quote.offered:
        yield Figure("Offered premium", offer.premium)
        yield Figure("Its loss ratio", offer.loss_ratio, is_share=True)
        yield Figure("Probability inadequate", offer.probability_inadequate, None, True)
        yield Figure("Its 1-in-200 result", offer.result_1_in_200)


def side_by_side(quotes: Sequence[Quote]) -> dict[str, list[Figure | None]]:
    """Under each label, that figure of each quote, if it has one."""
    net = any(quote.reinstatement_premium for quote in quotes)
    columns = [{each.label: each for each in figures(quote, net)} for quote in quotes]
    longest_first = sorted(columns, key=len, reverse=True)
    labels = dict.fromkeys(label for column in longest_first for label in column)
    return {label: [column.get(label) for column in columns] for label in labels}


def summary_cells(quote: Quote) -> tuple[list[str], list[list[str]]]:
    """A header and rows of text: the figures with their intervals, or a column for each layer."""
    if not quote.layers:
        rows = [list(each.cells) for each in figures(quote)]
        width = 3 if any(row[2] for row in rows) else 2
        return ["", "", "90% interval"][:width], [row[:width] for row in rows]
    quotes = [*quote.layers, quote]
    rows = [
        [label, *(each.cells[1] if each else "–" for each in row)]
        for label, row in side_by_side(quotes).items()
    ]
    if quote.premium.sd:
        rows[1:1] = [
            [f"  {point} point of the draws", *(money(getattr(q.premium, key)) for q in quotes)]
            for point, key in (("5%", "q05"), ("95%", "q95"))
        ]
    return ["", *layer_names(quote.contracts), "Tower"], rows


def heading(quote: Quote) -> str:
    """Whose cover it is, its terms and period, and the currency."""
    period = "one year" if quote.horizon == 1 else f"{quote.horizon:.4g} years"
    whose = f" for {quote.cedant}" if quote.cedant else ""
    start = f" from {quote.inception}" if quote.inception else ""
    unit = f", in {quote.currency}" if quote.currency else ""
    discounted = ", discounted" if quote.scenario.discounts else ""
    indexed = ", indexed" if any(each.index_factor != 1 for each in quote.contracts) else ""
    return f"Cover{whose}: {slip(quote.title)}{indexed}, for {period}{start}{unit}{discounted}"


def _with_lines(layer: Contract) -> str:
    band = layer.aggregate if layer.occurrence == WHOLE else layer.occurrence
    name = f"{percent(layer.share)} share" if band == WHOLE else slip(str(band))
    return f"{name}\n{'+'.join(layer.lines) or ('net' if layer.net_of else 'all')}"


def layer_names(tower: Sequence[Contract]) -> list[str]:
    """Each layer is named by the first kind of cover that sets them all apart, and its lines."""
    tower = [each.indexed(1.0) for each in tower]
    if not all(each.on_gross for each in tower):
        return [_with_lines(each) for each in tower]
    for kind in ("occurrence", "per_claim", "aggregate"):
        names = [slip(str(getattr(each, kind))) for each in tower]
        if len(set(names)) == len(tower):
            return names
    return [slip(str(each)) for each in tower]
