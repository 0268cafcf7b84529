"""Jumps between the peaks of a posterior, which NUTS crosses too seldom.

Each draw takes Metropolis steps whose proposals ignore where it is (Tierney 1994). They come from
a mixture of Student laws, fitted to the other chains so that no draw shapes its own proposal. The
steps leave the posterior as it is, however poor the mixture: a poor one is only refused more often.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from likelihoods.checks import FloatArray
from likelihoods.kernel import Likelihood
from likelihoods.threads import map_threads

_COMPONENTS = 6
_FREEDOM = 20.0


@dataclass(frozen=True, eq=False)
class _Mixture:
    shares: FloatArray
    laws: list

    def log_parts(self, points: FloatArray) -> FloatArray:
        return np.log(self.shares)[:, None] + np.array([law.logpdf(points) for law in self.laws])

    def log_density(self, points: FloatArray) -> FloatArray:
        return special.logsumexp(self.log_parts(points), axis=0)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        each = np.array([law.rvs(count, rng).reshape(count, -1) for law in self.laws])
        return each[rng.choice(len(self.laws), count, p=self.shares), np.arange(count)]


def jump(
    density: Likelihood, points: FloatArray, steps: int, rng: np.random.Generator
) -> tuple[FloatArray, float]:
    """The draws (chain, draw, coordinate) after `steps` each, and the share of steps accepted."""
    moved, accepted = points.copy(), []
    for number, chain in enumerate(moved):
        others = np.delete(points, number, axis=0).reshape(-1, points.shape[-1])
        proposal = _fit_mixture(others, rng)
        held = _log_weights(density, proposal, chain)
        for _ in range(steps):
            offers = proposal.sample(len(chain), rng)
            offered = _log_weights(density, proposal, offers)
            taken = offered - held > -rng.exponential(size=len(chain))
            chain[taken], held[taken] = offers[taken], offered[taken]
            accepted.append(taken)
    return moved, float(np.mean(accepted))


def _log_weights(density: Likelihood, proposal: _Mixture, points: FloatArray) -> FloatArray:
    values = np.array(map_threads(lambda point: density(point)[0], points))
    return values - proposal.log_density(points)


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
