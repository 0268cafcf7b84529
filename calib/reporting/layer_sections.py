"""Each layer of a tower on its own, since layers are what get signed."""

from collections.abc import Iterator
from dataclasses import replace

from calib.quoting.premium.quote import Quote
from calib.quoting.premium.remarks import names
from calib.quoting.premium.summary import layer_names
from calib.reporting.claims_sheet import claims_sheet
from calib.reporting.experience_sections import bridge_section, past_losses, triangle
from calib.reporting.opening import figures_table
from calib.reporting.page import Block, ReportTable, Section, alert
from calib.reporting.sensitivity_section import choices_table
from calib.sensitivities.result import Sensitivity
from calib.wording import slip

_CHOICES_LISTED = 6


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
            yield claims_sheet(title, quote.experience.past, contract)
