"""What stands beside the price of an event cover: its curves, past events and a check."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.quoting.forecast.event_terms import subject_words
from calib.quoting.past.events import PastEvent, past_events, past_years
from calib.quoting.past.storm_check import StormCheck, storm_check
from calib.wording import figure
from pricing.contracts import WHOLE, Contract
from pricing.losses.exceedance import ExceedanceCurve
from pricing.losses.simulated_losses import SimulatedLosses

if TYPE_CHECKING:
    from calib.quoting.past.as_if import Past
    from calib.sources.source import Source
    from likelihoods.checks import FloatArray
    from pricing.losses.valuation import Valuation


@dataclass(frozen=True, eq=False)
class EventView:
    """`oep` is the curve of a period's largest event, and `aep` that of all its claims together.

    Both are nominal and real-world, after any per-claim terms of `contract` and before its others.
    `past_largest` and `past_totals` are the same figures for each past period of `horizon` years.
    """

    contract: Contract
    horizon: float
    oep: ExceedanceCurve
    aep: ExceedanceCurve
    past_events: list[PastEvent] | None = None
    past_largest: FloatArray = field(default_factory=lambda: np.zeros(0))
    past_totals: FloatArray = field(default_factory=lambda: np.zeros(0))
    check: StormCheck | None = None
    notes: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.check.warnings if self.check else ()

    @property
    def basis(self) -> str:
        """What the curves measure, in words."""
        return subject_words(self.contract)

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = {"oep": self.oep.to_list(), "aep": self.aep.to_list()}
        if self.past_events is not None:
            data["past_events"] = [event.to_dict() for event in self.past_events]
        if self.check:
            data["storm_check"] = self.check.to_dict()
        return data


def event_view(source: Source, valuation: Valuation, past: Past | None) -> EventView:
    """The view of a tower that has a layer per event, or of any fit whose rows are events.

    It reads the simulated periods behind `valuation`.
    """
    scenario = valuation.scenario
    if tower := [each for each in valuation.tower if each.per_event]:
        contract, simulation = tower[0], valuation.simulation
    else:
        tower = [_per_row(each) for each in valuation.tower if each.per_claim != WHOLE]
        contract = _per_row(Contract())
        simulation = SimulatedLosses.of(valuation.risks, [contract], scenario, valuation.seed)
    view = EventView(contract, scenario.horizon, *_curves(simulation))
    if past is None:
        return view
    largest, totals = past_years(past, contract)
    events = past_events(past, tower) if tower else None
    view = replace(view, past_events=events, past_largest=largest, past_totals=totals)
    if events == [] and largest.size:
        note = f"No past event reached the cover: the largest came to {figure(largest.max())}."
        view = replace(view, notes=(note,))
    # The check is of the whole account's gross events, which such a layer does not see.
    if not (contract.hours and contract.on_gross) or not source.processes(1):
        return view
    fitted = replace(past, claims=past.developed) if past.developed else past
    check = storm_check(source, fitted.amounts, valuation.risks.sizes, contract, valuation.seed)  # type: ignore[arg-type]
    return replace(view, check=check)


def _per_row(contract: Contract) -> Contract:
    """A layer on rows that are events, written as the layer per event that it is."""
    return replace(contract, per_claim=WHOLE, per_event=contract.per_claim, hours=0.0)


def _curves(simulation: SimulatedLosses) -> tuple[ExceedanceCurve, ExceedanceCurve]:
    def curve(name: str) -> ExceedanceCurve:
        outcomes = getattr(simulation, name)
        draws = np.repeat(np.arange(len(outcomes)), outcomes.shape[1])
        return ExceedanceCurve.of(outcomes.ravel(), draws, getattr(simulation.leading, name))

    return curve("largest"), curve("total")
