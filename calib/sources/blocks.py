"""Each draw run over the window: one-step-ahead scores and replicated counts, in time blocks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from likelihoods.calendar import Calendar
from likelihoods.checks import FloatArray
from likelihoods.dynamics import State
from likelihoods.errors import InputError
from likelihoods.observations import Bins, Days, Observed, Times
from likelihoods.process import Process
from likelihoods.simulation import quiet_state, simulate_arrivals
from likelihoods.threads import map_threads

Draw = tuple[Process, Calendar]
_MOST_BLOCKS = 120
_REPLICATED_CLAIMS = 4e7
_NEGLIGIBLE = 1e-15


def block_edges(observed: Observed) -> FloatArray:
    """Edges that depend only on the claims, so that every fit of them can be compared."""
    blocks = int(np.clip(observed.claims // 5, 10, _MOST_BLOCKS))
    if not isinstance(observed, Bins):
        return np.linspace(0.0, observed.end, blocks + 1)
    # Whole weeks, so that no block has an extra Friday.
    unit = 7 if isinstance(observed, Days) and observed.counts.size >= 7 * blocks else 1
    units = observed.counts.size // unit
    cuts = unit * np.unique(np.arange(blocks) * units // blocks)
    return np.append(observed.edges[cuts], observed.end)


@dataclass(frozen=True, eq=False)
class Scored:
    """For each draw: log p(a block's claims | all earlier ones), and the state at the end."""

    loglik: FloatArray
    states: list[State]


def score(draws: Sequence[Draw], observed: Times | Days, edges: FloatArray) -> Scored:
    """Run the exact filter for each draw. Weighting repeats some, which are run once."""

    def run(draw: Draw) -> tuple[FloatArray, State]:
        filtered = draw[0].filter(observed, draw[1], edges[1:])
        return np.diff(filtered.loglik, prepend=0.0), filtered.state

    keys = [np.append(each.vector(), calendar.coefficients).tobytes() for each, calendar in draws]
    distinct = dict(zip(keys, draws, strict=True))
    found = dict(zip(distinct, map_threads(run, distinct.values()), strict=True))
    results = [found[key] for key in keys]
    return Scored(np.array([each[0] for each in results]), [each[1] for each in results])


def poisson_scores(draws: Sequence[Draw], blocks: Bins) -> FloatArray:
    """The log probability of each block's count, which for Poisson needs no finer data."""
    from scipy.special import gammaln, xlogy

    means = np.array([p.long_run_rate() * np.diff(c.integral(blocks.edges)) for p, c in draws])
    return xlogy(blocks.counts, means) - means - gammaln(blocks.counts + 1)


def states_dataset(states: Sequence[State], chains: int) -> xr.Dataset:
    """The states as arrays, each law of pending claims padded with zeros to the widest."""
    widths = [np.flatnonzero(s.pending.max(axis=0) > _NEGLIGIBLE)[-1] + 1 for s in states]
    pending = np.zeros((len(states), len(states[0].pending), max(widths)))
    for law, state, width in zip(pending, states, widths, strict=True):
        law[:, :width] = state.pending[:, :width]
    excitation = np.array([state.excitation for state in states])
    dims = ("chain", "draw", "regime", "pending_claims")
    return xr.Dataset(
        {
            "pending": (dims, pending.reshape(chains, -1, *pending.shape[1:])),
            "excitation": (dims[:2], excitation.reshape(chains, -1)),
        }
    )


def replicate(
    draws: Sequence[Draw], chains: int, claims: int, edges: FloatArray, rng: np.random.Generator
) -> xr.Dataset | None:
    """Block counts of whole windows, simulated from each draw or, in a large book, from some.

    None if the book, or a draw's path, is too large to simulate.
    """
    length = len(draws) // chains
    each = min(length, int(_REPLICATED_CLAIMS / claims // chains))
    if not each:
        return None
    limit = 1_000_000 + 10 * claims
    kept = np.arange(each) * length // each
    rows = (length * np.arange(chains)[:, None] + kept).ravel().tolist()

    def run(task: tuple[int, np.random.Generator]) -> FloatArray:
        process, calendar = draws[task[0]]
        state = quiet_state(process)
        times = simulate_arrivals(
            process, edges[-1], task[1], calendar=calendar, state=state, limit=limit
        )
        return np.diff(np.searchsorted(times, edges[1:], side="right"), prepend=0)

    try:
        counts = np.array(map_threads(run, zip(rows, rng.spawn(len(rows)), strict=True)))
    except InputError:
        return None
    dims = ("chain", "draw", "block")
    return xr.Dataset({"counts": (dims, counts.reshape(chains, each, -1))}, {"draw": kept})


def pointwise(loglik: FloatArray, chains: int) -> xr.Dataset:
    """Rows of block scores, as ArviZ takes them."""
    by_chain = loglik.reshape(chains, -1, loglik.shape[1])
    return xr.Dataset({"counts": (("chain", "draw", "block"), by_chain)})


def scored_groups(scored: Scored, chains: int) -> dict[str, xr.Dataset]:
    """The groups of a fit that come from running the filter for every draw."""
    return {
        "log_likelihood": pointwise(scored.loglik, chains),
        "filtered_state": states_dataset(scored.states, chains),
    }


def indexed(group: xr.Dataset) -> xr.Dataset:
    """ArviZ selects by label, so each dimension needs some."""
    bare = [dim for dim in group.dims if dim not in group.coords and dim != "claim"]
    return group.assign_coords({dim: np.arange(group.sizes[dim]) for dim in bare})
