"""`Specification.pymc`: the arrivals and the sizes of claims as one model of PyMC."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from calib.distributions.variable import ClaimCounts, Recorded, kernel_density
from calib.fitting.arrivals.data import ArrivalData
from calib.fitting.arrivals.models import MODELS
from calib.fitting.pymc_model.builder import Stretched, add_priors, kernel_vector, prior_variable
from calib.fitting.pymc_model.layout import Layout, arrivals_layout
from calib.fitting.pymc_model.size_layouts import LEAST_EXCEEDANCE, pick_cuts, size_layout
from calib.fitting.sizes.averaged import EXCEEDANCE, SPLICE, AveragedModel
from calib.fitting.sizes.fitting import SizePlan
from calib.fitting.sizes.free_variables import HAZARD, PICK, SCALES, SHAPES, WITNESS
from calib.fitting.sizes.markov import CONCENTRATION, TRANSITION, VALUES, MarkovModel
from calib.fitting.sizes.models import SCALE, SHAPE
from calib.fitting.sizes.tail import Tail
from calib.inference.settings import Settings
from calib.reading.claims import Claims
from calib.sources.blocks import block_edges
from calib.sources.record import severities_of
from likelihoods.checks import FloatArray, IntArray
from likelihoods.observations import Bins, Days

_MOST_SIMULATED = 1e6
_MOST_COUNTED = 1e15


def claims_model(
    data: ArrivalData, name: str, sizes: SizePlan, settings: Settings, claims: Claims
) -> pm.Model:
    """The model `name` of these arrivals, and the sizes of `claims`, under the settings' priors."""
    likelihood, parameterisation = data.problem(name)
    layout = arrivals_layout(data, name, parameterisation.with_priors(settings.parsed_priors()))
    observed = data.claims.observed()
    edges = observed.edges if isinstance(observed, Bins) else block_edges(observed)
    dim = "day" if isinstance(observed, Days) else "period"
    seen = observed.counts_between(edges).astype(np.int64)
    start = parameterisation.vectors(parameterisation.point(parameterisation.starts[0]))
    build = MODELS[name].build
    example = build(start[: start.size - len(data.calendar.names)])
    counts = ClaimCounts(build, example, data.calendar, edges)
    replicate = partial(_replicate, counts, max(_MOST_SIMULATED, 20.0 * observed.claims))
    with pm.Model(coords={dim: _openings(data, edges)}, model=None) as model:
        recorded = Recorded(counts.label, seen, partial(kernel_density, likelihood), replicate)
        recorded.observe("counts", kernel_vector(layout), dim)
        _add_sizes(claims, sizes, settings)
    return model


def _replicate(
    counts: ClaimCounts, most: float, rng: np.random.Generator, vector: FloatArray
) -> IntArray:
    """A wide prior has draws with too many claims to simulate. They get Poisson counts."""
    process, calendar = counts.split(vector)
    rate, end = process.long_run_rate(), counts.edges[-1:]
    if process.model != "poisson" and not rate * calendar.integral(end)[0] > most:
        return counts.simulate(rng, vector)
    means = np.nan_to_num(rate * np.diff(calendar.integral(counts.edges)), nan=_MOST_COUNTED)
    return rng.poisson(np.clip(means, 0.0, _MOST_COUNTED))


def _openings(data: ArrivalData, edges: FloatArray) -> Any:
    """When each count starts, as text, which every sampler and file format can hold."""
    moments = data.claims.dates_at(edges[:-1])
    if moments.dtype.kind != "M":
        return moments
    rounded = moments.astype("datetime64[s]") + np.timedelta64(30, "s")
    return np.datetime_as_string(rounded, "m" if data.claims.resolution == "time" else "D").tolist()


def _add_sizes(claims: Claims, plan: SizePlan, settings: Settings) -> None:
    """Add the planned size distribution's parameters and observations to the current model."""
    if plan.family is None or claims.amounts is None:
        return
    layout = size_layout(plan, settings)
    if plan.markov:
        _add_markov(plan.markov, layout)
        return
    pm.modelcontext(None).add_coord("claim", range(len(claims)))
    record = plan.record()
    assert record
    label, amounts = plan.family.capitalize(), claims.amounts.astype(np.float64)
    if plan.averaged:
        vector, fields = _add_averaged(plan.averaged)
        density = partial(_averaged_density, plan.averaged)
    else:
        vector, fields = kernel_vector(layout), {str(n): at for at, n in enumerate(layout.labels)}
        density = partial(kernel_density, plan.problem()[0])
    replicate = partial(_replicate_sizes, record, claims, fields)
    Recorded(label, amounts, density, replicate).observe("amounts", vector, "claim")


def _replicate_sizes(
    record: Mapping[str, Any],
    claims: Claims,
    fields: Mapping[Any, int | slice],
    rng: np.random.Generator,
    vector: FloatArray,
) -> FloatArray:
    """A size for each claim, which stops at that claim's own policy limit."""
    (severity,) = severities_of({**record, "limits": None}, lambda name: vector[None, fields[name]])
    with np.errstate(over="ignore"):
        sizes = severity.sample(rng, len(claims))
    return sizes if claims.limits is None else np.fmin(sizes, claims.limits)


def _add_averaged(model: AveragedModel) -> tuple[pt.TensorVariable, dict[str, int | slice]]:
    """The vector, and where in it the severity's fields are. The density's own come first."""
    body, tails = model.body, model.tails
    coords = {"cell": body.knots[:-1].size, "knot": body.knots.size, "tail": len(tails)}
    pm.modelcontext(None).add_coords({dim: range(size) for dim, size in coords.items()})
    odds = (body.ended + body.prior_ended + 0.5) / (body.passed + body.prior_passed + 0.5)
    hazards = pm.Beta(
        HAZARD,
        body.prior_ended,
        body.prior_passed,
        dims="cell",
        default_transform=Stretched(np.log(odds)),
    )
    shapes = prior_variable(SHAPES, model.shape_prior, dims="tail")
    centres, spreads = np.array([tail.scale_prior.arguments for tail in tails]).T
    scales = pm.LogNormal(SCALES, centres, spreads, dims="tail")
    pick = pm.Normal(PICK)
    log_prior = pt.sum(model.shape_prior.log_density(shapes)) - pick**2 / 2
    own = (tail.scale_prior.log_density(scales[at]) for at, tail in enumerate(tails))
    pm.Deterministic(WITNESS, sum(own, log_prior))

    place = pt.sum(pick > np.append(pick_cuts(model), math.inf))
    choices = {
        SPLICE: pt.constant([t.splice for t in tails], dtype="float64"),
        SHAPE: shapes,
        SCALE: scales,
    }
    picked = [pm.Deterministic(name, each[place]) for name, each in choices.items()]
    passing = pt.maximum(pt.cumprod(1 - hazards), LEAST_EXCEEDANCE)
    exceedance = pm.Deterministic(EXCEEDANCE, pt.concatenate([np.ones(1), passing]), dims="knot")
    first = body.ended.size + 2 * len(tails)
    fields: dict[str, int | slice] = {name: first + at for at, name in enumerate(choices)}
    vector = pt.concatenate([hazards, shapes, scales, pt.stack(picked), exceedance])
    return vector, fields | {EXCEEDANCE: slice(first + len(choices), None)}


def _averaged_density(model: AveragedModel, vector: pt.TensorVariable) -> pt.TensorVariable:
    """The body's life table, and each tail's own claims."""
    body, count = model.body, len(model.tails)
    ended, passed, cells = np.flatnonzero(body.ended), np.flatnonzero(body.passed), body.ended.size
    total = pt.sum(body.ended[ended] * pt.log(vector[ended]))
    total += pt.sum(body.passed[passed] * pt.log1p(-vector[passed]))
    for at, tail in enumerate(model.tails):
        if tail.excesses.size:
            total += _pareto_density(tail, vector[cells + at], vector[cells + count + at])
    return total


def _pareto_density(tail: Tail, shape: Any, scale: Any) -> pt.TensorVariable:
    shape = pt.switch(pt.eq(shape, 0), 1e-100, shape)
    growth, ended = tail.excesses * (shape / scale), 1.0 - tail.censored
    density = -pt.sum(pt.log1p(growth) * (1 / shape + ended)) - ended.sum() * pt.log(scale)
    return pt.switch(tail.excesses.max() * shape / scale > -1, density, -np.inf)


def _add_markov(model: MarkovModel, layout: Layout) -> None:
    """A band's value is its mean, whose distribution comes straight from the band's claims."""
    counts, dims = model.counts.astype(np.int64), ("band", "next_band")
    pm.modelcontext(None).add_coords(dict.fromkeys(dims, range(len(counts))))
    means = layout.parameterisation.vector(add_priors(layout))[: len(counts)]
    pm.Deterministic(VALUES, pt.stack(means).astype("float64"), dims="band")
    if len(counts) == 1:
        pm.Deterministic(TRANSITION, pt.ones((1, 1), "float64"), dims=dims)
        return
    probabilities = pm.Dirichlet(TRANSITION, np.full(counts.shape, CONCENTRATION), dims=dims)
    pm.Multinomial("transitions", counts.sum(axis=1), probabilities, observed=counts, dims=dims)
