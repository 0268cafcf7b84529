"""What the sets of ultimates say of the claim rate, and which of them stand for the rest.

Arrivals are fitted to one typical set. The others enter through a factor on each year's rate, whose
coefficients carry the uncertainty about how many claims will end above the threshold.
"""

import math

import numpy as np

from calib.reading.claims.claims import Claims
from likelihoods.calendar.exposure import step_at
from likelihoods.calendar.reporting import Reporting
from likelihoods.checks import FloatArray, IntArray
from likelihoods.observations import Bins

_BAND_QUANTILES = (0.0, 0.5, 0.8, 0.95, 0.99)
_MOST_COMPONENTS = 3
_NEGLIGIBLE = 0.05
"""A component is left out if it adds less than this share to the Poisson variance of the counts."""


def typical_first(sets: FloatArray, claims: Claims) -> FloatArray:
    """The sets (set, claim), led by the one whose counts and layers are nearest the mean."""
    features = np.hstack([_layers(sets, claims), _yearly_counts(sets, claims)[1][:, -3:]])
    best = int((_standardised(features) ** 2).sum(axis=1).argmin())
    return np.roll(sets, -best, axis=0)


def spread_evenly(claims: Claims, most: int) -> IntArray:
    """The numbers of sets that are evenly spaced from the lightest to the heaviest."""
    order = _standardised(_layers(claims.ultimates, claims)).sum(axis=1).argsort(kind="stable")
    count = min(most, order.size)
    return order[(2 * np.arange(count) + 1) * order.size // (2 * count)]


def count_term(claims: Claims) -> tuple[Reporting, FloatArray] | None:
    """The typical set's share of each year's ultimate count, if that is uncertain.

    With it comes each set's value of the term's last coefficient, which matters most.
    """
    if not claims.is_developed:
        return None
    starts, counts = _yearly_counts(claims.ultimates, claims)
    logs, mean = np.log1p(counts), counts.mean(axis=0)
    scale = np.sqrt(1 + mean)
    scores, sizes, axes = np.linalg.svd((logs.mean(axis=0) - logs) * scale, full_matrices=False)
    sizes /= math.sqrt(len(counts))
    wanted = min(np.count_nonzero(sizes**2 > _NEGLIGIBLE), _MOST_COMPONENTS)
    if not wanted:
        return None
    uncertainty = (axes[:wanted].T * sizes[:wanted] / scale[:, None])[:, ::-1].copy()
    return Reporting(starts, logs[0] - np.log1p(mean), uncertainty), scores[:, 0]


def known_share(late: Reporting | None, claims: Claims) -> Reporting | None:
    """One term for the claims that are yet to be reported, and those that may yet cross over."""
    if (found := count_term(claims)) is None or late is None:
        return found[0] if found else late
    starts = np.union1d(late.starts, found[0].starts)
    terms = [(term, step_at(term.starts, starts)) for term in (late, found[0])]
    log_share = np.sum([term.log_share[at] for term, at in terms], axis=0)
    return Reporting(starts, log_share, np.hstack([term.doubts[at] for term, at in terms]))


def _yearly_counts(sets: FloatArray, claims: Claims) -> tuple[FloatArray, FloatArray]:
    """When each year starts, counting back from the window's end, and each set's claims in it."""
    assert claims.valuations is not None
    starts = np.append(0.0, claims.years - np.arange(round(claims.years) - 1, 0, -1))
    if isinstance(bins := claims.observed(), Bins):
        starts = np.unique(bins.edges[np.abs(bins.edges[:-1, None] - starts).argmin(axis=0)])
    year = step_at(starts, claims.valuations.times)
    above = (sets > 0) & (sets >= claims.threshold)
    return starts, np.array([np.bincount(year, each, starts.size) for each in above])


def _layers(sets: FloatArray, claims: Claims) -> FloatArray:
    """Each set's loss to a tower of layers that spans the claims above the threshold."""
    mean = sets.mean(axis=0)
    edges = np.quantile(
        np.append(mean[mean >= claims.threshold], claims.threshold), _BAND_QUANTILES
    )
    return np.diff([np.minimum(sets, edge).sum(axis=1) for edge in (*edges, np.inf)], axis=0).T


def _standardised(features: FloatArray) -> FloatArray:
    varying = features[:, np.ptp(features, axis=0) > 1e-9 * np.abs(features).max(axis=0)]
    return (varying - varying.mean(axis=0)) / varying.std(axis=0)
