"""`calib simulate`: a history of claims, or a year-loss table."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import RenderableType

from calib.cli import display
from calib.cli.command import Draws, Output, Seed, SourcePath
from calib.cli.contract_flags import ContractFlags, items, term

if TYPE_CHECKING:
    from calib.quoting.simulation import Simulation


def run(
    source: SourcePath,
    terms: ContractFlags,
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
    horizon: Annotated[float, typer.Option(help="The length of each year of a table.")] = 1.0,
    inception: Annotated[
        str | None, term("DATE", "When cover starts. By default, where the data end.")
    ] = None,
    annual: Annotated[
        bool, term(None, "Aggregate terms and reinstatements start afresh each year.", "--annual")
    ] = False,
    esscher: Annotated[
        str | None, typer.Option(metavar="LOADINGS", help="Simulate under this Esscher measure.")
    ] = None,
    esscher_form: Annotated[str, typer.Option(help="exact, or published.")] = "exact",
    stress: Annotated[
        list[str] | None,
        typer.Option(metavar="DATES", help="Force claims at these dates or times."),
    ] = None,
    draws: Draws = 1000,
    seed: Seed = 0,
) -> Output:
    """Simulate one history of claims, or with --table a year-loss table."""
    from calib.files.atomic import check_writable
    from calib.quoting.simulation import simulate
    from likelihoods.errors import InputError
    from pricing.esscher.measure import Esscher

    if output is not None:
        check_writable(output, source, *filter(None, [terms.programme]))
    if esscher is None and esscher_form != "exact":
        raise InputError("--esscher-form needs --esscher")
    if terms.hours is not None and not terms.per_event:
        terms = replace(terms, per_event=["infxs0"])
    result = simulate(
        source,
        years,
        table=table,
        contract=terms.contract() if terms.given else None,
        horizon=horizon,
        dated=dated,
        start=start,
        esscher=None if esscher is None else Esscher.parse(esscher, form=esscher_form),
        stress=items(stress) or None,
        annual=annual,
        inception=inception,
        draws=draws,
        seed=seed,
    )
    where = "Give -o FILE.csv to keep them." if output is None else f"Wrote {result.save(output)}."
    shown = [
        f"Simulated {result.claims:,} claims in {years:,.10g} years. {where}",
        *_tables(result),
    ]
    return Output({**result.to_dict(), "output": output}, shown, result.warnings, result.notes)


def _tables(result: "Simulation") -> list[RenderableType]:
    from calib.cli.event_tables import exceedance_table

    if not result.means:
        return []
    columns = {"mean": result.means, "standard error": result.standard_errors}
    if result.posterior_sd:
        columns["sd over the posterior"] = result.posterior_sd
    rows = [[name, *(each.get(name, "") for each in columns.values())] for name in result.means]
    tables: list[RenderableType] = [display.table("", ["A year", *columns], rows)]
    if result.oep and result.aep and result.oep.to_list():
        tables.append(exceedance_table(result.oep, result.aep, result.basis, result.horizon))
    return tables
