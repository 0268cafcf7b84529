"""A fast stand-in for the regime model's likelihood, with its gradient, for the sampler.

It is the likelihood of a slightly different process, whose regime switches only at midnight, or
for exact times on a fine grid. So each regime runs a one-regime recursion, and the weights are
mixed at each switch. For exact times, a shock's cluster also takes its rate and size from the
regime and calendar when its first claim shows, not when it strikes, which makes a gap a plain
decay. Importance weights remove the difference.
"""

import math

import numpy as np

from likelihoods.calendar import Calendar, calendar_gradient, calendar_weights
from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError
from likelihoods.jit import jit
from likelihoods.kernel import Likelihood
from likelihoods.lanes import LANES, aligned
from likelihoods.observations import DAY, Days, Times
from likelihoods.regimes.collocation import TABLE, fill_tables
from likelihoods.regimes.passes import (
    BASELINE,
    DECAY,
    JUMP_RATIO,
    LOSS,
    SHOCK,
    SHOCK_RATIO,
    SLOTS,
    Pass,
    backward_pass,
    forward_pass,
)
from likelihoods.regimes.quiet_day import quiet_tables
from likelihoods.regimes.rows import private
from likelihoods.regimes.schedule import CLAIMS, CLAIMS_A_PIECE, daily_steps, plan, timed_steps
from likelihoods.regimes.switching import (
    SQUARINGS,
    long_run_law,
    transition_powers,
    transition_slopes,
)

# In updates of one state at eight times: over the window, and within one day, which is stored.
MOST_WORK = 5e7
_MOST_IN_A_DAY = 1e6


def stand_in_likelihood(
    observed: Times | Days, calendar: Calendar, regimes: int, clusters: bool, first: int | None
) -> Likelihood:
    """The stand-in for these data. Without `clusters`, only baselines and the generator count."""
    if isinstance(observed, Days):
        steps, design, spacing = daily_steps(observed, calendar)
        counts = observed.counts
        least = np.ceil(counts / CLAIMS_A_PIECE) * (counts + 1) ** 2
        if clusters and (
            regimes * least.sum() > MOST_WORK / 25 or least.max() > _MOST_IN_A_DAY / 3
        ):
            raise InputError(
                f"there are too many claims a day (up to {counts.max():,.0f}) to fit regimes with "
                "shocks or contagion to daily counts: fit the model mmpp, or fit by moments"
            )
    else:
        steps, design, spacing = timed_steps(observed, calendar)
    settings = [regimes, clusters, isinstance(observed, Days), -1 if first is None else first]
    both, alone = (np.array([*settings, spacing, gradient]) for gradient in (True, False))
    return Likelihood(stand_in_kernel, steps.ravel(), design, both, exact=False, value_only=alone)


@jit
def stand_in_kernel(
    parameters: FloatArray, values: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray]:
    """The log-likelihood and its gradient, in the order of `Regime.vector`."""
    regimes, clusters, daily = int(settings[0]), settings[1] > 0, settings[2] > 0
    first, spacing = int(settings[3]), settings[4]
    own = regimes * (regimes + 2) + 2
    gradient = np.zeros(parameters.size)
    for index in range(own):
        if not 0 <= parameters[index] < 1e12:
            return -math.inf, gradient
    decay, generator = parameters[3 * regimes], _generator(parameters, regimes)
    powers = transition_powers(generator, spacing)
    shares, fundamental = long_run_law(generator)
    chances = np.zeros(regimes)
    for regime in range(regimes):
        chances[regime] = max(shares[regime], 0.0) if first < 0 else 1.0 * (regime == first)
        if powers[0, regime, regime] < 0 or decay < 1e-12:
            return -math.inf, gradient

    steps = values.reshape(-1, 4)
    sizes, pieces = np.ones(len(steps), np.int64), np.ones(len(steps), np.int64)
    if clusters:
        sizes, pieces = plan(steps, decay, daily)
    weights = calendar_weights(design, parameters[own:])
    offsets, rows, widest, needed = _room(steps, sizes, pieces, regimes, clusters)
    if rows < 0:
        return -math.inf, gradient
    tables = aligned(SLOTS * TABLE * widest * LANES).reshape(SLOTS, -1, LANES)
    for slot in range(1, SLOTS):
        fill_tables(tables[slot], needed[slot], decay, DAY / slot)
    coefficients = _coefficients(parameters, regimes)
    run = Pass(
        steps,
        sizes,
        pieces,
        offsets,
        weights,
        coefficients,
        powers[SQUARINGS],
        np.empty((2, offsets[len(steps)])),
        np.empty((len(steps), regimes)),
        tables,
        quiet_tables(coefficients[:, SHOCK_RATIO], decay),
        aligned((3 * rows + 3 * widest) * LANES).reshape(-1, LANES),
        np.empty(rows),
        np.zeros((2, regimes, widest)),
        daily,
        clusters,
    )
    # On exact times only the clusters that have shown are counted, so none is pending at first.
    unshown = weights[0] / DAY / decay if daily else 0.0
    start, by_start = np.empty((regimes, sizes[0])), np.zeros((regimes, sizes[0]))
    laws = _quiet_start(run.coefficients, unshown, sizes[0])
    for regime in range(regimes):
        for k in range(sizes[0]):
            start[regime, k] = chances[regime] * laws[regime, k, 0]
    loglik = forward_pass(run, start)
    if not math.isfinite(loglik):
        return -math.inf, gradient
    if not settings[5]:
        return loglik, gradient

    by_coefficient, by_weight = np.zeros((regimes, 6)), np.zeros(weights.size)
    by_transition = np.zeros((regimes, regimes))
    backward_pass(run, by_coefficient, by_weight, by_transition, by_start, np.zeros(5))
    by_generator = transition_slopes(powers, spacing, by_transition)
    for regime in range(regimes):
        by_chance = by_mean = 0.0
        for k in range(sizes[0]):
            slope = chances[regime] * by_start[regime, k]
            by_chance += by_start[regime, k] * laws[regime, k, 0]
            by_mean += slope * laws[regime, k, 1] * unshown
            by_coefficient[regime, SHOCK_RATIO] += slope * laws[regime, k, 2]
        by_coefficient[regime, SHOCK] += by_mean
        if by_mean:
            by_coefficient[regime, DECAY] -= by_mean * run.coefficients[regime, SHOCK] / decay
            by_weight[0] += by_mean * run.coefficients[regime, SHOCK] / weights[0]
        for row in range(regimes if first < 0 else 0):
            for column in range(regimes):
                by_generator[row, column] += shares[row] * fundamental[column, regime] * by_chance
    _chain_rule(gradient, parameters, by_coefficient, by_generator)
    by_calendar = calendar_gradient(design, weights, by_weight, parameters.size - own)
    for index in range(by_calendar.size):
        gradient[own + index] = by_calendar[index]
    for slope in gradient:
        if not math.isfinite(slope):
            return -math.inf, np.zeros(parameters.size)
    return loglik, gradient


@private
def _quiet_start(coefficients: FloatArray, unshown: float, size: int) -> FloatArray:
    """For each regime and k, the chance in `starts.quiet_pending`, and its slopes in μ and q.

    With μ = `unshown`·ρq(1 − q), p₀ = (1 − q)^(μ/q) and p_(k+1) = p_k·(μ + qk)/(k + 1).
    """
    laws = np.empty((len(coefficients), size, 3))
    for regime in range(len(coefficients)):
        mean, ratio = unshown * coefficients[regime, SHOCK], coefficients[regime, SHOCK_RATIO]
        exponent, bend = -1 - ratio / 2, -0.5 - 2 * ratio / 3
        if ratio > 1e-6:
            exponent = math.log1p(-ratio) / ratio
            bend = -(1 / (1 - ratio) + exponent) / ratio
        chance = math.exp(mean * exponent)
        by_mean, by_ratio = chance * exponent, chance * mean * bend
        for k in range(size):
            laws[regime, k, 0], laws[regime, k, 1], laws[regime, k, 2] = chance, by_mean, by_ratio
            step = (mean + ratio * k) / (k + 1)
            by_mean = by_mean * step + chance / (k + 1)
            by_ratio = by_ratio * step + chance * k / (k + 1)
            chance *= step
    return laws


@private
def _room(
    steps: FloatArray, sizes: IntArray, pieces: IntArray, regimes: int, clusters: bool
) -> tuple[IntArray, int, int, IntArray]:
    """Where each step's state is kept, the rows of the largest day (−1 if the work is too much),
    the most states of any step, and the most that each slot of tables serves.
    """
    offsets = np.zeros(len(steps) + 1, np.int64)
    work = rows = 1.0
    widest, served = 1, np.zeros(SLOTS, np.int64)
    for step in range(len(steps)):
        offsets[step + 1] = offsets[step] + regimes * sizes[step]
        needed = sizes[step] * (pieces[step] * (steps[step, CLAIMS] + 1) if clusters else 2.0)
        work, rows, widest = work + regimes * needed, max(rows, needed), max(widest, sizes[step])
        if pieces[step] < SLOTS:
            served[pieces[step]] = max(served[pieces[step]], sizes[step])
    affordable = work <= MOST_WORK and rows <= _MOST_IN_A_DAY
    return offsets, int(rows) if affordable else -1, widest, served


@private
def _generator(parameters: FloatArray, regimes: int) -> FloatArray:
    generator = np.zeros((regimes, regimes))
    index = 3 * regimes + 2
    for row in range(regimes):
        for column in range(regimes):
            if column != row:
                generator[row, column] = parameters[index]
                generator[row, row] -= parameters[index]
                index += 1
    return generator


@private
def _coefficients(parameters: FloatArray, regimes: int) -> FloatArray:
    decay, branching = parameters[3 * regimes], parameters[3 * regimes + 1]
    table = np.empty((regimes, 6))
    for regime in range(regimes):
        shock_rate, size = parameters[regimes + regime], parameters[2 * regimes + regime]
        ratio = size / (size + decay)
        table[regime, BASELINE] = parameters[regime]
        table[regime, SHOCK] = shock_rate * ratio * (1 - ratio)
        table[regime, SHOCK_RATIO] = ratio
        table[regime, JUMP_RATIO] = branching / (1 + branching)
        table[regime, DECAY] = decay
        table[regime, LOSS] = parameters[regime] + shock_rate * ratio
    return table


@private
def _chain_rule(
    gradient: FloatArray, parameters: FloatArray, slopes: FloatArray, by_generator: FloatArray
) -> None:
    """Fill `gradient` from the slopes in `_coefficients` and in each entry of the generator."""
    regimes = len(slopes)
    decay, branching = parameters[3 * regimes], parameters[3 * regimes + 1]
    index = 3 * regimes + 2
    for regime in range(regimes):
        shock_rate, size = parameters[regimes + regime], parameters[2 * regimes + regime]
        ratio = size / (size + decay)
        by_shock, by_loss = slopes[regime, SHOCK], slopes[regime, LOSS]
        by_ratio = slopes[regime, SHOCK_RATIO] + shock_rate * (by_loss + by_shock * (1 - 2 * ratio))
        by_ratio /= (size + decay) * (size + decay)
        gradient[regime] = slopes[regime, BASELINE] + by_loss
        gradient[regimes + regime] = ratio * (by_loss + by_shock * (1 - ratio))
        gradient[2 * regimes + regime] = by_ratio * decay
        gradient[3 * regimes] += slopes[regime, DECAY] - by_ratio * size
        gradient[3 * regimes + 1] += slopes[regime, JUMP_RATIO] / (1 + branching) / (1 + branching)
        for column in range(regimes):
            if column != regime:
                gradient[index] = by_generator[regime, column] - by_generator[regime, regime]
                index += 1
