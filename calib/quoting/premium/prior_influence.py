"""Whether a premium leans on the priors more than on the data, by power-scaling.

Raise a prior to the power α. At α = 1, a posterior mean E[g] moves at the rate Cov(g, log prior)
(Kallioinen, Paananen, Bürkner and Vehtari 2024). Let z be the premium's normal score. With g = z²
that rate is minus the prior's share of the premium's precision, and the data have the rest. With
g = z it is how far the prior pulls the premium, in standard deviations. Both come from draws that
are priced already.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from calib.remark import Remark
from calib.sources.fitted import Fitted
from calib.sources.source import Source
from calib.wording import listed
from likelihoods.checks import FloatArray
from likelihoods.ranks import midranks

# These belong to the model, or are measured from the data: no one chose them as beliefs.
_NOT_BELIEFS = ("level_step", "reporting", "opening")
_FEWEST_DRAWS = 100
_CLEAR = 2.5
_MOST_SHARE = 0.5
_MOST_PULL = 1.0


@dataclass(frozen=True)
class Influence:
    """A prior's `share` of what is known of a figure, and its `pull`, with standard errors."""

    share: float
    pull: float
    share_error: float
    pull_error: float


def prior_warnings(source: Source, premiums: ArrayLike, what: str = "The premium") -> list[str]:
    """`premiums` has an entry for each of `source.risks(len(premiums))`, in that order."""
    values = np.asarray(premiums, dtype=np.float64)
    if not isinstance(source, Fitted) or source.method == "mle" or values.size < _FEWEST_DRAWS:
        return []
    logs = {n: each for n, each in source.log_priors(values.size).items() if n not in _NOT_BELIEFS}
    found = influences(values, logs)
    leaning = {name: each for name, each in found.items() if each.share > _CLEAR * each.share_error}
    share = sum(each.share for each in leaning.values())
    error = sum(each.share_error**2 for each in leaning.values()) ** 0.5
    advice = "Check that it says what you believe, and see what another would do (--prior)."
    if share - error > _MOST_SHARE:
        most = max(each.share for each in leaning.values())
        names = [name for name, each in leaning.items() if each.share > most / 3]
        said = f"{what} leans more on the prior for {listed(names)} than on the data. {advice}"
        return [Remark(said, "prior")]
    return [
        Remark(
            f"{what} is pulled {'up' if each.pull > 0 else 'down'} by the prior for {name}, "
            f"which disagrees with the data. {advice}",
            "prior",
        )
        for name, each in found.items()
        if abs(each.pull) - _CLEAR * each.pull_error > _MOST_PULL
    ]


def influences(values: FloatArray, log_priors: Mapping[str, FloatArray]) -> dict[str, Influence]:
    """Each log prior is regressed on z and z², so that a strong pull adds no noise to the share."""
    _, ties = np.unique(values, return_counts=True)
    if ties.max() > values.size / 4 or np.isnan(values).any():
        return {}
    scores = ndtri(midranks(values) / values.size)
    design = np.column_stack([np.ones_like(scores), scores, -(scores**2) / 2])
    solver, found = np.linalg.pinv(design), {}
    for name, logs in log_priors.items():
        if logs.shape == values.shape and np.isfinite(logs).all():
            fitted = solver @ logs
            errors = np.sqrt(solver**2 @ (logs - design @ fitted) ** 2)
            found[name] = Influence(fitted[2], fitted[1], errors[2], errors[1])
    return found
