"""Development held to account: the claims known at each date, beside what they later became."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calib.fitting.development.steps import SLACK
from calib.fitting.development.ultimates import projected
from calib.quoting.past.as_if import Past
from calib.reading.claims import Claims
from calib.sources.estimate import Estimate
from likelihoods.checks import FloatArray
from pricing.contracts import Contract
from pricing.scenario import Scenario

_MOST_DATES = 10


@dataclass(frozen=True)
class Hindsight:
    """The cover's loss on all the claims known at `date`.

    `reported` is as they stood then. `developed` is what the valuations up to then foretold for
    the file's last valuation, `years` later, and `became` is what that valuation shows.
    """

    date: str | float
    years: int
    reported: float
    developed: Estimate
    became: float


def hindsight(claims: Claims, contracts: Sequence[Contract]) -> list[list[Hindsight]]:
    """For each contract, a row for each earlier year whose valuations were enough to develop by."""
    rows: list[list[Hindsight]] = [[] for _ in contracts]
    if not claims.is_developed or (valued := claims.valuations) is None:
        return rows
    last = float(valued.valued.max())
    for years in range(min(int(last - valued.valued.min() + SLACK), _MOST_DATES), 0, -1):
        date = float(valued.valued[valued.valued <= last - years + SLACK].max())
        whole = valued.take(valued.valued[np.diff(valued.claim, prepend=-1) > 0] <= date)
        then = whole.known_at(date + SLACK)
        if then.times.size < whole.times.size or (sets := projected(then, years)) is None:
            continue
        book = replace(claims, valuations=then)
        when = claims.between(0.0, date).to_dict()["end"]
        for found, contract in zip(rows, contracts, strict=True):
            stood, became, *developed = (
                _loss(book, each, contract)
                for each in (then.reported_amounts, whole.reported_amounts, *sets)
            )
            found.append(Hindsight(when, years, stood, Estimate.of(developed), became))
    return rows


def _loss(book: Claims, amounts: FloatArray, contract: Contract) -> float:
    return float(Past(book.revalued(amounts), Scenario()).losses(contract).sum())
