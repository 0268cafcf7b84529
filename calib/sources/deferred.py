"""The groups of a fit that cost time, and so wait until they are asked for.

Each depends on the draws and the seed alone, so it is the same whenever it is worked out.
"""

from typing import Any
from zlib import crc32

import numpy as np
import xarray as xr

from calib.sources import blocks
from calib.sources.fit import Fit
from calib.sources.storm_fit import StormFit
from likelihoods.checks import FloatArray, IntArray
from likelihoods.dynamics import State
from likelihoods.lines.process import LineTimes
from likelihoods.observations import Bins, Days, Times
from likelihoods.processes import Poisson
from likelihoods.simulation import simulate_arrivals

_REPLICATED_CLAIMS = 4e7


def worked_out(fit: Fit, name: str, whole: bool) -> xr.Dataset | None:
    """The group `name`, if the fit can have it. Unless `whole`, it may cover only some draws."""
    posterior = fit.group("posterior")
    chains, length = posterior.sizes["chain"], posterior.sizes["draw"]
    most = length
    if name == "posterior_predictive" and not isinstance(fit, StormFit):
        most = min(length, int(_REPLICATED_CLAIMS / len(fit.claims) // chains))
    kept = blocks.spaced(length, most)
    if not whole and name != "filtered_state":
        kept = kept[blocks.enough_draws(chains, most)]
    # The state of lines that excite each other follows from the last few claims, and is not kept.
    if not kept.size or (name == "filtered_state" and isinstance(fit.observed, LineTimes)):
        return None
    rows = (length * np.arange(chains)[:, None] + kept).ravel()
    group = (
        _of_storms(fit, name, rows) if isinstance(fit, StormFit) else _of_claims(fit, name, rows)
    )
    if group is None:
        return None
    labels = {"chain": np.asarray(posterior["chain"]), "draw": np.asarray(posterior["draw"])[kept]}
    marks = {"thinned": 1} if kept.size < most else {}
    return blocks.indexed(group.assign_coords(labels).assign_attrs(marks))


def _of_storms(fit: StormFit, name: str, rows: IntArray) -> xr.Dataset | None:
    make = {"log_likelihood": _storm_scores, "posterior_predictive": _storm_replicates}.get(name)
    return make and blocks.pointwise(make(fit, rows), fit.group("posterior").sizes["chain"])


def _of_claims(fit: Fit, name: str, rows: IntArray) -> xr.Dataset | None:
    draws, observed, edges = fit.processes_at(rows), fit.observed, fit.blocks.edges
    chains, group = fit.group("posterior").sizes["chain"], None
    if name == "posterior_predictive":
        streams = [[fit.settings["seed"], crc32(name.encode()), row] for row in rows.tolist()]
        if (counts := blocks.replicate(draws, len(fit.claims), edges, streams)) is not None:
            group = blocks.pointwise(counts, chains)
    elif fit.record["state"]:
        assert isinstance(observed, Times | Days)
        if name == "filtered_state":
            group = blocks.states_dataset(blocks.last_states(draws, observed), chains)
        else:
            group = blocks.pointwise(blocks.score(draws, observed, edges).loglik, chains)
    elif name == "log_likelihood" and fit.model == "poisson":
        group = blocks.pointwise(blocks.poisson_scores(draws, fit.blocks), chains)
    return group


def _storm_scores(fit: StormFit, rows: IntArray) -> FloatArray:
    """The log probability of each block's background count, and of its storms' dates and counts."""
    draws: list[Any] = fit.processes_at(rows)
    edges, events = fit.blocks.edges, fit.events.claims
    calm = Bins(fit.background.observed().counts_between(edges), edges)
    logs = blocks.poisson_scores([(Poisson(each.baseline), own) for each, own in draws], calm)
    dates = Times(events.times, events.years)
    logs += blocks.score(fit.events.processes_at(rows), dates, edges).loglik
    block = edges[1:-1].searchsorted(dates.times)  # A storm belongs to the block where it starts.
    ends = np.add.outer([-0.5, 0.5], fit.storm_counts)
    for row, (process, _) in zip(logs, draws, strict=True):
        probabilities = np.maximum(np.subtract(*process.counts.survival(ends)), 1e-300)
        row += np.bincount(block, np.log(probabilities), row.size)
    return logs


def _storm_replicates(fit: StormFit, rows: IntArray) -> IntArray:
    """Each block's claims in a history that is simulated from each of these draws."""
    edges = fit.blocks.edges

    def counts(row: int, process: Any, calendar: Any) -> IntArray:
        rng = np.random.default_rng([fit.settings["seed"], row])
        starts = simulate_arrivals(
            process.dates, edges[-1], rng, calendar=calendar.of_storms, state=State()
        )
        calm = rng.poisson(process.baseline * np.diff(calendar.integral(edges)))
        return calm + np.histogram(starts, edges, weights=process.draw_counts(rng, starts.size))[0]

    draws = zip(rows.tolist(), fit.processes_at(rows), strict=True)
    return np.array([counts(row, *draw) for row, draw in draws])
