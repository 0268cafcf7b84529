"""The chain on (regime, pending claims), carried through time by uniformisation.

With x[r, k] the weight of regime r and k pending claims, and w the calendar factor,

    between claims   x′ = Qᵀx − (δk + w(a + ρq))·x + wρ(1 − q)·Σ_j q^j x[k − j]     (j ≥ 1)
    at a claim       v = wa·x[k] + δ(k + 1)·x[k + 1],   x ← (1 − g)·Σ_j g^j v[k − j]   (j ≥ 0)

Claims at unknown times make a ladder of such systems, one rung for each claim so far. Adding the
largest rate of loss Λ to the diagonal leaves no negative entry, so the Taylor series of the
solution has no cancellation (Jensen's method), and even tiny weights keep their digits.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.dynamics import Dynamics
from likelihoods.jit import jit

# The series grows to e^(Λt) before it is scaled back.
_LONGEST_STEP = 250.0


class Rates(NamedTuple):
    """The chain's coefficients. Each has its own field so that it can be tilted alone."""

    generator: FloatArray
    baseline: FloatArray  # a
    loss: FloatArray  # a + ρq
    shock: FloatArray  # ρ(1 − q)
    shock_ratio: FloatArray  # q
    decay: float
    jump_ratio: float  # g
    no_jump: float  # 1 − g

    @classmethod
    def of(cls, form: Dynamics) -> Self:
        ratio = np.where(form.shock_rate > 0, form.shock_size / (form.shock_size + form.decay), 0.0)
        return cls(
            np.array(form.generator, order="C"),
            np.array(form.baseline),
            form.baseline + form.shock_rate * ratio,
            form.shock_rate * form.decay / (form.shock_size + form.decay),
            ratio,
            form.decay,
            form.branching / (1 + form.branching),
            1 / (1 + form.branching),
        )


@jit
def fastest_loss(rates: Rates, size: int, factor: FloatArray) -> float:
    """Λ, for `size` states a regime and a calendar factor with these polynomial coefficients."""
    highest = 0.0
    for coefficient in factor:
        highest += abs(coefficient)
    fastest = 0.0
    for regime in range(rates.loss.size):
        fastest = max(fastest, highest * rates.loss[regime] - rates.generator[regime, regime])
    return fastest + rates.decay * (size - 1)


@jit
def advance(
    ladder: FloatArray,
    rates: Rates,
    factor: FloatArray,
    length: float,
    tilt: float,
    tolerance: float,
    backward: bool,
) -> float:
    """Carry `ladder[rung, regime, k]` over `length` years in place, and return its log scale.

    `factor` holds w as a polynomial in the share of `length` gone. Each claim's weight is
    multiplied by `tilt`. If `backward`, the transposed system is run from the end to the start.
    """
    shift = fastest_loss(rates, ladder.shape[2], factor)
    steps = 1 + int((shift * length + ladder.shape[0]) / _LONGEST_STEP)
    log_scale = -shift * length
    for step in range(steps):
        start, stop = step / steps, (step + 1) / steps
        if backward:
            start, stop = 1 - start, 1 - stop
        local = restricted(factor, start, stop)
        _sum_series(ladder, rates, local, length / steps, shift, tilt, tolerance, backward)
        log_scale += normalise(ladder)
    return log_scale


@jit
def at_claim(state: FloatArray, rates: Rates, factor: float, backward: bool) -> FloatArray:
    """The weights `state[0, regime, k]` after a claim at a known time, or before it."""
    pair = np.zeros((2, state.shape[1], state.shape[2]))
    for regime in range(state.shape[1]):
        for k in range(state.shape[2]):
            pair[0, regime, k] = state[0, regime, k]
    after = np.zeros(pair.shape)
    _add_claims(after, pair, pair, factor, rates, 1.0, backward)
    return rung(after, 1, 1, state.shape[2])


@jit
def rung(ladder: FloatArray, index: int, rungs: int, size: int) -> FloatArray:
    """A new ladder of `rungs` rungs and `size` states, whose first rung is `ladder[index]`."""
    fresh = np.zeros((rungs, ladder.shape[1], size))
    for regime in range(ladder.shape[1]):
        for k in range(min(size, ladder.shape[2])):
            fresh[0, regime, k] = ladder[index, regime, k]
    return fresh


@jit
def normalise(ladder: FloatArray) -> float:
    """Scale the weights to add up to 1, and return the log of what they added up to."""
    flat = ladder.reshape(-1)
    total = 0.0
    for weight in flat:
        total += weight
    if not total > 0:
        return -math.inf
    for index in range(flat.size):
        flat[index] /= total
    return math.log(total)


@jit
def restricted(polynomial: FloatArray, start: float, stop: float) -> FloatArray:
    """The coefficients of u ↦ polynomial(start + u·(stop − start))."""
    result = polynomial.copy()
    for done in range(result.size):
        for power in range(result.size - 2, done - 1, -1):
            result[power] += start * result[power + 1]
    scale = 1.0
    for power in range(result.size):
        result[power] *= scale
        scale *= stop - start
    return result


@jit(fastmath={"contract"})
def _sum_series(
    total: FloatArray,
    rates: Rates,
    factor: FloatArray,
    length: float,
    shift: float,
    tilt: float,
    tolerance: float,
    backward: bool,
) -> None:
    rungs, regimes, size = total.shape
    term, following = total.copy(), np.empty(total.shape)
    # Where w varies, the series of w·x draws on as many earlier terms as w has coefficients.
    earlier = np.zeros((factor.size, total.size))
    product = np.empty(total.shape)
    fewest = int(shift * length) + rungs + regimes + factor.size
    for order in range(1, 4 * fewest + 100):
        if factor.size == 1:
            weighted, weight = term, factor[0]
        else:
            _convolve(product.reshape(-1), earlier, term.reshape(-1), factor, order)
            weighted, weight = product, 1.0
        scale = length / order
        _between_claims(following, term, weighted, weight, rates, shift, scale, backward)
        if rungs > 1:
            _add_claims(following, term, weighted, weight, rates, scale * tilt, backward)
        term, following = following, term
        settled = order >= fewest
        for level in range(rungs):
            added = held = 0.0
            for regime in range(regimes):
                for k in range(size):
                    total[level, regime, k] += term[level, regime, k]
                    added += abs(term[level, regime, k])
                    held += total[level, regime, k]
            settled &= added <= tolerance * held
        if settled:
            return


@jit
def _convolve(
    product: FloatArray, earlier: FloatArray, term: FloatArray, factor: FloatArray, order: int
) -> None:
    newest = order % factor.size
    for index in range(term.size):
        earlier[newest, index] = term[index]
        product[index] = 0.0
    for power in range(factor.size):
        row = (order - power) % factor.size
        for index in range(term.size):
            product[index] += factor[power] * earlier[row, index]


@jit(fastmath={"contract"})
def _between_claims(
    out: FloatArray,
    x: FloatArray,
    weighted: FloatArray,
    weight: float,
    rates: Rates,
    shift: float,
    scale: float,
    backward: bool,
) -> None:
    rungs, regimes, size = x.shape
    for level in range(rungs):
        for regime in range(regimes):
            stay = scale * (shift + rates.generator[regime, regime])
            fade = scale * rates.decay
            loss = scale * weight * rates.loss[regime]
            ratio = rates.shock_ratio[regime]
            shock = scale * weight * rates.shock[regime] * ratio
            batches = 0.0
            for position in range(size):
                k = np.uint64(size - 1 - position if backward else position)
                here = weighted[level, regime, k]
                out[level, regime, k] = (
                    (stay - fade * k) * x[level, regime, k] - loss * here + shock * batches
                )
                batches = here + ratio * batches
            for other in range(regimes):
                if other != regime:
                    source, target = (regime, other) if backward else (other, regime)
                    switch = scale * rates.generator[source, target]
                    for pending in range(size):
                        out[level, regime, pending] += switch * x[level, other, pending]


@jit(fastmath={"contract"})
def _add_claims(
    out: FloatArray,
    x: FloatArray,
    weighted: FloatArray,
    weight: float,
    rates: Rates,
    scale: float,
    backward: bool,
) -> None:
    rungs, regimes, size = x.shape
    fire, ratio = scale * rates.no_jump * rates.decay, rates.jump_ratio
    for level in range(rungs - 1):
        for regime in range(regimes):
            start = scale * rates.no_jump * weight * rates.baseline[regime]
            started = fired = 0.0
            if backward:
                for k in range(size - 1, -1, -1):
                    started = weighted[level, regime, k] + ratio * started
                    fired = x[level, regime, k] + ratio * fired
                    out[level + 1, regime, k] += start * started
                    if k + 1 < size:
                        out[level + 1, regime, k + 1] += fire * (k + 1) * fired
            else:
                for k in range(size):
                    above = x[level, regime, k + 1] if k + 1 < size else 0.0
                    claimed = start * weighted[level, regime, k] + fire * (k + 1) * above
                    fired = claimed + ratio * fired
                    out[level + 1, regime, k] += fired
