"""A cover that one loss triggers and that pays another, and what each claim pays."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, check_field, numbers
from likelihoods.errors import InputError
from likelihoods.severity import Severity
from pricing.contracts import WHOLE, Layer


@dataclass(frozen=True, eq=False)
class PaidCurve:
    """A claim of each of `sizes` pays `means` on average, with straight lines between.

    The curve is level below the first size, and rises at `slope` beyond the last. Every figure of
    a triggered cover is linear in what is paid, so this mean is all that it needs of the pair.

    >>> PaidCurve([0, 10], [1, 6], slope=0.1).pay([4.0, 30.0]).tolist()
    [3.0, 8.0]
    """

    sizes: FloatArray
    means: FloatArray
    slope: float = 0.0

    def __post_init__(self) -> None:
        sizes, means = (numbers(name, vars(self)[name], at_least=0) for name in ("sizes", "means"))
        if not sizes.size or sizes.size != means.size or not np.all(np.diff(sizes) > 0):
            raise InputError("a paid curve needs rising sizes, and one mean for each")
        check_field(self, "slope", at_least=0)
        vars(self).update(sizes=sizes, means=means)

    @classmethod
    def of(cls, paid: "Layer | float | PaidCurve") -> "PaidCurve":
        """The curve of a layer of the claim itself, or of a loss that is independent of it."""
        if isinstance(paid, PaidCurve):
            return paid
        if not isinstance(paid, Layer):
            return cls(np.zeros(1), np.array([paid]))
        if math.isinf(paid.limit):
            return cls(np.array([paid.retention]), np.zeros(1), 1.0)
        return cls(np.array([paid.retention, paid.top]), np.array([0.0, paid.limit]))

    def pay(self, amounts: ArrayLike) -> FloatArray:
        at = np.asarray(amounts, dtype=np.float64)
        found = np.interp(at, self.sizes, self.means)
        return found + self.slope * np.maximum(at - self.sizes[-1], 0.0) if self.slope else found

    def held_from(self, size: float) -> "PaidCurve":
        """The same up to `size` at least, and level in the end."""
        sizes = np.union1d(self.sizes, size)
        return PaidCurve(sizes, self.pay(sizes))

    @cached_property
    def _stretches(self) -> tuple[FloatArray, FloatArray]:
        """The edges of the straight stretches, and the slope of each."""
        slopes = np.diff(self.means) / np.diff(self.sizes)
        if self.slope:
            return np.append(self.sizes, math.inf), np.append(slopes, self.slope)
        return self.sizes, slopes

    def mean(self, law: Severity, above: float = -1.0) -> float:
        """E[g·1{X > above}] for a claim X with this distribution."""
        edges, slopes = self._stretches
        rises = np.diff(law.limited_moment(np.maximum(edges, above)))
        reaching = float(law.survival(above)) if above >= 0 else 1.0
        return max(reaching * float(self.pay(above)) + float(slopes @ rises), 0.0)

    def weighted(self, law: Severity, reach: FloatArray, first: FloatArray) -> FloatArray:
        """E[g·min(X, reach)] at each of the rising `reach`, where E[min(X, reach)] is `first`."""
        edges, slopes = self._stretches
        if not slopes.size:
            return self.means[0] * first
        second = law.limited_moment(reach, 2)

        def product(cap: float) -> FloatArray:
            """E[min(X, cap)·min(X, reach)]."""
            capped = float(law.limited_moment(cap))
            below = second + reach * (capped - first)
            if cap >= reach[-1]:
                return below
            above = float(law.limited_moment(cap, 2)) + cap * (first - capped)
            return np.where(reach <= cap, below, above)

        return self.means[0] * first + slopes @ np.diff([product(cap) for cap in edges], axis=0)


@dataclass(frozen=True)
class TriggeredCover:
    """L = Σ f(size) triggers the cover on passing the retention of `aggregate`; K = Σ g is paid.

    f is the layer `counted` of each claim. g is the layer `paid` of the same claim or, if `paid`
    is a number, another loss that is independent of the claim and has that mean. A `PaidCurve`
    gives the mean of another loss that depends on the claim. The cover pays nothing up to the
    retention, then K less the retention, and the limit once L exhausts the layer. If f and g are
    the same it is an ordinary stop-loss.

    >>> TriggeredCover("50xs100", counted="20xs0", paid=3).counted
    Layer(limit=20.0, retention=0.0)
    """

    aggregate: Layer
    counted: Layer = WHOLE
    paid: Layer | float | PaidCurve = WHOLE

    def __post_init__(self) -> None:
        for name in ("aggregate", "counted", "paid"):
            layer = getattr(self, name)
            if isinstance(layer, str):
                object.__setattr__(self, name, Layer.parse(layer))
            elif name == "paid":
                if not isinstance(layer, Layer | PaidCurve):
                    check_field(self, name, above=0)
            elif not isinstance(layer, Layer):
                raise InputError(f"{name} must be a Layer or text such as 20xs10, not {layer!r}")

    @cached_property
    def curve(self) -> PaidCurve:
        """E[g] at each size of claim."""
        return PaidCurve.of(self.paid)

    def mean_paid(self, sizes: Severity) -> float:
        """E[g] for one claim."""
        return self.curve.mean(sizes)

    def limited_means(self, sizes: Severity, points: FloatArray) -> FloatArray:
        """E[min(f, x)] at each point, and the same under the distribution that is weighted by g."""
        reach = self.counted.retention + np.minimum(points, self.counted.limit)
        first, mean = sizes.limited_moment(reach), self.mean_paid(sizes)
        if not 0 < mean < math.inf:
            return np.array([first, first])
        return np.array([first, self.curve.weighted(sizes, reach, first) / mean])
