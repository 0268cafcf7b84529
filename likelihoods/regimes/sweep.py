"""One forward pass of the exact chain, with as many states as each moment needs."""

import math

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.jit import jit
from likelihoods.regimes.rows import (
    inner,
    private,
)
from likelihoods.regimes.series import RegimeRates
from likelihoods.regimes.starts import MOST_PENDING
from likelihoods.regimes.stretches import Stretches
from likelihoods.regimes.truncation import allowed_by_future, allowed_by_past
from likelihoods.regimes.uniformisation import (
    advance,
    at_claim,
    fastest_loss,
    normalise,
    restricted,
    rung,
)

# In updates of one state. A pass gives up as soon as it is on course for more.
MOST_WORK = 3e10
LOGLIK, QUIET, BASELINE, PENDING, SIZE = range(5)


@jit
def sweep(
    rates: RegimeRates,
    start: FloatArray,
    stretches: Stretches,
    next_edge: FloatArray,
    depth: float,
    with_quiet: bool,
) -> tuple[FloatArray, FloatArray]:
    """A row of results for each bound, and the law of the state at the last.

    A row holds the log-likelihood so far, the log chance that the stretch before had no claim
    (for daily counts, only `with_quiet`), the mean baseline, the mean number pending, and the
    states that stretch used. A row is exact if its bound is the `next_edge` of the stretch before.
    The last log-likelihood is NaN if the work is beyond `MOST_WORK`.
    """
    count = stretches.within.size
    rows = np.zeros((count + 1, 5))
    state = start.copy().reshape(1, start.shape[0], start.shape[1])
    _summarise(rows[0], state, rates)
    loglik = work = 0.0
    for index in range(count):
        edge, claims, row = next_edge[index], stretches.within[index], rows[index + 1]
        if with_quiet and claims:
            none = claims * 0
            row[QUIET] = _cross(state, rates, stretches, index, none, edge, depth)[1]
        state, change, cost, row[SIZE] = _cross(state, rates, stretches, index, claims, edge, depth)
        work += cost
        if work > MOST_WORK * max((index + 1) / count, 0.02):
            rows[count, LOGLIK] = math.nan
            break
        if not claims:
            row[QUIET] = change
        if stretches.closing[index]:
            time, first = stretches.bounds[index + 1], stretches.before[index]
            most = min(
                state.shape[2] + allowed_by_past(rates, stretches.closing[index], 0.0, depth),
                1 + allowed_by_future(stretches.earliest, first, time, edge, rates.decay, depth),
            )
            size = max(int(min(most, MOST_PENDING)), state.shape[2])
            row[SIZE] = max(row[SIZE], size)
            padded = rung(state, 0, 1, size)
            state = at_claim(padded, rates, stretches.closing_factor[index], False)
            change += normalise(state)
        loglik += change
        if loglik == -math.inf:
            for later in range(index + 1, count + 1):
                rows[later, LOGLIK] = loglik
            break
        state = _trimmed(state, math.exp(-1.5 * depth))
        row[LOGLIK] = loglik
        _summarise(row, state, rates)
    return rows, state[0]


@inner
def claim_tilt(
    rates: RegimeRates, size: int, factor: FloatArray, claims: int, length: float
) -> float:
    """A factor on each claim that keeps an improbably busy day from underflowing."""
    expected = fastest_loss(rates, size, factor) * length
    return claims / expected if claims > expected > 0 else 1.0


@private
def _cross(
    state: FloatArray,
    rates: RegimeRates,
    stretches: Stretches,
    index: int,
    claims: int,
    edge: float,
    depth: float,
) -> tuple[FloatArray, float, float, int]:
    """The state after a stretch, the log of its weight, the work done, and the states used."""
    start, stop = stretches.bounds[index], stretches.bounds[index + 1]
    factor, first, length = stretches.factor[index], stretches.before[index], stop - start
    exposure = factor[0] * min(length, 1 / rates.decay)
    ceiling = state.shape[2] + allowed_by_past(rates, claims, exposure, depth)
    tolerance = max(math.exp(-depth - 6), 1e-16)
    tilt = claim_tilt(rates, state.shape[2] + claims, factor, claims, length)
    ladder = rung(state, 0, claims + 1, state.shape[2])
    log_weight, work, used = -claims * math.log(tilt), 0.0, state.shape[2]
    time = start
    while time < stop:
        until = stop
        future = allowed_by_future(stretches.earliest, first, stop, edge, rates.decay, depth)
        most = min(ceiling, 1 + future)
        # Many states are needed only just before a claim or an edge, so close in on it by steps.
        if rates.decay * (most - 1) * (stop - time) > 2 * depth:
            sooner = stop - (stop - time) / 3
            future = allowed_by_future(stretches.earliest, first, sooner, edge, rates.decay, depth)
            if 1 + future < 0.8 * most and sooner < stop:
                until, most = sooner, 1 + future
        if not most <= MOST_PENDING:
            return state, 0.0, math.inf, used
        size = int(most)
        local = restricted(factor, (time - start) / length, (until - start) / length)
        terms = fastest_loss(rates, size, local) * (until - time) + claims + depth
        work += 1.5 * terms * (claims + 1) * state.shape[1] * size
        if not work < 0.02 * MOST_WORK:
            return state, 0.0, math.inf, used
        ladder = _resized(ladder, size)
        log_weight += advance(ladder, rates, local, until - time, tilt, tolerance, False)
        time, used = until, max(used, size)
    state = rung(ladder, claims, 1, ladder.shape[2])
    return state, log_weight + normalise(state), work, used


@private
def _resized(ladder: FloatArray, size: int) -> FloatArray:
    if size == ladder.shape[2]:
        return ladder
    fresh = np.zeros((ladder.shape[0], ladder.shape[1], size))
    for level in range(ladder.shape[0]):
        for regime in range(ladder.shape[1]):
            for k in range(min(size, ladder.shape[2])):
                fresh[level, regime, k] = ladder[level, regime, k]
    return fresh


@private
def _trimmed(state: FloatArray, negligible: float) -> FloatArray:
    size = 1
    for regime in range(state.shape[1]):
        for k in range(state.shape[2]):
            if state[0, regime, k] > negligible:
                size = max(size, k + 1)
    return _resized(state, size)


@inner
def _summarise(row: FloatArray, state: FloatArray, rates: RegimeRates) -> None:
    for regime in range(state.shape[1]):
        for k in range(state.shape[2]):
            row[BASELINE] += rates.baseline[regime] * state[0, regime, k]
            row[PENDING] += k * state[0, regime, k]
