"""Jumps between the modes of a posterior, which NUTS crosses too seldom.

Each draw takes Metropolis steps whose proposals ignore where it is (Tierney 1994). They come from
a mixture of Student distributions, fitted to the other chains so that no draw shapes its own
proposal. The steps leave the posterior as it is: a poor mixture is only refused more often.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from calib.inference.proposals import Proposal
from likelihoods.checks import FloatArray

_ROUNDS, _STEPS, _LEAST_MOVED = 10, 4, 0.2
# In posterior standard deviations. Chance alone shifts 2,000 draws by about a quarter of this.
_SETTLED = 0.125


def rounds_of_jumps(
    log_densities: Callable[[FloatArray], FloatArray],
    points: FloatArray,
    rng: np.random.Generator,
    modes: Sequence[FloatArray] = (),
    plain: int = 0,
) -> Iterator[tuple[FloatArray, bool]]:
    """The draws (chain, draw, coordinate) after each round, and whether they have settled.

    `log_densities` takes rows, whose last `plain` coordinates are nearly standard
    normal. Each of `modes` holds rows from around a mode, in case NUTS never went there.
    All chains move alike, so R-hat cannot see that weight is still flowing to a mode which NUTS
    seldom visited. They have settled when a round no longer shifts their mean.
    """
    before, held_by_chain = points, np.array([log_densities(chain) for chain in points])
    for _ in range(_ROUNDS):
        history = np.concatenate([before, points], axis=1)
        before, points = points, points.copy()
        for number, (chain, held) in enumerate(zip(points, held_by_chain, strict=True)):
            others = np.delete(history, number, axis=0).reshape(-1, chain.shape[-1])
            others = np.unique(others, axis=0)
            proposal = Proposal.fitted(others, np.ones(len(others)), plain, rng, modes)
            for _ in range(_STEPS):
                offers = proposal.sample(len(chain), rng)
                offered = log_densities(offers)
                gain = offered - held + proposal.log_density(chain) - proposal.log_density(offers)
                taken = gain > -rng.exponential(size=len(chain))
                chain[taken], held[taken] = offers[taken], offered[taken]
        shift = np.abs((points - before).mean(axis=(0, 1))) / before.std(axis=(0, 1))
        yield points, bool(shift.max() < _SETTLED)
        if (points != before).mean() < _LEAST_MOVED:
            return
