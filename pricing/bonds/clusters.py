"""What clusters of events do to a Vasicek bond (Dong, Wang and Yuen, Theorem 3.1).

An event τ years before maturity multiplies the price by M = E[exp(A·jump)], where
A = (exp(−cτ) − 1)/c. With all the events it causes, it multiplies the price by H = M·G(u), and an
event that is still pending by 1 + u. Here G(u) = E[exp(u·Y/δ)] for the self-excited jump Y, and

    u′ = δ(H − 1 − u)

The log price then grows, in each regime, at the rate g + w·h, where w is the calendar factor:

    g = c·a·A + σ²A²/2,        h = baseline·(H − 1) + ρ(E[exp(u·X/δ)] − 1)

A fitted δ is in the hundreds, so the steps are implicit.
"""

import math

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.jit import jit
from pricing.bonds.legendre import (
    DIAGONAL,
    LINKS,
    NODES,
    TERMS,
    TOLERANCE,
    integrate,
    step_factor,
    tail,
    to_series,
    to_values,
    value_at,
)

# The entries of `common`, and the rows of `by_regime`.
REVERSION, JUMP_MEAN, JUMP_SD, DECAY, BRANCHING, SHOCK_SHAPE, JUMP_SHAPE, SHOWN_ONLY = range(8)
INFLOW, VOLATILITY, BASELINE, SHOCK_RATE, SHOCK_SIZE = range(5)
MOST_PANELS = 1000
_SLOPE, _OWN, _PENDING, _CLUSTER, _WORK, _PIVOT = range(6)


@jit
def rate_slope(reversion: float, time: float) -> float:
    """A: the slope of the log price in the rate."""
    return math.expm1(-reversion * time) / reversion if reversion * time > 1e-300 else -time


@jit
def gamma_excess(mean: float, shape: float) -> float:
    """E[exp(X)] − 1 for a gamma X of this mean. NaN where it is infinite."""
    if mean >= shape:
        return np.nan
    if shape == 1:
        return mean / (1 - mean)
    return math.expm1(mean if math.isinf(shape) else -shape * math.log1p(-mean / shape))


@jit
def solve_clusters(
    common: FloatArray,
    by_regime: FloatArray,
    start: float,
    end: float,
    weight: float,
    edges: FloatArray,
    table: FloatArray,
) -> tuple[int, float]:
    """Solve from u = `start` until τ = `end`, or until the solution explodes.

    Each panel between `edges` takes 1 + 2R rows of `table`: the series of u, each g and each h.
    An error in u counts `weight` times. Returns the number of panels, and the last u.
    """
    regimes = by_regime.shape[1]
    nodes = np.empty((6, TERMS))
    speed = common[DECAY] * (1 - min(common[BRANCHING], 0.9)) + 2 * common[REVERSION]
    panels, step, edges[0] = 0, 8 / speed, 0.0
    while edges[panels] < end and panels < MOST_PANELS:
        now, row = edges[panels], panels * (1 + 2 * regimes)
        if step < 1e-7 * now + 1e-9 / speed:
            break
        last = 1.2 * step >= end - now
        if last:
            step = end - now
        for node in range(TERMS):
            slope = rate_slope(common[REVERSION], now + step * NODES[node])
            exponent = slope * (common[JUMP_MEAN] + slope * common[JUMP_SD] ** 2 / 2)
            nodes[_SLOPE, node], nodes[_OWN, node] = slope, math.expm1(exponent)
        error = _pending_step(common, start, step, weight, nodes, table, row)
        if error <= 1:
            growth_error = _growth_rates(common, by_regime, step, nodes, table, row)
            error = error if error > growth_error else growth_error
        if error <= 1:
            start = value_at(table, row, 1.0)
            panels += 1
            edges[panels] = end if last else now + step
        step *= step_factor(error) if error <= 1 else min(0.7, step_factor(error))
    return panels, start


@jit
def _pending_step(
    common: FloatArray,
    start: float,
    step: float,
    weight: float,
    nodes: FloatArray,
    table: FloatArray,
    row: int,
) -> float:
    """Find u on one panel by Newton's method with a fixed slope. Returns the relative error."""
    branching, shape = common[BRANCHING], common[JUMP_SHAPE]
    gain = (1 + nodes[_OWN, TERMS // 2]) * (1 + gamma_excess(branching * start, shape))
    gain *= branching / (1 - branching * start / shape)
    reach = step * common[DECAY]
    stiffness = reach * (1 - gain)
    if not stiffness > -1:
        return np.nan
    pivot = 0.0
    for k in range(TERMS):
        pivot = 1 / (1 + stiffness * DIAGONAL[k] + (stiffness * LINKS[k]) ** 2 * pivot)
        nodes[_PIVOT, k], nodes[_PENDING, k] = pivot, start
    allowed, previous = TOLERANCE * (1 / weight + 0.01 * abs(start)), np.inf
    for _ in range(20):
        for node in range(TERMS):
            own, pending = nodes[_OWN, node], nodes[_PENDING, node]
            cluster = own + (1 + own) * gamma_excess(branching * pending, shape)
            nodes[_CLUSTER, node], nodes[_WORK, node] = cluster, cluster - gain * pending
        if previous <= 1e-3 * allowed:
            return tail(table, row) / allowed
        to_series(nodes, _WORK, table, row)
        integrate(table, row, start, reach)
        carried = 0.0
        for k in range(TERMS):
            carried = (table[row, k] - stiffness * LINKS[k] * carried) * nodes[_PIVOT, k]
            table[row, k] = carried
        for k in range(TERMS - 2, -1, -1):
            carried = table[row, k] + stiffness * LINKS[k + 1] * nodes[_PIVOT, k] * carried
            table[row, k] = carried
        to_values(table, row, nodes, _WORK)
        change = 0.0
        for node in range(TERMS):
            change += abs(nodes[_WORK, node] - nodes[_PENDING, node]) / TERMS
            nodes[_PENDING, node] = nodes[_WORK, node]
        if not change < previous:
            break
        # What is left after a contraction is about the change times its ratio.
        left = change * change / (previous - change) if previous < np.inf else change
        previous = 0.0 if branching == 0 or left <= 1e-3 * allowed else change
    return np.nan


@jit
def _growth_rates(
    common: FloatArray,
    by_regime: FloatArray,
    step: float,
    nodes: FloatArray,
    table: FloatArray,
    row: int,
) -> float:
    """Tabulate g and h on one panel. Returns the relative error of their integrals."""
    regimes, error = by_regime.shape[1], 0.0
    for regime in range(regimes):
        inflow, variance = by_regime[INFLOW, regime], by_regime[VOLATILITY, regime] ** 2
        baseline, rate = by_regime[BASELINE, regime], by_regime[SHOCK_RATE, regime]
        batch = by_regime[SHOCK_SIZE, regime] / common[DECAY] if rate > 0 else 0.0
        diffusion, events = row + 1 + regime, row + 1 + regimes + regime
        for node in range(TERMS):
            slope = nodes[_SLOPE, node]
            nodes[_WORK, node] = slope * (inflow + slope * variance / 2)
        to_series(nodes, _WORK, table, diffusion)
        for node in range(TERMS):
            cluster = nodes[_CLUSTER, node]
            shock = gamma_excess(batch * nodes[_PENDING, node], common[SHOCK_SHAPE])
            if common[SHOWN_ONLY]:
                shock = batch / (1 + batch) * (cluster + shock + cluster * shock)
            nodes[_WORK, node] = baseline * cluster + rate * shock
        to_series(nodes, _WORK, table, events)
        size = 1 + 0.01 * step * (abs(table[diffusion, 0]) + abs(table[events, 0]))
        error += step * (tail(table, diffusion) + tail(table, events)) / size
    return error / TOLERANCE
