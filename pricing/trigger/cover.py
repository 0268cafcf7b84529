"""A cover that one loss triggers and that pays another."""

import math
from dataclasses import dataclass

import numpy as np

from likelihoods.checks import FloatArray, check_field
from likelihoods.errors import InputError
from likelihoods.severity import Severity
from pricing.contracts import WHOLE, Layer


@dataclass(frozen=True)
class TriggeredCover:
    """L = Σ f(size) triggers the cover on passing the retention of `aggregate`; K = Σ g is paid.

    f is the layer `counted` of each claim. g is the layer `paid` of the same claim or, if `paid`
    is a number, another loss that is independent of the claim and has that mean. The cover pays
    nothing up to the retention, then K less the retention, and the limit once L exhausts the
    layer. If f and g are the same it is an ordinary stop-loss.

    >>> TriggeredCover("50xs100", counted="20xs0", paid=3).counted
    Layer(limit=20.0, retention=0.0)
    """

    aggregate: Layer
    counted: Layer = WHOLE
    paid: Layer | float = WHOLE

    def __post_init__(self) -> None:
        for name in ("aggregate", "counted", "paid"):
            layer = getattr(self, name)
            if isinstance(layer, str):
                object.__setattr__(self, name, Layer.parse(layer))
            elif name == "paid" and not isinstance(layer, Layer):
                check_field(self, name, above=0)
            elif not isinstance(layer, Layer):
                raise InputError(f"{name} must be a Layer or text such as 20xs10, not {layer!r}")

    def mean_paid(self, sizes: Severity) -> float:
        """E[g] for one claim."""
        if not isinstance(self.paid, Layer):
            return self.paid
        low, high = sizes.limited_moment(np.array([self.paid.retention, self.paid.top]))
        return max(float(high - low), 0.0)

    def limited_means(self, sizes: Severity, points: FloatArray) -> FloatArray:
        """E[min(f, x)] at each point, and the same under the law that is weighted by g."""
        reach = self.counted.retention + np.minimum(points, self.counted.limit)
        first = sizes.limited_moment(reach)
        mean = self.mean_paid(sizes)
        if not isinstance(self.paid, Layer) or not 0 < mean < math.inf:
            return np.array([first, first])
        second = sizes.limited_moment(reach, 2)

        def product(cap: float) -> FloatArray:
            """E[min(X, cap)·min(X, reach)]."""
            capped = float(sizes.limited_moment(cap))
            below = second + reach * (capped - first)
            if cap >= reach[-1]:
                return below
            above = float(sizes.limited_moment(cap, 2)) + cap * (first - capped)
            return np.where(reach <= cap, below, above)

        return np.array([first, (product(self.paid.top) - product(self.paid.retention)) / mean])
