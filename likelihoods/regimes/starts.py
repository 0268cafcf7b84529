"""The law of the pending claims at time 0, under each way of starting the process."""

import math
from dataclasses import replace

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.dynamics import Dynamics
from likelihoods.errors import InputError

MOST_PENDING = 2**18
_TAIL = 60.0


def poisson_pending(means: FloatArray) -> FloatArray:
    """A row for each mean: the Poisson law that a known excitation leaves pending."""
    steps = _steps(means.max() + math.sqrt(2 * _TAIL * means.max()) + _TAIL * bool(means.any()))
    return _from_ratios(means[:, None] / (steps + 1))


def quiet_pending(dynamics: Dynamics, factor: float) -> FloatArray:
    """A row for each regime: what is pending after it has long held without a claim.

    Shocks that have shown nothing yet leave a negative binomial number, with ratio q and shape
    ρw(1 − q)/δ. This is the all-claims form of the dynamic contagion process's quiet start.
    """
    ratio = dynamics.shock_size / (dynamics.shock_size + dynamics.decay)
    ratio = np.where(dynamics.shock_rate * factor > 0, ratio, 0.0)
    shape = dynamics.shock_rate * factor * (1 - ratio) / dynamics.decay
    with np.errstate(divide="ignore"):
        spread = (shape * ratio + np.sqrt(2 * _TAIL * shape * ratio)) / (1 - ratio)
        steps = _steps((spread + _TAIL / np.abs(np.log(ratio))).max())
    return _from_ratios(ratio[:, None] * (shape[:, None] + steps) / (steps + 1))


def stationary_pending(dynamics: Dynamics, regime: int) -> FloatArray:
    """The stationary law of the number of pending claims, given the present regime.

    A regime that the chain leaves for good has no stationary past, so it is taken to have always
    held.
    """
    # The simulators import the processes, which import this module.
    from likelihoods.simulation.stationary import stationary_state

    if dynamics.regime_shares[regime] < 1e-7:
        alone = slice(regime, regime + 1)
        dynamics = replace(
            dynamics,
            baseline=dynamics.baseline[alone],
            shock_rate=dynamics.shock_rate[alone],
            shock_size=dynamics.shock_size[alone],
            generator=np.zeros((1, 1)),
        )
        regime = 0
    law = stationary_state(dynamics).pending[regime]
    return law / law.sum()


def _steps(reach: float) -> FloatArray:
    if not reach <= MOST_PENDING:
        raise InputError(
            f"these parameters may leave more than {MOST_PENDING:,} claims pending, which is more "
            "than the regime model can follow: lower shock_size or the intensity, or raise decay"
        )
    return np.arange(math.ceil(reach), dtype=np.float64)


def _from_ratios(ratios: FloatArray) -> FloatArray:
    """Rows that add up to 1, from the ratio of each entry to the one before."""
    with np.errstate(divide="ignore"):
        logs = np.hstack([np.zeros((len(ratios), 1)), np.log(ratios).cumsum(axis=1)])
    law = np.exp(logs - logs.max(axis=1, keepdims=True))
    return law / law.sum(axis=1, keepdims=True)
