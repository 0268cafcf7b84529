"""When each claim entered the file, so that it counts as developing or as late, and never both."""

from dataclasses import replace

import numpy as np

from calib.fitting.development.steps import SLACK
from calib.reading.claims.claims import Claims
from calib.reading.claims.valuations import OF_VALUATIONS, Valuations

_FEWEST_LATE, _LISTED_EARLY = 5, 0.02


def as_listed(claims: Claims) -> Claims:
    """The claims, each known only from the valuation at which it first belonged in the file.

    A claim that was missing from earlier valuations was reported late, whatever its report date.
    """
    assert claims.valuations is not None
    dates = np.unique(claims.valuations.valued)
    valued = _without_hindsight(claims.valuations)
    came = valued.times if valued.reported is None else valued.reported
    entered = valued.valued[np.diff(valued.claim, prepend=-1) > 0]
    could_have = dates[np.minimum(dates.searchsorted(came), dates.size - 1)]
    missed = np.floor(entered - came - 1e-3) * (entered - could_have > 1 - SLACK)
    if np.count_nonzero(missed) < _FEWEST_LATE:
        return replace(claims, valuations=valued)
    valued = replace(valued, reported=came + missed)
    note = (
        f"{np.count_nonzero(missed):,} claims entered the file a valuation or more after they "
        "could have, and count as reported then. Others like them are allowed for as unreported."
    )
    return replace(
        claims,
        valuations=valued,
        reported=(came + missed)[claims.history],
        valuation=claims.valuation or max(claims.years, float(dates[-1])),
        notes=(*claims.notes, note),
    )


def _without_hindsight(valued: Valuations) -> Valuations:
    """Drop a claim's valuations from before it reached the least amount that every claim has.

    A list of large claims shows the early values of those that grew, and not of those that did
    not. As donors they would all rise, and the claims that are yet to grow are not in the file.
    """
    firsts = np.flatnonzero(np.diff(valued.claim, prepend=-1))
    entry = np.maximum.reduceat(valued.incurred, firsts).min()
    reached = np.cumsum(valued.incurred >= entry)
    kept = reached > np.append(0, reached)[firsts][valued.claim]
    if np.mean(~kept[firsts]) < _LISTED_EARLY:
        return valued
    return replace(valued, **{k: each[kept] for k, each in valued.arrays(*OF_VALUATIONS).items()})
