"""The Hawkes log-likelihood of exact times, with its gradient, in one pass.

With A(t) = Σ e^(−δ(t−s)) and B(t) = Σ (t−s)·e^(−δ(t−s)) = −∂A/∂δ over earlier claims s,

    λ(t) = a·w(t) + nδ·A(t),    log-likelihood = Σ log λ(tᵢ) − a·∫w − n·(N − A(T)).

Across a gap Δ after a claim, A ← e^(−δΔ)·(A + 1) and B ← e^(−δΔ)·B + Δ·A. Only that step is
serial, so it has a loop of its own between others that vectorise, on blocks that stay in cache.
"""

import math

import numpy as np

from likelihoods.calendar import calendar_weights
from likelihoods.checks import FloatArray
from likelihoods.excitation.background import finish_background, finite_or_impossible
from likelihoods.fast_math import LONGEST_PRODUCT, fast_exp, log_product
from likelihoods.jit import jit

_BLOCK = LONGEST_PRODUCT


@jit(fastmath={"contract"})
def _fade(times: FloatArray, decay: float, gaps: FloatArray, fades: FloatArray) -> int:
    """Fill in each gap Δ and e^(−δΔ), and count the gaps that are negative or not numbers."""
    disordered = 0
    for i in range(times.size - 1):
        gap = times[i + 1] - times[i]
        disordered += not gap >= 0
        gaps[i] = gap
        fades[i] = fast_exp(-decay * gap)
    return disordered


@jit(fastmath={"contract"})
def _recur(level: float, lag: float, levels: FloatArray, lags: FloatArray) -> tuple[float, float]:
    """Turn the fades in `levels` into A at each claim, and the gaps in `lags` into B.

    It takes two claims at a time, which halves the chain of steps that wait for each other.
    """
    for pair in range(levels.size // 2):
        i, j = 2 * pair, 2 * pair + 1
        first, second = levels[i], levels[j]
        both = first * second
        between = first * level + first
        level = both * level + (both + second)
        added = lags[i] * between
        lags[i] = first * lag + added
        lag = both * lag + (second * added + lags[j] * level)
        levels[i], levels[j], lags[j] = between, level, lag
    if levels.size % 2:
        last = levels.size - 1
        fade = levels[last]
        levels[last] = level = fade * level + fade
        lags[last] = lag = fade * lag + lags[last] * level
    return level, lag


@jit(fastmath={"contract", "reassoc"})
def _score(
    background: FloatArray, jump: float, levels: FloatArray, lags: FloatArray, inverses: FloatArray
) -> tuple[float, float, float]:
    """Σ 1/λ, Σ A/λ and Σ B/λ. Leaves λ in `levels` and 1/λ in `inverses`."""
    by_background = by_level = by_lag = 0.0
    for i in range(levels.size):
        intensity = background[i] + jump * levels[i]
        inverse = 1 / intensity
        by_background += inverse
        by_level += inverse * levels[i]
        by_lag += inverse * lags[i]
        levels[i] = intensity
        inverses[i] = inverse
    return by_background, by_level, by_lag


@jit
def _sweep(
    times: FloatArray,
    end: float,
    background: FloatArray,
    decay: float,
    branching: float,
    inverses: FloatArray,
) -> tuple[float, float, float, float]:
    """All but the background's integral: the value, Σ 1/λ, and the slopes in δ and n.

    `background` and `inverses` have an entry a claim, or else one block that serves them all.
    The value is NaN if the times are out of order.
    """
    claims = times.size
    if claims == 0:
        return 0.0, 0.0, 0.0, 0.0
    jump = branching * decay
    levels, lags = np.empty(_BLOCK), np.empty(_BLOCK)
    inverses[0] = by_background = 1 / background[0]
    value = math.log(background[0])
    level = lag = by_level = by_lag = 0.0
    for start in range(1, claims, _BLOCK):
        size = min(_BLOCK, claims - start)
        if _fade(times[start - 1 : start + size], decay, lags, levels):
            return math.nan, 0.0, 0.0, 0.0
        level, lag = _recur(level, lag, levels[:size], lags)
        at = start if background.size == claims else 0
        sums = _score(background[at:], jump, levels[:size], lags, inverses[at:])
        by_background += sums[0]
        by_level += sums[1]
        by_lag += sums[2]
        value += log_product(levels[:size])
    gap = end - times[claims - 1]
    if not (gap >= 0 and times[0] >= 0):
        return math.nan, 0.0, 0.0, 0.0
    fade = math.exp(-decay * gap)
    level = fade * (level + 1)
    lag = fade * lag + gap * level
    by_decay = branching * (by_level - decay * by_lag - lag)
    by_branching = decay * by_level - (claims - level)
    return value - branching * (claims - level), by_background, by_decay, by_branching


@jit
def plain_loglik(
    times: FloatArray, end: float, baseline: float, branching: float, decay: float, out: FloatArray
) -> float:
    """With no calendar and a quiet start. `out` gets the slopes in a, n and δ."""
    background = np.empty(min(_BLOCK, times.size))
    for i in range(background.size):
        background[i] = baseline
    value, by_background, out[2], out[1] = _sweep(
        times, end, background, decay, branching, np.empty(background.size)
    )
    out[0] = by_background - end
    return value - baseline * end


@jit
def hawkes_kernel(
    parameters: FloatArray, times: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray]:
    """`parameters` are a, δ, n and the calendar's; `settings` are T and, if it is given, λ₀.

    `design` is the calendar's, or has no rows where w = 1 and the start is quiet.
    """
    baseline, decay, branching = parameters[0], parameters[1], parameters[2]
    end, claims = settings[0], times.size
    gradient = np.zeros(parameters.size)
    excess = settings[1] - baseline if settings.size > 1 else 0.0
    if not (baseline >= 0 and decay > 0 and branching >= 0 and excess >= 0):
        return -math.inf, gradient
    if design.shape[0] == 0:
        value = plain_loglik(times, end, baseline, branching, decay, gradient)
        gradient[1], gradient[2] = gradient[2], gradient[1]
        return finite_or_impossible(value, gradient)

    weights = calendar_weights(design, parameters[3:])
    slopes = np.empty(weights.size)
    background = np.empty(claims)
    for i in range(claims):
        background[i] = baseline * weights[i]
    if settings.size > 1:
        for i in range(claims):
            background[i] += excess * math.exp(-decay * times[i])
    value, _, gradient[1], gradient[2] = _sweep(times, end, background, decay, branching, slopes)
    if settings.size > 1:
        spent = -math.expm1(-decay * end) / decay
        value -= excess * spent
        gradient[0] += spent
        gradient[1] += excess * (spent - end * math.exp(-decay * end)) / decay
        for i in range(claims):
            share = math.exp(-decay * times[i]) * slopes[i]
            gradient[0] -= share
            gradient[1] -= excess * times[i] * share
    value -= finish_background(baseline, design, weights, slopes, claims, 3, gradient)
    return finite_or_impossible(value, gradient)
