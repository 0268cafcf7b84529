"""Claim sizes that follow a Markov chain (Swishchuk)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, IntArray, check_field, numbers, square_matrix
from likelihoods.dynamics import stationary_law
from likelihoods.errors import InputError
from likelihoods.jit import jit
from likelihoods.kernel import Likelihood
from likelihoods.severity.law import Severity

if TYPE_CHECKING:
    from likelihoods.simulation.paths import Paths

MOST_BANDS = 20


@dataclass(frozen=True, eq=False)
class MarkovSizes(Severity):
    """Each claim is one of `values`, drawn from the row of `transition` for the claim before.

    The chain starts from its stationary distribution, which the methods for one claim describe.
    """

    family: ClassVar[str] = "markov"
    fitted: ClassVar[tuple[str, ...]] = ("transition",)
    money: ClassVar[tuple[str, ...]] = ("values", "threshold")
    independent: ClassVar[bool] = False

    values: FloatArray
    transition: FloatArray
    threshold: float = 0.0

    def __post_init__(self) -> None:
        check_field(self, "threshold", at_least=0)
        values = numbers("values", self.values, at_least=self.threshold)
        transition = square_matrix("transition", self.transition, at_least=0, at_most=1)
        if len(transition) != values.size or values.size > MOST_BANDS:
            raise InputError(f"transition needs a row for each of at most {MOST_BANDS} values")
        totals = transition.sum(axis=1, keepdims=True)
        if np.abs(totals - 1).max() > 1e-6:
            raise InputError("each row of transition must add up to 1")
        if not transition.all() and not _connected(transition):
            raise InputError("transition must lead, in some steps, from every value to every other")
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "transition", transition / totals)

    @cached_property
    def stationary(self) -> FloatArray:
        """The long-run share of claims that have each value."""
        return stationary_law(self.transition - np.eye(self.values.size))

    @property
    def tilt_limit(self) -> float:
        return math.inf

    @property
    def atoms(self) -> tuple[FloatArray, FloatArray]:
        sizes, which = np.unique(self.values, return_inverse=True)
        return sizes, np.bincount(which, self.stationary)

    def long_run_variance(self) -> float:
        """The limit of Var(sum of n claims) / n: Swishchuk's σ*²."""
        centred = self.values - self.mean()
        fundamental = np.eye(centred.size) - self.transition + self.stationary
        summed = np.linalg.solve(fundamental, centred)
        return float(self.stationary @ (centred * (2 * summed - centred)))

    def survival(self, size: ArrayLike) -> FloatArray:
        return np.less.outer(size, self.values) @ self.stationary

    @np.errstate(divide="ignore")
    def log_density(self, size: ArrayLike) -> FloatArray:
        return np.log(np.equal.outer(size, self.values) @ self.stationary)

    def exceeded_with(self, chance: ArrayLike) -> FloatArray:
        largest_first = np.argsort(self.values)[::-1]
        reached = np.cumsum(self.stationary[largest_first])[:-1]
        return self.values[largest_first][np.searchsorted(reached, chance, side="right")]

    def limited_moment(self, limit: ArrayLike, order: int = 1) -> FloatArray:
        return np.minimum.outer(limit, self.values) ** order @ self.stationary

    def sample(self, rng: np.random.Generator, claims: int) -> FloatArray:
        return self._walked(np.array([0, claims]), rng)

    def sample_paths(self, paths: "Paths", rng: np.random.Generator) -> FloatArray:
        """The chain starts afresh on each path."""
        if paths.exceedances is not None:
            raise InputError("markov sizes follow their own chain, and cannot depend on the storm")
        return self._walked(paths.offsets, rng)

    def _walked(self, offsets: IntArray, rng: np.random.Generator) -> FloatArray:
        laws = np.vstack([self.transition, self.stationary]).cumsum(axis=1)
        return self.values[_walk(laws, offsets, rng.random(offsets[-1]))]

    def likelihood(self, amounts: FloatArray, capped: ArrayLike = ()) -> Likelihood:
        if np.size(capped):
            raise InputError("markov sizes cannot be fitted to claims at their policy limits")
        counts = transition_counts(size_bands(amounts, self.values.size))
        return Likelihood(_markov_loglik, counts.ravel())


def size_bands(amounts: FloatArray, bands: int) -> IntArray:
    """The band of each amount, from 0, with about as many claims in each band."""
    cuts = np.quantile(amounts, np.arange(1, bands) / bands, method="inverted_cdf")
    band = np.searchsorted(cuts, amounts)
    if np.unique(band).size < bands:
        raise InputError(f"too many amounts are equal to make {bands} size bands")
    return band


def transition_counts(band: IntArray) -> FloatArray:
    """How often a claim in each band is followed by one in each band."""
    bands = int(band.max()) + 1
    pairs = np.bincount(band[:-1] * bands + band[1:], minlength=bands**2)
    return pairs.reshape(bands, bands).astype(np.float64)


def _connected(transition: FloatArray) -> bool:
    from scipy.sparse.csgraph import connected_components  # Slow to import, and seldom needed.

    return connected_components(transition, connection="strong")[0] == 1


@jit
def next_band(laws: FloatArray, row: int, uniform: float) -> int:
    """The next state of a chain whose rows of cumulative probabilities are `laws`."""
    band = 0
    while band < laws.shape[1] - 1 and uniform >= laws[row, band]:
        band += 1
    return band


@jit
def _walk(laws: FloatArray, offsets: IntArray, uniforms: FloatArray) -> IntArray:
    bands = np.empty(uniforms.size, np.int64)
    for path in range(offsets.size - 1):
        band = laws.shape[1]
        for claim in range(offsets[path], offsets[path + 1]):
            bands[claim] = band = next_band(laws, band, uniforms[claim])
    return bands


@jit
def _markov_loglik(
    parameters: FloatArray, values: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray]:
    value, gradient = 0.0, np.zeros(values.size)
    for pair in range(values.size):
        if values[pair] > 0:
            if not parameters[pair] > 0:
                return -math.inf, gradient
            value += values[pair] * math.log(parameters[pair])
            gradient[pair] = values[pair] / parameters[pair]
    return value, gradient
