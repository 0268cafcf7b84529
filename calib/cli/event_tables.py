"""Exceedance curves, past events and the storm check, for the terminal."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from calib.cli.display import table
from calib.wording import figure, percent, slip, span

if TYPE_CHECKING:
    from rich.table import Table

    from calib.quoting.past.events import PastEvent
    from calib.quoting.past.storm_check import StormCheck
    from calib.quoting.premium.events import EventView
    from pricing.losses.exceedance import ExceedanceCurve

_MOST_EVENTS = 12
_SHOWN_PERIODS = (2, 5, 10, 20, 50, 100, 200, 1000)


def event_tables(view: EventView | None) -> list[Table]:
    """All that stands beside the price of an event cover."""
    if view is None:
        return []
    tables = [exceedance_table(view.oep, view.aep, view.basis, view.horizon)]
    if view.past_events:
        tables.append(_past_events(view.past_events))
    if view.check:
        tables.append(_storm_check(view.check))
    return tables


def exceedance_table(
    oep: ExceedanceCurve, aep: ExceedanceCurve, basis: str, horizon: float
) -> Table:
    """The two curves side by side, with their bands if there is a posterior."""
    band = [] if oep.low is None else ["90% band"]
    unit = "years" if horizon == 1 else f"periods of {span(horizon)}"
    rows = []
    for pair in zip(oep.to_list(), aep.to_list(), strict=True):
        if (period := pair[0]["return_period"]) in _SHOWN_PERIODS:
            rows.append([f"{period:,.0f}", *(cell for point in pair for cell in _cells(point))])
    header = [f"once in … {unit}", "largest event (OEP)", *band, "total (AEP)", *band]
    return table(f"Return periods of {slip(basis)}", header, rows)


def _cells(point: dict[str, float | None]) -> list[object]:
    low, high = point["q05"], point["q95"]
    if low is None or high is None:
        return [point["loss"]]
    band = f"{figure(low, 3)} to {figure(high, 3)}"
    return [point["loss"], f"from {figure(low, 3)}" if math.isinf(high) else band]


def _past_events(events: Sequence[PastEvent]) -> Table:
    largest = sorted(events, key=lambda event: -event.subject)[:_MOST_EVENTS]
    title = "Past events that reach the cover"
    if len(largest) < len(events):
        title += f": the {len(largest)} largest of {len(events):,} (--json lists all)"
    columns = {"from": "start", "to": "end", "claims": "claims", "total": "total"}
    if any(event.subject != event.total for event in events):
        columns["after per-claim"] = "subject"
    columns["recovery"] = "recovery"
    in_order = sorted(largest, key=events.index)
    rows = [[getattr(event, name) for name in columns.values()] for event in in_order]
    return table(title, list(columns), rows)


def _storm_check(check: StormCheck) -> Table:
    rows: list[list[object]] = [
        [name, r.observed, r.q50, f"{figure(r.q05)} to {figure(r.q95)}", percent(r.chance)]
        for name, r in (("most claims", check.count), ("largest loss", check.amount))
    ]
    header = [
        f"in {check.hours:g} hours",
        "happened",
        "model",
        "90% range",
        "probability of as much",
    ]
    verdict = "Yes" if check.passed else "No: see the warning"
    return table(f"Does the model make storms like those that happened? {verdict}", header, rows)
