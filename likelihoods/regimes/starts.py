"""The law of the pending claims at time 0, under each way of starting the process."""

import math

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

    One claim pending at time −τ leaves a number pending now with generating function F(τ), where
    F′ = δ(G(F) − F) and F(0) = z. Arrivals at −τ add a(G(F) − 1) + ρ(S(F) − 1) to the exponent,
    along the regime chain run backwards. G and S generate the batches at a claim and at a shock.
    """
    if not dynamics.branching and not (dynamics.shock_rate * dynamics.shock_size).any():
        return np.ones(1)
    if dynamics.branching >= 1:
        raise InputError(
            "with branching of 1 or more there is no stationary law to start from: "
            "give initial_intensity"
        )
    rate = dynamics.regime_rates.max()
    batch = dynamics.shock_size.max() / dynamics.decay / min(dynamics.shock_shape, 1.0)
    reach = 2 * rate / dynamics.decay + 40 * (1 + batch) / (1 - dynamics.branching)
    size = 2 ** math.ceil(math.log2(reach))
    while True:
        steps = _steps(size)
        points = np.exp(-2j * np.pi * steps[: size // 2 + 1] / size)
        law = np.maximum(np.fft.irfft(_stationary_transform(dynamics, regime, points)), 0.0)
        if law[3 * size // 4 :].sum() < 1e-9:
            return law / law.sum()
        size *= 2


def _stationary_transform(dynamics: Dynamics, regime: int, points: np.ndarray) -> np.ndarray:
    from scipy.integrate import solve_ivp

    shares = dynamics.regime_shares
    visited = shares > 1e-12
    # A regime that the chain leaves for good has no stationary past, so it has always held.
    backwards = np.zeros_like(dynamics.generator)
    backwards[visited] = dynamics.generator.T[visited] * shares / shares[visited, None]
    baseline, shock_rate = dynamics.baseline[:, None], dynamics.shock_rate[:, None]

    def slope(_: float, flat: np.ndarray) -> np.ndarray:
        state = flat.reshape(-1, points.size)
        single, weights = state[0], state[1:]
        at_claim = _batch(dynamics.branching, dynamics.jump_shape, single)
        at_shock = _batch(
            dynamics.shock_size[:, None] / dynamics.decay, dynamics.shock_shape, single
        )
        exponent = baseline * (at_claim - 1) + shock_rate * (at_shock - 1)
        change = (backwards.T @ weights + exponent * weights) / dynamics.decay
        return np.vstack([at_claim - single, change]).ravel()

    start = np.zeros((1 + dynamics.regimes, points.size), dtype=np.complex128)
    start[0], start[1 + regime] = points, 1.0
    end = (30 + math.log(points.size)) / (1 - dynamics.branching)
    solution = solve_ivp(slope, (0, end), start.ravel(), "DOP853", [end], rtol=1e-11, atol=1e-13)
    return solution.y.reshape(start.shape)[1:].sum(axis=0)


def _batch(mean: float | FloatArray, shape: float, point: np.ndarray) -> np.ndarray:
    """The generating function of a Poisson number whose mean is gamma."""
    if math.isinf(shape):
        return np.exp(mean * (point - 1))
    return (1 + mean * (1 - point) / shape) ** -shape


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
