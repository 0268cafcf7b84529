"""The likelihood of a yield curve: the model's yields, with independent normal errors.

Both models have log P(τ) = −r·B(τ) − reversion·level·C(τ) + D(τ) in closed form. A curve fixes
its long yields far better than the level, so the vector has in the level's place the zero yield at
an anchor maturity: [initial_rate, anchor yield, reversion, volatility, error].
"""

import math
from collections.abc import Sequence

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.jit import jit
from likelihoods.kernel import Likelihood
from likelihoods.rates.reversion import decay_means

_IS_CIR, _IS_PAR, _ANCHOR, _FIRST_END = range(4)
_NUDGE = 1e-30


def curve_likelihood(
    maturities: FloatArray,
    yields: FloatArray,
    anchor: float,
    *,
    cir: bool,
    coupons: Sequence[tuple[FloatArray, FloatArray]] = (),
) -> Likelihood:
    """Zero yields are continuously compounded. Par yields need each bond's dates and accruals."""
    dates = np.unique(np.concatenate([maturities, *(each for each, _ in coupons)]))
    design = np.zeros((dates.size, 1 + len(coupons)))
    design[:, 0] = dates
    for quote, (paid, accruals) in enumerate(coupons):
        design[np.searchsorted(dates, paid), 1 + quote] = accruals
    settings = np.append([cir, bool(coupons), anchor], np.searchsorted(dates, maturities))
    return Likelihood(curve_kernel, yields, design, settings.astype(np.float64))


@jit
def curve_kernel(
    parameters: FloatArray, yields: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray]:
    gradient, fitted = np.zeros(5), np.empty((2, yields.size))
    error, squares = parameters[4], 0.0
    if not (parameters[2] > 0 and error > 0):
        return -np.inf, gradient
    for nudged in range(4):
        level = model_yields(parameters, design, settings, nudged, fitted)
        if settings[_IS_CIR] and not (level >= 0 and parameters[0] >= 0):
            return -np.inf, gradient
        squares = 0.0
        for quote in range(yields.size):
            miss = (yields[quote] - fitted[0, quote]) / error
            squares += miss**2
            gradient[nudged] += miss * fitted[1, quote] / error
    gradient[4] = (squares - yields.size) / error
    total = -squares / 2 - yields.size * math.log(error * math.sqrt(2 * math.pi))
    return (total if math.isfinite(total) else -np.inf), gradient


@jit
def model_yields(
    parameters: FloatArray,
    design: FloatArray,
    settings: FloatArray,
    nudged: int,
    fitted: FloatArray,
) -> float:
    """Write the yields, and by a complex step their slopes in one parameter. Returns the level."""
    rate = complex(parameters[0], _NUDGE * (nudged == 0))
    anchored = complex(parameters[1], _NUDGE * (nudged == 1))
    reversion = complex(parameters[2], _NUDGE * (nudged == 2))
    volatility = complex(parameters[3], _NUDGE * (nudged == 3))
    cir, anchor = settings[_IS_CIR] > 0, settings[_ANCHOR]
    by_rate, by_inflow, convexity = _loadings(cir, reversion, volatility, anchor)
    inflow = (anchored * anchor - rate * by_rate + convexity) / by_inflow
    values = np.empty(design.shape[0], dtype=np.complex128)
    for date in range(values.size):
        by_rate, by_inflow, convexity = _loadings(cir, reversion, volatility, design[date, 0])
        values[date] = convexity - rate * by_rate - inflow * by_inflow
        if settings[_IS_PAR]:
            values[date] = np.exp(values[date])
    for quote in range(fitted.shape[1]):
        end = int(settings[_FIRST_END + quote])
        result = values[end] * (-1 / design[end, 0])
        if settings[_IS_PAR]:
            annuity = 1e-300 + 0j
            for date in range(end + 1):
                annuity += design[date, 1 + quote] * values[date]
            result = (1 - values[end]) / annuity
        fitted[0, quote], fitted[1, quote] = result.real, result.imag / _NUDGE
    return inflow.real / parameters[2]


@jit
def _loadings(
    cir: bool, reversion: complex, volatility: complex, time: float
) -> tuple[complex, complex, complex]:
    """B, C and D, in forms that hold as the reversion or the volatility nears 0."""
    variance = volatility * volatility
    speed = np.sqrt(reversion * reversion + 2 * variance) if cir else reversion
    first, second, third = decay_means(speed * time)
    if not cir:
        return time * first, time**2 * second, variance * (time**3 / 2) * third
    bend = variance * time * first / (speed + reversion)
    # −log(1 − bend)/bend − 1
    if bend.real > 0.003:
        excess = -np.log(1 - bend) / bend - 1
    else:
        excess = bend * (1 / 2 + bend * (1 / 3 + bend * (1 / 4 + bend * (1 / 5 + bend / 6))))
    area = 2 * time * (speed * time * second - first * excess) / (speed + reversion)
    return time * first / (1 - bend), area, 0j
