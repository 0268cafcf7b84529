"""Independent draws from a fitted distribution, weighted to the exact posterior.

Each costs one likelihood, where a draw by NUTS costs seven or more. The weights say whether the
fitted distribution was close enough, and if it was not this gives up.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp, ndtri, softmax

from calib.inference.importance import efficiency, resample, smoothed
from calib.inference.proposals import Proposal, Students
from calib.inference.whitening import Evaluate, Whitening
from calib.sources.sampling import Sampling
from likelihoods.checks import FloatArray

_PILOTS, _LEAST_PILOT = 2, 200
_LEAST_EFFICIENCY = 0.25
_WORTH_A_DRAW, _LEAST_WORTH, _FRUGAL_WORTH = 1.2, 600, 1200
# A proposal is fitted again unless its draws are this good for every coordinate.
_GOOD_ENOUGH = 0.6
# Mixtures of Student distributions: each one's share, degrees of freedom and scale. The wide one
# keeps the weights bounded where a weak effect leaves a long tail.
_WILD = np.array([[0.85, 20.0, 1.0], [0.15, 3.0, 1.5]])
_TAME = np.array([[1.0, 150.0, 1.0]])


@dataclass(frozen=True, eq=False)
class Weighted:
    """`points` is (chain, draw, coordinate)."""

    points: FloatArray
    sampling: Sampling


@dataclass(frozen=True, eq=False)
class _Batch:
    """Whitened draws from one proposal, with the posterior's log density and gradient at each."""

    proposal: Proposal
    whitened: FloatArray
    log_densities: FloatArray
    gradients: FloatArray

    @cached_property
    def log_weights(self) -> FloatArray:
        return self.log_densities - self.proposal.log_density(self.whitened)


def weighted_draws(
    density: Evaluate,
    quickened: Callable[[Whitening, FloatArray, FloatArray], Evaluate],
    whitening: Whitening,
    shape: tuple[int, int],
    rng: np.random.Generator,
    plain: int = 0,
    frugal: bool = False,
) -> tuple[Weighted | None, Whitening]:
    """The draws, if their weights can be trusted, and the whitening as the pilot runs improved it.

    `shape` is (chains, draws). Only the pilots need a gradient: `quickened` gives a density without
    one that agrees with theirs. The last `plain` coordinates are nearly normal. If `frugal`, there
    are fewer proposals, and so more draws are repeats.
    """
    (chains, length), size, tame = shape, whitening.origin.size, whitening.tame
    wild = Students.standard(_WILD, size - tame)
    proposal = Proposal(wild, np.zeros((size - tame, tame)), Students.standard(_TAME, tame))
    for pilot in range(_PILOTS):
        tried = _propose(density, whitening, proposal, max(_LEAST_PILOT, 5 * size), rng)
        if not np.isfinite(tried.log_densities).mean() > 0.9:
            return None, whitening
        if pilot and efficiency(tried.log_weights) < _LEAST_EFFICIENCY / 2:
            return None, whitening
        earlier, whitening = whitening, _matched(whitening, tried)

    density = quickened(earlier, tried.whitened, tried.log_densities)
    wanted = _FRUGAL_WORTH if frugal else max(_WORTH_A_DRAW * chains * length, _LEAST_WORTH)
    batches: list[_Batch] = []
    more = wanted / 2
    while more:
        count = chains * math.ceil(more / chains)
        batches.append(_propose(density, whitening, proposal, count, rng))
        whitened = np.vstack([each.whitened for each in batches])
        log_weights = np.concatenate([each.log_weights for each in batches])
        # Where the first proposal is poor, later ones can fit its draws well and yet miss a tail.
        if not _smoothed_efficiency(log_weights) > _LEAST_EFFICIENCY:
            return None, whitening
        worst = max(_least_efficiency(whitening.points(whitened), log_weights), _LEAST_EFFICIENCY)
        short = wanted - worst * log_weights.size
        more = min(1.05 * short / worst, wanted / 2) if short > 0.03 * wanted else 0
        if more and worst < _GOOD_ENOUGH:
            proposal = Proposal.fitted(whitened, _shared_weights(batches), plain, rng)
    dealt = rng.permutation(log_weights.size).reshape(chains, -1)
    kept, sampling, warnings = resample(log_weights[dealt], rng, length)
    if warnings or sampling.pareto_k is None:
        return None, whitening
    chosen = whitened[np.take_along_axis(dealt, kept, axis=1)]
    return Weighted(whitening.points(chosen), sampling), whitening


def _shared_weights(batches: list[_Batch]) -> FloatArray:
    """Steadier weights, as if every draw came from the mixture of all the proposals.

    They add up to what the draws are worth. They serve only to fit the next proposal, since a draw
    that has pulled a proposal towards itself is weighted too little.
    """
    whitened = np.vstack([each.whitened for each in batches])
    offered = [each.proposal.log_density(whitened) + np.log(len(each.whitened)) for each in batches]
    logs = np.concatenate([each.log_densities for each in batches]) - logsumexp(offered, axis=0)
    weights = softmax(smoothed(logs)[0])
    return weights / (weights**2).sum()


def _smoothed_efficiency(log_weights: FloatArray) -> float:
    """Of the weights that resampling would use, which one stray proposal does not spoil."""
    return efficiency(smoothed(log_weights)[0]) if np.isfinite(log_weights).any() else 0.0


def _least_efficiency(points: FloatArray, log_weights: FloatArray) -> float:
    """What the draws are worth for the worst coordinate's rank: heavy weights lie in the tails."""
    weights = softmax(log_weights)
    ordered = weights[np.argsort(points, axis=0)]
    squares = ndtri(np.clip(ordered.cumsum(axis=0) - ordered / 2, 1e-4, 1 - 1e-4)) ** 2
    worth = (ordered * squares).sum(axis=0) / (ordered**2 * squares).sum(axis=0)
    return min(float(worth.min() / weights.size), efficiency(log_weights))


def _propose(
    density: Evaluate,
    whitening: Whitening,
    proposal: Proposal,
    count: int,
    rng: np.random.Generator,
) -> _Batch:
    whitened = proposal.sample(count, rng)
    with np.errstate(over="ignore", invalid="ignore"):
        values, gradients = whitening.evaluate(density, whitened)
    usable = np.isfinite(values) & np.isfinite(gradients).all(axis=1)
    return _Batch(proposal, whitened, np.where(usable, values, -np.inf), gradients)


def _matched(whitening: Whitening, pilot: _Batch) -> Whitening:
    """That of the normal distribution whose gradient is nearest the posterior's (least squares)."""
    usable = np.isfinite(log_weights := pilot.log_weights)
    whitened, gradients = pilot.whitened[usable], pilot.gradients[usable]
    # Tempered, so that no few draws decide, and yet the absurd ones count for nothing.
    tempered = (power * log_weights[usable] for power in (1.0, 0.7, 0.5, 0.3, 0.1, 0.0))
    log_weights = next(each for each in tempered if efficiency(each) > 0.5)
    roots = np.exp((log_weights - log_weights.max()) / 2)[:, None]
    design = np.column_stack([np.ones(len(whitened)), whitened])
    fitted = np.linalg.lstsq(roots * design, roots * gradients, rcond=None)[0]
    curvatures, directions = np.linalg.eigh(-(fitted[1:] + fitted[1:].T) / 2)
    covariance = (directions / np.clip(curvatures, 0.25, 4.0)) @ directions.T
    return whitening.refitted(np.clip(covariance @ fitted[0], -1.5, 1.5), covariance)
