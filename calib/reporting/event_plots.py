"""Exceedance curves, with the past periods on them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from calib.plotting import BLUE, GREY, INK, ORANGE, plain_numbers
from calib.wording import slip

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from calib.quoting.premium.events import EventView
    from likelihoods.checks import FloatArray
    from pricing.losses.exceedance import ExceedanceCurve

_LONGEST = 250


def draw_oep(axes: Axes, view: EventView) -> None:
    """The largest event of a period against its return period, with the layer marked."""
    _draw(axes, view.oep, view.past_largest, view.horizon)
    layer, top = view.contract.occurrence, axes.get_ylim()[1]
    if layer.retention < top and (layer.retention or layer.top < top):
        shade = {"color": GREY, "alpha": 0.18, "linewidth": 0, "zorder": 0}
        name = slip(str(layer))
        axes.axhspan(layer.retention, min(layer.top, top), label=name, **shade)  # type: ignore[arg-type]
    axes.set_ylabel("largest event")
    axes.legend(loc="upper left")


def draw_aep(axes: Axes, view: EventView) -> None:
    """All the claims of a period against their return period."""
    _draw(axes, view.aep, view.past_totals, view.horizon)
    axes.set_ylabel("all claims together")
    axes.legend(loc="upper left")


def _draw(axes: Axes, curve: ExceedanceCurve, past: FloatArray, horizon: float) -> None:
    shown = curve.return_periods <= _LONGEST
    periods, loss = curve.return_periods[shown], curve.loss[shown]
    top = 1.3 * max(loss.max(initial=0.0), past.max(initial=0.0)) or 1.0
    axes.plot(periods, loss, color=BLUE, label="forecast")
    if curve.low is not None and curve.high is not None:
        low, high = (np.minimum(each[shown], 2 * top) for each in (curve.low, curve.high))
        axes.fill_between(periods, low, high, color=BLUE, alpha=0.18, linewidth=0, label="90% band")
    if past.size:
        # The kth largest of n periods is passed, on average, in k of n + 1.
        seen = (past.size + 1) / np.arange(1, past.size + 1)
        label = "past years" if horizon == 1 else "past periods"
        dots = {"color": ORANGE, "edgecolor": INK, "linewidth": 0.4, "zorder": 3}
        axes.scatter(seen, np.sort(past)[::-1], 16, label=label, **dots)  # type: ignore[arg-type]
    axes.set(xscale="log", xlim=(1, _LONGEST), ylim=(0, top))
    axes.set_xticks([1, 2, 5, 10, 20, 50, 100, 200])
    axes.set_xlabel("return period, years" if horizon == 1 else "return period, periods of cover")
    plain_numbers(axes.xaxis)
    plain_numbers(axes.yaxis)
