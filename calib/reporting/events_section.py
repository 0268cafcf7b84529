"""What stands beside an event cover's price: its curves, past events and the storm check."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from calib.reporting.cells import Interval, Number, moment, share
from calib.reporting.event_plots import draw_aep, draw_oep
from calib.reporting.page import Block, Picture, ReportTable, Section, without_blank_columns
from calib.wording import slip

if TYPE_CHECKING:
    from calib.quoting.past.events import PastEvent
    from calib.quoting.past.storm_check import StormCheck
    from calib.quoting.premium.events import EventView

_EVENTS_LISTED = 20
_SUBJECT = "After per-claim terms"


def events_section(view: EventView) -> Section:
    blocks: list[Block] = [f"The curves are of {slip(view.basis)}, before any loading or discount."]
    if view.oep.to_list():
        blocks += [
            Picture(
                "Occurrence exceedance (OEP)",
                "The largest event of a period. A grey band is the layer.",
                lambda axes: draw_oep(axes, view),
            ),
            Picture(
                "Aggregate exceedance (AEP)",
                "All the claims of a period together.",
                lambda axes: draw_aep(axes, view),
            ),
            _return_periods(view),
        ]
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
    return without_blank_columns(ReportTable("Return periods", header, rows))


def _past_events(events: Sequence[PastEvent]) -> ReportTable:
    largest = sorted(events, key=lambda event: -event.subject)[:_EVENTS_LISTED]
    layered = any(event.subject != event.total for event in events)
    rows = [
        (moment(e.start), moment(e.end), e.claims, e.total, e.subject, e.recovery)
        for e in sorted(largest, key=events.index)
    ]
    header = ["From", "To", "Claims", "Total", _SUBJECT, "Recovery"]
    note = f"These are the largest of {len(events):,}." if len(largest) < len(events) else ""
    kept = [at for at in range(len(header)) if layered or at != header.index(_SUBJECT)]
    names, cells = [header[at] for at in kept], [[row[at] for at in kept] for row in rows]
    return ReportTable("Past events that reach the cover", names, cells, note)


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
