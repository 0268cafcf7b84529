"""`calib fit-loss`."""

from typing import Annotated, Any

import typer

from calib.cli.command import Output, Seed
from calib.cli.display import estimates_table
from calib.cli.reading_flags import DateColumn, DateFormat, Decimal, Encoding, Sheet


def run(
    path: Annotated[
        str, typer.Argument(metavar="SERIES", help="The accumulated loss at each date.")
    ],
    column: Annotated[str | None, typer.Option(metavar="NAME", help="The loss's column.")] = None,
    interest: Annotated[
        float | None,
        typer.Option(metavar="FORCE", help="The known interest. Other growth is after-losses."),
    ] = None,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FIT.nc", help="Save the fit.")
    ] = None,
    draws: Annotated[int, typer.Option(metavar="N", help="Draws of the parameters.")] = 1000,
    seed: Seed = 0,
    date_column: DateColumn = None,
    date_format: DateFormat = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
) -> Output:
    """Fit losses that accumulate at a stochastic rate of interest to their running total."""
    from calib.files.atomic import check_writable
    from calib.fitting.rates.loss import fit_loss

    if output is not None:
        check_writable(output, path)
    reading = {"column": column, "date_column": date_column, "date_format": date_format}
    reading |= {"decimal": decimal, "sheet": sheet, "encoding": encoding}
    fit = fit_loss(path, interest=interest, draws=draws, seed=seed, **reading)
    data = fit.to_dict()
    title = f"The loss process, by the moments of {data['observations']:,} values"
    shown: list[Any] = [estimates_table(title, fit.parameters)]
    if output is not None:
        fit.save(output)
        shown.append(f"Saved to {output}. Next: calib price {output}")
    return Output({**data, "fit": output}, shown, fit.warnings, fit.notes)
