"""The draws of several models as one set."""

import math
from collections.abc import Iterable

import numpy as np

from likelihoods.checks import IntArray

_GOLDEN = (math.sqrt(5) - 1) / 2


def owners(weights: Iterable[float], count: int) -> IntArray:
    """Which model makes each of `count` draws. The first model makes the first.

    Each has its share to within one draw. Steps of the golden ratio mix them, so that the first
    few draws, and every so many, have nearly those shares too.

    >>> owners([0.7, 0.3], 10).tolist()
    [0, 0, 0, 1, 0, 0, 1, 0, 1, 0]
    """
    ranks = (np.arange(count) * _GOLDEN % 1).argsort().argsort()
    return np.searchsorted(np.cumsum(list(weights))[:-1] * count, ranks + 1e-9)
