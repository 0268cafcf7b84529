"""`calib fit-rates`."""

from typing import Annotated, Any

import typer

from calib.cli.command import Output
from calib.cli.display import estimates_table, table
from calib.cli.fit_flags import SamplingFlags, parameters_table
from calib.cli.reading_flags import DateColumn, DateFormat, Decimal, Encoding, Sheet
from calib.console import stderr


def _flag(metavar: str, text: str, panel: str | None = None) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel)


def run(
    path: Annotated[
        str, typer.Argument(metavar="RATES", help="A history of rates, or a yield curve.")
    ],
    sampling: SamplingFlags,
    model: Annotated[str, _flag("NAME", "vasicek or cir.")] = "vasicek",
    column: Annotated[
        str | None, _flag("NAME", "The rate to fit. By default the shortest.")
    ] = None,
    jumps: Annotated[bool, typer.Option("--jumps", help="Fit jumps to the history too.")] = False,
    regimes: Annotated[int, _flag("N", "1, or 2 for a vasicek rate that switches.")] = 1,
    curve: Annotated[
        str | None, _flag("KIND", "Fit a zero, par, forward or discount curve.")
    ] = None,
    date: Annotated[str | None, _flag("DATE", "The curve's date. By default the latest.")] = None,
    frequency: Annotated[int, _flag("N", "Coupons a year behind a par curve.")] = 2,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FIT.nc", help="Save the fit.")
    ] = None,
    unit: Annotated[str | None, _flag("UNIT", "percent, decimal or bp.", "Reading")] = None,
    compounding: Annotated[
        str | None, _flag("HOW", "annual, semiannual or continuous.", "Reading")
    ] = None,
    start: Annotated[str | None, _flag("DATE", "Leave out earlier rates.", "Reading")] = None,
    end: Annotated[str | None, _flag("DATE", "Leave out later rates.", "Reading")] = None,
    date_column: DateColumn = None,
    date_format: DateFormat = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
) -> Output:
    """Fit a model of the short rate to a history, or calibrate it to a yield curve."""
    from calib.files.atomic import check_writable
    from calib.fitting.rates.fitting import fit_rates
    from calib.fitting.rates.specification import rates_to_fit
    from calib.quoting.bonds.remarks import missed_yield_warnings

    if output is not None:
        check_writable(output, path)
    rates = rates_to_fit(
        path,
        column,
        curve,
        unit=unit,
        compounding=compounding,
        start=start,
        end=end,
        date_column=date_column,
        date_format=date_format,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
    )
    fit = fit_rates(
        rates,
        model=model,
        column=column,
        curve=curve,
        date=date,
        frequency=frequency,
        jumps=jumps,
        regimes=regimes,
        progress=stderr.is_terminal,
        **sampling.options(),
    )
    data = fit.to_dict()
    title = f"The {model} model on a {fit.basis} of {data['observations']:,} rates: {fit.dynamics}"
    tabulate = estimates_table if fit.method == "moments" else parameters_table
    shown: list[Any] = [tabulate(title, fit.parameters)]
    shown += fit.sampling_in_words
    if fit.error_bp is not None:
        rows = [
            (
                f"{each['maturity']:.3g}",
                f"{100 * each['yield']:.3f}",
                *(f"{100 * each['fitted'][point]:.3f}" for point in ("mean", "q05", "q95")),
                f"{each['error_bp']:+.1f}",
            )
            for each in data["curve"]
        ]
        title = f"The curve, in percent: root-mean-square error {fit.error_bp:.1f} basis points"
        shown.append(table(title, ["years", "quoted", "fitted", "5%", "95%", "error, bp"], rows))
    if output is not None:
        fit.save(output)
        shown.append(f"Saved to {output}. Next: calib bond {output}")
    return Output(
        {**data, "fit": output}, shown, [*fit.warnings, *missed_yield_warnings(fit)], fit.notes
    )
