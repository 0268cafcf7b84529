"""What tilting does to a jump of the intensity."""

import math

from likelihoods.jit import jit


@jit(_nrt=False)
def tilted_jump(mean: float, shape: float, tilt: float) -> tuple[float, float]:
    """E[exp(tilt·J)] for a gamma jump J, and the factor by which tilting raises its mean."""
    if tilt == 0.0 or shape == math.inf:
        return math.exp(tilt * mean), 1.0
    stretch = 1.0 / (1.0 - tilt * mean / shape)
    return stretch**shape, stretch
