"""Paths of the storms model: a background, with each storm's claims dealt out over its days."""

from collections.abc import Callable

import numpy as np

from likelihoods.calendar import Calendar
from likelihoods.checks import FloatArray, IntArray
from likelihoods.dynamics import State
from likelihoods.jit import jit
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
    shapes, templates = process.shapes, process.shapes.templates(counts, rng)
    entries = shapes.offsets[templates], shapes.offsets[templates + 1]
    times, storms, copied = _deal(
        rng, plain.times, starts, counts, *entries, *shapes.stretches, end
    )
    owners = np.append(plain.owners, owners[storms[plain.times.size :]])
    # The background and each storm are in order already, which a stable sort makes use of.
    order = np.argsort(owners * end + times, kind="stable")
    storms = storms[order]
    offsets = np.append(0, np.bincount(owners, minlength=len(plain)).cumsum())
    patterns = None if shapes.claims is None else shapes.claims[copied[order]]
    if patterns is not None:
        patterns[storms < 0] = -1
    exceedances = None
    if process.ties_sizes:
        scores = _scores(rng, storms, centres, process.storm_size_spread)
        exceedances = exceedances_of(process, calendar, end, scores)
    return Paths(times[order], offsets, storms, patterns, exceedances)


@jit
def _deal(
    rng: np.random.Generator,
    background: FloatArray,
    starts: FloatArray,
    counts: IntArray,
    firsts: IntArray,
    stops: IntArray,
    opens: FloatArray,
    widths: FloatArray,
    end: float,
) -> tuple[FloatArray, IntArray, IntArray]:
    """The background and then each storm's claims: their times, storms and the entries copied."""
    filled, room = background.size, background.size + counts.sum()
    times, storms, copied = np.empty(room), np.full(room, -1), np.zeros(room, np.int64)
    for claim in range(filled):
        times[claim] = background[claim]
    for storm in range(counts.size):
        # Running sums of exponentials, over their total, are uniform and come in order.
        first, total = filled, 0.0
        for claim in range(first, first + counts[storm]):
            total += rng.standard_exponential()
            times[claim] = total
        scale = (stops[storm] - firsts[storm]) / (total + rng.standard_exponential())
        for claim in range(first, first + counts[storm]):
            place = times[claim] * scale
            entry = min(firsts[storm] + int(place), stops[storm] - 1)
            time = starts[storm] + DAY * (opens[entry] + widths[entry] * (place - int(place)))
            if 0 <= time < end:
                times[filled], storms[filled], copied[filled] = time, storm, entry
                filled += 1
    return times[:filled], storms[:filled], copied[:filled]


@jit
def _scores(
    rng: np.random.Generator, storms: IntArray, centres: FloatArray, spread: float
) -> FloatArray:
    scores = np.empty(storms.size)
    for claim in range(storms.size):
        own = rng.standard_normal()
        scores[claim] = own if storms[claim] < 0 else centres[storms[claim]] + spread * own
    return scores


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
    return process.scores(process.mix(calendar, max(end, 1.0))).exceedances(scores)
