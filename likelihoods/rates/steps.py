"""A history of rates one step at a time: each step's density, and draws from the same laws.

The vectors and `settings` are those of the two kernels. A vector has a row for each draw.
"""

import math

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.jit import jit
from likelihoods.rates import vasicek_history as layout
from likelihoods.rates.cir_history import cir_kernel
from likelihoods.rates.reversion import decay_means
from likelihoods.rates.vasicek_history import vasicek_kernel


def one_step_ahead(
    cir: bool,
    vectors: FloatArray,
    rates: FloatArray,
    settings: FloatArray,
    rng: np.random.Generator,
) -> tuple[FloatArray, FloatArray]:
    """For each draw and step, log p(the next rate | all earlier ones), and a draw of that rate."""
    rates, settings = np.array(rates), np.array(settings)
    regimes = _regime_vectors(cir, vectors)
    score = _cir_scores if cir else _vasicek_scores
    scores = [score(each, rates, settings) for each in regimes]
    drawn = [_next_rates(rng, cir, each, rates, settings) for each in regimes]
    if len(regimes) == 1:
        return scores[0], drawn[0]
    settled, speed = _switching(vectors)
    chance, total = settled, np.empty_like(scores[0])
    for step in range(rates.size - 1):
        wild = rng.random(len(vectors)) < chance
        drawn[0][wild, step] = drawn[1][wild, step]
        with np.errstate(divide="ignore"):
            second = np.log(chance) + scores[1][:, step]
            total[:, step] = np.logaddexp(np.log1p(-chance) + scores[0][:, step], second)
        seen = np.exp(second - total[:, step])
        chance = settled + np.exp(-speed * settings[step]) * (seen - settled)
    return total, drawn[0]


def whole_path(
    cir: bool, rates: FloatArray, settings: FloatArray, rng: np.random.Generator, vector: FloatArray
) -> FloatArray:
    """A new history from the first of `rates`, on the same dates."""
    regimes = np.concatenate(_regime_vectors(cir, vector[None]))
    settled, speed = np.ravel(_switching(vector[None])) if len(regimes) > 1 else (0.0, 0.0)
    return _path(rng, cir, regimes, settled, speed, rates[0], rates.size, np.array(settings))


def _regime_vectors(cir: bool, vectors: FloatArray) -> list[FloatArray]:
    if cir or vectors.shape[1] <= layout.LEAVE_FIRST:
        return [np.array(vectors, order="C")]
    shared = list(range(layout.LEVEL))
    own = ([layout.LEVEL + at, layout.VOLATILITY + at] for at in (0, 2))
    return [np.array(vectors[:, shared + columns], order="C") for columns in own]


def _switching(vectors: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The second regime's long-run chance, and the rate at which a regime is forgotten."""
    speed = vectors[:, layout.LEAVE_FIRST] + vectors[:, layout.LEAVE_SECOND]
    return vectors[:, layout.LEAVE_FIRST] / speed, speed


@jit
def _vasicek_scores(vectors: FloatArray, rates: FloatArray, settings: FloatArray) -> FloatArray:
    scores, none, own = (
        np.empty((len(vectors), rates.size - 1)),
        np.zeros((0, 1)),
        settings[-2:].copy(),
    )
    for row, step in np.ndindex(scores.shape):
        own[0] = settings[step]
        scores[row, step] = vasicek_kernel(vectors[row], rates[step : step + 2], none, own)[0]
    return scores


@jit
def _cir_scores(vectors: FloatArray, rates: FloatArray, gaps: FloatArray) -> FloatArray:
    scores, none = np.empty((len(vectors), rates.size - 1)), np.zeros((0, 1))
    for row, step in np.ndindex(scores.shape):
        pair, gap = rates[step : step + 2], gaps[step : step + 1]
        scores[row, step] = cir_kernel(vectors[row], pair, none, gap)[0]
    return scores


@jit
def _next_rates(
    rng: np.random.Generator,
    cir: bool,
    vectors: FloatArray,
    rates: FloatArray,
    settings: FloatArray,
) -> FloatArray:
    drawn = np.empty((len(vectors), rates.size - 1))
    for row, step in np.ndindex(drawn.shape):
        drawn[row, step] = _step(rng, cir, vectors[row], rates[step], settings[step], settings[-1])
    return drawn


@jit
def _path(
    rng: np.random.Generator,
    cir: bool,
    regimes: FloatArray,
    settled: float,
    speed: float,
    first: float,
    size: int,
    settings: FloatArray,
) -> FloatArray:
    path, chance = np.full(size, first), settled
    for step in range(size - 1):
        regime = int(rng.random() < chance)
        path[step + 1] = _step(rng, cir, regimes[regime], path[step], settings[step], settings[-1])
        chance = settled + math.exp(-speed * settings[step]) * (regime - settled)
    return path


@jit
def _step(
    rng: np.random.Generator,
    cir: bool,
    vector: FloatArray,
    rate: float,
    gap: float,
    rounding: float,
) -> float:
    first = decay_means(vector[0] * gap)[0]
    if cir:
        scale, kept = vector[2] ** 2 * gap * first / 2, math.exp(-vector[0] * gap)
        shape = 2 * vector[0] * vector[1] / vector[2] ** 2
        moved = scale * rng.gamma(shape + rng.poisson(min(rate * kept / scale, 1e15)))
        jumps = (
            rng.poisson(min((vector[3] + vector[4] * rate) * gap, 1e15)) if vector.size > 3 else 0
        )
        return moved + (rng.gamma(jumps) * vector[5] * first if jumps else 0.0)
    twice = decay_means(2 * vector[0] * gap)[0]
    mean, sd = vector[layout.JUMP_MEAN], vector[layout.JUMP_SD]
    jumps = rng.poisson(vector[layout.JUMP_RATE] * gap)
    centre = rate + vector[0] * gap * first * (vector[layout.LEVEL] - rate) + jumps * mean * first
    variance = vector[layout.VOLATILITY] ** 2 * gap * twice + rounding
    variance += jumps * ((sd**2 + mean**2) * twice - (mean * first) ** 2)
    return centre + math.sqrt(variance) * rng.standard_normal()
