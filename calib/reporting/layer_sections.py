"""Each layer on its own, since layers are what get signed, and a sheet of the claims in it.

That sheet has formulas that rebuild the layer's burning cost.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from calib.quoting.past.as_if import Past
from calib.quoting.premium.quote import Quote
from calib.quoting.premium.remarks import names
from calib.quoting.premium.summary import layer_names
from calib.reporting.cells import Formula, moment
from calib.reporting.experience_sections import bridge_section, past_losses, triangle
from calib.reporting.opening import figures_table
from calib.reporting.page import Block, Grid, ReportTable, Section, alert
from calib.reporting.premium_sections import choices_table
from calib.sensitivities.result import Sensitivity
from calib.wording import slip
from pricing.contracts import Contract

_CHOICES_LISTED = 6
_MOST_CLAIMS = 100_000
_TERMS = (
    "Retention",
    "Limit",
    "Aggregate retention",
    "Aggregate limit",
    "Share",
    "Periods of cover",
)
_PERIODS = ("Period from", "Period", "Restating factor", "Weight", "Length", "Recovered", "Loss")


def layer_sections(quote: Quote, moves: Sensitivity | None) -> Iterator[Section]:
    titles = layer_names(quote.contracts)
    for place, (layer, name) in enumerate(zip(quote.layers, titles, strict=False)):
        terms = f"{slip(layer.title)}. The technical premium is {layer.technical_words}."
        named = [each for each in quote.warnings if names(each, layer)]
        blocks: list[Block] = [terms, *alert([*layer.warnings, *named]), figures_table(layer)]
        if (past := layer.experience) and past.bridge:
            picture, steps = bridge_section(past.bridge).blocks
            assert isinstance(steps, ReportTable)
            blocks += [picture, replace(steps, note="")]  # The tower's bridge explains the steps.
        blocks += past_losses(layer, past) if past else []
        if moves and moves.choices:
            own = moves.signed(place)
            largest = replace(own, choices=own.choices[:_CHOICES_LISTED], method="")
            blocks.append(choices_table(largest, "What could move it most"))
        blocks += triangle(past) if past else []
        yield Section(f"Layer {place + 1}: {name}", blocks)


def claims_sheets(quote: Quote) -> Iterator[Section]:
    if quote.experience:
        for place, contract in enumerate(quote.contracts, 1):
            title = f"Claims in layer {place}" if quote.layers else "Claims in the layer"
            yield _claims_sheet(title, quote.experience.past, contract)


def _claims_sheet(title: str, past: Past, contract: Contract) -> Section:
    text = (
        "Amounts are in the money of the cover. A period's recoveries are restated for exposure "
        "and late reports before annual terms apply, and the burning cost is the periods' "
        "weighted average."
    )
    recovered = past.contributions(contract)
    if np.count_nonzero(recovered) > _MOST_CLAIMS:
        return Section(title, [f"Over {_MOST_CLAIMS:,} claims reach it, too many to list."], False)
    if not _is_plain(past, contract):
        text += " Under these terms a recovery depends on more than the amount, so it is a value."
    return Section(title, [text, Grid(partial(_rows, past, contract))], on_page=False)


def _is_plain(past: Past, contract: Contract) -> bool:
    return np.allclose(past.contributions(contract), contract.per_claim.pay(past.amounts), 1e-12, 0)


def _rows(past: Past, contract: Contract, top: int) -> tuple[list[Sequence[object]], list[int]]:
    """The terms, the burning cost, the periods and the claims, from row `top` down."""
    layer, annual, periods = contract.per_claim, contract.annual, past.periods
    recovered, plain = past.contributions(contract), _is_plain(past, contract)
    reaching = np.flatnonzero(recovered)
    retention, limit, deductible, most, share, count = (f"$B${top + at}" for at in range(6))
    first_period = top + len(_TERMS) + 3
    first_claim = first_period + len(periods) + 2

    def layered(amount: str, above: str, up_to: str) -> str:
        # MIN passes over a limit that is the word "infinite".
        return f"MIN(MAX({amount}-{above},0),{up_to})"

    def column(letter: str, first: int, size: int) -> str:
        return f"${letter}${first}:${letter}${first + max(size, 1) - 1}"

    owners, amounts = (column(each, first_claim, reaching.size) for each in "BD")
    weights, lengths, losses = (column(each, first_period, len(periods)) for each in "DEG")
    values = layer.retention, layer.limit, annual.retention, annual.limit, contract.share
    rows: list[Sequence[object]] = list(
        zip(_TERMS, (*values, past.scenario.horizon / past.period), strict=True)
    )
    cost = past.cost(contract)
    mean = f"={count}*SUMPRODUCT({weights},{losses})/SUMPRODUCT({weights},{lengths})"
    rows += [["Burning cost, as if", math.nan if cost is None else Formula(mean, cost)], []]
    rows.append(_PERIODS)
    totals, paid = periods.summed(recovered), past.losses(contract, past.factors)
    given = np.column_stack([past.factors, *past.weights(contract, past.factors)]).tolist()
    for at, row in enumerate(range(first_period, first_period + len(periods))):
        summed = Formula(f"=SUMIF({owners},B{row},{amounts})", totals[at])
        loss = Formula(f"={share}*{layered(f'C{row}*F{row}', deductible, most)}", paid[at])
        rows.append([moment(periods.dates(at)[0]), at + 1, *given[at], summed, loss])
    rows += [[], ["Date", "Period", "Amount", "To the layer"]]
    dates = past.claims.dates_at(past.claims.times[reaching])
    for row, (at, date) in enumerate(zip(reaching.tolist(), dates, strict=True), first_claim):
        own = Formula(f"={layered(f'C{row}', retention, limit)}", recovered[at])
        cells = moment(date), int(periods.owners[at]) + 1, float(past.amounts[at])
        rows.append([*cells, own if plain else own.value])
    return rows, [first_period - 1 - top, first_claim - 1 - top]
