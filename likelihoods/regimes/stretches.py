"""The window, cut into stretches within which the calendar factor is a polynomial."""

import math
from typing import NamedTuple

import numpy as np

from likelihoods.calendar import Calendar, calendar_weights
from likelihoods.checks import FloatArray, IntArray
from likelihoods.observations import DAY, Days, Times

# A quartic through these points matches a season over a week to about 1e-9.
_POINTS = (1 - np.cos(np.pi * (np.arange(5) + 0.5) / 5)) / 2
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_POINTS, increasing=True)).T
_LONGEST = 1 / 52


class Stretches(NamedTuple):
    """Stretch i runs from `bounds[i]` to `bounds[i + 1]`, and may be of no length.

    It holds `within[i]` claims at unknown times, and if `closing[i]` it ends with one more, at
    which w is `closing_factor[i]`. `factor[i]` holds w as a polynomial in the share gone.
    `earliest` has the earliest possible time of each claim, and `before[i]` counts the claims of
    earlier stretches.
    """

    bounds: FloatArray
    within: IntArray
    closing: IntArray
    closing_factor: FloatArray
    factor: FloatArray
    earliest: FloatArray
    before: IntArray


def cut(
    observed: Times | Days, calendar: Calendar, edges: FloatArray
) -> tuple[Stretches, IntArray]:
    """The stretches, and the index among their bounds of each of `edges`."""
    if isinstance(observed, Days):
        return _days(observed, calendar), np.rint(edges / DAY).astype(np.int64)
    cuts = edges[edges < observed.end]
    if not calendar.is_flat:
        weeks = np.linspace(0.0, observed.end, math.ceil(observed.end / _LONGEST) + 1)
        cuts = np.concatenate([cuts, weeks[1:-1], calendar.panels(observed.end)[1:-1]])
    # The stable sort puts an edge before a claim at the same time, and the window's end after it.
    ends = np.concatenate([cuts, observed.times, [observed.end]])
    order = np.argsort(ends, kind="stable")
    closing = ((order >= cuts.size) & (order < ends.size - 1)).astype(np.int64)
    bounds = np.concatenate([[0.0], ends[order]])
    places = np.full(edges.size, ends.size, dtype=np.int64)
    inner = np.count_nonzero(edges < observed.end)
    places[edges < observed.end] = 1 + np.argsort(order)[:inner]
    factor = np.ones((ends.size, 1))
    if not calendar.is_flat:
        values = calendar.factor(bounds[:-1, None] + np.diff(bounds)[:, None] * _POINTS)
        factor = values @ _TO_COEFFICIENTS
    stretches = Stretches(
        bounds,
        np.zeros_like(closing),
        closing,
        calendar.factor(bounds[1:]),
        factor,
        np.array(observed.times),
        np.concatenate([[0], closing.cumsum()]),
    )
    return stretches, places


def _days(observed: Days, calendar: Calendar) -> Stretches:
    counts = observed.counts.astype(np.int64)
    factor = calendar_weights(calendar.design(observed), calendar.coefficients)
    return Stretches(
        np.array(observed.edges),
        counts,
        np.zeros_like(counts),
        factor,
        factor.reshape(-1, 1),
        np.repeat(observed.edges[:-1], counts),
        np.concatenate([[0], counts.cumsum()]),
    )
