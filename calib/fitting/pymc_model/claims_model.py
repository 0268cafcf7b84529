"""`Specification.pymc`: the arrivals and the sizes of claims as one model of PyMC."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm

from calib.distributions.counts import ClaimCounts
from calib.distributions.variable import Recorded, kernel_density
from calib.fitting.arrivals.data import ArrivalData
from calib.fitting.arrivals.models import MODELS
from calib.fitting.pymc_model.builder import kernel_vector
from calib.fitting.pymc_model.layout import arrivals_layout
from calib.fitting.pymc_model.size_variables import add_sizes
from calib.fitting.sizes.fitting import SizePlan
from calib.inference.settings import Settings
from calib.reading.claims import Claims
from calib.sources.blocks import block_edges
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
        add_sizes(claims, sizes, settings)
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
