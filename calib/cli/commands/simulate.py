"""`calib simulate`: a history of claims, or a year-loss table."""

from typing import Annotated

import typer
from rich.console import RenderableType

from calib.cli import display
from calib.cli.command import Draws, Output, Seed, SourcePath
from calib.cli.price_flags import PriceFlags

_Layers = list[str] | None


def run(
    source: SourcePath,
    years: Annotated[float, typer.Option(help="How many years to simulate.")] = 1.0,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="CSV", help="The file to write.")
    ] = None,
    table: Annotated[
        str | None,
        typer.Option(
            metavar="claims|years",
            help="Independent next years over the posterior, with a row a claim or a row a year.",
        ),
    ] = None,
    dated: Annotated[bool, typer.Option("--dated", help="Write dates in place of times.")] = False,
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="The first date, if the source has none.")
    ] = None,
    horizon: Annotated[float, typer.Option(help="The length of each year of a table.")] = 1.0,
    per_claim: Annotated[_Layers, typer.Option(metavar="LAYER", help="As in price.")] = None,
    aggregate: Annotated[_Layers, typer.Option(metavar="LAYER", help="As in price.")] = None,
    reinstatements: Annotated[int | None, typer.Option(metavar="N", help="As in price.")] = None,
    share: Annotated[float, typer.Option(help="As in price.")] = 1.0,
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

    if output is not None:
        check_writable(output, source)
    terms = PriceFlags(
        per_claim=per_claim,
        aggregate=aggregate,
        reinstatements=reinstatements,
        share=share,
        esscher=esscher,
        esscher_form=esscher_form,
        stress=stress,
    )
    ceding = per_claim or aggregate or reinstatements is not None or share != 1
    options = terms.options()
    result = simulate(
        source,
        years,
        table=table,
        contract=terms.contract() if ceding else None,
        horizon=horizon,
        dated=dated,
        start=start,
        esscher=options["esscher"],
        stress=options["stress"],
        draws=draws,
        seed=seed,
    )
    where = "Give -o FILE.csv to keep them." if output is None else f"Wrote {result.save(output)}."
    shown: list[RenderableType] = [
        f"Simulated {result.claims:,} claims in {years:,.10g} years. {where}"
    ]
    if result.means:
        rows = [(name, mean, result.standard_errors[name]) for name, mean in result.means.items()]
        shown.append(display.table("", ["A year", "mean", "standard error"], rows))
    return Output({**result.to_dict(), "output": output}, shown, result.warnings, result.notes)
