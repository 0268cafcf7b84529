"""Integrals of a decay exp(−x·s) over s in [0, 1], which keep their digits as x nears 0."""

from typing import TypeVar

import numpy as np

from likelihoods.jit import jit

Number = TypeVar("Number", float, complex)


@jit
def decay_means(x: Number) -> tuple[Number, Number, Number]:
    """The means of exp(−xs), of B(s) = (1 − exp(−xs))/x, and of B(s)².

    The first one's derivative is the second less the first. A complex x serves to differentiate.
    """
    if x.real > 0.5:
        left = np.exp(-x)
        first = (1 - left) / x
        return first, (1 - first) / x, (1 - first * (3 - left) / 2) / (x * x)
    first = second = third = 0 * x
    term, power = 1 + 0 * x, 4.0
    for k in range(1, 18 if x.real > 0.03 else 9):
        first += term
        second += term * (1 / (k + 1))
        third += term * ((power - 2) / ((k + 1) * (k + 2)))
        term, power = term * x * (-1 / (k + 1)), 2 * power
    return first, second, third
