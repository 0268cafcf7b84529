"""Regimes and causes in hindsight, from a forward and a backward pass of the exact chain.

Multiplying the rate of one kind of event by 1 + ε multiplies each path's weight by (1 + ε)^count.
So the expected count in a stretch is the slope in ε of that stretch's weight, taken between the
forward weights at its start and the backward weights at its end.
"""

import math

import numpy as np

from likelihoods.calendar import Calendar
from likelihoods.checks import FloatArray, IntArray
from likelihoods.dynamics import Dynamics
from likelihoods.jit import jit
from likelihoods.observations import Days, Times
from likelihoods.process import Origins
from likelihoods.regimes.exact import NO_EDGES, require_possible, verified_sweep
from likelihoods.regimes.rows import (
    private,
)
from likelihoods.regimes.series import RegimeRates
from likelihoods.regimes.stretches import Stretches, cut
from likelihoods.regimes.sweep import SIZE, claim_tilt
from likelihoods.regimes.uniformisation import advance, at_claim, normalise, rung

_NUDGE = 1e-6


def exact_origins(
    form: Dynamics, start: FloatArray, observed: Times | Days, calendar: Calendar
) -> Origins:
    """Split the claims by cause, and give each regime's chance at each claim or on each day.

    The chain does not know which shock a claim came from, so a shock that causes any claim is
    counted at the first claim after it strikes, or on the first day with claims.
    """
    rates = RegimeRates.of(form)
    stretches, _ = cut(observed, calendar, np.zeros(0))
    rows, _, _ = verified_sweep(rates, start, stretches, NO_EDGES)
    require_possible(rows)
    nudged = (
        rates._replace(baseline=rates.baseline * (1 + _NUDGE)),
        rates._replace(shock=rates.shock * (1 + _NUDGE)),
        rates._replace(jump_ratio=rates.jump_ratio * (1 + _NUDGE)),
    )
    sizes = rows[1:, SIZE].astype(np.int64)
    regimes, counts = _smooth(rates, nudged, np.ascontiguousarray(start), stretches, sizes)
    started, struck, born = np.maximum(counts, 0.0).T
    claims = stretches.within + stretches.closing
    busy = np.flatnonzero(claims)
    shocks = np.zeros(claims.size)
    shocks[busy] = np.diff(struck.cumsum()[busy], prepend=0.0)

    # A claim's jump has mean δg(batch + 1), and what is left of it at the end has not yet fired.
    left = np.exp(-form.decay * (observed.end - stretches.bounds[1:]))
    if isinstance(observed, Days):
        fades = form.decay * np.diff(stretches.bounds)
        left *= -np.expm1(-fades) / fades
    background = min(float(started.sum()), observed.claims)
    contagion = observed.claims - background
    if rates.shock_ratio.any() or start[:, 1:].any():
        fired = born.sum() - rates.jump_ratio * (born + claims) @ left
        contagion = min(max(float(fired), 0.0), contagion)
    elif not form.branching:
        background, contagion = float(observed.claims), 0.0
    shock = observed.claims - background - contagion
    if isinstance(observed, Days):
        return Origins(background, shock, contagion, shocks, (regimes[:-1] + regimes[1:]) / 2)
    return Origins(background, shock, contagion, shocks[busy], regimes[busy + 1])


@jit
def _smooth(
    rates: RegimeRates,
    nudged: tuple[RegimeRates, ...],
    start: FloatArray,
    stretches: Stretches,
    sizes: IntArray,
) -> tuple[FloatArray, FloatArray]:
    """Each regime's chance at each bound, and each nudged event's count in each stretch."""
    states = [start.copy().reshape(1, start.shape[0], start.shape[1])]
    log_weights = np.zeros(sizes.size)
    for index in range(sizes.size):
        state, log_weights[index] = _carry(states[-1], rates, stretches, index, sizes, False)
        states.append(state)
    regimes = np.zeros((sizes.size + 1, start.shape[0]))
    counts = np.zeros((sizes.size, len(nudged)))
    future = np.ones(states[-1].shape)
    scratch = np.zeros(start.shape[0])
    for index in range(sizes.size - 1, -1, -1):
        plain = log_weights[index] + _overlap(states[index + 1], future, regimes[index + 1])
        for kind in range(len(nudged)):
            state, log_weight = _carry(states[index], nudged[kind], stretches, index, sizes, False)
            counts[index, kind] = (log_weight + _overlap(state, future, scratch) - plain) / _NUDGE
        future = _carry(future, rates, stretches, index, sizes, True)[0]
    _overlap(states[0], future, regimes[0])
    return regimes, counts


@private
def _carry(
    state: FloatArray,
    rates: RegimeRates,
    stretches: Stretches,
    index: int,
    sizes: IntArray,
    back: bool,
) -> tuple[FloatArray, float]:
    """Weights at one end of a stretch from those at the other, and the log of their scale."""
    size, claims, factor = sizes[index], stretches.within[index], stretches.factor[index]
    length = stretches.bounds[index + 1] - stretches.bounds[index]
    state = rung(state, 0, 1, size)
    if back and stretches.closing[index]:
        state = at_claim(state, rates, stretches.closing_factor[index], back)
    ladder = rung(state, 0, claims + 1, size)
    tilt = claim_tilt(rates, size, factor, claims, length)
    log_weight = advance(ladder, rates, factor, length, tilt, 1e-15, back)
    state = rung(ladder, claims, 1, size)
    if not back and stretches.closing[index]:
        state = at_claim(state, rates, stretches.closing_factor[index], back)
    return state, log_weight + normalise(state)


@private
def _overlap(past: FloatArray, future: FloatArray, shares: FloatArray) -> float:
    """The log of Σ past × future. Each regime's share of it is left in `shares`."""
    total = 0.0
    for regime in range(shares.size):
        shares[regime] = 0.0
        for k in range(min(past.shape[2], future.shape[2])):
            shares[regime] += past[0, regime, k] * future[0, regime, k]
        total += shares[regime]
    for regime in range(shares.size):
        shares[regime] /= total
    return math.log(total)
