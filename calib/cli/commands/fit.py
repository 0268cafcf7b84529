from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import RenderableType

from calib.cli.command import Output, Verbose
from calib.cli.display import table
from calib.cli.fit_flags import FitFlags, comparison_tables, parameters_table
from calib.cli.line_tables import fitted_line_tables, plotted, without_matrix
from calib.cli.printing import Brief
from calib.cli.reading_flags import ClaimsPath, ReadingFlags
from calib.cli.segment_flags import SegmentFlags
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from calib.sources.storm_fit import Storm


def run(
    claims: ClaimsPath,
    reading: ReadingFlags,
    fitting: FitFlags,
    segments: SegmentFlags,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FIT.nc", help="Save the fit here.")
    ] = None,
    plot: Annotated[
        str | None, typer.Option(metavar="FILE", help="Draw the lines' branching matrix here.")
    ] = None,
    verbose: Verbose = False,
) -> Output:
    """Fit a model of arrivals and a distribution of sizes to a file of claims."""
    if plot is not None:
        if segments.wanted or not reading.line_column:
            raise InputError(
                "--plot draws a matrix of lines, so it needs --line-column, and no --by"
            )
        from calib.plotting import picture_format

        picture_format(plot, claims, *reading.tables())
    if segments.wanted:
        return segments.run(claims, reading, fitting.options(), output)
    from calib.files.atomic import check_writable

    if output is not None:
        check_writable(output, claims, *reading.tables())
    from calib.fitting.specification import fit

    result = fit(reading.read(claims), **fitting.options())
    sizes = f" and {result.severity} sizes" if result.severity else ""
    rows = "claims" if result.claims.members is None else "events"
    title = f"{len(result.claims):,} {rows}: {result.model} arrivals{sizes}, by {result.made_by}"
    parameters = without_matrix(result.parameters, result.lines)
    if not verbose:  # Seven rows that move no yearly price.
        parameters = {name: each for name, each in parameters.items() if "weekday_" not in name}
    shown: list = [parameters_table(title, parameters)]
    if result.lines:
        shown += fitted_line_tables(result.lines, verbose)
        shown += [] if plot is None else [plotted(result.lines, plot)]
    if result.method != "mle":
        shown.append(" ".join(result.sampling_in_words))
    if len(result.weights) > 1:
        shown.append(f"Prices share their draws among {result.models_in_words}.")
    if storms := result.storms:
        shown.append(_storms(storms, verbose))
    if late := result.unreported:
        interval = f"90% interval {late.q05:,.0f} to {late.q95:,.0f}"
        shown.append(f"Not yet reported (IBNR): about {late.mean:,.0f} claims ({interval})")
    if result.comparison:
        ranking = result.comparison if verbose else replace(result.comparison, screened=())
        shown += comparison_tables(ranking)
    if output is None:
        shown.append("To price from this fit, save it with -o FIT.nc")
    else:
        result.save(output)
        shown.append(f"Saved to {output}")
    # A few lines of the screen went on saying what the wait was for.
    brief = None if verbose else Brief(result.claims_total, lines=40, most=8)
    return Output({**result.to_dict(), "fit": output}, shown, result.warnings, result.notes, brief)


def _storms(storms: "Sequence[Storm]", verbose: bool) -> RenderableType:
    largest = sorted(storms, key=lambda storm: -storm.claims)
    if not verbose:
        worst = largest[0]
        return (
            f"Storms: {len(storms):,}. The largest had {worst.claims:,} claims, from {worst.start}."
        )
    listing = [(each.start, each.end, f"{each.claims:,}", each.total or "") for each in largest]
    return table("The storms, from the largest", ["from", "to", "claims", "total"], listing)
