"""Annual terms, used up claim by claim."""

import numpy as np

from likelihoods.checks import FloatArray, IntArray
from likelihoods.jit import jit


@jit
def eroded(amounts: FloatArray, periods: IntArray, retention: float, limit: float) -> FloatArray:
    """What each amount adds to a layer on the running total of its period."""
    paid = np.zeros(amounts.size)
    deductible, left = retention, limit
    for claim in range(amounts.size):
        if claim and periods[claim] != periods[claim - 1]:
            deductible, left = retention, limit
        if amounts[claim] > 0:
            kept = min(amounts[claim], deductible)
            paid[claim] = min(amounts[claim] - kept, left)
            deductible, left = deductible - kept, left - paid[claim]
    return paid
