from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table

from calib.cli.command import Output
from calib.cli.contract_flags import Annual, ContractFlags, term
from calib.cli.display import table
from calib.cli.fit_flags import FitFlags
from calib.cli.reading_flags import ClaimsPath, ReadingFlags
from calib.wording import figure, money, percent, with_error
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from calib.backtesting.result import Average, Backtest


def run(
    path: ClaimsPath,
    reading: ReadingFlags,
    fitting: FitFlags,
    cover: ContractFlags,
    horizon: Annotated[float, typer.Option(metavar="YEARS", help="A period's length.")] = 1.0,
    periods: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="How many periods to forecast. By default, the last two thirds."
        ),
    ] = None,
    inception: Annotated[
        str | None, term("DATE", "A date on which the cover renews. By default, the data's end.")
    ] = None,
    annual: Annual = False,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="PLOT", help="A PNG, SVG or PDF file.")
    ] = None,
) -> Output:
    """Refit on growing windows, and score the forecasts beside the usual methods."""
    from calib.backtesting import backtest
    from calib.plotting import picture_format

    if output:
        picture_format(
            output, path, *filter(None, (reading.exposure, reading.index, reading.covariates))
        )
    tower = cover.contract() if cover.given else [None]
    if len(tower) > 1:
        raise InputError("a backtest takes one layer, not a tower: run it for each in turn")
    claims = reading.read(path)
    terms, notes = cover.with_programme({"inception": inception, "annual": annual})
    result = backtest(
        claims, tower[0], horizon=horizon, periods=periods, **terms, **fitting.options()
    )
    titles = {"count": "Number of claims", "loss": f"Loss to {result.contract}"}
    shown: list[Table | str] = [_periods_table(result)]
    shown += [_scores_table(titles[name], each) for name, each in result.scores.items()]
    shown.append(
        "A lower CRPS and a higher log score are better. ± is the standard error of the gap from "
        "the model: a gap under twice that may be luck."
    )
    if result.development:
        shown.append(_development_table(result))
    if output:
        result.plot(output)
        shown.append(f"Plot: {output}")
    return Output(
        {**result.to_dict(), "plot": output}, shown, result.warnings, [*result.notes, *notes]
    )


def _periods_table(result: "Backtest") -> Table:
    from calib.backtesting.result import MODEL

    rows = []
    for period in result.periods:
        row: list[object] = [period.start, period.model]
        for name in ("count", "loss") if result.contract else ("count",):
            forecast = getattr(period.forecasts[MODEL], name)
            row += [getattr(period, name), f"{figure(forecast.q05)} to {figure(forecast.q95)}"]
        rows.append(row)
    header = ["from", "model", "claims", "90% forecast", "loss", "90% forecast"]
    return table("Periods held out", header[: len(rows[0])], rows)


def _development_table(result: "Backtest") -> Table:
    rows = []
    for each in result.development:
        interval = f"{money(each.developed.q05)} to {money(each.developed.q95)}"
        amounts = map(money, (each.reported, each.developed.mean))
        rows.append((each.date, *amounts, interval, money(each.became)))
    header = ["known at", "as they stood", "developed", "90% interval", "became"]
    return table("Loss on the claims known at each date, by the last valuation", header, rows)


def _scores_table(title: str, averages: "dict[str, Average]") -> Table:
    rows = [
        (
            name,
            percent(a.coverage),
            with_error(a.crps, a.crps_error),
            with_error(a.log_score, a.log_score_error),
        )
        for name, a in averages.items()
    ]
    header = ["", "90% coverage", "CRPS", "log score"][: 3 + bool(rows[0][3])]
    return table(title, header, [row[: len(header)] for row in rows])
