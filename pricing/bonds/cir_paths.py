"""Paths of a square-root process with jumps, which stay non-negative without the Feller condition.

Each step is half a step of jumps alone, an exact noncentral chi-square step of the diffusion, and
half a step of jumps again (Strang splitting). The integral is the trapezoid rule. The bias falls
with the square of the step, which is at most 2% of the quickest time scale.
"""

import math

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.jit import jit

_STEP = 0.02
_MOST_ROUNDS = 2e6
_MOST_WORK = 2e9


def square_root_paths(
    row: tuple[float, ...],
    times: FloatArray,
    paths: int,
    rng: np.random.Generator,
    largest: float,
    level: float = math.inf,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """S and ∫S at `times`, and each path's chance of having passed `level` by the last of them.

    `row` holds `cir_transform.COLUMNS`, and E[S] is at most `largest`.
    """
    _, _, reversion, volatility, rate, _, _, base, slope, own_size, _ = row
    speed = max(1.0, abs(reversion) + slope * own_size, volatility / math.sqrt(max(largest, 1.0)))
    jumps = rate + (base + slope * largest if own_size else 0.0)
    rounds = times[-1] * (speed / _STEP + jumps) + times.size
    if rounds > _MOST_ROUNDS or rounds * paths > _MOST_WORK:
        raise InputError(
            "there are too many steps or jumps to simulate: ask for less time or paths"
        )
    values, integrals = np.empty((2, paths, times.size))
    gaps = np.diff(times, prepend=0.0)
    steps = np.ceil(gaps * speed / _STEP).astype(np.int64)
    passed = _walk(rng, np.array(row, np.float64), gaps, steps, float(level), values, integrals)
    return values, integrals, passed


@jit
def _walk(
    rng: np.random.Generator,
    row: FloatArray,
    gaps: FloatArray,
    steps: np.ndarray,
    level: float,
    values: FloatArray,
    integrals: FloatArray,
) -> FloatArray:
    target, reversion, volatility = row[1], row[2], row[3]
    now, total = np.full(values.shape[0], row[0]), np.zeros(values.shape[0])
    below = np.full(now.size, 1.0 if row[0] <= level else 0.0)
    for column in range(gaps.size):
        step = gaps[column] / max(steps[column], 1)
        kept = math.exp(-reversion * step)
        added = -math.expm1(-reversion * step) / reversion if reversion * step else step
        inflow, scale = target * reversion * added, volatility**2 * added / 2
        for path in range(now.size):
            value = now[path]
            for _ in range(steps[column]):
                before = _jumped(rng, row, value, step / 2)
                after = before * kept + inflow
                if scale > 1e-15 * after:
                    after = rng.gamma(inflow / scale + rng.poisson(before * kept / scale), scale)
                last = _jumped(rng, row, after, step / 2)
                if max(before, last) > level:
                    below[path] = 0.0
                elif below[path] and scale and level < np.inf:
                    # √S has a constant volatility, so between its ends it is a Brownian bridge.
                    room = math.sqrt(level) - math.sqrt(before), math.sqrt(level) - math.sqrt(after)
                    below[path] *= -math.expm1(-4 * room[0] * room[1] / scale)
                total[path] += (value + last) * step / 2
                value = last
            now[path] = values[path, column] = value
            integrals[path, column] = total[path]
    return 1 - below


@jit
def _jumped(rng: np.random.Generator, row: FloatArray, value: float, left: float) -> float:
    rate, size, shape, own_size, own_shape = row[4], row[5], row[6], row[9], row[10]
    base, slope = (row[7], row[8]) if own_size else (0.0, 0.0)
    while True:
        total = rate + base + slope * value
        if not total > 0:
            break
        left -= rng.standard_exponential() / total
        if left < 0:
            break
        if rng.random() * total < rate:
            value += rng.gamma(shape, size / shape)
        else:
            value += rng.gamma(own_shape, own_size / own_shape)
    return value
