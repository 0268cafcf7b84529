"""Claims together with the hidden regimes behind them."""

from collections.abc import Iterator

import numpy as np

from likelihoods.calendar import FLAT, Calendar
from likelihoods.checks import FloatArray, IntArray, number
from likelihoods.dynamics import Dynamics, State
from likelihoods.simulation.chain import REGIME, TIME, advance, make_chain, restart
from likelihoods.simulation.envelope import envelope
from likelihoods.simulation.paths import MAX_CLAIMS, doubled, too_many_claims
from likelihoods.simulation.stationary import stationary_state


def regime_paths(
    dynamics: Dynamics,
    end: float,
    paths: int,
    rng: np.random.Generator,
    *,
    calendar: Calendar = FLAT,
    state: State | None = None,
) -> Iterator[tuple[FloatArray, FloatArray, IntArray]]:
    """For each path: its claim times, the start of each spell (0 first), and their regimes."""
    end = number("the length of a path", end, above=0)
    chain = make_chain(
        dynamics, state or stationary_state(dynamics, calendar), envelope(calendar, end)
    )
    walker, times = np.empty(5), np.empty(256)
    for _ in range(paths):
        restart(rng, chain, walker)
        starts, regimes, filled = [0.0], [int(walker[REGIME])], 0
        while walker[TIME] < end:
            if filled > MAX_CLAIMS:
                raise too_many_claims(MAX_CLAIMS)
            if filled == times.size:
                times = doubled(times)
            filled = advance(rng, chain, walker, end, times, times[:0], filled)
            if walker[REGIME] != regimes[-1]:
                starts.append(walker[TIME])
                regimes.append(int(walker[REGIME]))
        yield times[:filled].copy(), np.array(starts), np.array(regimes)
