"""A backtest as a picture: each method's 90% interval, and what happened."""

import numpy as np
from matplotlib.axes import Axes

from calib.backtesting.result import MODEL, Backtest
from calib.files.atomic import PathLike
from calib.plotting import BLUE, GREY, INK, ORANGE, plain_numbers, saved_figure

_DRAWN = {MODEL: BLUE, "negative-binomial": ORANGE, "poisson": GREY}


def save_plot(backtest: Backtest, path: PathLike) -> None:
    titles = {"count": "Number of claims", "loss": f"Loss to {backtest.contract}"}
    quantities = list(backtest.scores)
    with saved_figure(path, (8, 0.6 + 2.7 * len(quantities))) as figure:
        panels = figure.subplots(len(quantities), sharex=True, squeeze=False)[:, 0]
        for axes, quantity in zip(panels, quantities, strict=True):
            _draw(axes, backtest, quantity)
            axes.set_title(f"{titles[quantity]}: means and 90% intervals")
        labels = [_label(period.start) for period in backtest.periods]
        shown = range(0, len(labels), 1 + len(labels) // 11)
        panels[-1].set_xticks(shown, [labels[index] for index in shown])
        panels[-1].set_xlabel("start of the period forecast")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)


def _draw(axes: Axes, backtest: Backtest, quantity: str) -> None:
    places = np.arange(len(backtest.periods))
    for shift, (method, colour) in zip((-0.2, 0.0, 0.2), _DRAWN.items(), strict=True):
        forecasts = backtest.forecasts(quantity, method)
        low, mean, high = np.array([(each.q05, each.mean, each.q95) for each in forecasts]).T
        axes.vlines(places + shift, low, high, colour, lw=4, label=method.replace("-", " "))
        axes.plot(places + shift, mean, "o", color="white", markersize=2)
    happened = [getattr(period, quantity) for period in backtest.periods]
    axes.hlines(happened, places - 0.36, places + 0.36, INK, lw=1.6, label="what happened")
    plain_numbers(axes.yaxis)


def _label(start: str | float) -> str:
    if not isinstance(start, str):
        return f"{start:.4g}"
    # Years of 365.25 days can open on 31 December.
    return str((np.datetime64(start[:10]) + np.timedelta64(2, "D")).astype("datetime64[M]"))
