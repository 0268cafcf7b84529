from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from rich.console import RenderableType
from rich.table import Table

import calib
import pricing
from calib.cli import fit_tables
from calib.cli.command import Flag, Options, Output, check_output, check_plot, command, panel
from calib.cli.display import table
from calib.cli.flags import CLAIMS, FITTING, READING, VERBOSE
from calib.cli.options import fit_options, side_tables
from calib.cli.printing import Brief
from calib.wording import flag_of
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from calib.segments.outcome import Segments
    from calib.sources.storm_fit import Storm

_SEGMENTS = panel(
    "Many portfolios",
    Flag("--by COLUMN", "Fit each value of this column. -o then names a folder."),
    Flag("--workers N", "Local processes to use. By default, one for each core.", int),
    Flag("--scheduler ADDRESS", "Fit on the Dask cluster with this scheduler instead."),
    Flag("--per-claim LAYER", "Price this layer of each claim, such as 20xs10."),
    Flag("--aggregate LAYER", "Price this layer of the total, such as infxs25."),
    Flag("--per-event LAYER", "Price this layer of each event, such as 150xs100."),
    Flag("--hours HOURS", "The hours clause that makes an event.", float),
    Flag("--least-claims N", "The fewest claims in an event that is covered.", int),
    Flag("--principle RULE", "The loading, such as sd=0.2."),
    Flag("--horizon YEARS", "The length of cover. By default, 1.", float),
)
_TERMS = ("per_claim", "aggregate", "per_event", "hours", "least_claims")


@command(
    CLAIMS,
    Flag("--output -o FIT.nc", "Save the fit here."),
    Flag("--plot FILE", "Draw the lines' branching matrix here."),
    VERBOSE,
    reading=READING,
    fitting=FITTING,
    segments=_SEGMENTS,
)
def run(
    claims: str,
    reading: Options,
    fitting: Options,
    segments: Options,
    output: str | None,
    plot: str | None,
    verbose: bool,
) -> Output:
    """Fit a model of arrivals and a distribution of sizes to a file of claims."""
    segments = {name: value for name, value in segments.items() if value is not None}
    if segments and "by" not in segments:
        raise InputError(f"{flag_of(next(iter(segments)))} goes with --by COLUMN")
    if plot is not None and (segments or not reading["line_column"]):
        raise InputError("--plot draws a matrix of lines, so it needs --line-column, and no --by")
    check_plot(plot, claims, *side_tables(reading))
    if segments:
        return _by_segment(claims, output, segments | reading | fit_options(fitting))
    check_output(output, claims, *side_tables(reading))
    result = calib.fit(calib.read_claims(claims, **reading), **fit_options(fitting))
    sizes = f" and {result.severity} sizes" if result.severity else ""
    rows = "claims" if result.claims.members is None else "events"
    title = f"{len(result.claims):,} {rows}: {result.model} arrivals{sizes}, by {result.made_by}"
    parameters = fit_tables.without_matrix(result.parameters, result.lines)
    if not verbose:  # Seven rows that move no yearly price.
        parameters = {name: each for name, each in parameters.items() if "weekday_" not in name}
    shown: list = [fit_tables.parameters_table(title, parameters)]
    if result.lines:
        shown += fit_tables.fitted_line_tables(result.lines, verbose)
        shown += [] if plot is None else [fit_tables.plotted(result.lines, plot)]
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
        shown += fit_tables.comparison_tables(ranking)
    if output is None:
        shown.append("To price from this fit, save it with -o FIT.nc")
    else:
        result.save(output)
        shown.append(f"Saved to {output}")
    # A few lines of the screen went on saying what the wait was for.
    brief = None if verbose else Brief(result.claims_total, lines=40, most=8)
    return Output({**result.to_dict(), "fit": output}, shown, result.warnings, result.notes, brief)


def _storms(storms: Sequence[Storm], verbose: bool) -> RenderableType:
    largest = sorted(storms, key=lambda storm: -storm.claims)
    if not verbose:
        worst = largest[0]
        return (
            f"Storms: {len(storms):,}. The largest had {worst.claims:,} claims, from {worst.start}."
        )
    listing = [(each.start, each.end, f"{each.claims:,}", each.total or "") for each in largest]
    return table("The storms, from the largest", ["from", "to", "claims", "total"], listing)


def _by_segment(claims: str, folder: str | None, options: Options) -> Output:
    terms = {name: options.pop(name) for name in _TERMS if name in options}
    contract = pricing.Contract(**terms) if terms else None
    result = calib.fit_segments(claims, folder=folder, contract=contract, **options)
    saved = [f"Saved the fits, and this table as {result.table}"] if result.table else []
    return Output(
        result.to_dict(), [_segments_table(result), *saved], result.warnings, result.notes
    )


def _segments_table(result: Segments) -> Table:
    priced = any(row.premium for row in result)
    header = [result.by, "claims", "status", "model"]
    header += ["premium", "5%", "95%"] if priced else ["sizes"]
    rows = []
    for row in result:
        cost = [row.premium.mean, row.premium.q05, row.premium.q95] if row.premium else [""] * 3
        rest: list[Any] = cost if priced else [row.severity or ""]
        rows.append([row.segment, f"{row.claims:,}", row.status, row.model or "", *rest])
    return table("", header, rows)
