"""One claim at a known time: the claim step D, and its adjoint.

    s_k = x_k + q·s_(k−1)
    v_k = a·w·x_k + δ(k+1)·x_(k+1) + ρq(1−q)·w·s_k
    p_k = (1−g)·v_k + g·p_(k−1)

With no shock before time 0, the last term of v loses u times itself at ratio qu, u = e^(−δt).
"""

import math

from likelihoods.checks import FloatArray
from likelihoods.lanes import FLUSH, entry, inner
from likelihoods.pending.parts import (
    BRANCHING,
    DECAY,
    FORGOTTEN,
    SHOCK_RATIO,
    UNFIRED,
    PendingRates,
)


@inner
def _early(rates: PendingRates, time: float) -> float:
    """u, for as long as the want of earlier shocks is felt."""
    felt = rates.started and rates.decay * time < FORGOTTEN
    return math.exp(-rates.decay * time) if felt else 0.0


@inner
def claim(rates: PendingRates, time: float, factor: float, weights: FloatArray, top: int) -> None:
    """Apply D in place, from the states up to `top` + 1 to those up to `top`."""
    base, opening = rates.baseline * factor, rates.opening * factor
    q, g, early = rates.shock_ratio, rates.jump_ratio, _early(rates, time)
    shocked = missing = result = firing = 0.0
    for k in range(top + 1):
        here = weights[k]
        firing += rates.decay
        shocked = here + q * shocked
        fired = base * here + firing * entry(weights, k + 1) + opening * shocked
        if early:
            missing = here + q * early * missing
            fired -= opening * early * missing
        result = (1 - g) * fired + g * result
        weights[k] = result if result > FLUSH else 0.0


@inner
def claim_backward(
    rates: PendingRates,
    time: float,
    left: float,
    factor: float,
    before: FloatArray,
    after: FloatArray,
    scale: float,
    adjoint: FloatArray,
    sums: FloatArray,
) -> tuple[float, float]:
    """Pull `adjoint` back from `after` = `scale`·D·`before`, `left` years from the end.

    Returns the slopes in a·w and in ρq(1−q)·w, and adds the others to `sums`.
    """
    base, opening = rates.baseline * factor * scale, rates.opening * factor * scale
    q, g, early = rates.shock_ratio, rates.jump_ratio, _early(rates, time)
    decay = rates.decay * scale
    fired = direct = shocked = bent = missing = missing_bent = 0.0
    by_base = by_decay = by_branching = by_opening = by_ratio = by_missing = by_missing_ratio = 0.0
    for k in range(after.size - 1, -1, -1):
        here, above = entry(before, k), fired
        fired = (1 - g) * entry(adjoint, k) + g * fired
        by_branching += entry(after, k) * (above - fired)
        adjoint[k + 1] = direct + decay * (k + 1) * fired
        by_decay += (k + 1) * entry(before, k + 1) * fired
        bent = shocked + q * bent  # The slope of `shocked` in q.
        shocked = fired + q * shocked
        direct = base * fired + opening * shocked
        by_base += here * fired
        by_opening += here * shocked
        by_ratio += here * bent
        if early:
            missing_bent = missing + q * early * missing_bent
            missing = fired + q * early * missing
            direct -= opening * early * missing
            by_missing += here * missing * early
            by_missing_ratio += here * missing_bent * early * early
    adjoint[0] = direct
    sums[DECAY] += scale * by_decay + opening * time * (by_missing + q * by_missing_ratio)
    sums[BRANCHING] += by_branching
    sums[SHOCK_RATIO] += opening * (by_ratio - by_missing_ratio)
    if rates.decay * left < FORGOTTEN:
        n = rates.branching
        sums[UNFIRED] += n * math.exp(-rates.decay * left) * (1 + n * by_branching)
    return scale * by_base, scale * (by_opening - by_missing)
