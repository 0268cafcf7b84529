"""`RatesSpecification.from_posterior`: draws that were made elsewhere, as those of a fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from calib.fitting.pymc_model.layout import Layout
from calib.fitting.pymc_model.trace import Trace
from calib.fitting.pymc_model.way_back import ignored_edits, refuse_foreign, resolve
from calib.inference.engine import Draws
from calib.sources.rate_scores import kernel_labels
from likelihoods.errors import InputError
from pricing.bonds import RATE_MODELS

if TYPE_CHECKING:
    from calib.fitting.rates.specification import RatesSpecification


def rates_layout(spec: RatesSpecification) -> Layout:
    basis = "curve" if spec.curve else "history"
    labels = kernel_labels(spec.model, basis, jumps=spec.jumps, regimes=spec.regimes)
    return Layout(spec.problem.parameterisation, labels)


def given_rate_draws(
    spec: RatesSpecification,
    trace: Any,
    names: Mapping[str, Any] | None,
    coords: Mapping[str, Any] | None,
) -> Draws:
    layout, problem = rates_layout(spec), spec.problem
    given = Trace.of(trace, layout.variables, names, coords)
    found = resolve(layout, given)
    made, make = problem.draws(found.vectors), RATE_MODELS[spec.model]
    keys = [field.name for field in fields(make)]  # type: ignore[arg-type]
    refuse_foreign(given, [*layout.variables, *made], keys)
    for place in np.ndindex(given.shape):
        try:
            make(**problem.fixed, **{key: made[key][place].tolist() for key in keys if key in made})
        except InputError as error:
            raise InputError(f"in the draws, {error}") from None
    draws = found.draws(given)
    return replace(draws, warnings=(*draws.warnings, *ignored_edits(given, made, layout.variables)))
