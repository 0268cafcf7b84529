"""The sizes of an account's claims, together with the lines that they fall on."""

import math
from abc import abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from likelihoods.checks import FloatArray, IntArray
from likelihoods.lines.shares import LineShares, among
from likelihoods.severity import Severity

if TYPE_CHECKING:
    from likelihoods.simulation import Paths

_FEWEST_NEIGHBOURS = 4


@dataclass(frozen=True, eq=False)
class LineSizes(Severity):
    """As a `Severity` this is the size of any claim: `distributions`, mixed by `weights`."""

    family: ClassVar[str] = "lines"

    names: tuple[str, ...]
    distributions: tuple[Severity, ...]
    weights: FloatArray

    @abstractmethod
    def marked(self, paths: "Paths", rng: np.random.Generator) -> tuple[FloatArray, LineShares]:
        """The size of each claim of `paths`, and its lines."""

    @abstractmethod
    def expected_between(
        self, low: float, high: float, wanted: NDArray
    ) -> tuple[float, FloatArray]:
        """For each `wanted` line, the mean part of one of its claims that lies between two sizes.

        With them comes the lower size, which may have to be raised.
        """

    def tail_index_of(self, wanted: NDArray[np.bool_]) -> float:
        """The `tail_index` of the claims on these lines."""
        return self.tail_index

    @property
    def threshold(self) -> float:  # type: ignore[override]
        return max(each.threshold for each in self.distributions)

    @property
    def tail_index(self) -> float:
        return min(each.tail_index for _, each in self._mixture)

    @property
    def tilt_limit(self) -> float:
        return min(each.tilt_limit for _, each in self._mixture)

    @cached_property
    def atoms(self) -> tuple[FloatArray, FloatArray]:  # type: ignore[override]
        found = np.hstack([(each.atoms[0], share * each.atoms[1]) for share, each in self._mixture])
        sizes, which = np.unique(found[0], return_inverse=True)
        return sizes, np.bincount(which, found[1]).astype(np.float64)

    @property
    def kinks(self) -> FloatArray:
        return np.unique(np.concatenate([each.kinks for each in self.distributions]))

    def survival(self, size: ArrayLike) -> FloatArray:
        return np.sum([share * each.survival(size) for share, each in self._mixture], axis=0)

    def log_density(self, size: ArrayLike) -> FloatArray:
        logs = [math.log(share) + each.log_density(size) for share, each in self._mixture]
        return np.logaddexp.reduce(logs, axis=0)

    def limited_moment(self, limit: ArrayLike, order: int = 1) -> FloatArray:
        moments = [share * each.limited_moment(limit, order) for share, each in self._mixture]
        return np.sum(moments, axis=0)

    def exceeded_with(self, chance: ArrayLike) -> FloatArray:
        ends = np.array([each.exceeded_with(chance) for _, each in self._mixture])
        low, high = np.maximum(ends.min(axis=0), 1e-12 * ends.max(axis=0)), ends.max(axis=0)
        for _ in range(40 * (len(ends) > 1)):
            middle = np.sqrt(low) * np.sqrt(high)
            below = self.survival(middle) > np.asarray(chance)
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return high

    def scaled(self, factor: float) -> Self:
        return replace(self, distributions=tuple(d.scaled(factor) for d in self.distributions))

    def inflated(self, factor: float) -> Self:
        return replace(self, distributions=tuple(d.inflated(factor) for d in self.distributions))

    @cached_property
    def _mixture(self) -> list[tuple[float, Severity]]:
        return [pair for pair in zip(self.weights, self.distributions, strict=True) if pair[0]]


@dataclass(frozen=True, eq=False)
class ByLine(LineSizes):
    """Each claim is on one line, and has its size from that line's distribution.

    Its line is the one that its path gives it, or else that of the past claim that it was patterned
    on, from `past`. Any other claim is on each line with the probability in `shares`.

    Some lines have more of their claims in great storms, which their own distributions show
    already. `odds` multiplies the odds of each line's exceedances, so as not to count that twice.
    If only the lines `exciting` have a place of their own in paths, the rest share the next.
    To save work, only the lines that are `sized` get sizes, and the others' claims are 0.
    """

    shares: FloatArray
    past: IntArray | None = None
    odds: FloatArray | None = None
    exciting: IntArray | None = None
    sized: tuple[str, ...] = ()
    independent: bool = field(default=True, kw_only=True)  # type: ignore[misc]

    def lines_of(self, paths: "Paths", rng: np.random.Generator) -> IntArray:
        """The line of each claim of `paths`."""
        lines, shares = np.full(paths.times.size, -1), self.shares.copy()
        if paths.lines is not None:
            if self.exciting is None:
                return paths.lines
            lines, shares[self.exciting] = np.append(self.exciting, -1)[paths.lines], 0.0
        elif paths.patterns is not None and self.past is not None:
            lines = np.append(self.past, -1)[paths.patterns]
        free = np.flatnonzero(lines < 0)
        lines[free] = _chosen(shares, rng, free.size)
        return lines

    def marked(self, paths: "Paths", rng: np.random.Generator) -> tuple[FloatArray, LineShares]:
        lines, chances = self.lines_of(paths, rng), _exceedances(paths, rng)
        if self.odds is not None and paths.exceedances is not None:
            raised = self.odds[lines] * chances
            chances = raised / (raised + (1 - chances))
        return self._sizes(lines, chances), LineShares.of(self.names, lines)

    def sample(self, rng: np.random.Generator, claims: int) -> FloatArray:
        return self._sizes(_chosen(self.weights, rng, claims), 1 - rng.random(claims))

    def sample_paths(self, paths: "Paths", rng: np.random.Generator) -> FloatArray:
        return self.marked(paths, rng)[0]

    def expected_between(
        self, low: float, high: float, wanted: NDArray
    ) -> tuple[float, FloatArray]:
        means = np.zeros(len(self.names))
        for line in np.flatnonzero(wanted):
            below, above = self.distributions[line].limited_moment([low, high])
            means[line] = above - below
        return low, means

    def tail_index_of(self, wanted: NDArray[np.bool_]) -> float:
        return min(self.distributions[line].tail_index for line in np.flatnonzero(wanted))

    def _sizes(self, lines: IntArray, chances: FloatArray) -> FloatArray:
        order = np.argsort(lines.astype(np.int16), kind="stable")
        ends, sizes = np.bincount(lines, minlength=len(self.names)).cumsum(), np.zeros(lines.size)
        claims = np.split(order, ends[:-1])
        for line in np.flatnonzero(among(self.names, self.sized)):
            if (own := claims[line]).size:
                sizes[own] = self.distributions[line].exceeded_with(chances[own])
        return sizes


class PastParts:
    """Past claims in rising order of `sizes`, each with its row of `shares`.

    A new claim is like those within about √m places of its own, where m are larger. For each
    place, those are the `count` claims from `first` on.
    """

    def __init__(self, parts: FloatArray) -> None:
        totals = parts.sum(axis=1)
        # Claims of one size are shuffled, so that the order of a file does not matter.
        order = np.random.default_rng(0).permutation(np.flatnonzero(totals))
        order = order[np.argsort(totals[order], kind="stable")]
        self.sizes, self.shares = totals[order], parts[order] / totals[order, None]
        self.first, self.count = self._around(np.sqrt(np.arange(order.size)[::-1]).astype(int))

    def resampled(self, seed: tuple[int, ...] | None) -> IntArray:
        """The claims' places or, from a `seed`, a bootstrap that keeps their order of size."""
        if seed is None:
            return np.arange(self.sizes.size)
        first, count = self._around(0)
        return first + np.random.default_rng(seed).integers(count[0], size=first.size)

    def _around(self, further: IntArray | int) -> tuple[IntArray, IntArray]:
        size = self.sizes.size
        count = np.minimum(2 * (np.full(size, _FEWEST_NEIGHBOURS) + further) + 1, size)
        return np.clip(np.arange(size) - count // 2, 0, size - count), count


@dataclass(frozen=True, eq=False)
class InParts(LineSizes):
    """Each claim has its size from the one distribution, and the shares of a `past` claim like it.

    Claims are alike if they have about the same rank: under a tilted distribution, in the `real`
    one. `seed` resamples the past claims.
    """

    past: PastParts
    seed: tuple[int, ...] | None = None
    real: Severity | None = None

    def marked(self, paths: "Paths", rng: np.random.Generator) -> tuple[FloatArray, LineShares]:
        chances, past = _exceedances(paths, rng), self.past
        amounts = self.distributions[0].sample_paths(replace(paths, exceedances=chances), rng)
        chances = self.real.survival(amounts) if self.real else chances
        places = np.minimum(((1 - chances) * past.sizes.size).astype(int), past.sizes.size - 1)
        chosen = past.first[places] + (rng.random(places.size) * past.count[places]).astype(int)
        shares = past.shares.take(past.resampled(self.seed)[chosen], axis=0)
        return amounts, LineShares.of(self.names, shares)

    def sample_paths(self, paths: "Paths", rng: np.random.Generator) -> FloatArray:
        return self.distributions[0].sample_paths(paths, rng)

    def expected_between(
        self, low: float, high: float, wanted: NDArray
    ) -> tuple[float, FloatArray]:
        """Only from the rank of the largest past claim, where all have the same neighbours."""
        past = self.past
        low = min(max(low, float((self.real or self).exceeded_with(1 / past.sizes.size))), high)
        usual = wanted * past.shares[past.resampled(self.seed)[past.first[-1] :]].mean(axis=0)
        mean = np.diff(self.limited_moment([low, high]))[0]
        return low, np.multiply(mean, usual, out=np.zeros(usual.size), where=usual > 0)


@dataclass(frozen=True, eq=False)
class Stretched(Severity):
    """Another distribution, with each claim's excess over the threshold multiplied by `factor`.

    >>> from likelihoods import Exponential
    >>> Stretched(Exponential(2, threshold=10), 3).mean()
    16.0
    """

    family: ClassVar[str] = "stretched"

    base: Severity
    factor: float

    @property
    def threshold(self) -> float:  # type: ignore[override]
        return self.base.threshold

    @property
    def tail_index(self) -> float:
        return self.base.tail_index

    @property
    def tilt_limit(self) -> float:
        return self.base.tilt_limit / self.factor

    @property
    def atoms(self) -> tuple[FloatArray, FloatArray]:
        return self._moved(self.base.atoms[0], self.factor), self.base.atoms[1]

    @property
    def kinks(self) -> FloatArray:
        return self._moved(self.base.kinks, self.factor)

    def survival(self, size: ArrayLike) -> FloatArray:
        return self.base.survival(self._moved(size, 1 / self.factor))

    def log_density(self, size: ArrayLike) -> FloatArray:
        return self.base.log_density(self._moved(size, 1 / self.factor)) - math.log(self.factor)

    def exceeded_with(self, chance: ArrayLike) -> FloatArray:
        return self._moved(self.base.exceeded_with(chance), self.factor)

    @np.errstate(invalid="ignore")
    def limited_moment(self, limit: ArrayLike, order: int = 1) -> FloatArray:
        cap, shift = self._moved(limit, 1 / self.factor), (1 - self.factor) * self.threshold
        first = self.base.limited_moment(cap)
        if order == 1:
            return self._moved(first, self.factor)
        second = self.base.limited_moment(cap, 2)
        stretched = self.factor**2 * second + 2 * self.factor * shift * first + shift**2
        return np.where((cap <= self.threshold) | np.isinf(second), second, stretched)

    def scaled(self, factor: float) -> Self:
        return replace(self, base=self.base.scaled(factor))

    def inflated(self, factor: float) -> Self:
        return replace(self, base=self.base.inflated(factor))

    def _moved(self, size: ArrayLike, factor: float) -> FloatArray:
        excess = np.maximum(np.subtract(size, self.threshold), 0.0)
        return np.minimum(size, self.threshold) + factor * excess


def _exceedances(paths: "Paths", rng: np.random.Generator) -> FloatArray:
    return 1 - rng.random(paths.times.size) if paths.exceedances is None else paths.exceedances


def _chosen(weights: FloatArray, rng: np.random.Generator, claims: int) -> IntArray:
    reach = weights.cumsum()
    return reach[:-1].searchsorted(reach[-1] * rng.random(claims), "right")
