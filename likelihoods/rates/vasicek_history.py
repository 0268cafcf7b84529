"""The likelihood of a history of a Vasicek rate, given its first value, with gaps of any length.

Without jumps or regimes each step is exactly normal. With Poisson jumps it is a mixture of normals
over their number, each with its exact mean and variance. Two regimes are summed out by Hamilton's
filter, in which a regime holds from one observation to the next.
"""

import math

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.jit import jit
from likelihoods.kernel import Likelihood
from likelihoods.rates.reversion import decay_means

# The kernel's vector. The second regime's level and volatility follow the first's.
REVERSION, JUMP_RATE, JUMP_MEAN, JUMP_SD, LEVEL, VOLATILITY = range(6)
LEAVE_FIRST, LEAVE_SECOND = 8, 9
_MOST_JUMPS = 200
_LOG_TWO_PI = math.log(2 * math.pi)


def vasicek_likelihood(times: FloatArray, rates: FloatArray, tick: float = 0.0) -> Likelihood:
    """Over [reversion, jump_rate, jump_mean, jump_sd, level, volatility], for one regime.

    For two, then the second's [level, volatility] and the rates of leaving each. Rates that were
    rounded to a `tick` gain its variance, so that no regime can collapse on unchanged quotes.
    """
    return Likelihood(vasicek_kernel, rates, settings=np.append(np.diff(times), tick**2 / 6))


@jit
def vasicek_kernel(
    parameters: FloatArray, rates: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray]:
    total, gradient, _ = filter_regimes(parameters, rates, settings)
    return total, gradient


@jit
def filter_regimes(
    parameters: FloatArray, rates: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray, float]:
    """The log-likelihood, its gradient, and the chance of the second regime at the end."""
    size = parameters.size
    gradient, moved, slopes = np.zeros(size), np.zeros(size), np.zeros((2, size))
    for at in range(size):
        if at not in (JUMP_MEAN, LEVEL, LEVEL + 2) and not parameters[at] >= 0:
            return -np.inf, gradient, 0.0
    total = chance = speed = settled = 0.0
    if size > LEAVE_FIRST:
        speed = parameters[LEAVE_FIRST] + parameters[LEAVE_SECOND]
        chance = settled = parameters[LEAVE_FIRST] / speed
        moved[LEAVE_FIRST], moved[LEAVE_SECOND] = (1 - settled) / speed, -settled / speed
    for step in range(rates.size - 1):
        gap = settings[step]
        first, second, _ = decay_means(parameters[REVERSION] * gap)
        twice, twice_second, _ = decay_means(2 * parameters[REVERSION] * gap)
        decays = (first, gap * (second - first), twice, 2 * gap * (twice_second - twice))
        move = (rates[step], rates[step + 1], gap, settings[-1])
        calm = _step_density(parameters, 0, move, decays, slopes)
        if size <= LEAVE_FIRST:
            total += calm
            for at in range(size):
                gradient[at] += slopes[0, at]
            continue
        wild = _step_density(parameters, 1, move, decays, slopes)
        top = max(calm, wild)
        calm, wild = math.exp(calm - top), math.exp(wild - top)
        density = (1 - chance) * calm + chance * wild
        total += top + math.log(density)
        calm, wild = calm / density, wild / density
        seen, memory = chance * wild, math.exp(-speed * gap)
        for at in range(size):
            slope = (1 - seen) * slopes[0, at] + seen * slopes[1, at] + (wild - calm) * moved[at]
            gradient[at] += slope
            moved[at] = memory * (wild * moved[at] + seen * (slopes[1, at] - slope))
        by_speed = -gap * memory * (seen - settled)
        moved[LEAVE_FIRST] += by_speed + (1 - memory) * (1 - settled) / speed
        moved[LEAVE_SECOND] += by_speed - (1 - memory) * settled / speed
        chance = settled + memory * (seen - settled)
    return (total if math.isfinite(total) else -np.inf), gradient, chance


@jit
def _step_density(
    parameters: FloatArray,
    regime: int,
    move: tuple[float, float, float, float],
    decays: tuple[float, float, float, float],
    slopes: FloatArray,
) -> float:
    """The log density of one step in one regime. Its gradient goes in that row of `slopes`."""
    before, after, gap, rounding = move
    first, first_slope, twice, twice_slope = decays
    reversion, mean, sd = parameters[REVERSION], parameters[JUMP_MEAN], parameters[JUMP_SD]
    level, volatility = parameters[LEVEL + 2 * regime], parameters[VOLATILITY + 2 * regime]
    pulled, expected = reversion * gap * first, parameters[JUMP_RATE] * gap
    miss = after - before - pulled * (level - before)
    variance = volatility**2 * gap * twice + rounding
    if expected == 0:
        value = -(miss**2 / variance + math.log(variance) + _LOG_TWO_PI) / 2
        by_mean, by_variance = miss / variance, (miss**2 / variance - 1) / (2 * variance)
        by_shift = by_spread = 0.0
    else:
        spread = (sd**2 + mean**2) * twice - (mean * first) ** 2
        value, count, by_mean, by_variance, by_shift, by_spread = _mixture(
            miss, variance, expected, mean * first, spread
        )
        slopes[regime, JUMP_RATE] = (count / expected - 1) * gap
        slopes[regime, JUMP_MEAN] = by_shift * first + 2 * by_spread * mean * (twice - first**2)
        slopes[regime, JUMP_SD] = 2 * by_spread * sd * twice
    slopes[regime, LEVEL + 2 * regime] = by_mean * pulled
    slopes[regime, VOLATILITY + 2 * regime] = 2 * by_variance * volatility * gap * twice
    slopes[regime, REVERSION] = (
        by_mean * (level - before) * gap * (1 - pulled)
        + (by_variance * volatility**2 * gap + by_spread * (sd**2 + mean**2)) * twice_slope
        + (by_shift - 2 * by_spread * mean * first) * mean * first_slope
    )
    return value


@jit
def _mixture(
    miss: float, variance: float, expected: float, shift: float, spread: float
) -> tuple[float, float, float, float, float, float]:
    """The log density, the mean count of jumps, and the slopes in each mean and variance."""
    total = count = by_mean = by_variance = by_shift = by_spread = 0.0
    weight, top = 1.0, -np.inf
    for k in range(_MOST_JUMPS):
        precision = 1 / (variance + k * spread)
        slope = (miss - k * shift) * precision
        exponent = -slope * (miss - k * shift) / 2
        # The sums are kept relative to the largest exponent so far, so that none underflows.
        fall = math.exp(-abs(exponent - top))
        term = weight * math.sqrt(precision) * (1.0 if exponent > top else fall)
        old, top = (fall, exponent) if exponent > top else (1.0, top)
        bend = (slope * slope - precision) / 2
        total, count = total * old + term, count * old + k * term
        by_mean, by_shift = by_mean * old + slope * term, by_shift * old + k * slope * term
        by_variance, by_spread = by_variance * old + bend * term, by_spread * old + k * bend * term
        weight *= expected / (k + 1)
        if k > expected and term < 1e-11 * total:
            break
    value, scale = top + math.log(total) - expected - _LOG_TWO_PI / 2, 1 / total
    slopes = (by_mean * scale, by_variance * scale, by_shift * scale, by_spread * scale)
    return value, count * scale, slopes[0], slopes[1], slopes[2], slopes[3]
