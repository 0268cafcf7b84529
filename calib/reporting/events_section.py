"""What stands beside an event cover's price: its curves, past events and the storm check."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from calib.plotting import BLUE, GREY, INK, ORANGE, plain_numbers
from calib.quoting.past.events import PastEvent
from calib.quoting.past.storm_check import StormCheck
from calib.quoting.premium.events import EventView
from calib.reporting.cells import Interval, Number, moment, share
from calib.reporting.page import Block, Picture, ReportTable, Section
from calib.wording import slip
from likelihoods.checks import FloatArray
from pricing.losses.exceedance import ExceedanceCurve

_EVENTS_LISTED = 20
_LONGEST = 250


def events_section(view: EventView) -> Section:
    blocks: list[Block] = [f"The curves are of {slip(view.basis)}, before any loading or discount."]
    if view.oep.to_list():
        caption = "The largest event of a period. A grey band is the layer."
        blocks.append(Picture("Occurrence exceedance (OEP)", caption, lambda a: draw_oep(a, view)))
        caption = "All the claims of a period together."
        blocks.append(Picture("Aggregate exceedance (AEP)", caption, lambda a: draw_aep(a, view)))
        blocks.append(_return_periods(view))
    if view.past_events:
        blocks.append(_past_events(view.past_events))
    if view.check:
        blocks.append(_storm_check(view.check))
    return Section("Events", blocks)


def _return_periods(view: EventView) -> ReportTable:
    def cells(point: dict) -> tuple[object, object]:
        banded = point["q05"] is not None and point["q95"] is not None
        return point["loss"], _between(point["q05"], point["q95"]) if banded else ""

    rows = [
        (round(largest["return_period"] or 0), *cells(largest), *cells(total))
        for largest, total in zip(view.oep.to_list(), view.aep.to_list(), strict=True)
    ]
    header = ["Once in", "Largest event", "90% band", "All claims", "90% band"]
    return ReportTable("Return periods", header, rows).trimmed()


def _past_events(events: Sequence[PastEvent]) -> ReportTable:
    largest = sorted(events, key=lambda event: -event.subject)[:_EVENTS_LISTED]
    cut = any(event.subject != event.total for event in events)
    rows = [
        (moment(e.start), moment(e.end), e.claims, e.total, e.subject if cut else "", e.recovery)
        for e in sorted(largest, key=events.index)
    ]
    header = ["From", "To", "Claims", "Total", "After per-claim terms", "Recovery"]
    note = f"These are the largest of {len(events):,}." if len(largest) < len(events) else ""
    return ReportTable("Past events that reach the cover", header, rows, note).trimmed()


def _storm_check(check: StormCheck) -> ReportTable:
    rows = [
        (name, each.observed, each.q50, _between(each.q05, each.q95), share(each.chance))
        for name, each in (("Most claims", check.count), ("Largest loss", check.amount))
    ]
    header = [
        f"In {check.hours:g} hours",
        "Happened",
        "Model",
        "90% range",
        "Probability of as much",
    ]
    note = "It can." if check.passed else "It cannot: see the warning beside the price."
    return ReportTable("Can the model make the storms that happened?", header, rows, note)


def _between(low: float, high: float) -> Interval:
    return Interval(Number(low), Number(high))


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
