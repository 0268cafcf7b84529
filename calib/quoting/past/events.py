"""The events that happened, as an hours clause would have seen them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from calib.quoting.past.as_if import Past
from calib.quoting.past.periods import TreatyPeriods
from calib.reading.claims import Claims
from calib.reading.clock import moments_at
from likelihoods.checks import FloatArray
from likelihoods.simulation import Paths
from pricing.contracts import Contract
from pricing.contracts.lines import on_lines
from pricing.contracts.tower_events import tower_events
from pricing.simulation.outcomes import largest_losses
from pricing.simulation.year_losses import Years


@dataclass(frozen=True)
class PastEvent:
    """From its first claim to its last: dates, or years if the claims have none.

    `total` is gross and `subject` is after per-claim terms. `recovery` is after all the terms.
    """

    start: str | float
    end: str | float
    claims: int
    total: float
    subject: float
    recovery: float

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def past_events(past: Past, tower: Sequence[Contract]) -> list[PastEvent]:
    """The events that reach a layer, in order."""
    claims = past.claims
    amounts = on_lines(tower, past.amounts, claims.line_split)
    found = [past.recoveries(contract) for contract in tower]
    members = np.ones(len(claims), np.int64) if claims.members is None else claims.members
    members = members * (amounts > 0)
    events = tower_events(found, amounts)
    return [
        PastEvent(
            _moment(claims, first),
            _moment(claims, stop - 1),
            int(members[first:stop].sum()),
            float(amounts[first:stop].sum()),
            float(found[0].subject[first:stop].sum()),
            float(paid.sum()),
        )
        for first, stop, paid in zip(*events, strict=True)
    ]


def past_years(past: Past, contract: Contract) -> tuple[FloatArray, FloatArray]:
    """The largest event and the total of each whole period as long as the cover."""
    periods = TreatyPeriods(past.claims, past.scenario.horizon, past.start)
    offsets = np.searchsorted(periods.owners, np.arange(len(periods) + 1))
    years = Years(Paths(past.claims.times, offsets), past.amounts, past.claims.line_split)
    largest, total = largest_losses(contract, years)
    return largest[periods.whole], total[periods.whole]


def _moment(claims: Claims, claim: int) -> str | float:
    moment = moments_at(claims.start, [claims.times[claim]])[0]
    if not claims.dated:
        return float(moment)
    unit = "M8[m]" if claims.resolution == "time" else "M8[D]"
    return str(moment.astype(unit)).replace("T", " ")
