"""The sizes of an account's claims, together with the lines that they fall on."""

import math
from abc import abstractmethod
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from likelihoods.checks import FloatArray, IntArray
from likelihoods.lines.shares import LineShares
from likelihoods.severity import Severity

if TYPE_CHECKING:
    from likelihoods.simulation import Paths

_FEWEST_NEIGHBOURS = 4


@dataclass(frozen=True, eq=False)
class LineSizes(Severity):
    """As a `Severity` this is the size of any claim: `distributions`, mixed by `weights`.

    If `apart`, a simulation gives each line the claims of a different period, so that the lines
    are independent and each is as it was.
    """

    family: ClassVar[str] = "lines"

    names: tuple[str, ...]
    distributions: tuple[Severity, ...]
    weights: FloatArray
    _: KW_ONLY
    apart: bool = False

    @abstractmethod
    def marked(self, paths: "Paths", rng: np.random.Generator) -> tuple[FloatArray, LineShares]:
        """The size of each claim of `paths`, and its lines."""

    @abstractmethod
    def surprise(
        self, amounts: FloatArray, lines: LineShares, low: float, high: float, wanted: NDArray
    ) -> FloatArray:
        """How much more than expected each claim has between two sizes, on the `wanted` lines.

        It has a mean of 0, and so serves as a control variate. Its shape is that of `lines`.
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
            below = self.survival(middle) > chance
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return high

    def scaled(self, factor: float) -> Self:
        return self._with(factor, tuple(each.scaled(factor) for each in self.distributions))

    def inflated(self, factor: float) -> Self:
        return self._with(factor, tuple(each.inflated(factor) for each in self.distributions))

    def _with(self, factor: float, distributions: tuple[Severity, ...]) -> Self:
        return replace(self, distributions=distributions)

    @cached_property
    def _mixture(self) -> list[tuple[float, Severity]]:
        return [pair for pair in zip(self.weights, self.distributions, strict=True) if pair[0]]


@dataclass(frozen=True, eq=False)
class ByLine(LineSizes):
    """Each claim is on one line, and has its size from that line's distribution.

    Its line is the one that its path gives it, or else that of the past claim that it was patterned
    on, from `past`. Any other claim is on each line with the probability in `shares`.
    """

    shares: FloatArray
    past: IntArray | None = None
    independent: bool = field(default=True, kw_only=True)  # type: ignore[misc]

    def marked(self, paths: "Paths", rng: np.random.Generator) -> tuple[FloatArray, LineShares]:
        lines = paths.lines
        if lines is None:
            lines = _chosen(self.shares, rng, paths.times.size)
        if paths.patterns is not None and self.past is not None:
            lines = np.where(paths.patterns < 0, lines, self.past[paths.patterns])
        chances = 1 - rng.random(lines.size) if paths.exceedances is None else paths.exceedances
        return self._sizes(lines, chances), LineShares.of(self.names, lines)

    def sample(self, rng: np.random.Generator, claims: int) -> FloatArray:
        return self._sizes(_chosen(self.weights, rng, claims), 1 - rng.random(claims))

    def sample_paths(self, paths: "Paths", rng: np.random.Generator) -> FloatArray:
        return self.marked(paths, rng)[0]

    def surprise(
        self, amounts: FloatArray, lines: LineShares, low: float, high: float, wanted: NDArray
    ) -> FloatArray:
        means = np.zeros(len(self.names))
        for line in np.flatnonzero(wanted):
            means[line] = np.diff(self.distributions[line].limited_moment([low, high]))[0]
        between = np.clip(amounts, low, high) - low
        return between[:, None] * wanted[lines.lines] - means[lines.lines]

    def tail_index_of(self, wanted: NDArray[np.bool_]) -> float:
        return min(self.distributions[line].tail_index for line in np.flatnonzero(wanted))

    def _sizes(self, lines: IntArray, chances: FloatArray) -> FloatArray:
        order = np.argsort(lines.astype(np.int16), kind="stable")
        ends, sizes = np.bincount(lines, minlength=len(self.names)).cumsum(), np.empty(lines.size)
        for each, own in zip(self.distributions, np.split(order, ends[:-1]), strict=True):
            if own.size:
                sizes[own] = each.exceeded_with(chances[own])
        return sizes


class PastParts:
    """Past claims in rising order of `sizes`, each with its row of `shares`.

    A new claim is like those within about √m places of its own, where m are larger. For each place,
    `neighbours` has the first of those, and the one after the last.
    """

    def __init__(self, parts: FloatArray) -> None:
        totals = parts.sum(axis=1)
        order = np.argsort(totals, kind="stable")[np.count_nonzero(totals == 0) :]
        self.sizes, self.shares = totals[order], parts[order] / totals[order, None]
        count, places = order.size, np.arange(order.size + 1)
        width = np.sqrt(count - places).astype(np.int64) + _FEWEST_NEIGHBOURS
        tied = np.append(self.sizes.searchsorted(self.sizes, "right"), count)
        first = np.minimum(places - width, count - 2 * width)
        self.neighbours = np.clip([first, np.maximum(places + width, tied)], 0, count)

    def weights(self, seed: tuple[int, ...] | None) -> FloatArray:
        """Equal weights, or from a `seed` those of a Bayesian bootstrap."""
        if seed is None:
            return np.ones(self.sizes.size)
        return np.random.default_rng(seed).standard_exponential(self.sizes.size)


@dataclass(frozen=True, eq=False)
class InParts(LineSizes):
    """Each claim has its size from the one distribution, and the shares of a `past` claim like it.

    `seed` sets the weights of the past claims, and `inflation` turns their sizes into today's.
    """

    past: PastParts
    seed: tuple[int, ...] | None = None
    inflation: float = 1.0

    def marked(self, paths: "Paths", rng: np.random.Generator) -> tuple[FloatArray, LineShares]:
        amounts, past = self.sample_paths(paths, rng), self.past
        reach = np.append(0.0, past.weights(self.seed).cumsum())
        first, last = past.neighbours[:, past.sizes.searchsorted(amounts / self.inflation)]
        points = reach[first] + rng.random(first.size) * (reach[last] - reach[first])
        chosen = np.minimum(reach.searchsorted(points, "right"), last) - 1
        return amounts, LineShares.of(self.names, past.shares.take(chosen, axis=0))

    def sample_paths(self, paths: "Paths", rng: np.random.Generator) -> FloatArray:
        return self.distributions[0].sample_paths(paths, rng)

    def surprise(
        self, amounts: FloatArray, lines: LineShares, low: float, high: float, wanted: NDArray
    ) -> FloatArray:
        """Only beyond the largest past claim, where every claim has the same neighbours."""
        past, top = self.past, slice(self.past.neighbours[0, -1], None)
        low = min(max(low, self.inflation * past.sizes[-1]), high)
        usual = wanted * np.average(past.shares[top], 0, past.weights(self.seed)[top])
        mean = np.diff(self.limited_moment([low, high]))[0]
        means = np.multiply(mean, usual, out=np.zeros(usual.size), where=usual > 0)
        return lines.parts(np.clip(amounts, low, high) - low) * wanted - means

    def _with(self, factor: float, distributions: tuple[Severity, ...]) -> Self:
        return replace(self, distributions=distributions, inflation=factor * self.inflation)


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


def _chosen(probabilities: FloatArray, rng: np.random.Generator, claims: int) -> IntArray:
    return probabilities.cumsum()[:-1].searchsorted(rng.random(claims), "right")
