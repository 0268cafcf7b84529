from __future__ import annotations

from typing import TYPE_CHECKING, Any

from rich.table import Table

import calib
from calib.cli.command import Flag, Options, Output, check_plot, command
from calib.cli.display import table
from calib.cli.flags import CLAIMS, CONTRACT, FITTING, PLOT, PRICE, READING
from calib.cli.options import contract_terms, fit_options, side_tables, tower_of, with_programme
from calib.wording import figure, money, percent, with_error
from likelihoods.errors import InputError

if TYPE_CHECKING:
    from calib.backtesting.result import Average, Backtest

_RENEWAL = "A date on which the cover renews. By default, the data's end."


@command(
    CLAIMS,
    Flag("--horizon YEARS", "A period's length.", 1.0),
    Flag("--periods N", "How many periods to forecast. By default, the last two thirds.", int),
    Flag("--inception DATE", _RENEWAL, panel="Contract"),
    PRICE["annual"],
    PLOT,
    reading=READING,
    fitting=FITTING,
    cover=CONTRACT,
)
def run(
    claims: str, reading: Options, fitting: Options, cover: Options, output: str | None, **own: Any
) -> Output:
    """Refit on growing windows, and score the forecasts beside the usual methods."""
    check_plot(output or None, claims, *side_tables(reading))
    tower = tower_of(cover) if contract_terms(cover) else [None]
    if len(tower) > 1:
        raise InputError("a backtest takes one layer, not a tower: run it for each in turn")
    read = calib.read_claims(claims, **reading)
    renewal = {name: own[name] for name in ("inception", "annual")}
    renewal, notes = with_programme(cover["programme"], renewal)
    result = calib.backtest(read, tower[0], **own | renewal, **fit_options(fitting))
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


def _periods_table(result: Backtest) -> Table:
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


def _development_table(result: Backtest) -> Table:
    rows = []
    for each in result.development:
        interval = f"{money(each.developed.q05)} to {money(each.developed.q95)}"
        amounts = map(money, (each.reported, each.developed.mean))
        rows.append((each.date, *amounts, interval, money(each.became)))
    header = ["known at", "as they stood", "developed", "90% interval", "became"]
    return table("Loss on the claims known at each date, by the last valuation", header, rows)


def _scores_table(title: str, averages: dict[str, Average]) -> Table:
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
