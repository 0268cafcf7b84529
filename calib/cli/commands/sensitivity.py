from __future__ import annotations

from typing import TYPE_CHECKING

from rich.table import Table

import calib
from calib.cli.command import Flag, Options, Output, check_plot, command, panel
from calib.cli.display import table
from calib.cli.flags import CLAIMS, FITTING, PLOT, PRICE, READING
from calib.cli.options import fit_options, price_options, tower_of
from calib.wording import slip

if TYPE_CHECKING:
    from calib.sensitivities.result import Sensitivity

_QUICK = panel(
    "Fitting",
    Flag("--method NAME", "mle is quick. nuts samples every choice in full.", "mle"),
    Flag("--draws N", "Draws for each fit and price.", int),
)


@command(CLAIMS, PLOT, reading=READING, fitting=FITTING | _QUICK, terms=PRICE)
def run(
    claims: str, reading: Options, fitting: Options, terms: Options, output: str | None
) -> Output:
    """Price again under other thresholds, windows, calendars, size distributions and models."""
    check_plot(output, claims)
    tower, options = tower_of(terms), price_options(terms) | fit_options(fitting)
    result = calib.sensitivity(calib.read_claims(claims, **reading), tower, **options)
    shown: list[Table | str] = [_choices_table(signed := result.signed()), signed.summary]
    shown += [f"Not tried: {each.choice}, because {each.reason}." for each in result.not_run]
    if output is not None:
        signed.plot(output)
        shown.append(f"Plot: {output}")
    return Output({**result.to_dict(), "plot": output}, shown, result.warnings, result.notes)


def _choices_table(result: Sensitivity) -> Table:
    base = result.premium
    rows = [("As it stands", base.mean, "", base.q05, base.q95)]
    for each in result.choices:
        moved = "–" if each.change is None else f"{each.change:+z,.1%}"
        rows.append((each.choice, each.premium.mean, moved, each.premium.q05, each.premium.q95))
    header = ["", "premium", "change", "5%", "95%"]
    return table(f"What could move the price of {slip(result.title)}", header, rows)
