"""Jumps between the modes of a posterior, which NUTS crosses too seldom.

Each draw takes Metropolis steps whose proposals ignore where it is (Tierney 1994). They come from
a mixture of Student distributions, fitted to the other chains so that no draw shapes its own
proposal. The steps leave the posterior as it is: a poor mixture is only refused more often.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from likelihoods.checks import FloatArray

# Several small mixtures, each from its own seeds, foretell new draws better than one large one.
_MIXTURES, _COMPONENTS = 3, 6
_WHITENING_WORTH = 1000
_FREEDOM, _PLAIN_FREEDOM = 12.0, 100.0
_MODE_SHARE, _WIDE_SHARE = 0.05, 0.05
_ROUNDS, _STEPS, _LEAST_MOVED = 10, 4, 0.2
# In posterior standard deviations. Chance alone shifts 2,000 draws by about a quarter of this.
_SETTLED = 0.125


@dataclass(frozen=True, eq=False)
class _Student:
    mean: FloatArray
    root: FloatArray
    freedom: float = _FREEDOM

    @classmethod
    def like(cls, mean: FloatArray, covariance: FloatArray) -> Self:
        return cls(mean, np.linalg.cholesky(covariance * (1 - 1 / _FREEDOM)))

    def log_density(self, points: FloatArray) -> FloatArray:
        """Up to a constant that depends on the freedom and the dimension alone."""
        squares = (((points - self.mean) @ np.linalg.inv(self.root).T) ** 2).sum(axis=1)
        power = (self.freedom + self.mean.size) / 2
        return -power * np.log1p(squares / self.freedom) - np.log(np.diag(self.root)).sum()

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        widths = np.sqrt(self.freedom / rng.chisquare(self.freedom, (count, 1)))
        return self.mean + widths * rng.standard_normal((count, self.mean.size)) @ self.root.T


@dataclass(frozen=True, eq=False)
class _Mixture:
    shares: FloatArray
    parts: list[_Student]

    def including(self, parts: Sequence[_Student], share: float) -> Self:
        shares = np.append(self.shares, np.full(len(parts), share))
        return replace(self, shares=shares / shares.sum(), parts=[*self.parts, *parts])

    def log_parts(self, points: FloatArray) -> FloatArray:
        return np.log(self.shares)[:, None] + [part.log_density(points) for part in self.parts]

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        each = np.array([part.sample(count, rng) for part in self.parts])
        return each[rng.choice(len(self.parts), count, p=self.shares), np.arange(count)]


@dataclass(frozen=True, eq=False)
class _Proposal:
    """A mixture in the first coordinates. The others follow them in a line, with one spread."""

    mixture: _Mixture
    slopes: FloatArray
    rest: _Student

    def log_density(self, points: FloatArray) -> FloatArray:
        first, others = np.split(points, [len(self.slopes)], axis=1)
        mixed = special.logsumexp(self.mixture.log_parts(first), axis=0)
        return mixed + self.rest.log_density(others - first @ self.slopes)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        first = self.mixture.sample(count, rng)
        return np.hstack([first, first @ self.slopes + self.rest.sample(count, rng)])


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
    mixed = points.shape[-1] - plain
    around = [_Student.like(*_moments(rows[:, :mixed])) for rows in modes]
    before, held_by_chain = points, np.array([log_densities(chain) for chain in points])
    for _ in range(_ROUNDS):
        history = np.concatenate([before, points], axis=1)
        before, points = points, points.copy()
        for number, (chain, held) in enumerate(zip(points, held_by_chain, strict=True)):
            others = np.delete(history, number, axis=0).reshape(-1, chain.shape[-1])
            others = np.unique(others, axis=0)
            mixture = _fit_mixture(others[:, :mixed], rng).including(around, _MODE_SHARE)
            proposal = _Proposal(mixture, *_fit_line(others[:, :mixed], others[:, mixed:]))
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


def _moments(points: FloatArray) -> tuple[FloatArray, FloatArray]:
    return points.mean(axis=0), np.atleast_2d(np.cov(points.T))


def _fit_mixture(points: FloatArray, rng: np.random.Generator) -> _Mixture:
    mixtures = [_by_em(points, rng) for _ in range(_MIXTURES)]
    shares = np.concatenate([each.shares for each in mixtures]) / _MIXTURES
    centre, whole = _moments(points)
    mixture = _Mixture(shares, [part for each in mixtures for part in each.parts])
    return mixture.including([_Student.like(centre, 1.5 * whole)], _WIDE_SHARE)


def _by_em(points: FloatArray, rng: np.random.Generator) -> _Mixture:
    """Each component is shrunk a little towards the whole, so that none collapses."""
    count, shrunk = len(points), points.shape[1] / 2
    centre, whole = _moments(points)
    seeds = points[rng.choice(count, _COMPONENTS, replace=False)]
    mixture = _Mixture(np.ones(_COMPONENTS), [_Student.like(seed, whole) for seed in seeds])
    for _ in range(20):
        belonging, parts = special.softmax(mixture.log_parts(points), axis=0), []
        for weights in belonging:
            mean = (weights @ points + centre) / (weights.sum() + 1)
            offsets = points - mean
            spread = ((weights * offsets.T) @ offsets + shrunk * whole) / (weights.sum() + shrunk)
            parts.append(_Student.like(mean, spread))
        mixture = _Mixture((belonging.sum(axis=1) + 1) / (count + _COMPONENTS), parts)
    return mixture


def _fit_line(first: FloatArray, others: FloatArray) -> tuple[FloatArray, _Student]:
    """Least squares, and the distribution of what is left, both shrunk towards the standard normal.

    That counts for `_WHITENING_WORTH` draws, since there are hundreds of numbers to estimate.
    """
    kept = len(first) / (len(first) + _WHITENING_WORTH)
    slopes = kept * np.linalg.lstsq(first - first.mean(axis=0), others, rcond=None)[0]
    left = others - first @ slopes
    offsets = left - left.mean(axis=0)
    spread = kept * offsets.T @ offsets / len(left) + (1 - kept) * np.eye(others.shape[1])
    return slopes, _Student(left.mean(axis=0), np.linalg.cholesky(spread), _PLAIN_FREEDOM)
