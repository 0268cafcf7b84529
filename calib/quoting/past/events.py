"""The events that happened, as an hours clause would have seen them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.reading.clock import moments_at
from likelihoods.simulation import Paths
from pricing.burning_cost import SHORTFALL
from pricing.simulation.outcomes import event_runs, largest_losses
from pricing.simulation.year_losses import Years

if TYPE_CHECKING:
    from calib.reading.claims import Claims
    from likelihoods.checks import FloatArray, IntArray
    from pricing.contracts import Contract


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


def past_events(
    claims: Claims, amounts: FloatArray, tower: Sequence[Contract], length: float
) -> list[PastEvent]:
    """The events that reach a layer, in order. Annual terms run in periods of `length` years."""
    periods = _periods(claims, length)
    found = [contract.recoveries(claims.times, amounts, periods) for contract in tower]
    members = np.ones(len(claims), np.int64) if claims.members is None else claims.members
    paid = np.sum([each.paid for each in found], axis=0)
    return [
        PastEvent(
            _moment(claims, first),
            _moment(claims, stop - 1),
            int(members[first:stop].sum()),
            *(float(each[first:stop].sum()) for each in (amounts, found[0].subject, paid)),
        )
        for first, stop in zip(*event_runs(found), strict=True)
    ]


def past_years(
    claims: Claims, amounts: FloatArray, contract: Contract, length: float
) -> tuple[FloatArray, FloatArray]:
    """The largest event and the total of each whole period of `length` years."""
    periods, whole = _periods(claims, length), math.floor(claims.years / length + SHORTFALL)
    offsets = np.searchsorted(periods, np.arange(math.ceil(claims.years / length) + 1))
    largest, total = largest_losses(contract, Years(Paths(claims.times, offsets), amounts))
    return largest[largest.size - whole :], total[total.size - whole :]


def _periods(claims: Claims, length: float) -> IntArray:
    """Periods are counted back from the end of the data, so the first may be short."""
    back = ((claims.years - claims.times) // length).astype(np.int64)
    return np.maximum(math.ceil(claims.years / length) - 1 - back, 0)


def _moment(claims: Claims, claim: int) -> str | float:
    moment = moments_at(claims.start, [claims.times[claim]])[0]
    if not claims.dated:
        return float(moment)
    unit = "M8[m]" if claims.resolution == "time" else "M8[D]"
    return str(moment.astype(unit)).replace("T", " ")
