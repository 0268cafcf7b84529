"""`calib simulate`: a history of claims, a year-loss table, or paths."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from rich.console import RenderableType

import calib
from calib.cli import options
from calib.cli.command import (
    Flag,
    Options,
    Output,
    check_output,
    check_plot,
    command,
    panel,
    picked,
)
from calib.cli.display import estimates_table, table
from calib.cli.flags import CONTRACT, DRAWS, PRICE, SEED, SOURCE, START_LEVEL
from calib.cli.quote_tables import exceedance_table
from calib.wording import figure, flag_of, span
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from calib.quoting.simulation.simulate import Simulation
    from calib.sources.source import Source

_PATHS = panel(
    "Paths",
    Flag("--of WHAT", "Simulate paths of the rate, loss or intensity."),
    Flag("--paths N", "How many. By default 1,000.", int),
    Flag("--steps N", "The number of steps in a path. By default 250.", int),
    Flag("--level X", "Give the probability that the loss passes this.", float),
    Flag("--rates SOURCE", "A rate that jumps at the source's events."),
    Flag("--plot FILE", "Draw the paths, as PNG, SVG or PDF."),
)


@command(
    SOURCE,
    Flag("--years", "How many years to simulate.", 1.0),
    Flag("--output -o CSV", "The file to write."),
    Flag(
        "--table KIND",
        "Independent next years over the posterior, with a row for each of: claims, "
        "events or years. Or oasis, for the period loss table that catastrophe tools read.",
    ),
    Flag("--dated", "Write dates in place of times.", False),
    Flag("--start DATE", "The first date, if the source has none."),
    Flag("--horizon", "The length of each year of a table. By default 1.", float),
    START_LEVEL,
    *picked(PRICE, "inception", "annual", "esscher", "esscher_form"),
    Flag("--stress DATES", "Force claims at these dates or times.", list[str]),
    DRAWS,
    SEED,
    terms=CONTRACT,
    paths=_PATHS,
)
def run(
    source: str, terms: Options, paths: Options, years: float, output: str | None, **own: Any
) -> Output:
    """Simulate claims, a year-loss table, or paths of a rate, an intensity or a loss."""
    from calib.quoting.discounting.rate_draws import has_arrivals

    check_output(output, source, terms["programme"], paths["rates"])
    own["esscher"] = options.esscher_measure(own["esscher"], own.pop("esscher_form"))
    own["stress"] = options.items(own["stress"]) or None
    loaded, given = calib.load(source), options.contract_terms(terms)
    paths = {name: value for name, value in paths.items() if value is not None}
    if paths or not has_arrivals(loaded):
        paths |= {name: own.pop(name) for name in ("draws", "seed")}
        for name in (*filter(own.get, own), *given):
            raise InputError(f"{flag_of(name)} is for simulated claims, not for paths")
        return _paths(loaded, years, output, **paths)
    if terms["hours"] is not None and not terms["per_event"] and terms["programme"] is None:
        terms["per_event"] = ["infxs0"]
    cover = {name: own[name] for name in ("horizon", "inception", "annual")}
    cover, notes = options.with_programme(terms["programme"], cover | {"level": own["start_level"]})
    cover["start_level"] = cover.pop("level")
    own = {name: value for name, value in (own | cover).items() if value is not None}
    result = calib.simulate(
        loaded, years, contract=options.tower_of(terms) if given else None, **own
    )
    where = "Give -o FILE.csv to keep them." if output is None else f"Wrote {result.save(output)}."
    plural = "s" * (years != 1)
    unit = f"year{plural}" if result.horizon == 1 else f"period{plural} of {span(result.horizon)}"
    shown = [
        f"Simulated {result.claims:,} claims in {years:,.10g} {unit}. {where}",
        *_tables(result),
    ]
    return Output(
        {**result.to_dict(), "output": output}, shown, result.warnings, [*result.notes, *notes]
    )


def _tables(result: Simulation) -> list[RenderableType]:
    if not result.means:
        return []
    columns = {"mean": result.means, "standard error": result.standard_errors}
    if result.posterior_sd:
        columns["sd over the posterior"] = result.posterior_sd
    rows = [[name, *(each.get(name, "") for each in columns.values())] for name in result.means]
    tables: list[RenderableType] = [
        table("", [span(result.horizon).replace("one", "A"), *columns], rows)
    ]
    if result.oep and result.aep and result.oep.to_list():
        tables.append(exceedance_table(result.oep, result.aep, result.basis, result.horizon))
    return tables


def _paths(
    source: Source, years: float, output: str | None, plot: str | None = None, **terms: Any
) -> Output:
    from calib.quoting.simulation.path_table import LABELS

    check_plot(plot)
    result = calib.simulate_paths(source, years, **terms)
    title = f"The {result.of} on {len(result.values):,} paths"
    if result.of == "intensity":
        title += f", in {LABELS[result.of]}"
    rows = {f"at {time:.4g} years": each for time, each in result.summary().items()}
    shown: list[RenderableType] = [estimates_table(title, rows)]
    if passing := result.passing:
        rows = {f"within {span(years)}": passing.chance, "at the end": passing.chance_at_end}
        above = f"above {passing.level:g} (±{figure(passing.standard_error, 1)})"
        shown.append(estimates_table(f"The probability of being {above}", rows))
    shown.append(f"Wrote {result.save(output)}." if output else "Give -o FILE.csv to keep them.")
    if plot is not None:
        result.plot(plot)
        shown.append(f"Wrote {plot}.")
    data = {**result.to_dict(), "output": output, "plot": plot}
    return Output(data, shown, result.warnings, result.notes)
