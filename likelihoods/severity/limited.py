"""Claim sizes under a mix of policy limits."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, number
from likelihoods.errors import InputError
from likelihoods.severity.law import Severity, check_list


@dataclass(frozen=True, eq=False)
class Limited(Severity):
    """min(X, L), for X from `law` and an independent limit L that is each of `limits` in `shares`.

    Whatever the shares lack of 1 is the share of claims with no limit.

    >>> from likelihoods.severity import Gpd
    >>> law = Limited(Gpd(shape=1, scale=1), limits=[1, 3], shares=[0.5, 0.25])
    >>> law.survival([1, 3]).tolist(), law.atoms[1].tolist()
    ([0.25, 0.0625], [0.25, 0.0625])
    """

    family: ClassVar[str] = "limited"

    law: Severity
    limits: FloatArray
    shares: FloatArray

    def __post_init__(self) -> None:
        if not self.law.independent:
            raise InputError(f"{self.law.family} sizes take no policy limits: lower the values")
        limits = check_list(self, "limits", max(self.law.threshold, 1e-300))
        shares = check_list(self, "shares", 0.0, 1.0)
        if not limits.size or limits.size != shares.size or shares.sum() > 1 + 1e-9:
            raise InputError("each limit needs a share, and the shares add up to at most 1")
        if (limits[1:] <= limits[:-1]).any():
            raise InputError("limits must be in rising order, each listed once")

    @property
    def threshold(self) -> float:  # type: ignore[override]
        return self.law.threshold

    @property
    def tail_index(self) -> float:
        return self.law.tail_index if self._open[-1] else math.inf

    @property
    def tilt_limit(self) -> float:
        return self.law.tilt_limit if self._open[-1] else math.inf

    @cached_property
    def atoms(self) -> tuple[FloatArray, FloatArray]:  # type: ignore[override]
        own, chances = self.law.atoms
        sizes = np.append(own, self.limits)
        reaching = self._open[self.limits.searchsorted(own)]
        chances = np.append(chances * reaching, self.shares * self._beyond)
        distinct, which = np.unique(sizes[chances > 0], return_inverse=True)
        return distinct, np.bincount(which, chances[chances > 0]).astype(np.float64)

    @property
    def kinks(self) -> FloatArray:
        return np.union1d(self.law.kinks, self.limits)

    def scaled(self, factor: float) -> "Limited":
        factor = number("the factor", factor, above=0)
        return replace(self, law=self.law.scaled(factor), limits=self.limits * factor)

    def inflated(self, factor: float) -> "Limited":
        law = self.law.inflated(factor)
        limits, which = np.unique(np.maximum(self.limits, law.threshold), return_inverse=True)
        return Limited(law, limits, np.minimum(np.bincount(which, self.shares), 1.0))

    def survival(self, size: ArrayLike) -> FloatArray:
        at = np.asarray(size, dtype=np.float64)
        return self.law.survival(at) * self._open[self.limits.searchsorted(at, "right")]

    @np.errstate(divide="ignore")
    def log_density(self, size: ArrayLike) -> FloatArray:
        """At an atom, this is the log of its probability."""
        at = np.asarray(size, dtype=np.float64)
        higher = self._open[self.limits.searchsorted(at, "right")]
        density = np.array(self.law.log_density(at) + np.log(higher))
        for atom, chance in zip(*self.atoms, strict=True):
            density[at == atom] = math.log(chance)
        return density

    def exceeded_with(self, chance: ArrayLike) -> FloatArray:
        wanted = np.asarray(chance, dtype=np.float64)
        passed = (-self._beyond * self._open[1:]).searchsorted(-wanted)
        size = self.law.exceeded_with(np.minimum(wanted / self._open[passed], 1.0))
        return np.minimum(size, np.append(self.limits, np.inf)[passed])

    @np.errstate(invalid="ignore")
    def limited_moment(self, limit: ArrayLike, order: int = 1) -> FloatArray:
        cap = np.asarray(limit, dtype=np.float64)
        passed = self.limits.searchsorted(cap, "right")
        higher = self._open[passed]
        uncapped = np.where(higher > 0, higher * self.law.limited_moment(cap, order), 0.0)
        return self._capped_moments[order - 1, passed] + uncapped

    @cached_property
    def _open(self) -> FloatArray:
        """The share of all claims, then of those whose limit is above each of `limits`."""
        unlimited = 1 - self.shares.sum()
        higher = np.append(self.shares[::-1].cumsum()[::-1], 0.0)
        return higher + unlimited if unlimited > 1e-9 else higher / higher[0]

    @cached_property
    def _beyond(self) -> FloatArray:
        return self.law.survival(self.limits)

    @cached_property
    def _capped_moments(self) -> FloatArray:
        """What the claims under the first 0, 1, 2, … limits add to each moment."""
        parts = [self.shares * self.law.limited_moment(self.limits, order) for order in (1, 2)]
        return np.hstack([np.zeros((2, 1)), np.cumsum(parts, axis=1)])
