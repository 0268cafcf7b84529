"""When "auto" takes the storms model: each function gives the reason, or else None."""

import math

import numpy as np

from calib.fitting.arrivals.data import ArrivalData, storm_work
from calib.fitting.arrivals.models import MODELS
from calib.fitting.screening import Screening
from calib.fitting.storms.finding import FoundStorms, days_of
from calib.fitting.storms.parts import normal_scores
from calib.inference.settings import Settings
from calib.reading.claims import Claims
from calib.wording import figure
from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError
from likelihoods.simulation import quiet_state, simulate_paths

_CLEAR_SCORE, _MATERIAL_RATIO = 2.6, 1.25
_MOST_WORK = 5e5
"""About 80 claims in one day. From there, even screening the other models takes half a minute."""
_CLAIMS, _FEWEST_HISTORIES, _MOST_HISTORIES = 1_000_000, 60, 200
_SELDOM_REACHED, _SELDOM_MISSED = 0.02, 0.005
_BURST_DAYS, _BLOCK_DAYS, _WORST = 3, 30, 3
_CAP_LEVEL = 0.95


def evident_reason(claims: Claims, found: FoundStorms) -> str | None:
    """What rules out the contagion models before they are fitted."""
    counts = np.bincount(days_of(claims.times, claims.years))
    if storm_work(counts.astype(np.float64)) > _MOST_WORK:
        return f"one day holds {counts.max():,} claims, too many for the other models"
    inside = found.spans >= 0
    if claims.amounts is None or inside.all():
        return None
    scores = normal_scores(claims.amounts)
    error = scores.std() * math.sqrt(1 / inside.sum() + 1 / (~inside).sum())
    if scores[inside].mean() - scores[~inside].mean() <= _CLEAR_SCORE * error:
        return None
    capped = _capped(claims.amounts)
    within, between = capped[inside].mean(), capped[~inside].mean()
    if within < _MATERIAL_RATIO * between:
        return None
    return (
        f"claims in storms are about {figure(within / max(between, 1e-300), 2)} times as large as "
        "the others, and the other models give both the same sizes"
    )


def fitted_reason(
    data: ArrivalData, found: FoundStorms, screening: Screening, settings: Settings
) -> str | None:
    """Whether the best of the other models, at its maximum, fails to make the worst storms."""
    name = max((row for row in screening.rows if row.fitted), key=lambda row: row.gain).model
    blurred = data.basis == "spread times" and name in ("shot-noise", "dcp")
    if blurred and found.are_faint(data.claims.years):
        return None  # Spreading weakens its shocks, but the storms model would be further out.
    free = data.parameterisation(name).with_priors(settings.parsed_priors())
    return unmatched_reason(data, name, free.vectors(screening.plans[name].starts[0]))


def unmatched_reason(
    data: ArrivalData, name: str, vector: FloatArray, lines: IntArray | None = None
) -> str | None:
    """The same for one model's `vector`. If it gives claims `lines`, they have their sizes."""
    claims = data.claims
    own = vector.size - len(data.calendar.names)
    process = MODELS[name].build(vector[:own])
    calendar = data.calendar.with_coefficients(vector[own:])
    sizes = np.ones(len(claims)) if claims.amounts is None else _capped(claims.amounts)
    lines = np.zeros(len(claims), np.int64) if lines is None else lines
    by_line, counts = sizes[np.lexsort((sizes, lines))], np.bincount(lines, minlength=own)
    rng = np.random.default_rng(0)  # The choice of model must not change with the user's seed.

    def history() -> FloatArray:
        start, limit = quiet_state(process), 20 * len(claims)
        try:
            path = simulate_paths(
                process, claims.years, 1, rng, calendar=calendar, state=start, limit=limit
            )
        except InputError:
            return np.full(4, np.inf)
        marks = np.zeros(path.times.size, np.int64) if path.lines is None else path.lines
        chosen = (counts.cumsum() - counts)[marks] + rng.integers(np.maximum(counts[marks], 1))
        return _worst(path.times, by_line[chosen % sizes.size], claims.years)

    count = min(max(_CLAIMS // len(claims), _FEWEST_HISTORIES), _MOST_HISTORIES)
    made = np.array([history() for _ in range(count)])
    seen = _worst(claims.times, sizes, claims.years)
    if (made >= seen).mean(axis=0).min() < _SELDOM_REACHED:
        return f"the best of the other models, {name}, seldom makes storms as bad as happened"
    if (made <= seen).mean(axis=0).min() < _SELDOM_MISSED:
        return f"the best of the other models, {name}, makes far worse storms than happened"
    return None


def _capped(amounts: FloatArray) -> FloatArray:
    """So that no single claim passes for a storm."""
    return np.minimum(amounts, np.quantile(amounts, _CAP_LEVEL))


def _worst(times: FloatArray, sizes: FloatArray, years: float) -> FloatArray:
    """The worst three days, and the mean of the worst in three months: by count, then by loss."""
    days, figures = days_of(times, years), []
    for weights in (None, sizes):
        sums = np.convolve(np.bincount(days, weights, 1), np.ones(_BURST_DAYS))
        worst = np.sort(np.maximum.reduceat(sums, np.arange(0, sums.size, _BLOCK_DAYS)))[-_WORST:]
        figures += [worst[-1], worst.mean()]
    return np.array(figures)
