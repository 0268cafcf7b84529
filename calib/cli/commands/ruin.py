from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from rich.console import RenderableType

import calib
from calib.cli.command import Flag, Output, check_plot, command
from calib.cli.display import estimates_table, table
from calib.cli.flags import DRAWS, PRICE, SEED, SOURCE, START_LEVEL
from calib.wording import figure, percent
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from calib.quoting.ruin.ruin import Ruin


@command(
    SOURCE,
    Flag("--premium-rate", "Premium income a year.", float, required=True),
    Flag("--capital", "The surplus at the start.", float),
    Flag("--horizon", "Years. Leave out for ever.", float),
    Flag("--target", "Find the capital that holds ruin to this probability.", float),
    Flag("--paths", "Paths to simulate, over all draws. By default, a few seconds' worth.", int),
    Flag("--output -o PLOT", "Plot the time to ruin: PNG, SVG, PDF."),
    PRICE["inception"],
    START_LEVEL,
    replace(DRAWS, default=200),
    SEED,
)
def run(source: str, output: str | None, **terms: Any) -> Output:
    """The probability of ruin, the time to it, and the capital that holds it to a target."""
    check_plot(output or None, source)
    if output and terms["capital"] is None:
        raise InputError("a plot of the time to ruin needs --capital")
    result = calib.ruin(source, **terms)
    shown, warnings = _shown(result), list(result.warnings)
    if output and result.time_density:
        result.plot(output)
        shown.append(f"Plot: {output}")
    elif output:
        warnings.append("No simulated path was ruined, so there is no time to ruin to plot.")
        output = None
    return Output({**result.to_dict(), "plot": output}, shown, warnings, result.notes)


def _shown(result: Ruin) -> list[RenderableType]:
    title = "Ruin ever" if result.horizon is None else f"Ruin within {result.horizon:g} year"
    title += "s" if result.horizon not in (None, 1) else ""
    title += "" if result.capital is None else f", from capital {figure(result.capital)}"
    rows = {
        "Probability of ruin": result.probability,
        "By the diffusion": result.diffusion,
        f"Capital for a probability of {result.target or 0:g}": result.required_capital,
        "Long-run mean loss a year": result.long_run_mean,
        "Long-run variance a year": result.long_run_variance,
    }
    given = {name: estimate for name, estimate in rows.items() if estimate}
    title += f", at premium rate {figure(result.premium_rate)}"
    shown: list[RenderableType] = [estimates_table(title, given)]
    if time := result.time_to_ruin:
        cells = ["–" if value is None else value for value in time.to_dict().values()]
        header = ["", "mean", "sd", "5%", "median", "95%"]
        shown.append(table("Time to ruin, if it comes", header, [["Years", *cells]]))
    if result.draws > 1:
        shown.append(f"The net profit condition holds in {percent(result.net_profit)} of draws.")
    elif result.net_profit:
        shown.append("The net profit condition holds.")
    if result.method == "exact":
        shown.append("The probability of ruin is exact.")
    elif result.standard_error is not None:
        error = figure(result.standard_error, 2)
        shown.append(f"Method: {result.method}, {result.paths:,} paths. Standard error {error}.")
    if result.predictive_capital is not None and result.predictive_capital < float("inf"):
        error = figure(result.predictive_capital_error or 0.0, 2)
        allowing = ", allowing for the uncertain parameters" if result.draws > 1 else ""
        shown.append(
            f"Capital of {figure(result.predictive_capital)} (standard error {error}) holds ruin "
            f"to {result.target:g}{allowing}."
        )
    return shown
