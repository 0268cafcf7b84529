"""Independent draws from a fitted distribution, weighted to the exact posterior.

Each costs one likelihood, where a draw by NUTS costs seven or more. The weights say whether the
fitted distribution was close enough, and if it was not this gives up.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, logsumexp, ndtri

from calib.inference.importance import efficiency, resample, smoothed
from calib.inference.whitening import Evaluate, Whitening
from calib.sources.sampling import Sampling
from likelihoods.checks import FloatArray

_PILOTS, _LEAST_PILOT = 2, 200
_LEAST_EFFICIENCY = 0.25
_WORTH_A_DRAW, _LEAST_WORTH, _FRUGAL_WORTH = 1.2, 600, 1200
# Mixtures of Student distributions: each one's share, degrees of freedom and scale. The wide one
# keeps the weights bounded where a weak effect leaves a long tail.
_WILD = np.array([[0.85, 20.0, 1.0], [0.15, 3.0, 1.5]])
_TAME = np.array([[1.0, 150.0, 1.0]])


@dataclass(frozen=True, eq=False)
class Weighted:
    """`points` is (chain, draw, coordinate)."""

    points: FloatArray
    sampling: Sampling


def weighted_draws(
    density: Evaluate,
    density_near: Callable[[FloatArray], Evaluate],
    whitening: Whitening,
    chains: int,
    length: int,
    rng: np.random.Generator,
    frugal: bool = False,
) -> tuple[Weighted | None, Whitening]:
    """The draws, if their weights can be trusted, and the whitening as the pilot runs improved it.

    Only the pilots need a gradient. `density_near` their points gives a density without one.
    If `frugal`, there are fewer proposals, and so more draws are repeats.
    """
    size = whitening.origin.size
    for pilot in range(_PILOTS):
        whitened, log_weights, gradients = _propose(
            density, whitening, max(_LEAST_PILOT, 5 * size), rng
        )
        if not np.isfinite(log_weights).mean() > 0.9:
            return None, whitening
        if pilot and efficiency(log_weights) < _LEAST_EFFICIENCY / 2:
            return None, whitening
        tried = whitening.points(whitened)
        whitening = _matched(whitening, whitened, log_weights, gradients)

    log_densities = density_near(tried[np.isfinite(log_weights)])
    wanted = _FRUGAL_WORTH if frugal else max(_WORTH_A_DRAW * chains * length, _LEAST_WORTH)
    whitened, log_weights, more = np.zeros((0, size)), np.zeros(0), wanted / 2
    while more > 0:
        batch = _propose(log_densities, whitening, chains * math.ceil(more / chains), rng)
        whitened, log_weights = np.vstack([whitened, batch[0]]), np.append(log_weights, batch[1])
        share = efficiency(log_weights)
        if not (share > _LEAST_EFFICIENCY or _smoothed_efficiency(log_weights) > _LEAST_EFFICIENCY):
            return None, whitening
        share = min(share, _least_efficiency(whitening.points(whitened), log_weights))
        short = wanted / max(share, _LEAST_EFFICIENCY) - log_weights.size
        more = 1.05 * short if short > 0.03 * log_weights.size else 0
    kept, sampling, warnings = resample(log_weights.reshape(chains, -1), rng, length)
    if warnings or sampling.pareto_k is None:
        return None, whitening
    chosen = np.take_along_axis(whitened.reshape(chains, -1, size), kept[..., None], axis=1)
    return Weighted(whitening.points(chosen), sampling), whitening


def _smoothed_efficiency(log_weights: FloatArray) -> float:
    """Of the weights that resampling would use, which one stray proposal does not spoil."""
    return efficiency(smoothed(log_weights)[0]) if np.isfinite(log_weights).any() else 0.0


def _least_efficiency(points: FloatArray, log_weights: FloatArray) -> float:
    """What the draws are worth for the worst coordinate's rank: heavy weights lie in the tails."""
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    ordered = weights[np.argsort(points, axis=0)]
    squares = ndtri(np.clip(ordered.cumsum(axis=0) - ordered / 2, 1e-4, 1 - 1e-4)) ** 2
    worth = (ordered * squares).sum(axis=0) / (ordered**2 * squares).sum(axis=0)
    return float(worth.min() / weights.size)


def _propose(
    density: Evaluate, whitening: Whitening, count: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Whitened coordinates, with their log weights and the posterior's gradient there."""
    wild, log_wild = _students(_WILD, count, whitening.origin.size - whitening.tame, rng)
    tame, log_tame = _students(_TAME, count, whitening.tame, rng)
    whitened = np.hstack([wild, tame])
    with np.errstate(over="ignore", invalid="ignore"):
        values, gradients = whitening.evaluate(density, whitened)
    usable = np.isfinite(values) & np.isfinite(gradients).all(axis=1)
    return whitened, np.where(usable, values - log_wild - log_tame, -np.inf), gradients


def _students(
    mixture: FloatArray, count: int, size: int, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Rows drawn from a mixture, and their log density up to a constant."""
    shares, freedoms, scales = mixture.T
    part = rng.choice(shares.size, count, p=shares)
    widths = scales[part] / np.sqrt(rng.chisquare(freedoms[part]) / freedoms[part])
    rows = widths[:, None] * rng.standard_normal((count, size))
    powers, squares = (freedoms + size) / 2, (rows**2).sum(axis=1, keepdims=True)
    log_densities = (
        gammaln(powers) - gammaln(freedoms / 2) - size * np.log(scales * np.sqrt(freedoms))
    )
    logs = log_densities - powers * np.log1p(squares / (freedoms * scales**2))
    return rows, logsumexp(logs, axis=1, b=shares)


def _matched(
    whitening: Whitening, whitened: FloatArray, log_weights: FloatArray, gradients: FloatArray
) -> Whitening:
    """That of the normal distribution whose gradient is nearest the posterior's (least squares)."""
    usable = np.isfinite(log_weights)
    whitened, gradients, log_weights = whitened[usable], gradients[usable], log_weights[usable]
    # Tempered, so that no few draws decide, and yet the absurd ones count for nothing.
    tempered = (power * log_weights for power in (1.0, 0.7, 0.5, 0.3, 0.1, 0.0))
    log_weights = next(each for each in tempered if efficiency(each) > 0.5)
    roots = np.exp((log_weights - log_weights.max()) / 2)[:, None]
    design = np.column_stack([np.ones(len(whitened)), whitened])
    fitted = np.linalg.lstsq(roots * design, roots * gradients, rcond=None)[0]
    curvatures, directions = np.linalg.eigh(-(fitted[1:] + fitted[1:].T) / 2)
    covariance = (directions / np.clip(curvatures, 0.25, 4.0)) @ directions.T
    return whitening.refitted(np.clip(covariance @ fitted[0], -1.5, 1.5), covariance)
