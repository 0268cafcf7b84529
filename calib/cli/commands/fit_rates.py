from typing import Any

import calib
from calib.cli.command import Flag, Options, Output, check_output, command, panel
from calib.cli.display import estimates_table, table
from calib.cli.fit_tables import parameters_table
from calib.cli.flags import ANY_TABLE, SAMPLING, SAVED_FIT
from calib.cli.options import fit_options
from calib.console import stderr

_READING = panel(
    "Reading",
    Flag("--unit UNIT", "percent, decimal or bp."),
    Flag("--compounding HOW", "annual, semiannual or continuous."),
    Flag("--start DATE", "Leave out earlier rates."),
    Flag("--end DATE", "Leave out later rates."),
    *ANY_TABLE,
)


@command(
    Flag("path RATES", "A history of rates, or a yield curve.", required=True),
    Flag("--model NAME", "vasicek or cir.", "vasicek"),
    Flag("--column NAME", "The rate to fit. By default the shortest."),
    Flag("--jumps", "Fit jumps to the history too.", False),
    Flag("--regimes N", "1, or 2 for a vasicek rate that switches.", 1),
    Flag("--curve KIND", "Fit a zero, par, forward or discount curve."),
    Flag("--date DATE", "The curve's date. By default the latest."),
    Flag("--frequency N", "Coupons a year behind a par curve.", 2),
    SAVED_FIT,
    sampling=SAMPLING,
    reading=_READING,
)
def run(path: str, sampling: Options, reading: Options, output: str | None, **model: Any) -> Output:
    """Fit a model of the short rate to a history, or calibrate it to a yield curve."""
    from calib.fitting.rates.specification import rates_to_fit
    from calib.quoting.bonds.remarks import missed_yield_warnings

    check_output(output, path)
    rates = rates_to_fit(path, model["column"], model["curve"], **reading)
    fit = calib.fit_rates(rates, progress=stderr.is_terminal, **model, **fit_options(sampling))
    data = fit.to_dict()
    count = data["observations"]
    title = f"The {fit.model} model on a {fit.basis} of {count:,} rates: {fit.dynamics}"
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
