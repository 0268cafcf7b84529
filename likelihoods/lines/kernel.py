"""The log-likelihood of lines that excite each other, with its gradient, in one pass.

With Aⱼ(t) = Σ e^(−δ(t−s)) and Bⱼ = −∂Aⱼ/∂δ over the earlier claims s of line j,

    λᵢ(t) = aᵢ·wᵢ(t) + δ·Σⱼ nᵢⱼ·Aⱼ(t),
    log-likelihood = Σ log λ(claim) − Σᵢ aᵢ·∫wᵢ − Σᵢⱼ nᵢⱼ·(Nⱼ − Aⱼ(T)).

The sums of eight lines are one value in the processor, so rows are padded to a multiple of eight.
The background takes the place after the last line, with w for A and aᵢ for δ·nᵢⱼ.
"""

import math

import numpy as np

from likelihoods.calendar import calendar_gradient, calendar_weights
from likelihoods.checks import FloatArray
from likelihoods.excitation.background import finite_or_impossible
from likelihoods.fast_math import fast_exp, log_product
from likelihoods.jit import jit
from likelihoods.lanes import LANES, aligned, entry, inner, load, splat, store, total

_BLOCK = 128
# Added to every sum at every claim, since that of a quiet line would fade to a slow denormal.
_FLOOR = 1e-150


@inner
def _fade(
    times: FloatArray, before: float, decay: float, gaps: FloatArray, fades: FloatArray
) -> None:
    gaps[0] = times[0] - before
    for k in range(times.size - 1):
        gaps[k + 1] = times[k + 1] - times[k]
    for k in range(times.size):
        fades[k] = fast_exp(-decay * gaps[k])


@inner
def _recur(
    lines: FloatArray,
    gaps: FloatArray,
    fades: FloatArray,
    weights: FloatArray,
    jumps: FloatArray,
    units: FloatArray,
    sums: FloatArray,
    levels: FloatArray,
    lags: FloatArray,
    rates: FloatArray,
) -> None:
    """Carry A and B in `sums` through a block. Each claim gets A, δnᵢ × B and λ."""
    width = sums.size // 2
    for first in range(0, width, LANES):
        level, lag = load(sums, first), load(sums, width + first)
        background = load(units, units.size - width + first)
        for k in range(lines.size):
            own = int(entry(lines, k)) * width + first
            row, fade = load(jumps, own), entry(fades, k)
            faded = level * fade
            lag = lag * fade + faded * entry(gaps, k)
            terms = faded + background * entry(weights, k)
            store(levels, k * width + first, terms)
            store(lags, k * width + first, lag * row)
            rates[k] = total(row * terms) + (rates[k] if first else 0.0)
            level = faded + load(units, own)
        store(sums, first, level)
        store(sums, width + first, lag)


@inner
def _gather(
    lines: FloatArray,
    rates: FloatArray,
    levels: FloatArray,
    lags: FloatArray,
    width: int,
    by_level: FloatArray,
) -> float:
    """Add A/λ to the row of each claim's line, and return Σ δnᵢ·B/λ. Leaves 1/λ in `rates`."""
    for k in range(lines.size):
        rates[k] = 1 / rates[k]
    by_lag = splat(0.0)
    for first in range(0, width, LANES):
        for k in range(lines.size):
            own, inverse = int(entry(lines, k)) * width + first, entry(rates, k)
            store(by_level, own, load(by_level, own) + load(levels, k * width + first) * inverse)
            by_lag += load(lags, k * width + first) * inverse
    return total(by_lag)


@jit
def _filled(size: int, value: float) -> FloatArray:
    values = aligned(size)
    for at in range(size):
        values[at] = value
    return values


@jit
def cross_kernel(
    parameters: FloatArray, values: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray]:
    """`parameters` are each a, δ, the rows of n, and the calendar's.

    `values` are the claims' times, and then their lines. `settings` are T, the number of lines,
    each line's count, and for each step of time its number of rows and each line's factor. Those
    rows end `design`, and add up to ∫w. A row for each claim comes first, unless every wᵢ is 1.
    """
    end, count, claims = settings[0], int(settings[1]), values.size // 2
    decay, own = parameters[count], count * count + count + 1
    gradient = np.zeros(parameters.size)
    for at in range(own):
        if not (parameters[at] >= 0 and decay > 0):
            return -math.inf, gradient

    width = (count // LANES + 1) * LANES
    jumps, by_level, units = (
        _filled(count * width, 0.0),
        _filled(count * width, 0.0),
        _filled((count + 1) * width, _FLOOR),
    )
    units[count * width + count] = 1.0
    for i in range(count):
        units[i * width + i], jumps[i * width + count] = 1.0, parameters[i]
        for j in range(count):
            jumps[i * width + j] = decay * parameters[count + 1 + i * count + j]
    steps = settings[2 + count :]
    first_node = design.shape[0] - int(steps[:: count + 1].sum())
    weights = calendar_weights(design, parameters[own:])
    by_weight = np.zeros(weights.size)

    sums, ones = np.zeros(2 * width), np.ones(_BLOCK)
    gaps, fades = np.empty(_BLOCK), np.empty(_BLOCK)
    rates = np.empty(_BLOCK)
    levels, lags = aligned(_BLOCK * width), aligned(_BLOCK * width)
    value = by_lag = now = 0.0
    for start in range(0, claims, _BLOCK):
        stop = min(start + _BLOCK, claims)
        lines = values[claims + start : claims + stop]
        _fade(values[start:stop], now, decay, gaps, fades)
        background = weights[start:stop] if first_node else ones
        _recur(lines, gaps, fades, background, jumps, units, sums, levels, lags, rates)
        value += log_product(rates[: stop - start])
        by_lag += _gather(lines, rates, levels, lags, width, by_level)
        for k in range(stop - start if first_node else 0):
            by_weight[start + k] = parameters[int(lines[k])] * rates[k]
        now = values[stop - 1]

    fade = math.exp(-decay * (end - now))
    gradient[count] = -by_lag
    for j in range(count):
        gradient[j] = by_level[j * width + count]
        level = fade * sums[j]
        lag, spent = fade * sums[width + j] + (end - now) * level, settings[2 + j] - level
        for i in range(count):
            ratio, caused = parameters[count + 1 + i * count + j], by_level[i * width + j]
            value -= ratio * spent
            gradient[count] += ratio * (caused - lag)
            gradient[count + 1 + i * count + j] = decay * caused - spent
    node = first_node
    for step in range(0, steps.size, count + 1):
        last, rate = node + int(steps[step]), 0.0
        integral = weights[node:last].sum()
        for i in range(count):
            rate += parameters[i] * steps[step + 1 + i]
            gradient[i] -= integral * steps[step + 1 + i]
        by_weight[node:last] = -rate
        value, node = value - rate * integral, last
    by_calendar = calendar_gradient(design, weights, by_weight, parameters.size - own)
    for at in range(by_calendar.size):
        gradient[own + at] = by_calendar[at]
    return finite_or_impossible(value, gradient)


@jit
def faded_counts(
    times: FloatArray, lines: np.ndarray, count: int, decay: float, at: FloatArray, seen: np.ndarray
) -> FloatArray:
    """A row of each line's A at each time in `at`, which rise, from the first `seen` claims."""
    rows, level = np.empty((at.size, count)), np.zeros(count)
    now, claim = 0.0, 0
    for row in range(at.size):
        while claim < seen[row]:
            fade = fast_exp(-decay * (times[claim] - now))
            for j in range(count):
                level[j] = fade * level[j] + _FLOOR
            level[lines[claim]] += 1
            now, claim = times[claim], claim + 1
        fade = fast_exp(-decay * (at[row] - now))
        for j in range(count):
            rows[row, j] = fade * level[j]
    return rows
