"""`calib ruin`: the probability that claims outrun the capital and the premiums."""

from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import RenderableType

from calib.cli.command import Draws, Output, Seed, SourcePath, StartLevel
from calib.cli.contract_flags import Inception
from calib.cli.display import estimates_table, table
from calib.wording import figure, percent
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from calib.quoting.ruin.ruin import Ruin


def run(
    source: SourcePath,
    premium_rate: Annotated[float, typer.Option(help="Premium income a year.")],
    capital: Annotated[float | None, typer.Option(help="The surplus at the start.")] = None,
    horizon: Annotated[float | None, typer.Option(help="Years. Leave out for ever.")] = None,
    target: Annotated[
        float | None, typer.Option(help="Find the capital that holds ruin to this probability.")
    ] = None,
    paths: Annotated[
        int | None,
        typer.Option(help="Paths to simulate, over all draws. By default, a few seconds' worth."),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", metavar="PLOT", help="Plot the time to ruin: PNG, SVG, PDF."
        ),
    ] = None,
    inception: Inception = None,
    start_level: StartLevel = None,
    draws: Draws = 200,
    seed: Seed = 0,
) -> Output:
    """The probability of ruin, the time to it, and the capital that holds it to a target."""
    from calib.quoting.ruin.ruin import ruin

    if output:
        from calib.plotting import picture_format

        picture_format(output, source)
        if capital is None:
            raise InputError("a plot of the time to ruin needs --capital")
    result = ruin(
        source,
        premium_rate=premium_rate,
        capital=capital,
        horizon=horizon,
        target=target,
        paths=paths,
        draws=draws,
        seed=seed,
        inception=inception,
        start_level=start_level,
    )
    shown, warnings = _shown(result), list(result.warnings)
    if output and result.time_density:
        result.plot(output)
        shown.append(f"Plot: {output}")
    elif output:
        warnings.append("No simulated path was ruined, so there is no time to ruin to plot.")
        output = None
    return Output({**result.to_dict(), "plot": output}, shown, warnings, result.notes)


def _shown(result: "Ruin") -> list[RenderableType]:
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
    shown: list[RenderableType] = [
        estimates_table(
            f"{title}, at premium rate {figure(result.premium_rate)}",
            {name: estimate for name, estimate in rows.items() if estimate},
        )
    ]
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
