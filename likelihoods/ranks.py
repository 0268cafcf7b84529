"""Ranks for tests and normal scores. `scipy.stats` has them, but takes a second to import."""

import numpy as np

from likelihoods.checks import FloatArray


def midranks(values: FloatArray) -> FloatArray:
    """How many values lie below each, counting half of those that equal it.

    >>> midranks(np.array([7.0, 2.0, 7.0])).tolist()
    [2.0, 0.5, 2.0]
    """
    _, which, ties = np.unique(values, return_inverse=True, return_counts=True)
    return (ties.cumsum() - ties / 2)[which]
