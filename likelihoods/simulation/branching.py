"""The pending-claims chain with no shocks, regimes or calendar, where every event is a claim.

A claim costs one exponential and one uniform. The uniform picks the claim's batch by comparisons
that need no branch, and its place within that batch's interval, which is uniform again, says
whether the claim was a pending one.
"""

import numpy as np

from likelihoods.checks import FloatArray, IntArray
from likelihoods.jit import jit
from likelihoods.simulation.chain import PENDING, Walker, restart
from likelihoods.simulation.paths import doubled

_TABLE = 128


def batch_table(chain: Walker) -> FloatArray | None:
    """P(batch < j) at a claim, or None if this kernel cannot simulate the chain."""
    empty, lead, ratio, pieces = chain.jump
    sizes = np.arange(_TABLE - 2)
    steps = np.concatenate([[0.0, empty], (lead + ratio * sizes) / (sizes + 1)])
    steps[1:] = steps[1:].cumprod()
    if pieces > 1 or steps[-1] > 1e-18 or steps.sum() < 1 - 1e-12:
        return None
    table = steps.cumsum()
    return table / table[-1]


@jit
def branching_paths(
    rng: np.random.Generator,
    chain: Walker,
    table: FloatArray,
    end: float,
    times: FloatArray,
    offsets: IntArray,
    limit: int,
) -> FloatArray:
    """Paths from 0 to `end`. Gives up once past `limit`."""
    walker = np.empty(5)
    baseline = chain.regimes[0, 0]
    filled = offsets[0]
    for path in range(offsets.size - 1):
        restart(rng, chain, walker)
        time, pending = 0.0, int(walker[PENDING])
        while True:
            time, pending, filled = _fill(
                rng, baseline, chain.decay, table, time, end, pending, times, filled
            )
            if filled > limit:
                offsets[-1] = filled
                return times
            if filled < times.size:
                break
            times = doubled(times)
        offsets[path + 1] = filled
    return times


@jit
def _fill(
    rng: np.random.Generator,
    baseline: float,
    decay: float,
    table: FloatArray,
    time: float,
    end: float,
    pending: int,
    times: FloatArray,
    filled: int,
) -> tuple[float, int, int]:
    one, two, three, four = table[1], table[2], table[3], table[4]
    for position in range(np.uint64(filled), np.uint64(times.size)):
        total = baseline + decay * pending
        time += rng.standard_exponential() / total
        if not time < end:
            return end, pending, np.int64(position)  # type: ignore[return-value]
        times[position] = time
        pick = rng.random()
        batch = np.int64(pick >= one) + np.int64(pick >= two) + np.int64(pick >= three)
        if pick >= four:
            while pick >= table[batch + 1]:
                batch += 1
        low, high = table[np.uint64(batch)], table[np.uint64(batch + 1)]
        fired = (pick - low) * decay * pending > (high - pick) * baseline or baseline == 0
        pending += batch - np.int64(fired)  # type: ignore[assignment]
    return time, pending, times.size
