"""The draws of one model of arrivals, made into named parameters, and checked."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from calib.fitting.arrivals import checks
from calib.fitting.arrivals.data import MOMENTS, ArrivalData
from calib.fitting.arrivals.falling_end import falling_end
from calib.fitting.arrivals.models import MODELS
from calib.fitting.arrivals.unreported import delay_remarks, unreported
from calib.inference.engine import Draws, Effort, infer, maximise
from calib.inference.importance import resample
from calib.inference.settings import Settings
from calib.sources.blocks import Draw, block_edges, score, states_dataset
from calib.sources.estimate import Estimate
from calib.sources.record import StateKind
from likelihoods.calendar import Calendar
from likelihoods.calendar.level import future_paths
from likelihoods.checks import FloatArray
from likelihoods.dynamics import State
from likelihoods.kernel import Likelihood
from likelihoods.moments import unidentified
from likelihoods.observations import DAYS_PER_YEAR, Bins, Days, Times
from likelihoods.process import Process
from likelihoods.threads import map_threads

_UNLISTED = ("level[", "reporting[", "opening[")


@dataclass(frozen=True, eq=False)
class FittedArrivals:
    """`named` holds the arrays (chain, draw, …) of the table of parameters, and `hidden` the rest
    of the posterior, each entry of a vector under its own name. `groups` go into the `Fit`.
    """

    draws: Draws
    named: dict[str, FloatArray]
    hidden: dict[str, FloatArray]
    groups: dict[str, xr.Dataset]
    process: Process
    calendar: Calendar
    central: dict[str, Any]
    loglik: float
    effective_parameters: float
    state: StateKind | None
    unreported: Estimate | None
    notes: list[str]
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Plan:
    """How to sample a model, whose modes a screening has found at `starts`.

    If `frugal`, fewer draws are weighted. If weighting fails and there is an `excuse`, the model is
    left out with that warning, since NUTS would take minutes.
    """

    starts: list[FloatArray]
    frugal: bool = False
    excuse: str | None = None


def draw_arrivals(
    data: ArrivalData, name: str, settings: Settings, plan: Plan | None = None
) -> Draws:
    """Fit the model `name`. If its `plan` has an excuse, this may raise `NeedsNutsError`."""
    costly = MODELS[name].counts_pending and data.basis != MOMENTS
    label, priors = f"the {name} model", settings.parsed_priors()
    if not plan:
        return infer(*data.search(name, priors), settings, label, Effort(costly=costly))
    likelihood, free = data.problem(name)
    effort = Effort(costly=costly, frugal=plan.frugal, nuts=not plan.excuse)
    free = free.with_priors(priors).starting_from(plan.starts)
    draws = infer(likelihood, free, settings, label, effort)
    if plan.frugal and draws.sampling.sampler == "importance":
        note = f"To save time, {label} weights fewer draws than usual. --draws asks for more."
        return replace(draws, notes=(*draws.notes, note))
    return draws


def arrivals_of(data: ArrivalData, name: str, draws: Draws, settings: Settings) -> FittedArrivals:
    """What the draws of the model `name` come to. A surrogate's are weighted to be exact."""
    likelihood, edges = data.problem(name)[0], block_edges(data.claims.observed())
    counts = data.claims.observed().counts_between(edges).astype(np.int64)
    ends = {"block_end": ("block", edges[1:])}
    groups = {"observed_data": xr.Dataset({"counts": ("block", counts)}, ends)}
    notes, warnings, state = list(draws.notes), list(draws.warnings), None
    if data.basis != MOMENTS:
        if draws.sampled and not likelihood.exact and not draws.weighted_to_exact:
            draws, states, cautions = _weighted(data, name, likelihood, draws, settings)
            groups["filtered_state"] = states_dataset(states, len(draws.points))
        else:
            states, errors = _filtered(data, name, likelihood, _extremes(draws))
            cautions = (
                [] if draws.weighted_to_exact else checks.inexactness(errors, likelihood.exact)
            )
        warnings += cautions
        last = states[0]
        state = StateKind(shown_only=bool(last.shown_only), history=bool(last.history.size))
    if "level" in data.calendar.terms:
        groups["predictions"] = _future_levels(draws, settings)

    vector = _central_vector(draws)
    process, calendar = _processes(data, name, vector)[0]
    warnings += checks.missed_modes(draws) + checks.decay_warnings(draws, data.basis)
    if data.basis != MOMENTS and "opening" not in calendar.terms:
        warnings += checks.quiet_start(draws, data.claims)
    warnings += falling_end(data.claims, calendar)
    if data.basis == MOMENTS:
        assert isinstance(data.observed, Bins)
        warnings += unidentified(process, data.observed, calendar)
    late = None
    if data.delays:
        rows = draws.vectors.reshape(-1, vector.size)[:, -len(calendar.names) :]
        late = unreported(data.delays, process, calendar, rows, settings.rng("unreported"))
        said, cautions = delay_remarks(data.delays, data.claims)
        notes, warnings = notes + said, warnings + cautions
    named, hidden = named_draws(name, draws, calendar)
    central = {key: np.asarray(getattr(process, key)).tolist() for key in MODELS[name].fields}
    loglik = float(likelihood(vector)[0])
    return FittedArrivals(
        draws,
        named,
        hidden,
        groups,
        process,
        calendar,
        central,
        loglik,
        _effective_parameters(data, name, draws, loglik, settings),
        state,
        late,
        notes,
        warnings,
    )


def _effective_parameters(
    data: ArrivalData, name: str, draws: Draws, loglik: float, settings: Settings
) -> float:
    """What a comparison takes from `loglik` for overfitting."""
    if data.basis != MOMENTS or not draws.parameterisation.drift:
        return draws.effective_parameters
    # A level that follows the clusters scores well at its knots, so it is integrated out.
    integrated = maximise(*data.search(name, settings.parsed_priors()))[0].value
    return draws.parameterisation.counted + loglik - integrated


def _central_vector(draws: Draws) -> FloatArray:
    """The maximum, or each free parameter's median. A level takes the median of each knot."""
    if not draws.sampled:
        return draws.vectors[0, 0]
    vector = draws.parameterisation.vectors(np.median(draws.points, axis=(0, 1)))
    if knots := draws.parameterisation.drift:
        vector[-knots:] = np.median(draws.vectors[..., -knots:], axis=(0, 1))
    return vector


def _processes(data: ArrivalData, name: str, vectors: FloatArray) -> list[Draw]:
    calendar, rows = data.calendar, vectors.reshape(-1, vectors.shape[-1])
    own = rows.shape[1] - len(calendar.names)
    return [(MODELS[name].build(row[:own]), calendar.with_coefficients(row[own:])) for row in rows]


def _extremes(draws: Draws) -> FloatArray:
    """The vectors at which the kernel is checked: the maximum, or a few draws and the outermost."""
    vectors = draws.vectors.reshape(-1, draws.vectors.shape[-1])
    if not draws.sampled:
        return vectors[:1]
    own = vectors[:, : vectors.shape[1] - draws.parameterisation.drift]
    spaced = range(0, len(vectors), max(len(vectors) // 10, 1))
    return vectors[np.unique([*spaced, *own.argmin(0), *own.argmax(0)])]


def _filtered(
    data: ArrivalData, name: str, likelihood: Likelihood, vectors: FloatArray
) -> tuple[list[State], FloatArray]:
    """The exact filter's last state at each vector, and its log-likelihood less the kernel's."""
    assert isinstance(data.observed, Times | Days)
    window = np.array([0.0, data.observed.end])
    scored = score(_processes(data, name, vectors), data.observed, window)
    values = map_threads(lambda vector: likelihood(vector)[0], vectors)
    return scored.states, scored.loglik[:, 0] - values


def _weighted(
    data: ArrivalData, name: str, likelihood: Likelihood, draws: Draws, settings: Settings
) -> tuple[Draws, list[State], list[str]]:
    """Resample each chain. The sampler's statistics stay those of its own run."""
    settings.announce(f"Weighting the draws of the {name} model to its exact likelihood…")
    chains, length, size = draws.vectors.shape
    quick = likelihood.without_gradient()
    states, errors = _filtered(data, name, quick, draws.vectors.reshape(-1, size))
    kept, weights, cautions = resample(errors.reshape(chains, -1), settings.rng("resampling"))
    rows = (kept + length * np.arange(chains)[:, None]).ravel()
    points = np.take_along_axis(draws.points, kept[:, :, None], axis=1)
    sampling = replace(weights, sampler=draws.sampling.sampler)
    weighted = replace(draws, points=points, sampling=sampling, weighted_to_exact=True)
    return weighted, [states[row] for row in rows], [*cautions]


def _future_levels(draws: Draws, settings: Settings) -> xr.Dataset:
    """Each draw's own path. A maximum, which stands as the mean, stays where it is."""
    paths = future_paths(draws.free["level_sd"], settings.rng("future levels"))
    if not draws.sampled:
        paths[0, 0] = 1.0
    return xr.Dataset({"level": (("chain", "draw", "quarter_ahead"), paths.astype(np.float32))})


def named_draws(
    name: str, draws: Draws, calendar: Calendar
) -> tuple[dict[str, FloatArray], dict[str, FloatArray]]:
    """The model-file parameters, then what users ask of them, then the calendar's; and the rest."""
    free, shape = draws.free, draws.points.shape[:2]
    own, coefficients = np.split(draws.vectors, [draws.vectors.shape[-1] - len(calendar.names)], -1)
    each = [MODELS[name].build(row) for row in own.reshape(-1, own.shape[-1])]

    def shaped(values: list[Any]) -> FloatArray:
        return np.reshape(values, shape + np.shape(values[0]))

    named = {key: shaped([getattr(p, key) for p in each]) for key in MODELS[name].fields}
    if "decay" in named:
        named["half_life_days"] = math.log(2) * DAYS_PER_YEAR / named["decay"]
    if (rate := free.get("long_run_rate")) is None:
        rate = shaped([process.long_run_rate() for process in each])
    named["long_run_rate"] = rate
    named |= {key: free[key] for key in ("shock_share", "shock_claims", "level_sd") if key in free}
    by_name = {key: coefficients[..., at] for at, key in enumerate(calendar.names)}
    named |= {key: values for key, values in by_name.items() if not key.startswith(_UNLISTED)}
    return named, {key: values for key, values in (free | by_name).items() if key not in named}
