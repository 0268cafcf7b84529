"""Claim times from any model of arrivals."""

import math
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.calendar import FLAT, Calendar
from likelihoods.checks import FloatArray, number
from likelihoods.dynamics import Dynamics, State
from likelihoods.errors import InputError
from likelihoods.process import Process
from likelihoods.processes import CrossExcitation, Storms
from likelihoods.processes.storms import FittedStorms
from likelihoods.simulation.branching import batch_table, branching_paths
from likelihoods.simulation.chain import chain_paths, make_chain
from likelihoods.simulation.cross_excitation import cross_paths
from likelihoods.simulation.envelope import BEGIN, END, HIGH, envelope
from likelihoods.simulation.lumps import lumped_paths
from likelihoods.simulation.paths import MAX_CLAIMS, Paths, too_many_claims
from likelihoods.simulation.power_law import PowerKernel, power_law_paths
from likelihoods.simulation.stationary import stationary_state
from likelihoods.simulation.storms import storm_paths

# Shocks that leave no claim and switches of regime take time too, though they fill no buffer.
_MOST_EVENTS = 2e9


def simulate_arrivals(
    process: Process | Dynamics,
    end: float,
    rng: np.random.Generator,
    *,
    calendar: Calendar = FLAT,
    state: State | None = None,
    forced: ArrayLike = (),
    limit: int = MAX_CLAIMS,
) -> FloatArray:
    """The claim times of one path from 0 to `end`, in order. See `simulate_paths`."""
    return simulate_paths(
        process, end, 1, rng, calendar=calendar, state=state, forced=forced, limit=limit
    ).times


def simulate_paths(
    process: Process | Dynamics,
    end: float,
    paths: int,
    rng: np.random.Generator,
    *,
    calendar: Calendar = FLAT,
    state: State | None = None,
    forced: ArrayLike = (),
    limit: int = MAX_CLAIMS,
) -> Paths:
    """Independent paths from 0 to `end`.

    Each starts from `state`, or else the process's initial state, or else the stationary law.
    Every path has a claim at each `forced` time, which excites as any other does. More than
    `limit` claims in all is an error, never a shorter path.
    """
    end = number("the length of a path", end, above=0)
    paths = int(number("paths", paths, at_least=1, at_most=MAX_CLAIMS))
    extra = np.sort(np.ravel(np.asarray(forced, dtype=np.float64)))
    if extra.size and not (extra[0] >= 0 and extra[-1] <= end):
        raise InputError(f"forced claims must fall between 0 and {end:g}")
    if isinstance(process, Dynamics):
        return _chain(process, end, paths, rng, calendar, state, extra, limit)
    if isinstance(process, Storms):
        parts = partial(simulate_paths, paths=paths, rng=rng, limit=limit)
        if isinstance(process, FittedStorms) and process.lumped:
            return lumped_paths(process, parts, paths, end, rng, calendar, state)
        return storm_paths(process, parts, end, rng, calendar, state, extra, limit)
    if isinstance(process, CrossExcitation):
        background = Dynamics(process.baseline.sum(keepdims=True))
        founders = _chain(background, end, paths, rng, calendar, State(), extra, limit)
        return cross_paths(process, founders, state, float(calendar.factor(0.0)), end, rng, limit)
    state = state or process.initial_state()
    if (dynamics := process.dynamics()) is not None:
        return _chain(dynamics, end, paths, rng, calendar, state, extra, limit)
    kernel = cast(PowerKernel, process)
    background = Dynamics(np.array([kernel.baseline]))
    founders = _chain(background, end, paths, rng, calendar, State(), extra, limit)
    past = state.history if state else kernel.baseline * float(calendar.factor(0.0))
    return power_law_paths(kernel, founders, past, end, rng, limit)


def quiet_state(process: Process) -> State:
    """The start that a likelihood assumes, in which no earlier claim still has an effect."""
    dynamics = process.dynamics()
    if (initial := process.initial_state()) is not None or dynamics is None:
        return initial or State()
    if dynamics.regimes > 1:
        return State(dynamics.regime_shares[:, None])
    return State(shown_only=dynamics.shock_shape == 1)


def _chain(
    dynamics: Dynamics,
    end: float,
    paths: int,
    rng: np.random.Generator,
    calendar: Calendar,
    state: State | None,
    forced: FloatArray,
    limit: int,
) -> Paths:
    dynamics.require_fading("simulation")
    state = state or stationary_state(dynamics, calendar)
    panels = envelope(calendar, end)
    exposure = paths * float(panels[:, HIGH] @ (panels[:, END] - panels[:, BEGIN]))
    direct = dynamics.baseline + dynamics.shock_rate * dynamics.shock_size / dynamics.decay
    silent = exposure * dynamics.shock_rate.max() - paths * end * dynamics.generator.min()
    largest = max(state.excitation, dynamics.shock_size.max()) / dynamics.decay
    if max(exposure * dynamics.baseline.min() / 2, largest, dynamics.branching) > limit:
        raise too_many_claims(limit)
    if silent > _MOST_EVENTS:
        raise InputError("there are too many shocks or switches of regime to simulate")
    expected = exposure * direct.mean() / max(1 - dynamics.branching, 0.05)
    times = np.empty(int(min(1.05 * expected + 20 * math.sqrt(expected) + 64, limit + 1)))
    offsets = np.zeros(paths + 1, dtype=np.int64)
    chain = make_chain(dynamics, state, panels)
    plain = dynamics.regimes == 1 and calendar.is_flat and not dynamics.shock_rate[0]
    table = batch_table(chain) if plain and not chain.deficit and not forced.size else None
    if table is not None:
        times = branching_paths(rng, chain, table, end, times, offsets, limit)
    else:
        times = chain_paths(rng, chain, np.append(forced, end), times, offsets, limit)
    if offsets[-1] > limit:
        raise too_many_claims(limit)
    return Paths(times[: offsets[-1]], offsets)
