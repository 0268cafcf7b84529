"""Jumps between the peaks of a posterior, which NUTS crosses too seldom.

Each draw takes Metropolis steps whose proposals ignore where it is (Tierney 1994). They come from
a mixture of Student laws, fitted to the other chains so that no draw shapes its own proposal. The
steps leave the posterior as it is, however poor the mixture: a poor one is only refused more often.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from calib.inference.optimiser import Mode
from likelihoods.checks import FloatArray
from likelihoods.kernel import Likelihood
from likelihoods.threads import map_threads

_COMPONENTS = 6
_FREEDOM = 20.0
_PEAK_SHARE = 0.05
_ROUNDS, _STEPS, _LEAST_MOVED = 5, 4, 0.25
# In posterior standard deviations. Chance alone shifts 2,000 draws by about a quarter of this.
_SETTLED = 0.125


@dataclass(frozen=True, eq=False)
class _Mixture:
    shares: FloatArray
    laws: list

    def including(self, peaks: Sequence[Mode]) -> "_Mixture":
        shares = np.append(self.shares, np.full(len(peaks), _PEAK_SHARE))
        around = [stats.multivariate_t(peak.point, peak.covariance, _FREEDOM) for peak in peaks]
        return _Mixture(shares / shares.sum(), self.laws + around)

    def log_parts(self, points: FloatArray) -> FloatArray:
        return np.log(self.shares)[:, None] + np.array([law.logpdf(points) for law in self.laws])

    def log_density(self, points: FloatArray) -> FloatArray:
        return special.logsumexp(self.log_parts(points), axis=0)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        each = np.array([law.rvs(count, rng).reshape(count, -1) for law in self.laws])
        return each[rng.choice(len(self.laws), count, p=self.shares), np.arange(count)]


def rounds_of_jumps(
    density: Likelihood, points: FloatArray, rng: np.random.Generator, peaks: Sequence[Mode] = ()
) -> Iterator[tuple[FloatArray, bool]]:
    """The draws (chain, draw, coordinate) after each round, and whether they have settled.

    Some proposals come from around the `peaks`, in case NUTS never went there.
    All chains move alike, so R-hat cannot see that weight is still flowing to a peak which NUTS
    seldom visited. They have settled when a round no longer shifts their mean.
    """
    heights = np.array([_heights(density, chain) for chain in points])
    for _ in range(_ROUNDS):
        before, points = points, points.copy()
        for number, (chain, held) in enumerate(zip(points, heights, strict=True)):
            others = np.delete(before, number, axis=0).reshape(-1, chain.shape[-1])
            proposal = _fit_mixture(others, rng).including(peaks)
            for _ in range(_STEPS):
                offers = proposal.sample(len(chain), rng)
                offered = _heights(density, offers)
                gain = offered - held + proposal.log_density(chain) - proposal.log_density(offers)
                taken = gain > -rng.exponential(size=len(chain))
                chain[taken], held[taken] = offers[taken], offered[taken]
        shift = np.abs((points - before).mean(axis=(0, 1))) / before.std(axis=(0, 1))
        yield points, bool(shift.max() < _SETTLED)
        if (points != before).mean() < _LEAST_MOVED:
            return


def _heights(density: Likelihood, points: FloatArray) -> FloatArray:
    return np.array(map_threads(lambda point: density(point)[0], points))


def _fit_mixture(points: FloatArray, rng: np.random.Generator) -> _Mixture:
    """By EM, with each component shrunk a little towards the whole so that none collapses."""
    count, size = points.shape
    centre, whole = points.mean(axis=0), np.atleast_2d(np.cov(points.T))
    belonging = rng.dirichlet(np.ones(_COMPONENTS), count).T
    for _ in range(100):
        laws = []
        for weights in belonging:
            mean = (weights @ points + centre) / (weights.sum() + 1)
            offsets = points - mean
            spread = ((weights * offsets.T) @ offsets + size * whole) / (weights.sum() + size)
            laws.append(stats.multivariate_t(mean, spread * (1 - 2 / _FREEDOM), _FREEDOM))
        mixture = _Mixture((belonging.sum(axis=1) + 1) / (count + _COMPONENTS), laws)
        belonging = special.softmax(mixture.log_parts(points), axis=0)
    return mixture
