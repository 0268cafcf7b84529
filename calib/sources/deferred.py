"""The groups of a fit that cost time, and so wait until they are asked for.

Each depends on the draws and the seed alone, so it is the same whenever it is worked out.
"""

from __future__ import annotations

from typing import TYPE_CHECKING
from zlib import crc32

import numpy as np
import xarray as xr

from calib.sources import blocks
from calib.sources.storm_blocks import replicated, scored
from calib.sources.storm_fit import StormFit
from likelihoods.checks import IntArray
from likelihoods.lines.process import LineTimes
from likelihoods.observations import Days, Times

if TYPE_CHECKING:
    from calib.sources.fit import Fit

_REPLICATED_CLAIMS = 4e7


def worked_out(fit: Fit, name: str, whole: bool) -> xr.Dataset | None:
    """The group `name`, if the fit can have it. Unless `whole`, it may cover only some draws."""
    posterior = fit.group("posterior")
    chains, length = posterior.sizes["chain"], posterior.sizes["draw"]
    most = length
    if name == "posterior_predictive" and not isinstance(fit, StormFit):
        most = min(length, int(_REPLICATED_CLAIMS / len(fit.claims) // chains))
    kept = blocks.spaced(length, most)
    if not whole and name != "filtered_state":
        kept = kept[blocks.enough_draws(chains, most)]
    # The state of lines that excite each other follows from the last few claims, and is not kept.
    if not kept.size or (name == "filtered_state" and isinstance(fit.observed, LineTimes)):
        return None
    rows = (length * np.arange(chains)[:, None] + kept).ravel()
    group = (
        _of_storms(fit, name, rows) if isinstance(fit, StormFit) else _of_claims(fit, name, rows)
    )
    if group is None:
        return None
    labels = {"chain": np.asarray(posterior["chain"]), "draw": np.asarray(posterior["draw"])[kept]}
    marks = {"thinned": 1} if kept.size < most else {}
    return blocks.indexed(group.assign_coords(labels).assign_attrs(marks))


def _of_storms(fit: StormFit, name: str, rows: IntArray) -> xr.Dataset | None:
    make = {"log_likelihood": scored, "posterior_predictive": replicated}.get(name)
    return make and blocks.pointwise(make(fit, rows), fit.group("posterior").sizes["chain"])


def _of_claims(fit: Fit, name: str, rows: IntArray) -> xr.Dataset | None:
    draws, observed, edges = fit.processes_at(rows), fit.observed, fit.blocks.edges
    chains, group = fit.group("posterior").sizes["chain"], None
    if name == "posterior_predictive":
        streams = [[fit.settings["seed"], crc32(name.encode()), row] for row in rows.tolist()]
        if (counts := blocks.replicate(draws, len(fit.claims), edges, streams)) is not None:
            group = blocks.pointwise(counts, chains)
    elif fit.record["state"]:
        assert isinstance(observed, Times | Days)
        if name == "filtered_state":
            group = blocks.states_dataset(blocks.last_states(draws, observed), chains)
        else:
            group = blocks.pointwise(blocks.score(draws, observed, edges).loglik, chains)
    elif name == "log_likelihood" and fit.model == "poisson":
        group = blocks.pointwise(blocks.poisson_scores(draws, fit.blocks), chains)
    return group
