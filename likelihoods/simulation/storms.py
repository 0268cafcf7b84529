"""Paths of the storms model: a background, with each storm's claims dealt out over its days."""

from collections.abc import Callable

import numpy as np

from likelihoods.calendar import Calendar
from likelihoods.checks import FloatArray, IntArray
from likelihoods.dynamics import State
from likelihoods.observations import DAY
from likelihoods.processes import Poisson, Storms
from likelihoods.simulation.paths import Paths, too_many_claims

Simulate = Callable[..., Paths]
"""`simulate_paths`, for so many paths: it takes a process, an end and keywords."""


def storm_paths(
    process: Storms,
    simulate: Simulate,
    end: float,
    rng: np.random.Generator,
    calendar: Calendar,
    state: State | None,
    forced: FloatArray,
    limit: int,
) -> Paths:
    """`state` is that of the storms' dates. A `forced` claim is one of the background."""
    plain = simulate(Poisson(process.baseline), end, calendar=calendar, forced=forced)
    starts, owners, counts, centres = draw_storms(process, simulate, end, rng, calendar, state)
    if plain.times.size + counts.sum() > limit:
        raise too_many_claims(limit)
    shapes, storms = process.shapes, np.repeat(np.arange(counts.size), counts)
    lags, entries = shapes.draw(shapes.templates(counts, rng)[storms], rng)
    times = starts[storms] + DAY * lags
    inside = np.flatnonzero((times >= 0) & (times < end))
    storms, none = storms[inside], np.full(plain.times.size, -1)

    times, owners = np.append(plain.times, times[inside]), np.append(plain.owners, owners[storms])
    order = np.argsort(owners * end + times)
    offsets = np.append(0, np.bincount(owners, minlength=len(plain)).cumsum())
    patterns = exceedances = None
    if shapes.claims is not None:
        patterns = np.append(none, shapes.claims[entries[inside]])[order]
    if process.ties_sizes:
        scores = rng.standard_normal(times.size)
        scores[none.size :] = centres[storms] + process.storm_size_spread * scores[none.size :]
        exceedances = exceedances_of(process, calendar, end, scores)[order]
    return Paths(times[order], offsets, np.append(none, storms)[order], patterns, exceedances)


def draw_storms(
    process: Storms,
    simulate: Simulate,
    end: float,
    rng: np.random.Generator,
    calendar: Calendar,
    state: State | None,
) -> tuple[FloatArray, IntArray, IntArray, FloatArray]:
    """Each storm's start, path, count and mean size score."""
    # Storms that start just after the end stand for those that are under way at time 0.
    span = end + DAY * process.shapes.longest
    dates = simulate(process.dates, span, calendar=calendar.of_storms, state=state)
    starts = np.where(dates.times < end, dates.times, dates.times - span)
    if process.shapes.whole_days:
        starts = DAY * np.floor(starts / DAY)
    counts = process.draw_counts(rng, starts.size)
    centres = process.mean_score(counts) + process.storm_size_sd * rng.standard_normal(counts.size)
    return starts, dates.owners, counts, centres


def exceedances_of(
    process: Storms, calendar: Calendar, end: float, scores: FloatArray
) -> FloatArray:
    """Sizes have their distribution over a year at least: a stormy season's claims are its own."""
    years = max(end, 1.0)
    background = process.baseline * float(calendar.integral(years))
    storms = process.storm_rate * float(calendar.of_storms.integral(years))
    return process.scores(background, storms).exceedances(scores)
