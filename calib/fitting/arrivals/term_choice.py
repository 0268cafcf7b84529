"""Which calendar terms "auto" takes, and which the claims could show at all."""

import math

import numpy as np
from scipy.special import chdtri, pdtrik

from calib.reading.claims import Claims
from likelihoods.calendar import Calendar
from likelihoods.checks import FloatArray
from likelihoods.observations import DAY, Bins, Times

_SHORTEST_YEARS = {"season": 2.0, "weekday": 0.07, "level": 2.0}
_BLOCK_YEARS = {"season": 28 * DAY, "weekday": 7 * DAY}
_FEWEST_CLAIMS, _FEWEST_BLOCKS = 30, 24
_SIGNIFICANCE = 0.02


def possible_terms(claims: Claims) -> list[str]:
    """The terms of "auto" that this window, resolution and number of claims can show."""
    if len(claims) < _FEWEST_CLAIMS:
        return []
    long_enough = [term for term, years in _SHORTEST_YEARS.items() if claims.years > 0.99 * years]
    return [term for term in long_enough if not hidden(term, claims)]


def hidden(term: str, claims: Claims) -> bool:
    """Whether the claims' resolution hides this term altogether."""
    observed = claims.observed()
    if term == "weekday":
        return not (claims.dated and claims.resolution in ("time", "day"))
    if isinstance(observed, Times):
        return False
    assert isinstance(observed, Bins)
    shortest = float(np.diff(observed.edges).min())
    return observed.counts.size < 3 or (term == "season" and shortest > 0.3)


def is_supported(name: str, claims: Claims, without: Calendar) -> bool:
    """Whether the claims show the season or the weekday, beyond a calendar fitted `without` it.

    This is a score test whose variance is measured between blocks of time, so that a storm counts
    once however many claims it brings. A storm's days are also cut down to a busy ordinary day, so
    that it cannot drown a pattern in the rest.
    """
    term = claims.calendar([name]).parts[0]
    bins = _short_bins(claims, term.breaks(claims.years) if name == "weekday" else None)
    widths = np.diff(bins.edges)
    means = without.factor(bins.middles) * widths
    counts = bins.counts
    if np.median(widths) < 8 * DAY:
        counts = np.minimum(counts, _busy(counts))
    means *= counts.sum() / means.sum()

    columns = term.columns(bins.middles)
    columns = columns - means @ columns / means.sum()
    blocks = np.unique(bins.middles // _BLOCK_YEARS[name], return_index=True)[1]
    scores = np.add.reduceat((counts - means)[:, None] * columns, blocks)
    variance = (columns.T * means) @ columns if blocks.size < _FEWEST_BLOCKS else scores.T @ scores
    total = scores.sum(axis=0)
    solved, _, rank, _ = np.linalg.lstsq(variance, total, rcond=1e-9)
    return bool(rank and total @ solved > chdtri(rank, _SIGNIFICANCE))


def _short_bins(claims: Claims, edges: FloatArray | None) -> Bins:
    """The counts as they are, or exact times counted between `edges` or else by the day."""
    observed = claims.observed()
    if isinstance(observed, Bins):
        return observed
    if edges is None:
        edges = np.linspace(0.0, claims.years, min(math.ceil(claims.years / DAY), 200_000) + 1)
    edges = np.unique(np.clip([0.0, *edges, claims.years], 0.0, claims.years))
    return Bins(observed.counts_between(edges), edges)


def _busy(counts: FloatArray) -> float:
    """A count that the busier tenth of the bins would reach by chance once in a thousand."""
    usual = max(float(np.quantile(counts, 0.9)), 0.3)
    return float(np.ceil(pdtrik(0.999, usual)))
