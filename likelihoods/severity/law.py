"""What every law of claim sizes provides."""

import dataclasses
import math
from abc import abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, number, numbers
from likelihoods.errors import InputError
from likelihoods.kernel import Likelihood

if TYPE_CHECKING:
    from likelihoods.simulation.paths import Paths


class Severity:
    """The law of a reported claim's size X: a frozen dataclass whose fields are model-file keys.

    Every method describes X given that it reaches `threshold`, the reporting threshold.
    """

    family: ClassVar[str]
    fitted: ClassVar[tuple[str, ...]]
    """The fields that a fit estimates, in the order in which the kernel takes them."""
    money: ClassVar[tuple[str, ...]] = ("scale", "threshold")
    """The fields that are amounts of money."""
    log_money: ClassVar[tuple[str, ...]] = ()
    """The fields that are logarithms of amounts of money."""
    independent: ClassVar[bool] = True
    """Whether a claim's size is independent of the other claims, and of when they arrive.

    If not, the methods for one claim describe a claim picked at random.
    """
    threshold: float

    @abstractmethod
    def survival(self, size: ArrayLike) -> FloatArray:
        """P(X > size)."""

    @abstractmethod
    def log_density(self, size: ArrayLike) -> FloatArray:
        """The log density of X."""

    @abstractmethod
    def exceeded_with(self, chance: ArrayLike) -> FloatArray:
        """The size that X exceeds with this chance: the inverse of `survival`."""

    @abstractmethod
    def limited_moment(self, limit: ArrayLike, order: int = 1) -> FloatArray:
        """E[min(X, limit) ** order] for order 1 or 2. An infinite limit may give infinity."""

    def likelihood(self, amounts: FloatArray, capped: ArrayLike = ()) -> Likelihood:
        """The kernel for the `fitted` fields, with the other fields as they are here.

        `capped` are further claims, known only to have reached these sizes: their policy limits.
        """
        raise InputError(f"{self.family} sizes have no kernel to fit")

    @property
    def tail_index(self) -> float:
        """Moments of this order and above are infinite."""
        return math.inf

    @property
    def tilt_limit(self) -> float:
        """E[exp(sX)] is finite for s below this. It is 0 for a heavy tail."""
        return 0.0

    @property
    def atoms(self) -> tuple[FloatArray, FloatArray]:
        """The sizes that have a chance of their own, in rising order, and those chances."""
        return np.zeros(0), np.zeros(0)

    @property
    def kinks(self) -> FloatArray:
        """The sizes at which the survival function is not smooth, where quadrature should split."""
        return np.append(self.threshold, self.atoms[0])

    def scaled(self, factor: float) -> "Severity":
        """The law of `factor` × X, as in another currency. Thresholds and limits scale too."""
        factor = number("the factor", factor, above=0)
        changes: dict[str, Any] = {name: getattr(self, name) * factor for name in self.money}
        changes |= {name: getattr(self, name) + math.log(factor) for name in self.log_money}
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def inflated(self, factor: float) -> "Severity":
        """As `scaled`, but policy limits stay as they are written."""
        return self.scaled(factor)

    def vector(self) -> FloatArray:
        return np.hstack([np.ravel(getattr(self, name)) for name in self.fitted])

    def mean(self) -> float:
        return float(self.limited_moment(math.inf))

    def variance(self) -> float:
        second = float(self.limited_moment(math.inf, order=2))
        return second - self.mean() ** 2 if math.isfinite(second) else math.inf

    def long_run_variance(self) -> float:
        """The limit of Var(sum of n successive claims) / n."""
        if not self.independent:
            raise InputError(f"{self.family} sizes have no variance for each claim in the long run")
        return self.variance()

    def sample(self, rng: np.random.Generator, claims: int) -> FloatArray:
        """The sizes of this many successive claims."""
        return self.exceeded_with(1.0 - rng.random(claims))

    @np.errstate(over="ignore")
    def quick_sample(self, rng: np.random.Generator, claims: int) -> FloatArray:
        """As `sample`, but by rejection where that is quicker than inverting the distribution."""
        return self.sample(rng, claims)

    def sample_paths(self, paths: "Paths", rng: np.random.Generator) -> FloatArray:
        """A size for each claim of `paths`. Sizes that are not `independent` override this."""
        if paths.exceedances is None:
            sizes = self.quick_sample(rng, paths.times.size)
        else:
            with np.errstate(over="ignore"):
                sizes = self.exceeded_with(paths.exceedances)
        if not np.isfinite(sizes).all():
            raise InputError("the claim sizes' tail is so heavy that a simulated size overflowed")
        return sizes


def tally(capped: ArrayLike) -> FloatArray:
    """A kernel's `design`: a row for each limit that claims reached, with their number."""
    return np.column_stack(np.unique(np.asarray(capped, dtype=np.float64), return_counts=True))


def check_list(law: Severity, name: str, least: float, most: float = math.inf) -> FloatArray:
    """Check a field that lists finite numbers, and store it as an array. Arrays pass quickly."""
    values = getattr(law, name)
    quick = isinstance(values, np.ndarray) and values.dtype == np.float64 and values.ndim == 1
    if not (quick and values.size and least <= values.min() and values.max() <= min(most, 1e308)):
        values = numbers(name, values, at_least=least, at_most=most)
        object.__setattr__(law, name, values)
    return values
