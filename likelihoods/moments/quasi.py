"""From binned counts to a quasi-likelihood. The counts are read once, here."""

import math

import numpy as np

from likelihoods.calendar import FLAT, Calendar, Covariates, Level, Term
from likelihoods.checks import FloatArray, one_of
from likelihoods.errors import InputError
from likelihoods.kernel import Likelihood
from likelihoods.moments.binning import BinDesign
from likelihoods.moments.matching import TOTAL, moments_kernel, pack
from likelihoods.moments.statistics import DISPERSION, FEWEST_BINS, SKEW, Statistics, window_sums
from likelihoods.observations import Bins
from likelihoods.process import Process

# Each general parameter's place in a model's own vector, or −1 where the model has none.
SOURCES = {
    "poisson": (0, 0, -1, -1, -1, -1, -1, -1, -1, -1),
    "hawkes": (0, 0, -1, -1, -1, -1, 1, 2, -1, -1),
    "shot-noise": (0, 0, 2, 2, 3, 3, 1, -1, -1, -1),
    "dcp": (0, 0, 3, 3, 4, 4, 1, 2, -1, -1),
    "regime": (0, 1, 2, 3, 4, 5, 6, 7, 8, 9),
}
_USUAL_DRIFT = 0.1


def quasi_likelihood(process: Process, bins: Bins, calendar: Calendar = FLAT) -> Likelihood:
    """A kernel that matches moments, over the same vector as the process's own.

    The counts are taken to be stationary but for the calendar factor. Every model is held to the
    same statistics, so values for different models of the same bins and calendar can be compared.
    """
    fixed_jumps = _check(process, bins)
    design = BinDesign.of(bins, calendar)
    means, basis = _fitted_means(design, bins)
    directions, terms = _directions(means, basis, calendar)
    rate = np.full((1, means.size), 1 / math.sqrt(bins.claims))
    drift = next((term for term in calendar.parts if isinstance(term, Level)), None)
    # Swings as slow as the level's are in its scores, and must not be counted twice.
    longest = drift.spacing / 3 * means.size / bins.end if drift else math.inf
    shape = Statistics.of(bins.counts, means, np.vstack([rate, directions]), longest)
    if drift:
        # Weights that followed each year's own count would favour the quiet years.
        directions, terms = _directions(*_fitted_means(design, bins, _USUAL_DRIFT), calendar)
    width = bins.end / means.size
    columns = shape.kinds, shape.windows, shape.units, shape.values, shape.stiffness
    targets = [
        (kind, window * width, *_regime_weights(means, window, kind == SKEW), *measured)
        for kind, window, *measured in zip(*columns, strict=True)
    ]
    uneven = np.mean(means**2) / means.mean() ** 2
    targets.append((TOTAL, bins.end, uneven / bins.claims, 0.0, 1.0, 0.0, 0.0))
    # Each term is blurred by what clustering there is over half of its own period.
    for term, size in terms:
        span = term.span(bins.end)
        targets.append(
            (DISPERSION, span, uneven * bins.end / (bins.claims * span), 0.0, 1.0, size, 0.0)
        )
    scores = np.column_stack([directions @ bins.counts, directions[:, design.owners]])
    rows = design.rows if calendar.terms else design.rows.sum(axis=0, keepdims=True)
    settings = pack(SOURCES[process.model], fixed_jumps, bins, targets, shape)
    return Likelihood(moments_kernel, scores.ravel(), rows, settings, exact=False)


def check_model(model: str) -> None:
    """Refuse a model that has no moment estimator."""
    if model == "power-law":
        raise InputError("the power-law model has no moment estimator; hawkes is the nearest")
    one_of("model", model, SOURCES)


def _check(process: Process, bins: Bins) -> bool:
    """Refuse what the moments do not cover, and say whether jumps have a fixed size."""
    check_model(process.model)
    form = process.dynamics()
    assert form is not None
    if process.model == "regime" and form.regimes != 2:
        raise InputError(f"moments can tell two regimes apart, but not {form.regimes}")
    fixed_jumps = process.model == "hawkes"
    if form.shock_shape != 1 or not (fixed_jumps or form.jump_shape == 1):
        raise InputError("moments are matched for exponential jumps: omit shock_shape, jump_shape")
    if getattr(process, "initial_intensity", None) is not None:
        raise InputError("moments are those of the stationary distribution: omit initial_intensity")
    if not bins.claims:
        raise InputError("there are no claims to take moments of")
    widths = np.diff(bins.edges)
    if process.model != "poisson":
        if widths.size < FEWEST_BINS:
            raise InputError(
                f"{widths.size} periods are too few to measure clustering: "
                f"give at least {FEWEST_BINS}, or use the poisson model"
            )
        if widths.std() > 0.2 * widths.mean():
            raise InputError(
                "the periods differ too much in length to measure clustering: "
                "count the claims in periods of about one length, or use the poisson model"
            )
    return fixed_jumps


def _fitted_means(
    design: BinDesign, bins: Bins, level_sd: float = 1.0
) -> tuple[FloatArray, FloatArray]:
    """The mean of each count under the calendar alone, and the calendar's basis there."""
    totals, basis = design.averages(design.regress(bins.counts, level_sd))
    return totals * (bins.claims / totals.sum()), basis


def _directions(
    means: FloatArray, basis: FloatArray, calendar: Calendar
) -> tuple[FloatArray, list[tuple[Term, int]]]:
    """The calendar's basis, made orthonormal under Poisson noise, and how many each term keeps.

    What the bins cannot show, such as a season in yearly counts, is left out.
    """
    kept = [np.full(means.size, 1 / math.sqrt(means.sum()))]
    sizes, columns = [], iter(basis.T)
    for term in calendar.parts:
        before = len(kept)
        for _ in term.names:
            column = next(columns)
            if isinstance(term, Covariates):  # These come in any unit.
                column = column / (np.abs(column).max() or 1.0)
            for earlier in kept:
                column = column - earlier * np.sum(means * earlier * column)
            square = np.sum(means * column**2)
            if square > 1e-9 * means.sum():
                kept.append(column / math.sqrt(square))
        sizes += [(term, len(kept) - before)] if len(kept) > before else []
    return np.array(kept)[1:], sizes


def _regime_weights(means: FloatArray, window: int, skew: bool) -> tuple[float, float]:
    """What the parts of a cumulant that regimes add count for, as the mean varies, per claim."""
    usual = window * means.mean()
    sums = window_sums(means, window) / usual
    if skew:
        return np.mean(sums**2) / (usual * sums.mean()), np.mean(sums**3) / (usual * sums.mean())
    left, right = sums[:-window], sums[window:]
    claims = usual * np.mean(left + right)
    return 2 * np.mean(left * right) / claims, np.mean((left - right) ** 2) / claims
