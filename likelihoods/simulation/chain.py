"""Exact simulation of the pending-claims chain, one event at a time.

With k claims pending, the next fires at rate k·decay. All rates are constant between events, so
times come out in order and no exponential is evaluated. Only the calendar needs thinning.
"""

import math
from typing import NamedTuple

import numpy as np

from likelihoods.checks import FloatArray, IntArray
from likelihoods.dynamics import Dynamics, State
from likelihoods.errors import InputError
from likelihoods.jit import jit
from likelihoods.simulation.batches import batch_law, draw_batch
from likelihoods.simulation.envelope import END, HIGH, LOW, factor_at
from likelihoods.simulation.paths import doubled

# A walker is the state of one path. ORIGIN is the time at which the panels last began again.
TIME, PENDING, REGIME, PANEL, ORIGIN = range(5)
# The columns of `Walker.regimes`. The shock's batch law takes four, and the switching rates follow.
_BASELINE, _SHOCK_RATE, _LEAVING, _SHOCK_LAW, _SWITCHING = 0, 1, 2, 3, 7


class Walker(NamedTuple):
    """A process, its calendar and its start, as the kernels take them."""

    regimes: FloatArray
    panels: FloatArray
    start: FloatArray
    decay: float
    jump: tuple[float, float, float, float]
    excited: tuple[float, float, float, float]
    deficit: float
    shown_only: bool


def make_chain(dynamics: Dynamics, state: State, panels: FloatArray) -> Walker:
    """An intensity that starts below the baseline thins the claims that nothing caused."""
    dynamics.require_fading("simulation")
    if len(state.pending) != dynamics.regimes:
        raise InputError(f"the state must have a row for each of {dynamics.regimes} regimes")
    deficit = max(-state.excitation, 0.0)
    if deficit > dynamics.baseline.min() * (1 + 1e-12):
        raise InputError(
            "initial_intensity is so far below its regime's baseline that a switch of regime "
            "would make the intensity negative"
        )
    means = dynamics.shock_size / dynamics.decay
    rows = np.empty((dynamics.regimes, _SWITCHING + dynamics.regimes))
    rows[:, _BASELINE] = dynamics.baseline
    shown = means / (1 + means) if state.shown_only else means > 0
    rows[:, _SHOCK_RATE] = dynamics.shock_rate * shown
    rows[:, _SHOCK_LAW:_SWITCHING] = [batch_law(mean, dynamics.shock_shape) for mean in means]
    switching = dynamics.generator * (1 - np.eye(dynamics.regimes))
    rows[:, _SWITCHING:] = switching.cumsum(axis=1)
    rows[:, _LEAVING] = rows[:, -1]
    start = np.cumsum(state.pending, dtype=np.float64)
    return Walker(
        rows,
        panels,
        start / start[-1],
        float(dynamics.decay),
        batch_law(dynamics.branching, dynamics.jump_shape),
        batch_law(max(state.excitation, 0.0) / dynamics.decay, math.inf),
        float(deficit),
        bool(state.shown_only),
    )


@jit
def restart(rng: np.random.Generator, chain: Walker, walker: FloatArray) -> None:
    """Put the walker at time 0, in a state drawn from the chain's start."""
    low, high, target = 0, chain.start.size - 1, rng.random()
    while low < high:
        middle = (low + high) // 2
        if chain.start[middle] <= target:
            low = middle + 1
        else:
            high = middle
    levels = chain.start.size // chain.regimes.shape[0]
    walker[TIME] = walker[PANEL] = walker[ORIGIN] = 0.0
    walker[REGIME] = low // levels
    walker[PENDING] = low % levels + draw_batch(rng, chain.excited)


@jit
def advance(
    rng: np.random.Generator,
    chain: Walker,
    walker: FloatArray,
    end: float,
    times: FloatArray,
    waiting: FloatArray,
    filled: int,
) -> int:
    """Add claims to `times` until it is full, the regime switches, or `end` comes.

    Returns how much of it is filled. Unless it is empty, `waiting` gets the number pending just
    after each claim. Past their end, the panels repeat.
    """
    time, pending, origin = walker[TIME], walker[PENDING], walker[ORIGIN]
    regime, panel = int(walker[REGIME]), int(walker[PANEL])
    rows, panels = chain.regimes, chain.panels
    baseline, leaving = rows[regime, _BASELINE], rows[regime, _LEAVING]
    outside = baseline + rows[regime, _SHOCK_RATE]
    at = _SHOCK_LAW
    shock = rows[regime, at], rows[regime, at + 1], rows[regime, at + 2], rows[regime, at + 3]
    while filled < times.size:
        high, edge = panels[panel, HIGH], origin + panels[panel, END]
        firing = pending * chain.decay
        total = firing + outside * high + leaving
        time += rng.standard_exponential() / total
        if not time < min(edge, end):
            time = min(edge, end)
            if time == end:
                break
            panel += 1
            if panel == panels.shape[0]:
                panel, origin = 0, edge
            continue
        pick = rng.random() * total - firing
        if pick < 0:
            pending -= 1
        elif pick < outside * high or leaving == 0:
            is_shock = pick >= baseline * high
            rate = outside - baseline if is_shock else baseline
            if is_shock:
                pick -= baseline * high
            elif chain.deficit > 0:
                pick += chain.deficit * math.exp(-chain.decay * time)
            if pick >= rate * panels[panel, LOW] and (
                pick >= rate * high or pick >= rate * factor_at(panels, panel, time - origin)
            ):
                continue
            if is_shock:
                pending += draw_batch(rng, shock)
                if not chain.shown_only:
                    continue
        else:
            pick, target = rng.random() * leaving, 0
            while rows[regime, _SWITCHING + target] <= pick:
                target += 1
            walker[REGIME] = target
            break
        pending += draw_batch(rng, chain.jump)
        times[filled] = time
        if waiting.size:
            waiting[filled] = pending
        filled += 1
    walker[TIME], walker[PENDING], walker[PANEL], walker[ORIGIN] = time, pending, panel, origin
    return filled


@jit
def chain_paths(
    rng: np.random.Generator,
    chain: Walker,
    stops: FloatArray,
    times: FloatArray,
    offsets: IntArray,
    limit: int,
) -> FloatArray:
    """Paths to the last stop, with a claim forced at each other. Gives up once past `limit`."""
    walker, unwanted = np.empty(5), np.empty(0)
    filled = offsets[0]
    for path in range(offsets.size - 1):
        restart(rng, chain, walker)
        for stop in range(stops.size):
            while walker[TIME] < stops[stop] or filled == times.size:
                if filled > limit:
                    offsets[-1] = filled
                    return times
                if filled == times.size:
                    times = doubled(times)
                filled = advance(rng, chain, walker, stops[stop], times, unwanted, filled)
            if stop < stops.size - 1:
                times[filled] = stops[stop]
                filled += 1
                walker[PENDING] += draw_batch(rng, chain.jump)
        offsets[path + 1] = filled
    return times
