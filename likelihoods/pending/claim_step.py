"""The claim step D of `instant`, at the eight nodes of a panel at once, and its adjoint.

It has three parts: a pending or background claim fires, or a shock shows its first claim, and
then the claim adds its batch. Weights come from `tape` at `source`, for states up to `known`.
Results are for states up to `top`.
"""

from likelihoods.checks import FloatArray
from likelihoods.lanes import LANES, Lanes, entry, inner, load, splat, store


@inner
def fire(
    tape: FloatArray, source: int, known: int, base: float, decay: float, flow: FloatArray, top: int
) -> None:
    """flow_k = base·x_k + decay·(k+1)·x_(k+1)."""
    here = load(tape, source)
    for k in range(top + 1):
        above = load(tape, source + (k + 1) * LANES) if k < known else splat(0.0)
        store(flow, k * LANES, base * here + decay * (k + 1) * above)
        here = above


@inner
def fire_backward(
    tape: FloatArray,
    source: int,
    known: int,
    base: float,
    decay: float,
    flow: FloatArray,
    top: int,
    adjoint: FloatArray,
    target: int,
) -> tuple[Lanes, Lanes]:
    """Set `adjoint` from the adjoint in `flow`. Returns the slopes in `base` and `decay`."""
    by_base = by_decay = below = splat(0.0)
    for k in range(known + 1):
        here = load(tape, source + k * LANES)
        level = load(flow, k * LANES) if k <= top else splat(0.0)
        store(adjoint, target + k * LANES, base * level + decay * below)
        by_base += here * level
        by_decay += here * below
        below = (k + 1) * level
    return by_base, by_decay


@inner
def add_shocks(
    tape: FloatArray, source: int, known: int, rate: Lanes, ratio: Lanes, flow: FloatArray, top: int
) -> None:
    """flow_k += rate·Σ ratio^j·x_(k−j)."""
    shocked = splat(0.0)
    for k in range(top + 1):
        here = load(tape, source + k * LANES) if k <= known else splat(0.0)
        shocked = here + ratio * shocked
        store(flow, k * LANES, load(flow, k * LANES) + rate * shocked)


@inner
def shocks_backward(
    tape: FloatArray,
    source: int,
    known: int,
    rate: Lanes,
    ratio: Lanes,
    flow: FloatArray,
    top: int,
    adjoint: FloatArray,
    target: int,
) -> tuple[Lanes, Lanes]:
    """Add to `adjoint`. Returns the slopes in `rate` and `ratio`."""
    shocked = bent = by_rate = by_ratio = splat(0.0)
    for k in range(top, -1, -1):
        bent = shocked + ratio * bent
        shocked = load(flow, k * LANES) + ratio * shocked
        if k <= known:
            here, at = load(tape, source + k * LANES), target + k * LANES
            store(adjoint, at, load(adjoint, at) + rate * shocked)
            by_rate += here * shocked
            by_ratio += here * bent
    return by_rate, rate * by_ratio


@inner
def add_batch(ratio: float, poisson: FloatArray, flow: FloatArray, top: int) -> None:
    """Convolve in place with the law `poisson`, if it is given, or else a geometric law."""
    if poisson.size > 1:
        for k in range(top, -1, -1):
            result = splat(0.0)
            for added in range(min(k + 1, poisson.size)):
                result += entry(poisson, added) * load(flow, (k - added) * LANES)
            store(flow, k * LANES, result)
    elif ratio:
        result = splat(0.0)
        for k in range(top + 1):
            result = ratio * result + (1 - ratio) * load(flow, k * LANES)
            store(flow, k * LANES, result)


@inner
def batch_backward(
    ratio: float, poisson: FloatArray, fired: FloatArray, flow: FloatArray, top: int
) -> tuple[Lanes, Lanes]:
    """Pull the adjoint in `flow` back to `fired`, in place.

    Returns the slope in the branching ratio, and the chance that the claim came at each node.
    """
    if poisson.size > 1:
        for k in range(top + 1):
            result = splat(0.0)
            for added in range(min(top - k + 1, poisson.size)):
                result += entry(poisson, added) * load(flow, (k + added) * LANES)
            store(flow, k * LANES, result)
    # The batch's generating function G has slope (s−1)G if Poisson, and (s−1)G² if geometric.
    result = bent = by_branching = chance = splat(0.0)
    for k in range(top, -1, -1):
        above, here = result, load(fired, k * LANES)
        result = ratio * result + (1 - ratio) * load(flow, k * LANES)
        bent = ratio * bent + (1 - ratio) * (above - result)
        store(flow, k * LANES, result)
        by_branching += here * bent
        chance += here * result
    return by_branching, chance
