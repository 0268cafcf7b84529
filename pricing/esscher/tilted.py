"""Any distribution of claim sizes, tilted exponentially, by quadrature of its survival function."""

import math

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError
from likelihoods.severity import Severity

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_CHANCES = np.concatenate([1 - np.geomspace(1e-9, 0.5, 40), np.geomspace(0.5, 1e-12, 80)])
_LARGEST_EXPONENT = 600.0


class TiltedSizes(Severity):
    """The distribution of X weighted by exp(`tilt` × min(X, `cap`)), which has mean `normaliser`.

    Every expectation follows from E g(X) = g(0) + ∫ g′(y)·P(X > y) dy.
    """

    family = "tilted"

    def __init__(self, base: Severity, tilt: float, cap: float) -> None:
        self.base, self.tilt, self.threshold = base, tilt, base.threshold
        self._given_cap = cap
        self.cap = min(cap, float(base.exceeded_with(1e-250)))
        if tilt * self.cap > _LARGEST_EXPONENT or (self.cap < cap and self._lost() > 1e-12):
            raise InputError(
                f"nu = {-tilt:g} puts nearly all the weight on claims of {self.cap:.3g} or more: "
                "choose a nu nearer 0, or a lower cap. It is per unit of currency"
            )
        even = np.linspace(0.0, self.cap, 64 + math.ceil(4 * tilt * self.cap))
        knots = np.concatenate([even, base.kinks, base.exceeded_with(_CHANCES)])
        self._knots = np.unique(np.minimum(knots, self.cap))
        pieces = self._integrals(self._knots[:-1], self._knots[1:])
        self._below = np.pad(pieces.cumsum(axis=1), ((0, 0), (1, 0)))
        self._above = np.append(pieces[0, ::-1].cumsum()[::-1], 0.0)
        self.normaliser = 1.0 + tilt * float(self._above[0])

    @property
    def tail_index(self) -> float:
        return self.base.tail_index

    @property
    def atoms(self) -> tuple[FloatArray, FloatArray]:
        sizes, chances = self.base.atoms
        return sizes, chances * np.exp(self.tilt * np.minimum(sizes, self.cap)) / self.normaliser

    @property
    def kinks(self) -> FloatArray:
        return np.append(self.base.kinks, self.cap)

    def scaled(self, factor: float) -> "TiltedSizes":
        return TiltedSizes(self.base.scaled(factor), self.tilt / factor, self._given_cap * factor)

    def survival(self, size: ArrayLike) -> FloatArray:
        capped, _, above = self._split(size)
        weighted = np.exp(self.tilt * capped) * self.base.survival(size) + self.tilt * above
        return np.minimum(weighted / self.normaliser, 1.0)

    def log_density(self, size: ArrayLike) -> FloatArray:
        weight = self.tilt * np.minimum(size, self.cap) - math.log(self.normaliser)
        return self.base.log_density(size) + weight

    def exceeded_with(self, chance: ArrayLike) -> FloatArray:
        # The two log survival functions are smooth in each other, and parallel past the cap.
        sizes = np.interp(
            np.arange(0, self._knots.size, 1 / 16), range(self._knots.size), self._knots
        )
        sizes = sizes[self.base.survival(sizes) > 0]
        ours, theirs = -np.log(self.survival(sizes)), -np.log(self.base.survival(sizes))
        hazard = -np.log(chance)
        shift = np.interp(hazard, np.maximum.accumulate(ours), theirs - ours)
        return self.base.exceeded_with(np.minimum(np.exp(-hazard - shift), 1.0))

    def limited_moment(self, limit: ArrayLike, order: int = 1) -> FloatArray:
        capped, below, above = self._split(limit)
        within = order * below[order - 1] + self.tilt * (below[order] + capped**order * above)
        beyond = self.base.limited_moment(limit, order) - self.base.limited_moment(capped, order)
        weight = math.exp(self.tilt * self.cap) if self._lost() > 1e-12 else 0.0
        return (within + (weight * beyond if weight else 0.0)) / self.normaliser

    def _lost(self) -> float:
        """The weight of the claims past the cap."""
        return math.exp(self.tilt * self.cap) * float(self.base.survival(self.cap))

    def _integrals(self, lows: FloatArray, highs: FloatArray) -> FloatArray:
        """∫ y^k·exp(tilt·y)·P(X > y) dy between each low and high, for k = 0, 1 and 2."""
        half = (highs - lows)[..., None] / 2
        sizes = lows[..., None] + half * (1 + _NODES)
        weighted = half * _WEIGHTS * np.exp(self.tilt * sizes) * self.base.survival(sizes)
        return np.array([(weighted * sizes**k).sum(axis=-1) for k in range(3)])

    def _split(self, size: ArrayLike) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The capped size, those integrals up to it, and the first from it to the cap."""
        capped = np.asarray(np.clip(np.asarray(size, dtype=np.float64), 0.0, self.cap))
        knot = np.searchsorted(self._knots, capped)
        rest = self._integrals(capped, np.asarray(self._knots[knot]))
        return capped, self._below[:, knot] - rest, self._above[knot] + rest[0]
