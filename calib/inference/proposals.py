"""A distribution fitted to weighted draws, from which more draws are proposed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from likelihoods.checks import FloatArray

# Several small mixtures, each from its own seeds, foretell new draws better than one large one.
_MIXTURES, _MOST_COMPONENTS, _DRAWS_A_DIMENSION, _EM_STEPS = 3, 6, 25, 15
_WHITENING_WORTH = 1000
_FREEDOM, _WIDE_FREEDOM, _PLAIN_FREEDOM = 12.0, 3.0, 100.0
_MODE_SHARE, _WIDE_SHARE = 0.05, 0.1


@dataclass(frozen=True, eq=False)
class Students:
    """A mixture of Student distributions. The first axis of each array runs over them."""

    shares: FloatArray
    means: FloatArray
    roots: FloatArray
    freedoms: FloatArray

    @classmethod
    def like(
        cls, shares: FloatArray, means: FloatArray, spreads: FloatArray, freedom: float = _FREEDOM
    ) -> Self:
        return cls(shares, means, np.linalg.cholesky(spreads), np.full(shares.size, freedom))

    @classmethod
    def standard(cls, parts: FloatArray, size: int) -> Self:
        """Around the origin, from each part's share, degrees of freedom and scale."""
        shares, freedoms, scales = parts.T
        roots = scales[:, None, None] * np.eye(size)
        return cls(shares, np.zeros((shares.size, size)), roots, freedoms)

    @classmethod
    def joined(cls, mixtures: Sequence[Self]) -> Self:
        parts = zip(*(vars(each).values() for each in mixtures), strict=True)
        shares, *rest = map(np.concatenate, parts)
        return cls(shares / shares.sum(), *rest)

    def log_parts(self, points: FloatArray) -> FloatArray:
        """Each part's share of the log density at each row, up to one constant."""
        whitened = (points - self.means[:, None]) @ np.linalg.inv(self.roots).swapaxes(1, 2)
        freedoms, size = self.freedoms[:, None], self.means.shape[1]
        powers = (freedoms + size) / 2
        volumes = np.log(np.diagonal(self.roots, 0, 1, 2) * np.sqrt(freedoms)).sum(1, keepdims=True)
        constants = special.gammaln(powers) - special.gammaln(freedoms / 2) - volumes
        squares = np.einsum("kni,kni->kn", whitened, whitened)
        return np.log(self.shares)[:, None] + constants - powers * np.log1p(squares / freedoms)

    def log_density(self, points: FloatArray) -> FloatArray:
        return special.logsumexp(self.log_parts(points), axis=0)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        part = rng.choice(self.shares.size, count, p=self.shares)
        widths = np.sqrt(self.freedoms[part] / rng.chisquare(self.freedoms[part]))
        normals = widths[:, None] * rng.standard_normal((count, self.means.shape[1]))
        return self.means[part] + (normals @ self.roots.swapaxes(1, 2))[part, np.arange(count)]


@dataclass(frozen=True, eq=False)
class Proposal:
    """A mixture in the first coordinates. The others follow them in a line, with one spread."""

    mixture: Students
    slopes: FloatArray
    rest: Students

    @classmethod
    def fitted(
        cls,
        points: FloatArray,
        weights: FloatArray,
        plain: int,
        rng: np.random.Generator,
        modes: Sequence[FloatArray] = (),
    ) -> Self:
        """To whitened rows, whose last `plain` coordinates are nearly standard normal.

        The `weights` add up to what the rows are worth. Each of `modes` holds rows from around a
        mode, which keeps a share even if no point is near it.
        """
        first, others = np.split(points, [points.shape[1] - plain], axis=1)
        centre, whole = _moments(first, weights)
        parts = [_by_em(first, weights, rng) for _ in range(_MIXTURES)]
        # The wide part keeps the weights bounded where a weak effect leaves a long tail.
        parts.append(Students.like(np.array([_WIDE_SHARE]), centre, 1.5 * whole, _WIDE_FREEDOM))
        for rows in modes:
            around = _moments(rows[:, : first.shape[1]], np.ones(len(rows)))
            parts.append(Students.like(np.array([_MODE_SHARE]), *around))
        return cls(Students.joined(parts), *_line(first, others, weights))

    def log_density(self, points: FloatArray) -> FloatArray:
        first, others = np.split(points, [len(self.slopes)], axis=1)
        return self.mixture.log_density(first) + self.rest.log_density(others - first @ self.slopes)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        first = self.mixture.sample(count, rng)
        return np.hstack([first, first @ self.slopes + self.rest.sample(count, rng)])


def _moments(points: FloatArray, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The mean and covariance under each row of `weights`."""
    shares = np.atleast_2d(weights / weights.sum(axis=-1, keepdims=True))
    means = shares @ points
    offsets = points - means[:, None]
    return means, (shares[..., None] * offsets).swapaxes(1, 2) @ offsets


def _by_em(points: FloatArray, weights: FloatArray, rng: np.random.Generator) -> Students:
    """Each component is shrunk a little towards the whole, so that none collapses."""
    (count, size), worth = points.shape, weights.sum()
    components = int(np.clip(worth // (_DRAWS_A_DIMENSION * size), 2, _MOST_COMPONENTS))
    whole = _moments(points, weights)[1]
    seeds = points[rng.choice(count, components, replace=False, p=weights / worth)]
    mixture = Students.like(np.ones(components), seeds, np.repeat(whole, components, axis=0))
    for _ in range(_EM_STEPS):
        belonging = weights * special.softmax(mixture.log_parts(points), axis=0) + 1 / count
        held = belonging.sum(axis=1)
        means, spreads = _moments(points, belonging)
        spreads += (size / (held + size))[:, None, None] * (whole - spreads)
        mixture = Students.like(held / held.sum() / _MIXTURES, means, spreads * (1 - 1 / _FREEDOM))
    return mixture


def _line(
    first: FloatArray, others: FloatArray, weights: FloatArray
) -> tuple[FloatArray, Students]:
    """Least squares, and the distribution of what is left, both shrunk towards the standard normal.

    That counts for `_WHITENING_WORTH` draws, since there are hundreds of numbers to estimate.
    """
    kept, roots = weights.sum() / (weights.sum() + _WHITENING_WORTH), np.sqrt(weights)[:, None]
    offsets = first - _moments(first, weights)[0]
    slopes = kept * np.linalg.lstsq(roots * offsets, roots * others, rcond=None)[0]
    mean, spread = _moments(others - first @ slopes, weights)
    spread = kept * spread + (1 - kept) * np.eye(others.shape[1])
    return slopes, Students.like(np.ones(1), mean, spread, _PLAIN_FREEDOM)
