"""Paths of a square-root process with jumps, which stay non-negative without the Feller condition.

Each step is half a step of jumps alone, an exact noncentral chi-square step of the diffusion, and
half a step of jumps again (Strang splitting). The integral is the trapezoid rule. The bias falls
with the square of the step, which is at most 2% of the quickest time scale.
"""

import math

import numpy as np
from scipy.special import exprel

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError

_STEP = 0.02
_MOST_ROUNDS = 2e6
_MOST_WORK = 2e9


def square_root_paths(
    row: tuple[float, ...], times: FloatArray, paths: int, rng: np.random.Generator, largest: float
) -> tuple[FloatArray, FloatArray]:
    """S and ∫S at `times`. `row` holds `cir_transform.COLUMNS`, and E[S] is at most `largest`."""
    start, _, reversion, volatility, rate, _, _, base, slope, own_size, _ = row
    speed = max(1.0, abs(reversion) + slope * own_size, volatility)
    jumps = rate + (base + slope * largest) * (own_size > 0)
    rounds = times[-1] * (speed / _STEP + jumps) + times.size
    if rounds > _MOST_ROUNDS or rounds * paths > _MOST_WORK:
        raise InputError(
            "there are too many steps or jumps to simulate: ask for less time or paths"
        )
    values, integrals = np.empty((2, paths, times.size))
    level, integral = np.full(paths, start), np.zeros(paths)
    for column, gap in enumerate(np.diff(times, prepend=0.0)):
        steps = math.ceil(gap * speed / _STEP)
        for _ in range(steps):
            step = gap / steps
            integral += level * step / 2
            _jump(row, level, step / 2, rng)
            level = _diffuse(row, level, step, rng)
            _jump(row, level, step / 2, rng)
            integral += level * step / 2
        values[:, column], integrals[:, column] = level, integral
    return values, integrals


def _diffuse(
    row: tuple[float, ...], level: FloatArray, step: float, rng: np.random.Generator
) -> FloatArray:
    _, target, reversion, volatility = row[:4]
    kept, added = level * math.exp(-reversion * step), step * exprel(-reversion * step)
    scale = volatility**2 * added / 2
    if scale <= 1e-17 * kept.max():
        return kept + target * reversion * added
    return rng.gamma(target * reversion * added / scale + rng.poisson(kept / scale), scale)


def _jump(row: tuple[float, ...], level: FloatArray, step: float, rng: np.random.Generator) -> None:
    rate, size, shape, base, slope, own_size, own_shape = row[4:]
    if not own_size:
        base = slope = 0.0
    active, left = np.arange(level.size), np.full(level.size, step)
    while active.size and rate + base + slope:
        total = rate + base + slope * level[active]
        waits = rng.standard_exponential(active.size)
        struck = waits < left * total
        active, total = active[struck], total[struck]
        left = left[struck] - waits[struck] / total
        outside = rng.random(active.size) * total < rate
        shapes = np.where(outside, shape, own_shape)
        level[active] += rng.gamma(shapes, np.where(outside, size, own_size) / shapes)
