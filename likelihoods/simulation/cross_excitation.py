"""Paths of lines that excite each other, simulated by their pending claims."""

import math

import numpy as np

from likelihoods.checks import FloatArray, IntArray
from likelihoods.dynamics import State
from likelihoods.errors import InputError
from likelihoods.jit import jit
from likelihoods.lines.process import CrossExcitation, LineState
from likelihoods.simulation.paths import Paths, doubled, too_many_claims

# A stationary start is run in for this many times the memory of a cluster.
_RUN_IN = 20.0


def cross_paths(
    process: CrossExcitation,
    founders: Paths,
    state: State | None,
    level: float,
    end: float,
    rng: np.random.Generator,
    limit: int,
) -> Paths:
    """The `founders`, which take their lines as the baselines do, and all that they cause.

    With no `state`, the process has been running with its calendar factor at `level`.
    """
    pending, run_in, rate = np.zeros(process.baseline.size), 0.0, float(process.baseline.sum())
    if isinstance(state, LineState):
        pending = process.branching @ state.faded
    elif state is None:
        if process.spectral_radius >= 1:
            raise InputError(
                f"the branching matrix has a spectral radius of {process.spectral_radius:.3g}, so "
                "claims grow without end. It must be below 1"
            )
        run_in = _RUN_IN / (process.decay * (1 - process.spectral_radius))
        if run_in * level * process.long_run_rate() * len(founders) > 10 * limit:
            raise too_many_claims(limit)
    # A row of running sums for the claims that each line causes, then for the start, and founders.
    means = np.vstack([process.branching.T, pending, process.baseline]).cumsum(axis=1)
    offsets = np.zeros_like(founders.offsets)
    given = founders.times, founders.offsets, means, process.decay, rate * level, run_in, end
    times, lines = _cascade(rng, *given, offsets, limit)
    if offsets[-1] > limit:
        raise too_many_claims(limit)
    return Paths(times[: offsets[-1]], offsets, lines=lines[: offsets[-1]].astype(np.int64))


@jit
def _pick(rng: np.random.Generator, means: FloatArray, row: int) -> int:
    line, point = 0, rng.random() * means[row, -1]
    while line < means.shape[1] - 1 and point >= means[row, line]:
        line += 1
    return line


@jit
def _cascade(
    rng: np.random.Generator,
    founders: FloatArray,
    starts: IntArray,
    means: FloatArray,
    decay: float,
    earlier_rate: float,
    run_in: float,
    end: float,
    offsets: IntArray,
    limit: int,
) -> tuple[FloatArray, FloatArray]:
    """Each pending claim fires at the rate `decay`, so the next is any of them, equally."""
    count, filled = means.shape[1], 0
    times, lines = np.empty(2 * founders.size + 64), np.empty(2 * founders.size + 64)
    waiting = np.empty(64)
    for path in range(offsets.size - 1):
        now, founder, pending, parent = -run_in, starts[path], 0, count
        while True:
            for _ in range(rng.poisson(means[parent, -1])):
                if pending == waiting.size:
                    waiting = doubled(waiting)
                waiting[pending] = _pick(rng, means, parent)
                pending += 1
            fires = now + rng.standard_exponential() / (decay * pending) if pending else math.inf
            starts_at = founders[founder] if founder < starts[path + 1] else math.inf
            earlier = now + rng.standard_exponential() / earlier_rate if now < 0 else math.inf
            now = min(fires, starts_at, earlier if earlier < 0 else math.inf)
            if now > end:
                break
            if now == fires:
                place, pending = int(rng.random() * pending), pending - 1
                parent, waiting[place] = int(waiting[place]), waiting[pending]
            else:
                parent, founder = _pick(rng, means, count + 1), founder + (now >= 0)
            if now >= 0:
                if filled == times.size:
                    times, lines = doubled(times), doubled(lines)
                times[filled], lines[filled] = now, parent
                filled += 1
            if max(filled, pending) > limit:
                offsets[-1] = limit + 1
                return times, lines
        offsets[path + 1] = filled
    return times, lines
