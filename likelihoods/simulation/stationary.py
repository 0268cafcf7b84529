"""The stationary law of the regime and the number of pending claims."""

import math
from dataclasses import replace

import numpy as np

from likelihoods.calendar import FLAT, Calendar
from likelihoods.checks import FloatArray
from likelihoods.dynamics import Dynamics, State
from likelihoods.errors import InputError
from likelihoods.jit import jit
from likelihoods.simulation.batches import batch_tail

_NEGLIGIBLE = 1e-16
_USUAL_LEVELS, _MOST_LEVELS = 2**15, 1_000_000
_MOST_WORK = 2e10
_MOST_DENSE_STATES = 8192


def stationary_state(dynamics: Dynamics, calendar: Calendar = FLAT) -> State:
    """The state of a process that has run for ever with the calendar factor as it is at time 0."""
    dynamics.require_fading("a stationary start")
    if not calendar.is_flat:
        level = float(calendar.factor(0.0))
        dynamics = replace(
            dynamics, baseline=level * dynamics.baseline, shock_rate=level * dynamics.shock_rate
        )
    if dynamics.branching >= 1:
        raise InputError(
            f"branching is {dynamics.branching:g}, so the process has no stationary distribution "
            "to start from: it must be below 1, or initial_intensity must be given"
        )
    if dynamics.branching == 0 and not np.any(dynamics.shock_rate * dynamics.shock_size):
        return State(dynamics.regime_shares[:, None])
    if dynamics.regime_rates.max() / dynamics.decay > _MOST_LEVELS:
        raise _too_wide()
    if dynamics.regimes == 1:
        return State(_by_level_crossing(dynamics)[None, :])
    levels = 64
    while levels * dynamics.regimes <= _MOST_DENSE_STATES:
        law = _by_balance(dynamics, levels)
        if law[:, -levels // 8 :].sum() < 1e-11:
            return State(law)
        levels *= 2
    raise _too_wide()


def _too_wide() -> InputError:
    return InputError(
        "the stationary distribution has too many pending claims to tabulate: give "
        "initial_intensity"
    )


def _tails(dynamics: Dynamics, regime: int) -> tuple[FloatArray, FloatArray]:
    """The rate of rises by j or more from outside, and the chance of j or more at a claim."""
    mean = dynamics.shock_size[regime] / dynamics.decay
    if max(mean, mean / dynamics.shock_shape) > _MOST_LEVELS / 100:
        raise _too_wide()
    shock = batch_tail(mean, dynamics.shock_shape)
    jump = batch_tail(dynamics.branching, dynamics.jump_shape)
    length = max(shock.size, jump.size) + 1
    shock, jump = (np.pad(tail, (0, length - tail.size)) for tail in (shock, jump))
    return dynamics.baseline[regime] * jump + dynamics.shock_rate[regime] * shock, jump


def _by_level_crossing(dynamics: Dynamics) -> FloatArray:
    """The count falls by one at a time, so each level's flow down equals all flow up past it."""
    outside, jump = _tails(dynamics, 0)
    rises = outside[1:-1][::-1] / dynamics.decay
    feedback = np.trim_zeros(jump[2:], "b")[::-1].copy()
    most = min(_MOST_LEVELS, math.ceil(_MOST_WORK / rises.size))
    for levels in (min(_USUAL_LEVELS, most), most):
        law, weighted = np.zeros(levels), np.zeros(levels)
        if top := _cross_levels(rises, feedback, 1 - jump[1], law, weighted):
            return law[: top + 1] / law[: top + 1].sum()
    raise _too_wide()


@jit(fastmath={"reassoc", "contract"})
def _cross_levels(
    rises: FloatArray, feedback: FloatArray, falls: float, law: FloatArray, weighted: FloatArray
) -> int:
    """Fill `law`, and `weighted` with level × law. Returns the top level, or 0 without room."""
    law[0] = total = 1.0
    for level in range(1, law.size):
        flow = 0.0
        for held, rates in ((law, rises), (weighted, feedback)):
            reach = min(level, rates.size)
            below, nearest = held[level - reach : level], rates[rates.size - reach :]
            for at in range(reach):
                flow += below[at] * nearest[at]
        weighted[level] = flow / falls
        law[level] = weighted[level] / level
        total += law[level]
        if weighted[level] < _NEGLIGIBLE * total:
            return level
        if total > 1e200:
            for at in range(level + 1):
                law[at] /= total
                weighted[at] /= total
            total = 1.0
    return 0


def _by_balance(dynamics: Dynamics, levels: int) -> FloatArray:
    """Solve the balance equations, with every jump past the top level stopped there."""
    count = np.arange(levels)
    rise = count - count[:, None]
    rates = np.kron(dynamics.generator, np.eye(levels))
    for regime in range(dynamics.regimes):
        outside, jump = _tails(dynamics, regime)
        reaching = outside[np.clip(rise, 0, outside.size - 1)]
        reaching += dynamics.decay * count[:, None] * jump[np.clip(rise + 1, 0, jump.size - 1)]
        block = slice(regime * levels, (regime + 1) * levels)
        rates[block, block] -= np.diff(reaching, axis=1, append=0.0)
    np.fill_diagonal(rates, 0.0)
    np.fill_diagonal(rates, -rates.sum(axis=1))
    rates[:, 0] = 1.0
    law = np.maximum(np.linalg.solve(rates.T, np.eye(1, len(rates))[0]), 0.0)
    return (law / law.sum()).reshape(dynamics.regimes, levels)
