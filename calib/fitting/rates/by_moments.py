"""Draws of a rate model, or of a loss process, from the moments of a series."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from calib.inference.engine import FULL_DRAWS
from calib.inference.settings import Settings
from calib.reading.rates import History
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.rates.moments import GROWTH, INFLOW, SCALED, SKEW, STEADY, moment_estimate

Named = dict[str, FloatArray]
_TRIES = 50


@dataclass(frozen=True, eq=False)
class MomentDraws:
    """`named` arrays are (1, draw), with the estimate first."""

    named: Named
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def moment_draws(
    series: History,
    free: Sequence[int],
    parameters: Callable[[FloatArray], Named],
    settings: Settings,
    signed: Sequence[str],
    cure: str,
) -> MomentDraws:
    """The estimate and its normal approximation, kept to where `parameters` makes a model.

    Only the `signed` parameters may be negative. `cure` says what to try if no model fits.
    """
    if settings.priors:
        raise InputError("the method of moments takes no priors: leave them out, or use nuts")
    estimate, covariance = moment_estimate(series.times, series.values, free)
    count, errors = settings.draws or FULL_DRAWS, np.sqrt(np.diag(covariance))[free]
    correlation = covariance[np.ix_(free, free)] / np.outer(errors, errors)
    scores = settings.rng("moments").multivariate_normal(0 * errors, correlation, _TRIES * count)
    scores[0] = 0.0
    numbers = np.tile(estimate, (len(scores), 1))
    numbers[:, free] += scores * errors
    with np.errstate(all="ignore"):
        named = parameters(numbers.T)
    sound = {n: np.isfinite(v) & ((v >= 0) | (n in signed)) for n, v in named.items()}
    rows = np.flatnonzero(np.all(list(sound.values()), axis=0))
    tightest = min(sound, key=lambda name: sound[name].mean())
    if rows.size < count:
        raise InputError(
            f"no such model has the moments of this series, because of {tightest}: {cure}"
        )
    rows, warnings = rows[:count], []
    low, high = np.quantile(scores[rows], [0.05, 0.95], axis=0)
    if rows[0] or np.any(low > 0) or np.any(high < 0):
        distances = ((scores[rows] - np.median(scores[rows], axis=0)) ** 2).sum(axis=1)
        middle = int(distances.argmin())
        rows[[0, middle]] = rows[[middle, 0]]
        warnings.append(
            f"The moments put {tightest} at or beyond its bound. Each mean is instead that of the "
            "most central draw that is a valid model."
        )
    note = (
        "The fit matches the mean and variance of each step, given where it starts. Intervals come "
        "from the estimate's normal approximation, which is too narrow when data are few."
    )
    return MomentDraws({n: v[None, rows] for n, v in named.items()}, (note,), tuple(warnings))


def outside_jumps(numbers: FloatArray, size: FloatArray) -> Named:
    """The exponential jumps of this mean `size` that make up the steady part of the variance."""
    return {"shock_rate": numbers[STEADY] / (2 * size**2), "shock_size": size}


def rate_draws(
    history: History, model: str, settings: Settings, *, jumps: bool, regimes: int
) -> MomentDraws:
    """Vasicek's variance is all steady, and CIR's all scaled but for its outside jumps."""
    if regimes > 1 or (jumps and model != "cir"):
        raise InputError(
            "moments fit no regimes, and jumps only under --model cir: use --method mle or nuts"
        )
    spread = SCALED if model == "cir" else STEADY

    def parameters(numbers: FloatArray) -> Named:
        shocks = outside_jumps(numbers, numbers[SKEW] / (3 * numbers[STEADY])) if jumps else {}
        inflow = numbers[INFLOW] - shocks.get("shock_rate", 0.0) * shocks.get("shock_size", 0.0)
        diffusion = {"reversion": -numbers[GROWTH], "level": inflow / -numbers[GROWTH]}
        return diffusion | {"volatility": np.sqrt(numbers[spread])} | shocks

    free = [GROWTH, INFLOW, STEADY, SCALED, SKEW] if jumps else [GROWTH, INFLOW, spread]
    cure = "fit without --jumps, or by --method mle" if jumps else "use --method mle or nuts"
    signed = () if model == "cir" else ("level",)
    return moment_draws(history, free, parameters, settings, signed, cure)
