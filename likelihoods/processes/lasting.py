"""Shocks that never fade: a decay of 0 (Dong, Wang and Yuen, Remarks 4.1 and 4.2).

The intensity is then a compound Poisson process. The transforms take it as the limit of a decay
so slow that nothing fades within their accuracy. Each shock leaves claims pending without end, so
there is no stationary law, no likelihood, and nothing that the chain could simulate.
"""

from typing import Any

import numpy as np

from likelihoods.dynamics import NO_DECAY
from likelihoods.errors import InputError


def working_decay(decay: float | None) -> float:
    """The decay of the general form. A process that has no jumps has any."""
    return 1.0 if decay is None else decay or NO_DECAY


def check_lasting(process: Any) -> None:
    """Refuse a decay of 0 where it has no meaning."""
    if process.decay != 0:
        return
    if getattr(process, "branching", 0):
        raise InputError("decay must be above 0 with branching, which is a share of the decay")
    if process.initial_intensity is None:
        raise InputError(
            "with a decay of 0 the intensity only rises, so it has no long-run distribution to "
            "start from: give initial_intensity, or a decay above 0"
        )
    if np.ptp(process.baseline) and process.initial_regime is None:
        raise InputError("with a decay of 0 and baselines that differ, give initial_regime")
