"""Draws from a surrogate's posterior, weighted to the exact posterior.

The weights are Pareto-smoothed (Vehtari, Simpson, Gelman, Yao and Gabry), whose shape k says
whether they can be trusted. ArviZ gives the same, but importing it would add a second to each fit.
"""

import math

import numpy as np
from scipy.special import exprel, softmax

from calib.sources.sampling import Sampling
from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError

_FEWEST_DRAWS = 50
_LEAST_SHARE_KEPT = 0.25


def resample(
    log_ratios: FloatArray, rng: np.random.Generator, count: int | None = None
) -> tuple[IntArray, Sampling, tuple[str, ...]]:
    """The draws to keep in each chain (`count`, or all), the weights' figures, and warnings.

    `log_ratios[chain, draw]` is the exact log-likelihood less the surrogate's. Each chain is
    resampled systematically and in order, so that R-hat still compares independent chains and
    repeated draws lower the effective sample size. With too few draws to estimate it, k is None.

    >>> resample(np.log([[1e-9, 1.0, 3.0, 1e-9]]), np.random.default_rng(1))[0].tolist()
    [[1, 2, 2, 2]]
    """
    if np.isnan(log_ratios).any() or not np.isfinite(log_ratios.max(axis=1)).all():
        raise InputError("the exact likelihood could not be worked out at the sampler's draws")
    log_weights, pareto_k = smoothed(log_ratios)
    count = count or log_ratios.shape[1]
    kept = []
    for chain in log_weights:
        running = np.exp(chain - chain.max()).cumsum()
        marks = (rng.uniform() + np.arange(count)) * running[-1] / count
        kept.append(np.minimum(np.searchsorted(running, marks, side="right"), chain.size - 1))
    share = efficiency(log_weights)
    warnings: tuple[str, ...] = ()
    if pareto_k > (limit := pareto_k_limit(log_ratios.size)) or share < _LEAST_SHARE_KEPT:
        warnings = (
            "The sampler's fast surrogate is far from the exact likelihood here (Pareto k is "
            f"{pareto_k:.2f}, where up to {limit:.2f} is safe, and the weighted draws count "
            f"as {share:.0%} of their number). Weighting cannot repair that, so the estimates may "
            "be biased and their intervals too narrow.",
        )
    known = pareto_k if math.isfinite(pareto_k) else None
    figures = Sampling("importance", known, limit, log_ratios.size, share * log_ratios.size)
    return np.array(kept), figures, warnings


def pareto_k_limit(draws: int) -> float:
    """The largest k at which so many weighted draws can be trusted.

    >>> pareto_k_limit(100), pareto_k_limit(10_000)
    (0.5, 0.7)
    """
    return min(0.7, 1 - 1 / math.log10(max(draws, _FEWEST_DRAWS)))


def efficiency(log_weights: FloatArray) -> float:
    """What draws with these weights are worth, as a share of their number."""
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights**2).sum() / weights.size)


def smoothed(log_ratios: FloatArray) -> tuple[FloatArray, float]:
    """Pareto-smoothed log weights, up to a constant, and k."""
    logs = np.maximum(log_ratios.ravel() - log_ratios.max(), -700.0)
    if np.isfinite(log_ratios).sum() < _FEWEST_DRAWS:
        return log_ratios, math.nan
    if logs.min() > -1e-3:
        # Weights this even have no tail to fit: a uniform distribution's shape is −1.
        return log_ratios, -1.0
    count = int(min(logs.size / 5, 3 * math.sqrt(logs.size)))
    order = np.argsort(logs)
    tail, threshold = order[-count:], math.exp(logs[order[-count - 1]])
    shape, scale = _pareto_fit(np.exp(logs[tail]) - threshold)
    if math.isfinite(shape):
        hazards = -np.log1p(-(np.arange(count) + 0.5) / count)
        logs[tail] = np.minimum(np.log(threshold + scale * hazards * exprel(shape * hazards)), 0.0)
    return logs.reshape(log_ratios.shape), shape


@np.errstate(all="ignore")
def _pareto_fit(excesses: FloatArray) -> tuple[float, float]:
    """A generalised Pareto's shape and scale from sorted excesses (Zhang and Stephens 2009).

    The shape is drawn towards ½ as if by ten more excesses. It is NaN if a quarter of them tie.
    """
    count, points = excesses.size, 30 + math.isqrt(excesses.size)
    if (quartile := excesses[(count - 2) // 4]) <= excesses[0]:
        return math.nan, math.nan
    # The posterior mean of shape ÷ scale, from its profile likelihood at the prior's quantiles.
    ratios = (np.sqrt(points / (np.arange(points) + 0.5)) - 1) / (3 * quartile) - 1 / excesses[-1]
    shapes = np.log1p(np.outer(ratios, excesses)).mean(axis=1)
    ratio = ratios @ softmax(count * (np.log(ratios / shapes) - shapes))
    if not math.isfinite(shape := float(np.log1p(ratio * excesses).mean())):
        return math.inf, math.nan
    return (count * shape + 5) / (count + 10), shape / ratio
