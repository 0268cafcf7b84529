"""The groups with which ArviZ checks a fit of rates, one observation at a time."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from calib.sources.parameter import scalar_draws
from likelihoods.checks import FloatArray
from likelihoods.rates.vasicek_history import vasicek_likelihood

_SAMPLE = ("chain", "draw")


def kernel_labels(model: str, basis: str, *, jumps: bool, regimes: int) -> tuple[str | None, ...]:
    """The parameter that each entry of the kernel's vector is. An entry that stays 0 has None."""
    if basis == "curve":
        return ("initial_rate", "long_yield", "reversion", "volatility", "curve_error")
    if model == "cir":
        shocks = ("shock_rate", "self_slope", "shock_size") if jumps else ()
        return ("reversion", "level", "volatility", *shocks)
    shared = ("reversion", *(("jump_rate", "jump_mean", "jump_sd") if jumps else [None] * 3))
    if regimes == 1:
        return (*shared, "level", "volatility")
    own = ("level[0]", "volatility[0]", "level[1]", "volatility[1]")
    return (*shared, *own, "generator[0,1]", "generator[1,0]")


def scored_rates(tree: xr.DataTree, record: Mapping[str, Any]) -> dict[str, xr.Dataset]:
    """`observed_data`, `log_likelihood` and `posterior_predictive`, with one variable in common.

    For a curve that is `yield`. For a history it is `change`, each given all earlier rates.
    """
    posterior, data = tree["posterior"].to_dataset(), tree["observed_data"].to_dataset()
    rng = np.random.default_rng([record["settings"]["seed"], 1])
    if record["basis"] == "curve":
        name, dim, seen = "yield", "observation", data["yield"].to_numpy()
        fitted = tree["predictions"]["yield"].to_numpy()
        error = posterior["curve_error"].to_numpy()[..., None]
        scores = -(((seen - fitted) / error) ** 2) / 2 - np.log(error * math.sqrt(2 * math.pi))
        drawn = rng.normal(fitted, error)
    else:
        name, dim, seen = "change", "step", np.diff(data["rate"].to_numpy())
        scores, drawn = _history(posterior, data, record, rng)
    labels = {**{each: posterior[each].to_numpy() for each in _SAMPLE}, dim: np.arange(seen.size)}
    shape = (*(posterior.sizes[each] for each in _SAMPLE), seen.size)

    def by_draw(values: FloatArray) -> xr.Dataset:
        return xr.Dataset({name: ((*_SAMPLE, dim), values.reshape(shape))}, labels)

    data = data.set_coords([each for each in data.data_vars if each != name])
    return {
        "observed_data": data.assign({name: (dim, seen)}).assign_coords({dim: labels[dim]}),
        "log_likelihood": by_draw(scores),
        "posterior_predictive": by_draw(drawn),
    }


def _history(
    posterior: xr.Dataset, data: xr.Dataset, record: Mapping[str, Any], rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    from likelihoods.rates.steps import one_step_ahead

    times, rates, chosen = data["time"].to_numpy(), data["rate"].to_numpy(), record["settings"]
    labels = kernel_labels(
        record["model"], "history", jumps=chosen["jumps"], regimes=chosen["regimes"]
    )
    cir, tick = record["model"] == "cir", record["data"].get("tick", 0.0)
    settings = np.diff(times) if cir else vasicek_likelihood(times, rates, tick).settings
    scores, drawn = one_step_ahead(cir, _vectors(posterior, labels), rates, settings, rng)
    return scores, drawn - rates[:-1]


def _vectors(posterior: xr.Dataset, labels: Sequence[str | None]) -> FloatArray:
    entries = scalar_draws({str(name): each.to_numpy() for name, each in posterior.items()})
    zeros = np.zeros_like(entries["reversion"])
    return np.column_stack([(entries[label] if label else zeros).ravel() for label in labels])
