"""Paths of very many claims, in which one entry stands for several claims of about its size.

A day's claims are ranked by size. The largest stand for themselves, and the rest are cut into
blocks of ranks that widen downwards. One claim picked at random stands for each block, so every sum
over claims keeps its mean exactly, and gains a little variance.
"""

import math

import numpy as np
from scipy.special import ndtri

from likelihoods.calendar import Calendar
from likelihoods.checks import FloatArray, IntArray
from likelihoods.dynamics import State
from likelihoods.observations import DAY
from likelihoods.processes import Storms
from likelihoods.simulation.paths import Paths
from likelihoods.simulation.storms import Simulate, draw_storms, exceedances_of


def _block_edges(growth: float) -> IntArray:
    powers = growth ** np.arange(math.log(2e9) / math.log(growth))
    return np.unique(np.append(0, powers).astype(np.int64))


# A storm's days decide an event cover, so their blocks are much finer than the background's.
_CALM_EDGES, _STORM_EDGES = _block_edges(2.0), _block_edges(1.1)


def lumps_a_year(claims: float) -> float:
    """About how many entries a year of so many claims has."""
    return min(claims, float(1 + _CALM_EDGES.searchsorted(claims * DAY)) / DAY)


def lumped_paths(
    process: Storms,
    simulate: Simulate,
    paths: int,
    end: float,
    rng: np.random.Generator,
    calendar: Calendar,
    state: State | None,
) -> Paths:
    """As `storm_paths`, with `weights`. The background's rate is held through each day."""
    days = math.ceil(end / DAY)
    opens = DAY * np.arange(days)
    widths = np.minimum(end - opens, DAY)
    means = process.baseline * widths * calendar.factor(opens + widths / 2)
    cells, weights, tails = _ranked(rng.poisson(means, (paths, days)).ravel(), _CALM_EDGES, rng)
    owners, day = np.divmod(cells, days)
    times, scores = opens[day] + widths[day] * rng.random(day.size), -ndtri(tails)

    starts, whose, counts, centres = draw_storms(process, simulate, end, rng, calendar, state)
    shapes = process.shapes
    slots, shares = shapes.slots_a_day, shapes.shares[shapes.templates(counts, rng)]
    cells, many, tails = _ranked(rng.multinomial(counts, shares).ravel(), _STORM_EDGES, rng)
    storms, slot = np.divmod(cells, shares.shape[1])
    later = starts[storms] + DAY / slots * (slot + rng.random(slot.size))
    own = centres[storms] - process.storm_size_spread * ndtri(tails)
    inside = (later >= 0) & (later < end)

    pairs = (times, later), (owners, whose[storms]), (weights, many), (scores, own)
    times, owners, weights, scores = (np.append(calm, more[inside]) for calm, more in pairs)
    order = np.argsort(owners * end + times)
    offsets = np.append(0, np.bincount(owners, minlength=paths).cumsum())
    exceedances = exceedances_of(process, calendar, end, scores[order])
    return Paths(times[order], offsets, exceedances=exceedances, weights=weights[order])


def _ranked(
    counts: IntArray, edges: IntArray, rng: np.random.Generator
) -> tuple[IntArray, FloatArray, FloatArray]:
    """For each block: its cell, its claims, and the exceedance probability of the one picked.

    The kth of n ordered uniforms is a sum of k exponentials over the sum of n + 1.
    """
    blocks = edges.searchsorted(counts)
    cells, lasts = np.repeat(np.arange(counts.size), blocks), blocks.cumsum() - 1
    place = np.arange(cells.size) - (lasts - blocks + 1)[cells]
    low = edges[place]
    weights = np.minimum(edges[place + 1], counts[cells]) - low
    ranks = low + 1 + np.floor(rng.random(cells.size) * weights)
    gaps = rng.standard_gamma(ranks - np.where(place > 0, np.roll(ranks, 1), 0))
    running = gaps.cumsum()
    firsts = np.arange(cells.size) - place
    sums, busy = running - running[firsts] + gaps[firsts], blocks > 0
    totals = np.ones(counts.size)
    totals[busy] = sums[lasts[busy]] + rng.standard_gamma(counts[busy] + 1 - ranks[lasts[busy]])
    return cells, weights.astype(np.float64), sums / totals[cells]
