"""The value V of a payoff in each regime, when a calendar factor w scales the events.

    V′ = (Q + diag(g + w·h))·V

w runs forward in time while g and h run back from maturity, so each maturity has its own sweep:
Gauss–Legendre collocation on the calendar's panels, cut finer where g, h or V change quickly.
"""

import math

import numpy as np
from numpy.polynomial import legendre, polynomial

from likelihoods.calendar import Calendar
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.jit import jit
from pricing.bonds.legendre import value_at

_COUNT = 6
_roots, _weights = legendre.leggauss(_COUNT)
_NODES, _WEIGHTS = (_roots + 1) / 2, _weights / 2
_PARTIAL = (
    polynomial.polyvander(_NODES, _COUNT)[:, 1:] / np.arange(1, _COUNT + 1)
) @ np.linalg.inv(polynomial.polyvander(_NODES, _COUNT - 1))
_MOST_CUTS = 200_000


def cuts_for(
    calendar: Calendar, times: FloatArray, settling: float, switching: float
) -> FloatArray:
    """Edges in time, given the fastest rates at which clusters fade and regimes are left."""
    end = float(times[-1])
    if end * switching > _MOST_CUTS:
        raise InputError("the regimes switch too fast to be priced together with a calendar")
    lags = 0.5 / settling * 1.5 ** np.arange(max(0, math.ceil(math.log(settling / 2, 1.5))))
    cuts = [
        calendar.panels(end),
        np.linspace(0, end, math.ceil(end * max(12, 2 * switching)) + 1),
        np.subtract.outer(times, np.append(lags, 0.0)).ravel(),
    ]
    return np.unique(np.maximum(np.concatenate(cuts), 0.0))


@jit
def grow_with_calendar(
    generator: FloatArray,
    edges: FloatArray,
    table: FloatArray,
    panels: int,
    payoff: FloatArray,
    times: FloatArray,
    cuts: FloatArray,
    weights: FloatArray,
    values: FloatArray,
) -> None:
    """As `switching.grow`. `weights` are those of `Calendar.quadrature` between the `cuts`."""
    regimes = payoff.size
    rates, stages = np.empty((regimes, _COUNT)), np.empty((2 * regimes, _COUNT))
    current, last = np.empty(regimes), 0
    for done in range(times.size):
        if times[done] > edges[panels]:
            return
        while cuts[last] < times[done]:
            last += 1
        for regime in range(regimes):
            current[regime] = payoff[regime]
        logs, panel = 0.0, 0
        for cut in range(last, 0, -1):
            width = cuts[cut] - cuts[cut - 1]
            for node in range(_COUNT):
                left = times[done] - cuts[cut] + width * _NODES[node]
                while edges[panel + 1] < left and panel + 1 < panels:
                    panel += 1
                place = (left - edges[panel]) / (edges[panel + 1] - edges[panel])
                factor = weights[cut * _COUNT - 1 - node] / _WEIGHTS[node]
                row, mean = panel * (1 + 2 * regimes) + 1, 0.0
                for regime in range(regimes):
                    rate = width * value_at(table, row + regime, place)
                    rates[regime, node] = rate + factor * value_at(
                        table, row + regimes + regime, place
                    )
                    mean += rates[regime, node] / regimes
                for regime in range(regimes):
                    rates[regime, node] -= mean
                logs += _WEIGHTS[node] * mean
            if regimes > 1:
                logs += _collocate(generator, width, rates, stages, current)
        while edges[panel + 1] < times[done]:
            panel += 1
        place = (times[done] - edges[panel]) / (edges[panel + 1] - edges[panel])
        values[done, 0], values[done, 1] = value_at(table, panel * (1 + 2 * regimes), place), logs
        for regime in range(regimes):
            values[done, 2 + regime] = current[regime]


@jit
def _collocate(
    generator: FloatArray, width: float, rates: FloatArray, stages: FloatArray, current: FloatArray
) -> float:
    """Advance `current` by one panel, and scale it to add up to 1. Returns the log of the scale."""
    regimes = current.size
    for i in range(regimes):
        if not abs(rates[i, 0]) + abs(rates[i, _COUNT - 1]) < 4:
            return np.nan
        for node in range(_COUNT):
            stages[i, node] = current[i]
    for _ in range(100):
        for i in range(regimes):
            for node in range(_COUNT):
                slope = rates[i, node] * stages[i, node]
                for j in range(regimes):
                    slope += width * generator[i, j] * stages[j, node]
                stages[regimes + i, node] = slope
        change = 0.0
        for i in range(regimes):
            for node in range(_COUNT):
                value = current[i]
                for other in range(_COUNT):
                    value += _PARTIAL[node, other] * stages[regimes + i, other]
                change += abs(value - stages[i, node])
                stages[i, node] = value
        if change < 1e-12:
            total = 0.0
            for i in range(regimes):
                for node in range(_COUNT):
                    current[i] += _WEIGHTS[node] * stages[regimes + i, node]
                total += current[i]
            for i in range(regimes):
                current[i] /= total
            return math.log(total)
    return np.nan
