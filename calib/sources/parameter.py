"""A fitted parameter: its estimate, and how well the sampler explored it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from calib.sources.estimate import Estimate


@dataclass(frozen=True)
class Parameter(Estimate):
    """`ess` is the bulk effective sample size. It and `r_hat` are None if nothing was sampled."""

    ess: float | None = None
    r_hat: float | None = None


def estimate_of(values: ArrayLike, *, maximum_first: bool) -> Estimate:
    """Summarise draws. If the first is the maximum-likelihood value, it stands as the mean."""
    estimate = Estimate.of(values)
    return replace(estimate, mean=float(np.ravel(values)[0])) if maximum_first else estimate


def scalar_draws(named: Mapping[str, ArrayLike]) -> dict[str, np.ndarray]:
    """Split arrays (chain, draw, …) into one for each entry, named as in `generator[0,1]`."""
    scalars = {}
    for name, values in named.items():
        array = np.asarray(values, dtype=np.float64)
        for index in np.ndindex(array.shape[2:]):
            label = f"{name}[{','.join(map(str, index))}]" if index else name
            scalars[label] = array[:, :, *index]
    return scalars
