"""Exact ruin under Poisson arrivals, and a Poisson surrogate for the far future of the others."""

import math

import numpy as np
from scipy import special

from likelihoods.checks import FloatArray
from likelihoods.jit import jit
from likelihoods.severity import Exponential, Severity
from pricing.risk import Risk
from pricing.ruin.long_run import LongRun

_CELLS = 2048
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def exact_probabilities(
    risk: Risk, moments: LongRun, capitals: FloatArray, premium_rate: float, horizon: float
) -> FloatArray | None:
    """The probability of ruin from each capital, or None if no formula gives it to six digits."""
    dynamics, sizes, state = risk.arrivals.dynamics(), risk.severity, risk.state
    if dynamics is None or sizes is None or not sizes.independent:
        return None
    clustered = dynamics.regimes > 1 or dynamics.branching or dynamics.shock_rate.any()
    started = state is not None and (state.excitation or state.pending[0, 1:].any())
    steady = risk.calendar.is_flat or (math.isinf(horizon) and not risk.calendar.terms)
    if clustered or started or not steady:
        return None
    if isinstance(sizes, Exponential) and sizes.threshold == 0:
        if math.isinf(horizon):
            share = moments.mean / premium_rate
            return share * np.exp(-(1 - share) * capitals / sizes.scale)
        rate, speed = moments.rate, premium_rate / sizes.scale
        return np.array([_within(u / sizes.scale, rate, speed, horizon) for u in capitals])
    if math.isfinite(horizon):
        return None
    coarse, fine, finest = (
        np.interp(capitals, *renewal_curve(sizes, moments, premium_rate, capitals[-1], cells))
        for cells in (_CELLS // 2, _CELLS, 2 * _CELLS)
    )
    rough, best = (4 * fine - coarse) / 3, (4 * finest - fine) / 3
    # Several capitals serve only to be interpolated between, and fall off the grid.
    tolerance = 1e-6 if capitals.size == 1 else 1e-4
    return best if np.all((np.abs(best - rough) <= tolerance * best) & (best > 1e-9)) else None


def _within(capital: float, rate: float, speed: float, horizon: float) -> float:
    """The integral of the density of the time to ruin, for exponential sizes of mean 1."""
    first = min(horizon, 1 / (rate + speed)) / 8
    edges = np.append(0.0, np.geomspace(first, horizon, 2000))
    half = np.diff(edges)[:, None] / 2
    time = edges[:-1, None] + half * (1 + _NODES)
    surplus = capital + speed * time
    argument = 2 * np.sqrt(rate * time * surplus)
    share = speed * time / np.maximum(surplus, 1e-300)
    # I₀ − share·I₂, by the recurrence, so that nothing cancels.
    bessel = (1 - share) * special.i0e(argument) + 2 * share * special.i1e(argument) / np.maximum(
        argument, 1e-300
    )
    density = rate * np.exp(-((np.sqrt(surplus) - np.sqrt(rate * time)) ** 2)) * bessel
    return min(float((half * _WEIGHTS * density).sum()), 1.0)


def renewal_curve(
    sizes: Severity, moments: LongRun, premium_rate: float, reach: float, cells: int = _CELLS
) -> tuple[FloatArray, FloatArray]:
    """Capitals from 0 to `reach`, and the probability of ruin ever from each, given net profit.

    With E(x) = m·E[(size − x)⁺], Pollaczek and Khinchine's equation is
    c·ψ(x) = E(x) − ∫ψ(x − y) dE(y). It is exact for Poisson arrivals. For others a stream of
    exponential claims, paid for at cost, adds the variance that clustering does: the result has
    the model's drift, its variance and its heavy tail, and is an approximation.
    """
    grid = np.linspace(0.0, reach or moments.size * 1e-9, cells + 1)
    step = grid[1]
    first, second = sizes.limited_moment(grid), sizes.limited_moment(grid, order=2)
    excess = moments.rate * np.maximum(moments.size - first, 0.0)
    average = moments.rate * np.diff(grid * (moments.size - first) + second / 2) / step
    extra = moments.size**2 * (moments.count_variance - moments.rate) + moments.tied_variance
    if not sizes.independent:
        extra += moments.rate * (moments.size_variance - sizes.variance())
    if extra > 0:
        scale = moments.size * moments.count_variance / moments.rate / 2
        added = extra / (2 * scale) * np.exp(-grid / scale)
        premium_rate += added[0]
        excess += added
        average -= np.diff(added) * scale / step
    average = np.clip(average, excess[1:], excess[:-1])
    return grid, _solve_renewal(excess / premium_rate, average / premium_rate)


@jit(fastmath={"reassoc", "contract"})
def _solve_renewal(excess: FloatArray, average: FloatArray) -> FloatArray:
    """ψ is linear within each cell, and `average` is the mean of `excess` over the cell."""
    cells = average.size
    backwards = np.zeros(cells)
    for cell in range(1, cells):
        backwards[cells - cell] = average[cell - 1] - average[cell]
    chance = np.empty(cells + 1)
    chance[0] = excess[0]
    for point in range(1, cells + 1):
        total = excess[point] + (average[point - 1] - excess[point]) * chance[0]
        weights = backwards[cells - point :]
        for earlier in range(1, point):
            total += weights[earlier] * chance[earlier]
        chance[point] = total / (1 - excess[0] + average[0])
    return chance
