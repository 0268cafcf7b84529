"""The fit of one model of arrivals: draws, named parameters, filtered states and checks."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from calib.fitting.arrivals import checks
from calib.fitting.arrivals.blocks import (
    Draw,
    Scored,
    block_edges,
    replicate,
    score,
    states_dataset,
)
from calib.fitting.arrivals.data import MOMENTS, ArrivalData
from calib.fitting.arrivals.models import MODELS
from calib.inference.engine import Draws, infer
from calib.inference.importance import resample
from calib.inference.settings import Settings
from likelihoods.checks import FloatArray
from likelihoods.kernel import Likelihood
from likelihoods.moments import unidentified
from likelihoods.observations import DAYS_PER_YEAR, Bins, Days, Times
from likelihoods.threads import map_threads


@dataclass(frozen=True, eq=False)
class Arrivals:
    """`named` holds arrays (chain, draw, …). `groups` and `record` go into the `Fit`."""

    named: dict[str, FloatArray]
    draws: Draws
    groups: dict[str, xr.Dataset]
    record: dict[str, Any]
    warnings: list[str]


def fit_arrivals(
    data: ArrivalData, name: str, settings: Settings, starts: list[FloatArray] | None = None
) -> Arrivals:
    """Fit the model `name`. `starts` are its peaks, if a screening has found them already."""
    likelihood, parameterisation = data.problem(name)
    if starts:
        parameterisation = parameterisation.with_priors(settings.parsed_priors())
        parameterisation = parameterisation.starting_from(starts)
    draws = infer(likelihood, parameterisation, settings, f"the {name} model")
    chains = len(draws.points)
    each = _processes(data, name, draws.vectors)
    edges = block_edges(data.claims.observed())
    groups, warnings = {}, list(draws.warnings)
    record: dict[str, Any] = {"state": None, "pareto_k": None}

    if data.basis != MOMENTS:
        assert isinstance(data.observed, Times | Days)
        scored = score(each, data.observed, edges)
        errors = _kernel_errors(likelihood, draws, scored)
        if likelihood.exact or not draws.sampled:
            warnings += checks.inexactness(errors, likelihood.exact)
        else:
            kept, k, doubts = resample(errors.reshape(chains, -1), settings.rng("resampling"))
            draws, each, scored = _select(kept, draws, each, scored)
            record["pareto_k"] = k if math.isfinite(k) else None
            warnings += doubts
        loglik = scored.loglik.reshape(chains, -1, edges.size - 1)
        groups["log_likelihood"] = xr.Dataset({"counts": (("chain", "draw", "block"), loglik)})
        groups["filtered_state"] = states_dataset(scored.states, chains)
        last = scored.states[0]
        record["state"] = {"shown_only": bool(last.shown_only), "history": bool(last.history.size)}

    counts = data.claims.observed().counts_between(edges).astype(np.int64)
    groups["observed_data"] = xr.Dataset(
        {"counts": ("block", counts)}, {"block_end": ("block", edges[1:])}
    )
    replicated = replicate(each, chains, len(data.claims), edges, settings.rng("replicates"))
    if replicated is not None:
        groups["posterior_predictive"] = replicated
    else:
        warnings.append(
            "Draws imply too many claims to simulate, so there is no posterior-predictive check."
        )
    if draws.sampled:
        groups["sample_stats"] = draws.sample_stats

    centre = np.median(draws.points, axis=(0, 1)) if draws.sampled else draws.points[0, 0]
    vector = draws.parameterisation.vectors(centre)
    process, calendar = _processes(data, name, vector)[0]
    record |= {
        "model": process.model,
        "basis": data.basis,
        "calendar": list(calendar.terms),
        "central": {key: np.asarray(getattr(process, key)).tolist() for key in MODELS[name].fields},
        "central_calendar": calendar.coefficients.tolist(),
        "free_parameters": centre.size,
        "loglik": float(likelihood(vector)[0]),
    }
    warnings += checks.rival_modes(draws)
    warnings += checks.decay_warnings(draws, data.basis)
    if data.basis == MOMENTS:
        assert isinstance(data.observed, Bins)
        warnings += unidentified(process, data.observed, calendar)
    return Arrivals(_named(name, draws, each), draws, groups, record, warnings)


def _processes(data: ArrivalData, name: str, vectors: FloatArray) -> list[Draw]:
    calendar, rows = data.calendar, vectors.reshape(-1, vectors.shape[-1])
    own = rows.shape[1] - len(calendar.names)
    return [(MODELS[name].build(row[:own]), calendar.with_coefficients(row[own:])) for row in rows]


def _kernel_errors(likelihood: Likelihood, draws: Draws, scored: Scored) -> FloatArray:
    """The exact log-likelihood less the kernel's: at every draw if those are to be reweighted."""
    vectors = draws.vectors.reshape(len(scored.loglik), -1)
    rows = np.arange(len(vectors))
    if not draws.sampled:
        rows = rows[:1]
    elif likelihood.exact:
        rows = np.unique(
            [*rows[:: max(rows.size // 10, 1)], *vectors.argmin(0), *vectors.argmax(0)]
        )
    values = map_threads(lambda vector: likelihood(vector)[0], vectors[rows])
    return scored.loglik[rows].sum(axis=1) - values


def _select(
    kept: np.ndarray, draws: Draws, each: list[Draw], scored: Scored
) -> tuple[Draws, list[Draw], Scored]:
    """Keep these draws of each chain. The sampler's statistics stay those of its own run."""
    rows = (kept + kept.shape[1] * np.arange(len(kept))[:, None]).ravel()
    points = np.take_along_axis(draws.points, kept[:, :, None], axis=1)
    chosen = Scored(scored.loglik[rows], [scored.states[row] for row in rows])
    return replace(draws, points=points), [each[row] for row in rows], chosen


def _named(name: str, draws: Draws, each: list[Draw]) -> dict[str, FloatArray]:
    """The model-file parameters, then what users ask of them, then the calendar's."""
    free, shape = draws.free, draws.points.shape[:2]

    def shaped(values: list[Any]) -> FloatArray:
        return np.reshape(values, shape + np.shape(values[0]))

    named = {key: shaped([getattr(p, key) for p, _ in each]) for key in MODELS[name].fields}
    if "decay" in named:
        named["half_life_days"] = math.log(2) * DAYS_PER_YEAR / named["decay"]
    named["long_run_rate"] = shaped([process.long_run_rate() for process, _ in each])
    named |= {key: free[key] for key in ("shock_share", "shock_claims") if key in free}
    coefficients = shaped([calendar.coefficients for _, calendar in each])
    return named | {key: coefficients[..., at] for at, key in enumerate(each[0][1].names)}
