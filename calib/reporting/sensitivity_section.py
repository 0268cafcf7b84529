"""What could move the price: the choices that its interval leaves out."""

from calib.reporting.cells import change, interval
from calib.reporting.page import (
    Block,
    Bullets,
    Picture,
    ReportTable,
    Section,
    without_blank_columns,
)
from calib.sensitivities.plot import caption_of, draw_choices, height_of
from calib.sensitivities.result import Sensitivity


def sensitivity_section(result: Sensitivity) -> Section:
    blocks: list[Block] = [result.summary]
    if result.choices:
        table = choices_table(result, "From the largest effect")
        blocks.append(
            Picture(
                "The premium under other choices",
                caption_of(result),
                lambda axes: draw_choices(axes, result),
                wide=table.wide,
                height=height_of(result),
            )
        )
        blocks.append(table)
    if result.not_run:
        reasons = [f"{each.choice}: {each.reason}." for each in result.not_run]
        blocks.append(Bullets("Not tried", reasons))
    return Section("What could move the price", blocks)


def choices_table(result: Sensitivity, caption: str) -> ReportTable:
    spread = interval(result.premium) if any(each.premium.sd for each in result.choices) else ""
    rows: list[tuple[object, ...]] = [("As it stands", result.premium.mean, "", spread)]
    rows += [
        (
            each.choice,
            each.premium.mean,
            "" if each.change is None else change(each.change),
            interval(each.premium),
        )
        for each in result.choices
    ]
    header = ["", "Premium", "Change", "90% interval"]
    table = ReportTable(caption, header, rows, result.method, totals=(0,))
    return without_blank_columns(table)
