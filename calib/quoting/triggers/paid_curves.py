"""How the amount paid on a claim depends on the amount that triggers, from pairs of the two."""

import numpy as np
from scipy.optimize import nnls

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from pricing.trigger.cover import PaidCurve

_FEWEST_BEYOND = 10
_ROUNDS = 6


def paid_curves(
    sizes: FloatArray, paid: FloatArray, draws: int, plain_first: bool, rng: np.random.Generator
) -> list[PaidCurve]:
    """A curve for each draw, from claims that are weighted anew each time (the Bayesian bootstrap).

    The curve bends at the smallest claim and where a third, a ninth and so on of the claims are
    larger. It is fitted with a variance in proportion to its mean, so that it pays what the claims
    did in all. With `plain_first`, the first curve weights all claims alike.
    """
    if not paid.any():
        raise InputError("none of the claims has a paid amount that reaches the paid layer")
    bends = int(np.log(max(sizes.size / _FEWEST_BEYOND, 1)) / np.log(3))
    knots = np.unique(np.quantile(sizes, 1 - 3.0 ** -np.arange(bends + 1), method="lower"))
    hats = [np.interp(sizes, knots, row) for row in np.eye(knots.size)]
    beyond = np.maximum(sizes - knots[-1], 0.0)
    unit = beyond.max() or 1.0
    basis = np.column_stack([*hats, beyond / unit])
    curves = []
    for draw in range(draws):
        plain = plain_first and not draw
        weights = np.ones(sizes.size) if plain else rng.standard_exponential(sizes.size)
        *means, rise = _regress(basis, paid / paid.mean(), weights) * paid.mean()
        curves.append(PaidCurve(knots, np.array(means), rise / unit))
    return curves


def _regress(basis: FloatArray, paid: FloatArray, weights: FloatArray) -> FloatArray:
    """Quasi-Poisson regression with no link, and with no coefficient below 0."""
    fitted = np.ones(paid.size)
    for _ in range(_ROUNDS):
        roots = np.sqrt(weights / np.maximum(fitted, 1e-6))
        values = nnls(basis * roots[:, None], paid * roots)[0]
        fitted = (fitted + 3 * basis @ values) / 4
    return values * (weights @ paid) / (weights @ basis @ values)
