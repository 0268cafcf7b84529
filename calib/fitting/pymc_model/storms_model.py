"""The storms model in PyMC, and the way back. Each part is a model of claims, renamed."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.model.transform.optimization import freeze_dims_and_data

from calib.distributions.variable import Recorded, kernel_density
from calib.fitting.pymc_model.builder import kernel_vector
from calib.fitting.pymc_model.claims_draws import given_draws, variables_of
from calib.fitting.pymc_model.claims_model import claims_model
from calib.fitting.pymc_model.layout import Layout
from calib.fitting.pymc_model.trace import Trace
from calib.fitting.pymc_model.way_back import resolve
from calib.fitting.storms.fitting import PartDraws, part_settings
from calib.fitting.storms.parts import Part, Scores, StormParts
from calib.inference.settings import Settings
from calib.sources.storm_fit import SCORE_NAMES, background_name, storm_name
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError

Rename = Callable[[str], str]
_OBSERVED = {"counts": "storm_dates", "amounts": "storm_claims"}


def storms_model(parts: StormParts, settings: Settings) -> pm.Model:
    """The observed variables are the background's `counts`, all `amounts`, and each storm's
    `storm_dates`, `storm_claims` and `storm_scores`.
    """

    def built(part: Part, claims: Any) -> pm.Model:
        own = part_settings(part, settings)
        return claims_model(part.data, part.model, part.sizes, own, claims)

    model = pm.Model(model=None)
    _move(built(parts.background, parts.claims), model, background_name)
    events = built(parts.events, parts.events.data.claims)
    _move(events, model, lambda name: _OBSERVED.get(name) or storm_name(name))
    if scores := parts.scores:
        design = scores.likelihood.design

        def replicate(rng: np.random.Generator, vector: FloatArray) -> FloatArray:
            shift, slope, sd = vector
            return rng.normal(shift + slope * design[:, 0], np.sqrt(sd**2 + design[:, 1]))

        def density(vector: Any) -> Any:
            return kernel_density(scores.likelihood, vector)

        with model:
            recorded = Recorded("MeanScores", scores.likelihood.values, density, replicate)
            recorded.observe(
                "storm_scores", kernel_vector(_layout(scores, settings)), "storm_claim"
            )
    return model


def _move(part: pm.Model, model: pm.Model, rename: Rename) -> None:
    """Add the variables of one model to another, with their names and dimensions renamed."""
    part = freeze_dims_and_data(part)
    model.add_coords({rename(dim): labels for dim, labels in part.coords.items()})
    for name, variable in part.named_vars.items():
        dims = tuple(map(rename, part.named_vars_to_dims.get(name, ()))) or None
        if variable in part.observed_RVs:
            seen = part.rvs_to_values[variable].data
            model.register_rv(variable, rename(name), observed=seen, dims=dims)
        elif variable in part.free_RVs:
            transform = part.rvs_to_transforms[variable]
            model.register_rv(variable, rename(name), dims=dims, default_transform=transform)
        else:
            variable.name = rename(name)
            model.deterministics.append(variable)
            model.add_named_variable(variable, dims)


def _layout(scores: Scores, settings: Settings) -> Layout:
    free = scores.parameterisation.with_priors(settings.parsed_priors())
    return Layout(free, SCORE_NAMES, "storm_size_lprior")


def given_storm_draws(
    parts: StormParts,
    settings: Settings,
    trace: Any,
    names: Mapping[str, Any] | None,
    coords: Mapping[str, Any] | None,
) -> PartDraws:
    """The draws of each part, from a trace that has them under the whole model's names."""
    pairs = (parts.background, background_name), (parts.events, storm_name)
    own = [part_settings(part, settings, apart=part is parts.events) for part, _ in pairs]
    inner = [
        {rename(name): name for name in variables_of(part.data, part.model, part.sizes, each)}
        for (part, rename), each in zip(pairs, own, strict=True)
    ]
    given = Trace.of(trace, [*inner[0], *inner[1], *SCORE_NAMES], names, coords)
    if not given.variables.keys() & {"storm_rate", "storm_baseline"}:
        raise InputError(
            "the draws have no storm_rate, and the model that was specified is storms. Specify the "
            'model that was sampled, or say which variable it is, by names={"storm_rate": …}'
        )

    def drawn(part: Part, known: dict[str, str], each: Settings, claims: Any) -> tuple[Any, Any]:
        def renamed(variables: Mapping[Any, Any]) -> dict[str, Any]:
            return {known[name]: value for name, value in variables.items() if name in known}

        stated = renamed({name: given.variables[name] for name in given.stated})
        groups = {
            "posterior": given.draws.coords.to_dataset().assign(renamed(given.variables)),
            "log_prior": xr.Dataset(renamed(given.log_prior)),
            "sample_stats": given.sample_stats.assign_coords(given.draws.coords),
        }
        tree = xr.DataTree.from_dict(groups)
        return given_draws(part.data, part.model, part.sizes, each, tree, stated, None, claims)

    background = drawn(parts.background, inner[0], own[0], parts.claims)
    events = drawn(parts.events, inner[1], own[1], parts.events.data.claims)
    scores = resolve(_layout(parts.scores, settings), given).draws(given) if parts.scores else None
    return PartDraws(*background, *events, scores)
