"""Each draw run over the window: one-step-ahead scores and replicated counts, in time blocks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from likelihoods.calendar import Calendar
from likelihoods.checks import FloatArray, IntArray
from likelihoods.dynamics import State
from likelihoods.errors import InputError
from likelihoods.observations import DAY, Bins, Days, Observed, Times
from likelihoods.process import Process
from likelihoods.simulation import quiet_state, simulate_arrivals
from likelihoods.threads import map_threads

Draw = tuple[Process, Calendar]
_MOST_BLOCKS = 120
_ENOUGH_DRAWS = 400
_FORGOTTEN_NATS = 25.0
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


def spaced(length: int, most: int) -> IntArray:
    """At most `most` places among `length`, evenly spaced from the first."""
    count = min(most, length)
    return np.arange(count) * length // max(count, 1)


def enough_draws(chains: int, length: int) -> IntArray:
    """The draws of each chain that suffice to compare models, or to check one."""
    return spaced(length, math.ceil(_ENOUGH_DRAWS / chains))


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


def last_states(draws: Sequence[Draw], observed: Times | Days) -> list[State]:
    """Each draw's state at the end. Its filter starts only as far back as that remembers.

    The draws' calendars must differ in nothing but their coefficients.
    """
    spans = np.array([_memory(process) for process, _ in draws])
    # Spans are rounded up to a few lengths, so that draws share their calendar's columns.
    days = 4.0 ** np.ceil(np.log(np.maximum(spans / DAY, 64)) / math.log(4))
    skips = np.maximum(np.floor(observed.end / DAY - days), 0).astype(np.int64)
    states: dict[int, State] = {}
    for skip in np.unique(skips).tolist():
        start, rows = skip * DAY, np.flatnonzero(skips == skip).tolist()
        if isinstance(observed, Days):
            last: Times | Days = Days(observed.counts[skip:])
        else:
            last = Times(observed.times[observed.times >= start] - start, observed.end - start)
        moved = draws[0][1].starting_at(start)
        own = [(draws[r][0], moved.with_coefficients(draws[r][1].coefficients)) for r in rows]
        states |= zip(rows, score(own, last, np.array([0.0, last.end])).states, strict=True)
    return [states[row] for row in range(len(draws))]


def _memory(process: Process) -> float:
    """The years in which any cluster dies out. A regime or a power law may last for ever."""
    form = process.dynamics()
    if form is None or form.regimes > 1 or form.branching >= 1:
        return math.inf
    fades = form.branching or form.shock_rate.any()
    return _FORGOTTEN_NATS / (form.decay * (1 - form.branching)) if fades else 0.0


def poisson_scores(draws: Sequence[Draw], blocks: Bins) -> FloatArray:
    """The log probability of each block's count, which for Poisson needs no finer data."""
    from scipy.special import gammaln, xlogy

    means = np.array([p.long_run_rate() * np.diff(c.integral(blocks.edges)) for p, c in draws])
    return xlogy(blocks.counts, means) - means - gammaln(blocks.counts + 1)


def states_dataset(states: Sequence[State], chains: int) -> xr.Dataset:
    """The states as arrays, each distribution of pending claims padded with zeros to the widest."""
    widths = [np.flatnonzero(s.pending.max(axis=0) > _NEGLIGIBLE)[-1] + 1 for s in states]
    pending = np.zeros((len(states), len(states[0].pending), max(widths)))
    for padded, state, width in zip(pending, states, widths, strict=True):
        padded[:, :width] = state.pending[:, :width]
    excitation = np.array([state.excitation for state in states])
    dims = ("chain", "draw", "regime", "pending_claims")
    return xr.Dataset(
        {
            "pending": (dims, pending.reshape(chains, -1, *pending.shape[1:])),
            "excitation": (dims[:2], excitation.reshape(chains, -1)),
        }
    )


def replicate(
    draws: Sequence[Draw], claims: int, edges: FloatArray, seeds: Sequence[Sequence[int]]
) -> IntArray | None:
    """Block counts of a whole window simulated from each draw, or None if a path is too large."""
    limit = 1_000_000 + 10 * claims

    def run(task: tuple[Draw, Sequence[int]]) -> IntArray:
        (process, calendar), rng = task[0], np.random.default_rng(task[1])
        times = simulate_arrivals(
            process, edges[-1], rng, calendar=calendar, state=quiet_state(process), limit=limit
        )
        return np.diff(np.searchsorted(times, edges[1:], side="right"), prepend=0)

    try:
        return np.array(map_threads(run, zip(draws, seeds, strict=True)))
    except InputError:
        return None


def pointwise(values: np.ndarray, chains: int) -> xr.Dataset:
    """Rows of block scores or counts, as ArviZ takes them."""
    by_chain = values.reshape(chains, -1, values.shape[1])
    return xr.Dataset({"counts": (("chain", "draw", "block"), by_chain)})


def indexed(group: xr.Dataset) -> xr.Dataset:
    """ArviZ selects by label, so each dimension needs some."""
    bare = [dim for dim in group.dims if dim not in group.coords and dim != "claim"]
    return group.assign_coords({dim: np.arange(group.sizes[dim]) for dim in bare})
