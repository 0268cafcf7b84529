"""R-hat, effective sample size and divergences, as numbers and as plain words."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from calib.sources.parameter import Parameter, estimate_of, scalar_draws
from likelihoods.checks import FloatArray
from likelihoods.ranks import midranks

WORST_R_HAT = 1.01
LEAST_ESS = 400


def mixing(draws: FloatArray) -> tuple[float | None, float | None]:
    """Bulk ESS and rank-normalised split R-hat (Vehtari et al. 2021) of draws (chain, draw).

    They are ArviZ's figures, without the second that it takes to import.
    """
    if draws.min() == draws.max():
        return None, None
    finite = np.clip(draws, -1e300, 1e300)
    # One chain is compared with itself, half against half.
    chains = finite if len(finite) > 1 else finite[:, : finite.size // 2 * 2].reshape(2, -1)
    if chains.shape[1] < 4 or np.isnan(finite).any():
        return math.nan, math.nan
    halves = _halves(chains)
    folded = np.abs(halves - np.median(halves))
    r_hat = max(_r_hat(_normal_scores(each)) for each in (halves, folded))
    return _ess(_normal_scores(_halves(finite))), r_hat


def _halves(chains: FloatArray) -> FloatArray:
    length = chains.shape[1] // 2
    return np.vstack([chains[:, :length], chains[:, -length:]])


def _normal_scores(chains: FloatArray) -> FloatArray:
    return ndtri((midranks(chains.ravel()) + 1 / 8) / (chains.size + 1 / 4)).reshape(chains.shape)


def _pooled_variance(chains: FloatArray) -> float:
    return float(chains.var(axis=1).mean() + chains.mean(axis=1).var(ddof=1))


@np.errstate(all="ignore")
def _r_hat(chains: FloatArray) -> float:
    return float(np.sqrt(_pooled_variance(chains) / chains.var(axis=1, ddof=1).mean()))


@np.errstate(all="ignore")
def _ess(chains: FloatArray) -> float:
    """Autocorrelations are summed in pairs, while those stay positive and fall (Geyer 1992)."""
    length = chains.shape[1]
    power = np.abs(np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * length)) ** 2
    covariances = np.fft.irfft(power.mean(axis=0))[:length] / length
    lags = 1 - (chains.var(axis=1, ddof=1).mean() - covariances) / _pooled_variance(chains)
    lags[0] = 1.0
    pairs = lags[: max((length - 1) // 2, 1) * 2].reshape(-1, 2).sum(axis=1)
    last = np.append(np.flatnonzero(pairs <= 0), pairs.size - 1)[0]
    rest = lags[2 * last] if pairs[last] >= 0 else max(lags[2 * last], 0.0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() + rest - 1
    return float(chains.size / max(time, 1 / math.log10(chains.size)))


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
