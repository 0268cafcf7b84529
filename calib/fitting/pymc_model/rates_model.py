"""`RatesSpecification.pymc`: a history of rates, or a yield curve, as a model of PyMC."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pymc as pm

from calib.distributions.variable import Recorded, kernel_density
from calib.fitting.pymc_model.builder import kernel_vector
from calib.fitting.pymc_model.rates_draws import rates_layout
from calib.fitting.rates.problem import RatesProblem
from calib.reading.rates import History
from likelihoods.checks import FloatArray
from likelihoods.rates.steps import whole_path

if TYPE_CHECKING:
    from calib.fitting.rates.specification import RatesSpecification


def rates_model(spec: RatesSpecification) -> pm.Model:
    """A history's variable is `rate`, whose first value is given. A curve's is `yield`."""
    data, likelihood = spec.data, spec.problem.likelihood
    if isinstance(data, History):
        name, dim, labels, seen = "rate", "date", data.dates.astype(str).tolist(), data.values
        replicate = partial(whole_path, spec.model == "cir", seen, likelihood.settings)
    else:
        name, dim, labels, seen = "yield", "maturity", data.maturities.tolist(), data.yields
        replicate = partial(_quotes, spec.problem)
    density = partial(kernel_density, likelihood)
    with pm.Model(coords={dim: labels}, model=None) as model:
        recorded = Recorded(spec.model.capitalize(), np.array(seen, float), density, replicate)
        recorded.observe(name, kernel_vector(rates_layout(spec)), dim)
    return model


def _quotes(problem: RatesProblem, rng: np.random.Generator, vector: FloatArray) -> FloatArray:
    named = problem.draws(vector[None, None])
    return rng.normal(named["fitted_yield"][0, 0], named["curve_error"][0, 0])
