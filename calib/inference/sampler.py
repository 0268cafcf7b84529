"""NUTS by nutpie, on a PyMC model that is compiled once for each number of free parameters.

The kernel's address, the claims, the priors and the frame are all `pm.Data`, so other models,
segments and windows reuse the compiled model.
"""

import dataclasses
from functools import cache
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
import xarray as xr

from calib.inference.density import density_kernel
from calib.inference.op import KernelOp
from calib.inference.versions import group_of
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.kernel import Likelihood
from likelihoods.threads import thread_count

_STATISTICS = ("diverging", "energy", "depth", "n_steps", "step_size", "mean_tree_accept")


def sample(
    density: Likelihood,
    size: int,
    *,
    draws: int,
    tune: int,
    chains: int,
    target_accept: float,
    seed: int,
    progress: bool,
) -> tuple[FloatArray, xr.Dataset]:
    """Draws (chain, draw, coordinate) from a `log_density` that is roughly standard normal."""

    def start(chain_seed: int) -> FloatArray:
        point = np.random.default_rng(chain_seed).uniform(-1.5, 1.5, size)
        for _ in range(20):
            if np.isfinite(density(point)[0]):
                break
            point /= 2
        return point

    model = _compiled(size).with_data(
        values=density.values, design=density.design, settings=density.settings
    )
    trace = nutpie.sample(
        dataclasses.replace(model, initial_point_func=start),
        draws=draws,
        tune=tune,
        chains=chains,
        cores=min(chains, thread_count()),
        seed=seed,
        target_accept=target_accept,
        maxdepth=8,
        save_warmup=False,
        progress_bar=progress,
    )
    # On Ctrl-C nutpie returns what it has so far, which must not pass for a finished fit.
    points = group_of(trace, "posterior")["point"].to_numpy() if "posterior" in trace else None
    if points is None or points.shape != (chains, draws, size) or np.isnan(points).any():
        raise KeyboardInterrupt
    statistics = group_of(trace, "sample_stats")
    if np.ptp(points, axis=(0, 1)).min() == 0 and draws > 1:
        raise InputError("the sampler could not move: try a simpler model, or firmer priors")
    kept = {name: (("chain", "draw"), statistics[name].to_numpy()) for name in _STATISTICS}
    return points, xr.Dataset(kept)


@cache
def _compiled(size: int) -> Any:
    # Only the log density needs machine code. The starting point is replaced before it is used.
    with pytensor.config.change_flags(mode="FAST_COMPILE", floatX="float64"):
        with pm.Model(model=None) as model:
            data = (
                pm.Data("values", np.zeros(2)),
                pm.Data("design", np.zeros((2, 2))),
                pm.Data("settings", np.zeros(2)),
            )
            point = pm.Flat("point", shape=size)
            value, _ = KernelOp(density_kernel).make_node(point, *data).outputs
            pm.Potential("posterior", value)
        return nutpie.compile_pymc_model(model, jitter_rvs=set())
