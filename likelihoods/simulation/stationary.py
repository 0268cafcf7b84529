"""The stationary law of the regime and the number of pending claims."""

import math
from dataclasses import replace

import numpy as np

from likelihoods.calendar import FLAT, Calendar
from likelihoods.checks import FloatArray
from likelihoods.dynamics import Dynamics, State
from likelihoods.errors import InputError
from likelihoods.simulation.batches import batch_tail

_NEGLIGIBLE = 1e-16
_MOST_LEVELS = 1_000_000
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
            f"branching is {dynamics.branching:g}, so the process has no stationary law to start "
            "from: it must be below 1, or initial_intensity must be given"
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
        "the stationary law has too many pending claims to tabulate: give initial_intensity"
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
    feedback = jump[2:][::-1].copy()
    law, weighted = np.zeros(_MOST_LEVELS), np.zeros(_MOST_LEVELS)
    law[0] = total = 1.0
    for level in range(1, min(_MOST_LEVELS, math.ceil(_MOST_WORK / rises.size))):
        reach = min(level, rises.size)
        below = slice(level - reach, level)
        flow = law[below] @ rises[-reach:] + weighted[below] @ feedback[-reach:]
        weighted[level] = flow / (1 - jump[1])
        law[level] = weighted[level] / level
        total += law[level]
        if weighted[level] < _NEGLIGIBLE * total:
            return law[: level + 1] / total
        if total > 1e200:
            law[: level + 1] /= total
            weighted[: level + 1] /= total
            total = 1.0
    raise _too_wide()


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
