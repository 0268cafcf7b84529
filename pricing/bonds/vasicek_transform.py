"""Vasicek bond prices for a batch of draws, from the state that the past leaves behind.

    price = exp(A·r(0) + u·excitation/δ) · Σ V[regime] · pending[regime, k] · (1 + u)^k

A stationary start runs the same equations on into the past, where events move no rate and the
calendar factor stays at its first value.
"""

import math

import numpy as np

from likelihoods.checks import FloatArray, IntArray
from likelihoods.jit import jit
from likelihoods.rates.reversion import decay_means
from pricing.bonds.clusters import (
    BASELINE,
    BRANCHING,
    DECAY,
    INFLOW,
    JUMP_MEAN,
    JUMP_SD,
    MOST_PANELS,
    REVERSION,
    SHOCK_RATE,
    VOLATILITY,
    rate_slope,
    solve_clusters,
)
from pricing.bonds.legendre import TERMS
from pricing.bonds.switching import grow

# Entries of `common` and a row of `by_regime`, after those that `clusters` reads.
INITIAL_RATE, EXCITATION, STATIONARY, PAST_FACTOR = range(8, 12)
PAYOFF = 5


@jit
def plain_log_prices(common: FloatArray, by_regime: FloatArray, times: FloatArray) -> FloatArray:
    """The closed form (Vasicek 1977), for draws with one regime and no jumps."""
    result = np.empty((common.shape[0], times.size))
    for draw in range(common.shape[0]):
        inflow, variance = by_regime[draw, INFLOW, 0], by_regime[draw, VOLATILITY, 0] ** 2
        for column, time in enumerate(times):
            first, second, third = decay_means(common[draw, REVERSION] * time)
            mean = time * (common[draw, INITIAL_RATE] * first + inflow * time * second)
            convexity = variance * time**3 * third / 2
            result[draw, column] = math.log(by_regime[draw, PAYOFF, 0]) - mean + convexity
    return result


@jit
def workspace(regimes: int) -> tuple[FloatArray, FloatArray]:
    """Room for the edges and the table of `solve_clusters`."""
    return np.empty(MOST_PANELS + 1), np.empty((MOST_PANELS * (1 + 2 * regimes), TERMS))


@jit
def flat_log_prices(
    common: FloatArray,
    by_regime: FloatArray,
    generators: FloatArray,
    pending: FloatArray,
    offsets: IntArray,
    times: FloatArray,
) -> FloatArray:
    """Log prices for each draw. Its start lies in `pending`, between `offsets`."""
    regimes = by_regime.shape[2]
    result = np.empty((common.shape[0], times.size))
    edges, table = workspace(regimes)
    values = np.empty((times.size, 2 + regimes))
    for draw in range(common.shape[0]):
        own, each, law = common[draw], by_regime[draw], pending[offsets[draw] : offsets[draw + 1]]
        panels = begin(own, each, law, times, edges, table, values)
        grow(generators[draw], edges, table, panels, each[PAYOFF], times, values)
        finish(own, each, generators[draw], law, times, edges, table, values, result[draw])
    return result


@jit
def begin(
    common: FloatArray,
    by_regime: FloatArray,
    law: FloatArray,
    times: FloatArray,
    edges: FloatArray,
    table: FloatArray,
    values: FloatArray,
) -> int:
    """Solve for the clusters, and mark the times after an explosion. Returns the panels."""
    weight = 1 + common[EXCITATION] / common[DECAY]
    width = law.size // by_regime.shape[1]
    for first in range(0, law.size, width):
        for count in range(1, width):
            weight += count * law[first + count]
    panels, last = solve_clusters(common, by_regime, 0.0, times[-1], weight, edges, table)
    for time in range(times.size):
        values[time, 1] = np.inf if times[time] > edges[panels] and last > 0 else np.nan
    return panels


@jit
def finish(
    common: FloatArray,
    by_regime: FloatArray,
    generator: FloatArray,
    law: FloatArray,
    times: FloatArray,
    edges: FloatArray,
    table: FloatArray,
    values: FloatArray,
    result: FloatArray,
) -> None:
    """Average the `values` over the state at time 0."""
    regimes = by_regime.shape[1]
    width = law.size // regimes
    if common[STATIONARY]:
        _add_past(common, by_regime, generator, edges, table, values)
    # Horner's rule, at all times at once.
    growth, sums, totals = np.empty(times.size), np.empty(times.size), np.zeros(times.size)
    for time in range(times.size):
        growth[time] = 1 + values[time, 0]
    for regime in range(regimes):
        for time in range(times.size):
            sums[time] = 0.0
        for count in range(width - 1, -1, -1):
            chance = law[regime * width + count]
            for time in range(times.size):
                sums[time] = sums[time] * growth[time] + chance
        for time in range(times.size):
            totals[time] += sums[time] * values[time, 2 + regime]
    for time in range(times.size):
        result[time] = values[time, 1]
        if math.isfinite(result[time]):
            result[time] += rate_slope(common[REVERSION], times[time]) * common[INITIAL_RATE]
            result[time] += values[time, 0] * common[EXCITATION] / common[DECAY]
            result[time] += math.log(totals[time])


@jit
def _add_past(
    common: FloatArray,
    by_regime: FloatArray,
    generator: FloatArray,
    edges: FloatArray,
    table: FloatArray,
    values: FloatArray,
) -> None:
    past, each = common.copy(), by_regime.copy()
    past[REVERSION] = past[JUMP_MEAN] = past[JUMP_SD] = 0.0
    regimes = each.shape[1]
    for regime in range(regimes):
        each[INFLOW, regime] = each[VOLATILITY, regime] = 0.0
        each[BASELINE, regime] *= common[PAST_FACTOR]
        each[SHOCK_RATE, regime] *= common[PAST_FACTOR]
    span = np.full(1, 100 / (common[DECAY] * (1 - common[BRANCHING])))
    earlier = np.empty((1, 2 + regimes))
    for time in range(values.shape[0]):
        if math.isfinite(values[time, 1]):
            panels, last = solve_clusters(past, each, values[time, 0], span[0], 1.0, edges, table)
            earlier[0, 1] = np.inf if edges[panels] < span[0] and last > 0 else np.nan
            grow(generator, edges, table, panels, values[time, 2:], span, earlier)
            values[time, 0] = 0.0
            values[time, 1] += earlier[0, 1]
            for regime in range(2, 2 + regimes):
                values[time, regime] = earlier[0, regime]
