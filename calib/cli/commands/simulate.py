"""`calib simulate`: a history of claims, or a year-loss table."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import RenderableType

from calib.cli import display
from calib.cli.command import Draws, Output, Seed, SourcePath, StartLevel
from calib.cli.contract_flags import Annual, ContractFlags, Inception, items
from calib.cli.esscher_flags import Form, Loadings, esscher_measure
from calib.cli.path_flags import PathFlags
from calib.wording import span

if TYPE_CHECKING:
    from calib.quoting.simulation.simulate import Simulation


def run(
    source: SourcePath,
    terms: ContractFlags,
    walks: PathFlags,
    years: Annotated[float, typer.Option(help="How many years to simulate.")] = 1.0,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="CSV", help="The file to write.")
    ] = None,
    table: Annotated[
        str | None,
        typer.Option(
            metavar="KIND",
            help="Independent next years over the posterior, with a row for each of: claims, "
            "events or years. Or oasis, for the period loss table that catastrophe tools read.",
        ),
    ] = None,
    dated: Annotated[bool, typer.Option("--dated", help="Write dates in place of times.")] = False,
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="The first date, if the source has none.")
    ] = None,
    horizon: Annotated[
        float | None, typer.Option(help="The length of each year of a table. By default 1.")
    ] = None,
    inception: Inception = None,
    start_level: StartLevel = None,
    annual: Annual = False,
    esscher: Loadings = None,
    esscher_form: Form = "exact",
    stress: Annotated[
        list[str] | None,
        typer.Option(metavar="DATES", help="Force claims at these dates or times."),
    ] = None,
    draws: Draws = 1000,
    seed: Seed = 0,
) -> Output:
    """Simulate claims, a year-loss table, or paths of a rate, an intensity or a loss."""
    from calib.files.atomic import check_writable
    from calib.quoting.simulation.simulate import simulate
    from calib.sources.loading import load

    if output is not None:
        check_writable(output, source, *filter(None, [terms.programme, walks.rates]))
    measure = esscher_measure(esscher, esscher_form)
    cover = {"horizon": horizon, "inception": inception, "annual": annual}
    options: dict[str, Any] = {"table": table, "dated": dated, "start": start, **cover}
    loaded = load(source)
    if walks.wanted(loaded):
        given = (
            options
            | {"start_level": start_level}
            | dict.fromkeys((flag[2:] for flag in terms.given), True)
        )
        return walks.run(
            loaded, years, output, draws, seed, esscher=esscher, stress=stress, **given
        )
    if terms.hours is not None and not terms.per_event and terms.programme is None:
        terms = replace(terms, per_event=["infxs0"])
    written, notes = terms.with_programme(cover | {"level": start_level})
    written["start_level"] = written.pop("level")
    result = simulate(
        loaded,
        years,
        contract=terms.contract() if terms.given else None,
        esscher=measure,
        stress=items(stress) or None,
        draws=draws,
        seed=seed,
        **{name: value for name, value in (options | written).items() if value is not None},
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


def _tables(result: "Simulation") -> list[RenderableType]:
    from calib.cli.event_tables import exceedance_table

    if not result.means:
        return []
    columns = {"mean": result.means, "standard error": result.standard_errors}
    if result.posterior_sd:
        columns["sd over the posterior"] = result.posterior_sd
    rows = [[name, *(each.get(name, "") for each in columns.values())] for name in result.means]
    tables: list[RenderableType] = [
        display.table("", [span(result.horizon).replace("one", "A"), *columns], rows)
    ]
    if result.oep and result.aep and result.oep.to_list():
        tables.append(exceedance_table(result.oep, result.aep, result.basis, result.horizon))
    return tables
