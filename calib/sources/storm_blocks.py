"""A storms fit in time blocks, as ArviZ takes it. A storm belongs to the block where it starts."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from calib.sources.blocks import poisson_scores, score
from likelihoods.checks import FloatArray, IntArray
from likelihoods.dynamics import State
from likelihoods.observations import Bins, Times
from likelihoods.processes import Poisson
from likelihoods.simulation import simulate_arrivals

if TYPE_CHECKING:
    from calib.sources.storm_fit import StormFit


def scored(fit: StormFit, rows: IntArray) -> FloatArray:
    """The log probability of each block's background count, and of its storms' dates and counts."""
    draws: list[Any] = fit.processes_at(rows)
    edges, events = fit.blocks.edges, fit.events.claims
    calm = Bins(fit.background.observed().counts_between(edges), edges)
    logs = poisson_scores([(Poisson(each.baseline), own) for each, own in draws], calm)
    dates = Times(events.times, events.years)
    logs += score(fit.events.processes_at(rows), dates, edges).loglik
    blocks, ends = (
        edges[1:-1].searchsorted(dates.times),
        np.add.outer([-0.5, 0.5], fit.storm_counts),
    )
    for row, (process, _) in zip(logs, draws, strict=True):
        probabilities = np.maximum(np.subtract(*process.counts.survival(ends)), 1e-300)
        row += np.bincount(blocks, np.log(probabilities), row.size)
    return logs


def replicated(fit: StormFit, rows: IntArray) -> IntArray:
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
