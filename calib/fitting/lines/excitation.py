"""Whether lines excite each other, only themselves, or share the account's clusters."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
import xarray as xr

from calib.fitting.arrivals.data import ArrivalData, gather
from calib.fitting.arrivals.fitting import draw_arrivals
from calib.fitting.arrivals.line_models import LOG_SPREAD
from calib.fitting.assembly import assemble
from calib.fitting.comparison import TELLING_NATS
from calib.fitting.lines.shares import Shares
from calib.fitting.sizes.fitting import Sizes
from calib.inference.diagnostics import summarise
from calib.inference.engine import maximise
from calib.inference.settings import Settings
from calib.reading.claims import Claims
from calib.sources.fit import Fit
from calib.sources.lines import line_times, matrix_names
from likelihoods.checks import FloatArray
from likelihoods.lines.process import LineTimes
from likelihoods.lines.shares import pooling

CROSS, INDEPENDENT, SHARED = "cross-excitation", "independent", "shared"
MOST_EXCITING, MOST_POOLED, _THIN = 12, 0.2, 0.02
_DATED_NOTE = (
    "Dates do not show which claim came first within a day, and so not which line excited which. "
    "Where the effect fades within days, the matrix says only which lines have claims together."
)


def exciting_lines(claims: Claims) -> list[int] | None:
    """Of more lines than a matrix takes, those that are not thin. The rest are pooled as one."""
    assert claims.line is not None
    if len(claims.lines) <= MOST_EXCITING:
        return None
    counts = np.bincount(claims.line, minlength=len(claims.lines))
    busiest = np.argsort(-counts, kind="stable")[: MOST_EXCITING - 1]
    return np.sort(busiest[counts[busiest] >= _THIN * len(claims)]).tolist()


def fits_a_matrix(claims: Claims) -> bool:
    """Whether the lines are few enough, once the thin ones are pooled."""
    own = exciting_lines(claims)
    return own is None or float(np.isin(claims.line, own).mean()) >= 1 - MOST_POOLED  # type: ignore[arg-type]


def pools_of(claims: Claims) -> FloatArray:
    """A row for each line, with a 1 at its place in the matrix."""
    return pooling(len(claims.lines), exciting_lines(claims))


def line_data(
    claims: Claims,
    shares: Shares,
    terms: tuple[str, ...] | None,
    spread: bool | None,
    settings: Settings,
) -> ArrivalData:
    """The claims as times with lines. Each line's baseline moves as its share does."""
    data = gather(claims, ["poisson", CROSS], terms, settings, 2, spread)
    pools, seen = pools_of(claims), line_times(claims, settings.rng("spread"))
    factors = (shares.past @ pools / (shares.average @ pools)).round(12)
    marks = pools.argmax(axis=1)[seen.lines], pools.shape[1], shares.steps, factors
    return replace(data, observed=LineTimes(seen.times, seen.end, *marks))


def compared(
    data: ArrivalData, shares: Shares, settings: Settings
) -> tuple[str, dict[str, float], FloatArray]:
    """The kind of dependence to take, each kind's score, and the chosen one's posterior mode.

    A score is the log-likelihood at the mode less the number of parameters, where an entry off the
    diagonal counts for as much as the data, and not its prior, fix it.
    """
    seen, scores, vectors = cast(LineTimes, data.observed), {}, {}
    for kind, model in ((SHARED, "hawkes"), (INDEPENDENT, INDEPENDENT), (CROSS, CROSS)):
        likelihood, free = data.search(model, settings.parsed_priors())
        mode = maximise(likelihood, free, with_prior=True, tolerance=0.02)[0]
        shrunk = [name.startswith("cross_odds") for name in free.names]
        fixed = np.clip(1 - mode.covariance.diagonal()[shrunk] / LOG_SPREAD**2, 0, 1).sum()
        vectors[kind], size = free.vectors(mode.point), 1 if kind == SHARED else seen.count + fixed
        scores[kind] = float(likelihood(vectors[kind])[0] - size)
    average = shares.average @ pools_of(data.claims)
    scores[SHARED] += float(np.log(average[seen.lines] * seen.own_factors).sum())
    # Independence makes a cover cheapest, so it is taken only if it is clearly best.
    kind = INDEPENDENT if scores[INDEPENDENT] - scores[CROSS] > TELLING_NATS else CROSS
    kind = SHARED if max(scores.values()) - scores[SHARED] < TELLING_NATS else kind
    return kind, scores, vectors[kind]


def fit_excitation(
    data: ArrivalData, model: str, sizes: Sizes, settings: Settings, keywords: dict[str, Any]
) -> Fit:
    """The fit of `model`, with its draws labelled by line, and Poisson as its alternative."""
    seen = cast(LineTimes, data.observed)
    poisson, fit = (
        assemble(data, name, draw_arrivals(data, name, settings), sizes, settings, keywords)
        for name in ("poisson", model)
    )
    names, groups = list(matrix_names(data.claims.lines, exciting_lines(data.claims))), {}
    for name in ("posterior", "prior"):
        group = fit.group(name).to_dataset().rename(regime="line", next_regime="from_line")
        radius = np.abs(np.linalg.eigvals(group["branching"].to_numpy())).max(axis=-1)
        group = group.assign(spectral_radius=(("chain", "draw"), radius))
        groups[name] = group.assign_coords(line=names, from_line=names)
    named = {"spectral_radius": groups["posterior"]["spectral_radius"].to_numpy()}
    added = summarise(named, sampled=settings.method != "mle")
    parameters = fit.record["parameters"] | {key: each.to_dict() for key, each in added.items()}
    groups["line_times"] = xr.Dataset(
        {
            "time": ("claim", seen.times),
            "line": ("claim", seen.lines),
            "start": ("step", seen.steps),
            "factor": (("step", "factor_line"), np.array(seen.factors)),
        }
    )
    dated = [_DATED_NOTE] if model == CROSS and data.basis == "spread times" else []
    fit = fit.amended(groups, parameters=parameters, notes=[*fit.notes, *dated])
    return replace(fit, alternatives=(poisson,))
