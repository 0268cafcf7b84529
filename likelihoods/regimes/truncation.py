"""How many pending claims the chain must follow to lose only about e^(−depth) of its weight."""

import math

from likelihoods.checks import FloatArray
from likelihoods.regimes.rows import (
    inner,
    private,
)
from likelihoods.regimes.series import RegimeRates


@private
def unfired(fired: float, fades: float, depth: float) -> float:
    """The most claims that may stay pending for `fades`/δ years while only `fired` others fire.

    Their number is negative binomial. This is Bernstein's bound on its upper tail.
    """
    stays = math.exp(-fades)
    mean = (fired + 1) * stays / -math.expm1(-fades)
    return mean + math.sqrt(2 * depth * mean * (1 + mean / (fired + 1))) + depth / fades


@inner
def claims_before(earliest: FloatArray, first: int, time: float) -> int:
    """How many claims, from number `first` on, may have come by `time`."""
    low, stride = first, 1
    while low + stride <= earliest.size and earliest[low + stride - 1] <= time:
        low += stride
        stride *= 2
    while stride > 1:
        stride //= 2
        if low + stride <= earliest.size and earliest[low + stride - 1] <= time:
            low += stride
    return low - first


@inner
def allowed_by_future(
    earliest: FloatArray, first: int, time: float, edge: float, decay: float, depth: float
) -> float:
    """The most claims that can be pending up to `time`, given how few come soon after.

    Only the claims up to `edge` may be used, since the filter there must not know later ones.
    """
    most = math.inf
    for fades in (1.2, 0.3 * depth, 0.55 * depth, 1.1 * depth):
        ahead = min(fades / decay, edge - time)
        if ahead > 0:
            fired = claims_before(earliest, first, time + ahead)
            most = min(most, fired + unfired(float(fired), decay * ahead, depth))
    return most


@inner
def allowed_by_past(rates: RegimeRates, claims: int, exposure: float, depth: float) -> float:
    """The most that `claims` claims, and the shocks of `exposure` years, can add to the pending."""
    most = 0.0
    for regime in range(rates.loss.size):
        ratio = rates.shock_ratio[regime]
        shocks = exposure * rates.shock[regime] / (1 - ratio)
        most = max(most, _batches(shocks, ratio, depth))
    if claims:
        most += _batches(float(claims), rates.jump_ratio, depth)
    return most + claims if most else 0.0


@private
def _batches(count: float, ratio: float, depth: float) -> float:
    if not (count > 0 and ratio > 0):
        return 0.0
    spread = count * ratio + math.sqrt(4 * depth * count * ratio)
    return 1 + spread / (1 - ratio) + depth / abs(math.log(ratio))
