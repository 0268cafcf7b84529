"""What every law of claim sizes provides."""

import math
from abc import abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray
from likelihoods.kernel import Likelihood


class Severity:
    """The law of a reported claim's size X: a frozen dataclass whose fields are model-file keys.

    Every method describes X given that it reaches `threshold`, the reporting threshold.
    """

    family: ClassVar[str]
    fitted: ClassVar[tuple[str, ...]]
    """The fields that a fit estimates, in the order in which the kernel takes them."""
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

    @abstractmethod
    def likelihood(self, amounts: FloatArray) -> Likelihood:
        """The kernel for the `fitted` fields, with the other fields as they are here."""

    @property
    def tail_index(self) -> float:
        """Moments of this order and above are infinite."""
        return math.inf

    @property
    def tilt_limit(self) -> float:
        """E[exp(sX)] is finite for s below this. It is 0 for a heavy tail."""
        return 0.0

    def vector(self) -> FloatArray:
        return np.hstack([np.ravel(getattr(self, name)) for name in self.fitted])

    def mean(self) -> float:
        return float(self.limited_moment(math.inf))

    def variance(self) -> float:
        second = float(self.limited_moment(math.inf, order=2))
        return second - self.mean() ** 2 if math.isfinite(second) else math.inf

    def sample(self, rng: np.random.Generator, claims: int) -> FloatArray:
        """The sizes of this many successive claims."""
        return self.exceeded_with(1.0 - rng.random(claims))
