"""The transform of a square-root process with jumps (Dassios, Jang and Zhao, Proposition 1).

    E[exp(−ν·r(τ) − ξ·∫r)] = exp(−A(τ)·r(0) − D(τ))
    A′ = ξ − δA − σ²A²/2 + c(1 − ĝ(A)),          A(0) = ν
    D′ = aδA + ρ(1 − ĥ(A)) + b(1 − ĝ(A)),        D(0) = 0

with ĥ and ĝ the Laplace transforms of the jumps. Every term has a recurrence for its Taylor
coefficients, so each step is a series that holds to rounding, at any time within it.
"""

import math

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.jit import jit
from likelihoods.lanes import inner

COLUMNS = (
    "initial_rate",
    "level",
    "reversion",
    "volatility",
    "shock_rate",
    "shock_size",
    "shock_shape",
    "self_base",
    "self_slope",
    "self_size",
    "self_shape",
)
_ORDER = 16
_TOLERANCE = 1e-13
_MOST_STEPS = 100_000
_INVERSES = 1 / np.arange(1.0, _ORDER + 2)


@jit
def log_transforms(
    rows: FloatArray, times: FloatArray, at_end: float, on_integral: float, risk_price: float
) -> FloatArray:
    """−A·r(0) − D for each row of `COLUMNS` and each of the rising `times`. NaN is a failure.

    `at_end` is ν and `on_integral` is ξ, neither negative. The reversion may have either sign.
    The market price of risk is `risk_price`·√r.
    """
    result = np.empty((rows.shape[0], times.size))
    series = np.empty((4, _ORDER + 1))
    for draw in range(rows.shape[0]):
        _solve(rows[draw], times, at_end, on_integral, risk_price, series, result[draw])
    return result


@jit
def _solve(
    row: FloatArray,
    times: FloatArray,
    at_end: float,
    on_integral: float,
    risk_price: float,
    series: FloatArray,
    result: FloatArray,
) -> None:
    start, pull, variance = row[0], row[2] + risk_price * row[3], row[3] ** 2
    series[0, 0], series[1, 0] = at_end, 0.0
    now, done = 0.0, 0
    for _ in range(_MOST_STEPS):
        slope = series[0, 0]
        # The rate at which A settles. Series in units of 1/`speed` years cannot overflow.
        settling = pull + variance * slope
        scaled = row[9] * slope / row[10]
        settling -= row[8] * row[9] * (1 - _gamma_loss(scaled, row[10])) / (1 + scaled)
        bend = variance + row[5] ** 2 + row[9] ** 2 * (1 + row[8])
        speed = abs(settling) + math.sqrt(on_integral * bend) + 1e-3
        _expand(row, pull, on_integral, 1 / speed, series)
        settled = settling > 0 and abs(series[0, 1]) * speed <= _TOLERANCE * slope * settling
        if settled or (slope == 0 and on_integral == 0):
            for rest in range(done, times.size):
                drift = series[1, 1] * speed * (times[rest] - now)
                result[rest] = -slope * start - series[1, 0] - drift
            return
        step = _step(series)
        while done < times.size and (times[done] - now) * speed <= step:
            slope, level = _sum(series, (times[done] - now) * speed)
            result[done] = -slope * start - level
            done += 1
        if done == times.size:
            return
        if not step > 0:
            break
        series[0, 0], series[1, 0] = _sum(series, step)
        now += step / speed
    for rest in range(done, times.size):
        result[rest] = np.nan


@jit
def _gamma_loss(scaled: float, shape: float) -> float:
    """1 − (1 + `scaled`)^−`shape`."""
    return scaled / (1 + scaled) if shape == 1 else -math.expm1(-shape * math.log1p(scaled))


@inner
def _expand(
    row: FloatArray, pull: float, on_integral: float, unit: float, series: FloatArray
) -> None:
    """Fill the series of A, D, ĥ(A) and ĝ(A), given the first terms of A and D."""
    inflow, half_variance = row[1] * row[2], row[3] ** 2 / 2
    shock_scale, self_scale = row[5] / row[6], row[9] / row[10]
    shock_loss = _gamma_loss(shock_scale * series[0, 0], row[6])
    self_loss = _gamma_loss(self_scale * series[0, 0], row[10])
    series[2, 0], series[3, 0] = 1 - shock_loss, 1 - self_loss
    shock_scale /= 1 + shock_scale * series[0, 0]
    self_scale /= 1 + self_scale * series[0, 0]
    square, source = series[0, 0] ** 2, on_integral
    for k in range(_ORDER):
        if k:
            # The recurrence for a power of a series (Knuth, Seminumerical Algorithms, 4.7).
            square = shock_loss = self_loss = 0.0
            for j in range(k - 1, 0, -1):
                # An unsigned index spares the test for a negative one.
                term, other = series[0, np.uint64(j)], np.uint64(k - j)
                square += term * series[0, other]
                shock_loss += term * series[2, other]
                self_loss += term * series[3, other]
            # The newest term comes last, so that the sums need not wait for it.
            square += 2 * series[0, 0] * series[0, k]
            shock_loss += series[2, 0] * series[0, k]
            self_loss += series[3, 0] * series[0, k]
            if row[6] != 1 or row[10] != 1:
                for j in range(1, k + 1):
                    term = series[0, j] * j * _INVERSES[k - 1]
                    shock_loss += (row[6] - 1) * term * series[2, k - j]
                    self_loss += (row[10] - 1) * term * series[3, k - j]
            shock_loss *= shock_scale
            self_loss *= self_scale
            series[2, k], series[3, k], source = -shock_loss, -self_loss, 0.0
        change = source - pull * series[0, k] - half_variance * square + row[8] * self_loss
        series[0, k + 1] = change * unit * _INVERSES[k]
        change = inflow * series[0, k] + row[4] * shock_loss + row[7] * self_loss
        series[1, k + 1] = change * unit * _INVERSES[k]


@jit
def _step(series: FloatArray) -> float:
    """The longest step at which the last two terms are negligible, and A still contracts."""
    step = 4.0
    slope_size = abs(series[0, 0]) + abs(series[0, 1])
    level_size = 1 + abs(series[1, 0])
    for k in range(_ORDER - 1, _ORDER + 1):
        term = abs(series[0, k]) / slope_size + abs(series[1, k]) / level_size
        if math.isnan(term):
            return np.nan
        step = min(step, (_TOLERANCE / term) ** _INVERSES[k - 1])
    return step


@inner
def _sum(series: FloatArray, step: float) -> tuple[float, float]:
    slope = level = 0.0
    for k in range(_ORDER, -1, -1):
        slope = slope * step + series[0, k]
        level = level * step + series[1, k]
    return slope, level
