"""The stand-in's steps through the window, and the states and pieces that each step needs."""

import math

import numpy as np

from likelihoods.calendar import Calendar
from likelihoods.checks import FloatArray, IntArray
from likelihoods.jit import jit
from likelihoods.observations import DAY, Days, Times
from likelihoods.regimes.rows import (
    private,
)
from likelihoods.regimes.truncation import unfired

LENGTH, END, CLAIMS, SWITCH = range(4)
"""Columns of the steps. The regime may switch after a step whose `SWITCH` is 1."""

_DEPTH = 10.0
_LONGEST_TAIL = 400
# Eight nodes follow a state through this many e-foldings, and a ladder up this many claims.
FADES_A_PIECE = 14.0
CLAIMS_A_PIECE = 7.0


def daily_steps(observed: Days, calendar: Calendar) -> tuple[FloatArray, FloatArray, float]:
    """A step a day, a design row for ∫w over each, and the time between switches."""
    ones = np.ones(observed.counts.size)
    design = calendar.design(observed).copy()
    design[:, 0] *= DAY
    return np.column_stack([DAY * ones, observed.edges[1:], observed.counts, ones]), design, DAY


def timed_steps(observed: Times, calendar: Calendar) -> tuple[FloatArray, FloatArray, float]:
    """Steps that end at claims and on a grid of switches. Rows for w at each claim come last."""
    cells = max(2 * observed.claims, 512, 0 if calendar.is_flat else math.ceil(52 * observed.end))
    grid = np.linspace(0.0, observed.end, cells + 1)[1:]
    ends = np.concatenate([observed.times, grid, calendar.panels(observed.end)[1:-1]])
    order = np.argsort(ends, kind="stable")
    claims = order < observed.claims
    switches = ~claims & (order < observed.claims + cells)
    ends = ends[order]
    lengths = np.diff(ends, prepend=0.0)
    design = calendar.basis(np.concatenate([ends - lengths / 2, observed.times]))
    design[: ends.size, 0] *= lengths
    return np.column_stack([lengths, ends, claims, switches]), design, observed.end / cells


@jit
def plan(steps: FloatArray, decay: float, daily: bool) -> tuple[IntArray, IntArray]:
    """The number of states for each step, and of pieces into which each day is cut.

    Both follow `decay` in quarter octaves, so that the likelihood is smooth almost everywhere.
    """
    count = len(steps)
    slow = 2.0 ** (math.floor(4 * math.log2(decay)) / 4)
    fast, end = slow * 2.0**0.25, steps[count - 1, END]
    ahead = _best_horizon(steps, slow, daily)
    sizes, pieces = np.ones(count, np.int64), np.ones(count, np.int64)
    beyond, fired, tail, known = 0, 0.0, 0.0, (-1.0, 0.0)
    for step in range(count):
        time, claims = steps[step, END], steps[step, CLAIMS]
        while beyond < count and steps[beyond, END] <= time + ahead * (1 + 1e-9):
            fired += steps[beyond, CLAIMS]
            beyond += 1
        if claims or daily:
            # The claims of the last day are not all at its end, so some fading has been seen.
            fades = slow * min(ahead, max(end - time, DAY / 3 if daily else 0.0))
            if (fired, fades) != known:
                known = fired, fades
                tail = min(unfired(fired, fades, _DEPTH), _LONGEST_TAIL) if fades else _LONGEST_TAIL
            sizes[step] = int(1 + fired + tail)
            if daily:
                needed = fast * DAY * (sizes[step] - 1) / FADES_A_PIECE
                pieces[step] = math.ceil(min(max(needed, claims / CLAIMS_A_PIECE, 1.0), 1e9))
        elif step:
            sizes[step] = sizes[step - 1]
        fired -= claims
    for step in range(count - 2, -1, -1):
        if not (daily or steps[step, CLAIMS]):
            sizes[step] = min(sizes[step], sizes[step + 1])
    return sizes, pieces


@private
def _best_horizon(steps: FloatArray, decay: float, daily: bool) -> float:
    """How far to look ahead so as to need the fewest states, at the mean rate of claims."""
    rate = 0.0
    for step in range(len(steps)):
        rate += steps[step, CLAIMS]
    rate /= steps[len(steps) - 1, END]
    best, fewest = 0.0, math.inf
    for fades in (1.2, 2.0, 3.5, 5.5, 11.0):
        ahead = math.ceil(fades / decay / DAY) * DAY if daily else fades / decay
        states = rate * ahead + unfired(1 + rate * ahead, decay * ahead, _DEPTH)
        if states < fewest:
            best, fewest = ahead, states
    return best
