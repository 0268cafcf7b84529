"""The names of each size distribution's parameters, and its fit from draws made elsewhere."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from calib.fitting.pymc_model.layout import Layout, shape_of
from calib.fitting.pymc_model.way_back import Resolved
from calib.fitting.sizes.averaged import EXCEEDANCE, SPLICE, AveragedModel
from calib.fitting.sizes.fitting import SizePlan, Sizes, fit_sizes, sizes_from
from calib.fitting.sizes.free_variables import (
    HAZARD,
    PICK,
    SCALES,
    SHAPES,
    WITNESS,
    band_priors,
    with_dims,
)
from calib.fitting.sizes.markov import TRANSITION, VALUES, MarkovModel
from calib.fitting.sizes.models import SCALE, SHAPE
from calib.inference.parameterisation import Free, Parameterisation, Values
from calib.inference.prior_groups import log_priors
from calib.inference.priors import normal, uniform
from calib.inference.settings import Settings
from calib.reading.claims import Claims
from calib.sources.record import severities_of
from calib.wording import figure
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.severity import FAMILIES

LEAST_EXCEEDANCE = 1e-100


def size_layout(plan: SizePlan, settings: Settings) -> Layout:
    if plan.averaged:
        return _averaged_layout(plan.averaged)
    if plan.markov:
        return _markov_layout(plan.markov)
    if plan.family is None:
        return Layout(Parameterisation((), lambda _: []), (), WITNESS)
    labels = tuple(f"severity_{name}" for name in FAMILIES[plan.family].fitted)
    return Layout(plan.problem()[1].with_priors(settings.parsed_priors()), labels, WITNESS)


def _markov_layout(model: MarkovModel) -> Layout:
    """The transition probabilities are variables in their own right, and follow from nothing."""
    priors = band_priors(model)
    free = tuple(Free(name, prior) for name, (_, prior) in priors.items())
    names = {at: name for name, (at, _) in priors.items()}

    def vector(values: Values) -> list[Any]:
        means = [x + values[names[at]] if at in names else x for at, x in enumerate(model.least)]
        return [*means, *[math.nan] * model.counts.size]

    labels = [f"{VALUES}[{at}]" for at in range(model.least.size)]
    labels += [f"{TRANSITION}[{a},{b}]" for a, b in np.ndindex(model.counts.shape)]
    return Layout(Parameterisation(free, vector), tuple(labels), WITNESS)


def pick_cuts(model: AveragedModel) -> FloatArray:
    """A standard normal picks the tail, by how many of these it exceeds. So NUTS can sample it."""
    return ndtri(model.weights.cumsum()[:-1])


def _averaged_layout(model: AveragedModel) -> Layout:
    """The hazards' priors are left out of the witness, where rounding could make them infinite."""
    cells, tails = range(model.body.ended.size), range(len(model.tails))
    free = [Free(f"{HAZARD}[{at}]", uniform(0, 1)) for at in cells]
    free += [Free(f"{SHAPES}[{at}]", model.shape_prior) for at in tails]
    free += [Free(f"{SCALES}[{at}]", model.tails[at].scale_prior) for at in tails]

    def vector(values: Values) -> list[Any]:
        place = np.searchsorted(pick_cuts(model), values[PICK])

        def picked(choices: list[Any]) -> FloatArray:
            weighted = (np.equal(place, at) * each for at, each in enumerate(choices))
            return sum(weighted, 0 * values[PICK])

        entries = [picked([tail.splice for tail in model.tails])]
        entries += [picked([values[f"{name}[{at}]"] for at in tails]) for name in (SHAPES, SCALES)]
        passing = np.cumprod([1 - values[f"{HAZARD}[{at}]"] for at in cells], axis=0)
        return [*entries, 1.0, *np.maximum(passing, LEAST_EXCEEDANCE)]

    labels = (SPLICE, SHAPE, SCALE, *(f"{EXCEEDANCE}[{at}]" for at in range(len(cells) + 1)))
    return Layout(Parameterisation((*free, Free(PICK, normal(0, 1))), vector), labels, WITNESS)


def given_sizes(claims: Claims, plan: SizePlan, found: Resolved, settings: Settings) -> Sizes:
    """Priors are on record only for draws that are as they were sampled."""
    variables = _variables(found)
    if plan.amounts and not found.ours:
        sizes = Sizes(variables, plan.record(), notes=plan.notes, warnings=plan.warnings)
    else:
        sizes = sizes_from(claims, plan, found.free | variables)
    if plan.averaged and not np.allclose(sizes.named[SPLICE], variables[SPLICE], 1e-9, 0):
        splices = ", ".join(figure(tail.splice, 10) for tail in plan.averaged.tails)
        raise InputError(f"each draw of {SPLICE} must be one of {splices}")
    assert sizes.record
    # Making the distributions refuses any draw that is none.
    severities_of(sizes.record, lambda name: np.concatenate(variables[name]))
    if not found.ours:
        return replace(sizes, warnings=(*sizes.warnings, *found.warnings))
    quick = fit_sizes(claims, plan, replace(settings, method="mle", draws=10))
    logs = log_priors(found.layout.parameterisation.free, found.free)
    if model := plan.averaged or plan.markov:
        free = {WITNESS: sum(logs.values(), np.zeros(found.vectors.shape[:2]))}
        for name, members in found.layout.free_groups.items():
            free[name] = found.free.get(name, np.dstack([found.free[each] for each in members]))
        sizes = replace(sizes, hidden=sizes.hidden | with_dims(free))
        logs = model.log_prior(variables)
    return replace(sizes, priors=quick.priors, prior=quick.prior, log_prior=logs)


def _variables(found: Resolved) -> dict[str, FloatArray]:
    arrays = {}
    for name, members in found.layout.label_groups.items():
        first = found.layout.labels.index(members[0])
        entries = found.vectors[..., first : first + len(members)]
        arrays[name] = entries.reshape(found.vectors.shape[:2] + shape_of(members))
    return arrays
