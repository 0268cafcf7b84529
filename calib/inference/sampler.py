"""NUTS by nutpie, on a density that is compiled already, so that no fit waits for a compiler."""

from contextlib import nullcontext
from typing import Any

import numpy as np
import nutpie
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc

from calib.console import own_line
from calib.inference.versions import group_of
from calib.inference.whitening import Evaluate, Whitening
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.threads import thread_count

_STATISTICS = ("diverging", "energy", "depth", "n_steps", "step_size", "mean_tree_accept")


def sample(
    density: Evaluate,
    whitening: Whitening,
    *,
    draws: int,
    tune: int,
    chains: int,
    target_accept: float,
    seed: int,
    progress: bool,
) -> tuple[FloatArray, xr.Dataset]:
    """Whitened draws (chain, draw, coordinate). The `whitening` makes the density nearly normal."""
    size = whitening.origin.size

    def log_density(whitened: FloatArray) -> tuple[float, FloatArray]:
        with np.errstate(all="ignore"):  # A diverging step may overflow.
            values, gradients = whitening.evaluate(density, np.asarray(whitened)[None])
        return float(values[0]), gradients[0]

    def start(chain_seed: int) -> FloatArray:
        whitened = np.random.default_rng(chain_seed).uniform(-1.5, 1.5, size)
        for _ in range(20):
            if np.isfinite(log_density(whitened)[0]):
                break
            whitened /= 2
        return whitened

    def named(whitened: FloatArray) -> dict[str, Any]:
        return {"whitened": np.array(whitened)}

    model = from_pyfunc(
        size,
        lambda: log_density,
        lambda *_: named,
        [np.dtype("float64")],
        [(size,)],
        ["whitened"],
        make_initial_point_fn=start,
    )
    with own_line() if progress else nullcontext():
        trace = nutpie.sample(
            model,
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
    whitened = group_of(trace, "posterior")["whitened"].to_numpy() if "posterior" in trace else None
    if whitened is None or whitened.shape != (chains, draws, size) or np.isnan(whitened).any():
        raise KeyboardInterrupt
    statistics = group_of(trace, "sample_stats")
    if np.ptp(whitened, axis=(0, 1)).min() == 0 and draws > 1:
        raise InputError("the sampler could not move: try a simpler model, or firmer priors")
    kept = {name: (("chain", "draw"), statistics[name].to_numpy()) for name in _STATISTICS}
    return whitened, xr.Dataset(kept)
