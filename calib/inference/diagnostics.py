"""R-hat, effective sample size and divergences, as numbers and as plain words."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from calib.sources.parameter import Parameter, estimate_of, scalar_draws
from likelihoods.checks import FloatArray

WORST_R_HAT = 1.01
LEAST_ESS = 400


def mixing(draws: FloatArray) -> tuple[float | None, float | None]:
    """Bulk ESS and rank-normalised split R-hat (Vehtari et al. 2021) of draws (chain, draw)."""
    from arviz_stats.base import array_stats

    if draws.min() == draws.max():
        return None, None
    finite = np.clip(draws, -1e300, 1e300)
    # One chain is compared with itself, half against half.
    chains = finite if len(finite) > 1 else finite[:, : finite.size // 2 * 2].reshape(2, -1)
    return float(array_stats.ess(finite)), float(array_stats.rhat(chains))


def summarise(named: Mapping[str, ArrayLike], *, sampled: bool) -> dict[str, Parameter]:
    """A summary of each entry of each array (chain, draw, …). Unless sampled, maximum first."""
    summaries = {}
    for name, draws in scalar_draws(named).items():
        ess, r_hat = mixing(draws) if sampled else (None, None)
        estimate = estimate_of(draws, maximum_first=not sampled)
        summaries[name] = Parameter(**estimate.to_dict(), ess=ess, r_hat=r_hat)
    return summaries


def sampling_warnings(parameters: Mapping[str, Parameter], divergences: int) -> list[str]:
    """What the diagnostics say may be wrong."""
    warnings = []
    r_hats = {name: p.r_hat for name, p in parameters.items() if (p.r_hat or 0) > WORST_R_HAT}
    if r_hats:
        name = max(r_hats, key=lambda each: r_hats[each] or 0)
        warnings.append(
            f"The chains disagree about {name} (R-hat {r_hats[name]:.3f}, where "
            f"{WORST_R_HAT} is the most to accept), so another seed may give another answer. "
            "Take more draws, or a simpler model."
        )
    sizes = {name: p.ess for name, p in parameters.items() if p.ess and p.ess < LEAST_ESS}
    if sizes:
        name = min(sizes, key=lambda each: sizes[each] or 0)
        warnings.append(
            f"The draws of {name} are worth only {sizes[name]:.0f} independent ones (ESS), where "
            f"{LEAST_ESS} are needed for steady intervals. Take more draws."
        )
    if divergences:
        warnings.append(
            f"The sampler lost its way in {divergences} of its steps (divergences), so it may have "
            "missed part of the posterior. A simpler model or firmer priors usually cure that."
        )
    return warnings
