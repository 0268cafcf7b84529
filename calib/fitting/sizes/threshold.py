"""A reporting threshold that moves through time, which would pass for a trend in the claims.

It shows as a stretch of time with none of the small claims that the rest of the window has. Sizes
that drift do that too, but their smallest claims thin out, whereas a threshold is a sharp edge.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import gammaln

from calib.fitting.sizes.drift import drift_warnings
from calib.reading.claims import Claims
from calib.reading.claims.account import BELOW_MOVING, Fate, weigh
from calib.reading.remarks import Remarks
from calib.wording import figure
from likelihoods.checks import FloatArray
from likelihoods.observations import Bins

_BLOCKS = 48
_FEWEST_CLAIMS = 20
_SHORTEST_SHARE = 0.02
"""Of the window, so that one storm of large claims is not taken for a stretch."""
_TO_DETECT, _TO_REFINE = 13.0, 6.0
"""Minus the log of the chance that a stretch would lack its small claims by luck."""
_FEWEST_MISSING = (5, 12)
"""Claims that a short stretch, and a long one, would have below its least at its own density."""
_SOFT_EDGE, _DRIFTING_EDGE, _SHARP_EDGE = 3.3, 2.2, 2.2
"""With no threshold, the least claims are about 3.3 times as sparse as the middle ones. The
second is a stricter figure, for when a drift of all sizes would explain the stretch as well. An
edge that matters is below the third."""


def settle_threshold(claims: Claims) -> Claims:
    """The claims above the highest threshold if it moves, with a note that says so.

    If that leaves out much of the money, a warning gives the sum. A threshold that the user gave
    is kept, with a warning. So is one whose cure would leave too few claims. Amounts with no index
    also get a warning if large claims drift in size.
    """
    if claims.amounts is None:
        return claims
    warnings = []
    if found := _highest_threshold(claims):
        highest, evidence = found
        kept = int((claims.amounts >= highest).sum())
        if claims.threshold_given or kept < _FEWEST_CLAIMS:
            warnings.append(
                f"The reporting threshold seems to move: {evidence}. That passes for a change in "
                f"the rate of claims, and distorts prices. A threshold of {_rounded_up(highest)} "
                f"would cure it, and leave {kept:,} claims."
            )
        else:
            note = (
                f"The reporting threshold moves: {evidence}. That would pass for a change in the "
                f"rate of claims, so only the {kept:,} claims of at least {figure(highest)} are "
                f"fitted and priced, and {len(claims) - kept:,} are left out. Give --threshold to "
                "choose another."
            )
            lost, said = claims.amounts < highest, Remarks(warnings=list(claims.warnings))
            kept_fate, lost_fate = (
                Fate.of(reason, np.flatnonzero(own), claims.amounts[own])
                for reason, own in (("kept", ~lost), (BELOW_MOVING, lost))
            )
            weigh(kept_fate, [lost_fate], "claim", said)
            claims = replace(
                claims.above(highest),
                threshold_given=False,
                notes=(*claims.notes, note),
                warnings=tuple(said.warnings),
            )
    warnings = [each for each in warnings or drift_warnings(claims) if each not in claims.warnings]
    return replace(claims, warnings=(*claims.warnings, *warnings)) if warnings else claims


def _highest_threshold(claims: Claims) -> tuple[float, str] | None:
    """The least amount above which the claims are complete throughout, and why, in words."""
    assert claims.amounts is not None
    times, amounts = claims.times[claims.amounts > 0], claims.amounts[claims.amounts > 0]
    observed = claims.observed()
    grain = float(np.diff(observed.edges).min()) if isinstance(observed, Bins) else 0.0
    shortest = _SHORTEST_SHARE * claims.years - grain
    stretch = _bare_stretch(times, amounts, shortest)
    if stretch is None or not _is_threshold(times, np.log(amounts), stretch):
        return None
    lowest = amounts.min()
    while stretch is not None:
        highest, span = float(amounts[stretch].min()), times[stretch][[0, -1]]
        times, amounts = times[amounts >= highest], amounts[amounts >= highest]
        stretch = _bare_stretch(times, amounts, shortest, span)
    ends = claims.dates_at(span)
    opens, closes = ends.astype("datetime64[M]") if claims.dated else (f"{t:.5g}" for t in ends)
    return highest, (
        f"no claim from {opens} to {closes} is below {figure(highest)}, though at other times "
        f"they go down to {figure(lowest)}"
    )


def _bare_stretch(
    times: FloatArray, amounts: FloatArray, shortest: float, last_span: FloatArray | None = None
) -> slice | None:
    """The run of claims whose least is most surprisingly high, if any is surprising enough.

    Runs are counted in claims, not in years, so that a book's growth plays no part. A threshold
    that glides is highest towards one end of the span last found, so less will do there.
    """
    count = amounts.size
    if count < 2 * _FEWEST_CLAIMS:
        return None
    blocks = min(_BLOCKS, count // 5)
    edges = np.arange(blocks + 1) * count // blocks
    opens, closes = np.triu_indices(blocks)
    table = np.full((blocks, blocks), np.inf)
    table[opens, closes] = np.minimum.reduceat(amounts, edges[:-1])[closes]
    least = np.minimum.accumulate(table, axis=1)[opens, closes]
    first, last = edges[opens], edges[closes + 1] - 1
    inside, smaller = last + 1 - first, np.sort(amounts).searchsorted(least)
    # The chance that all the smaller claims fall outside the run is hypergeometric.
    surprise = gammaln(count + 1) - gammaln(count - smaller + 1)
    surprise -= gammaln(count - inside + 1) - gammaln(count - inside - smaller + 1)
    surprise[(times[last] - times[first] < shortest) | (inside < _FEWEST_CLAIMS)] = 0.0
    if last_span is not None:
        low, high = times[edges[1:] - 1].searchsorted(last_span)
        at_an_end = (opens >= low) & (closes <= high) & ((opens == low) | (closes == high))
        surprise[at_an_end] += _TO_DETECT - _TO_REFINE
    best = int(surprise.argmax())
    return slice(first[best], last[best] + 1) if surprise[best] >= _TO_DETECT else None


def _is_threshold(times: FloatArray, logs: FloatArray, stretch: slice) -> bool:
    """Whether the stretch's claims stop at a sharp edge, well above where the others do."""
    when, own, others = times[stretch], logs[stretch], np.delete(logs, stretch)
    gap = (np.partition(own, 10)[10] - own.min()) / 10
    if own.min() - others.min() < np.clip(own.size / 20, *_FEWEST_MISSING) * gap:
        return False
    shift = np.quantile(own, 0.75) - np.quantile(others, 0.75)
    unexplained = (others + shift < own.min()).sum() * own.size / logs.size > _TO_REFINE
    # The bar is lower where few runs make the ratio noisy, so that doubt keeps the claims.
    runs = max(own.size // 100, min(own.size // 40, 4), 1)
    bar = (_SOFT_EDGE if unexplained else _DRIFTING_EDGE) * math.exp(-1.4 / math.sqrt(runs))
    level = own - _edge_slope(when, own) * when
    return min(_sparseness(own, runs), _sparseness(level, runs)) < min(bar, _SHARP_EDGE)


def _sparseness(logs: FloatArray, runs: int) -> float:
    """The mean gap between the five least of each run, over that in the run's middle."""
    length = logs.size // runs
    ordered = np.sort(logs[: runs * length].reshape(runs, length)).mean(axis=0)
    low, high = length // 5, 3 * length // 5
    middle = (ordered[high] - ordered[low]) / (high - low)
    return (ordered[4] - ordered[0]) / 4 / middle if middle else math.inf


def _edge_slope(times: FloatArray, logs: FloatArray) -> float:
    """The slope through the least claim of each quarter of these."""
    when = np.array([part.mean() for part in np.array_split(times, 4)])
    least = np.array([part.min() for part in np.array_split(logs, 4)])
    when -= when.mean()
    return float(when @ least / (when @ when)) if np.ptp(when) > 1e-9 else 0.0


def _rounded_up(amount: float) -> str:
    step = 10 ** (math.floor(math.log10(amount)) - 2)
    return figure(math.ceil(amount / step - 1e-9) * step)
