"""A cover that one loss triggers and that pays another."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from likelihoods.checks import FloatArray, check_field
from likelihoods.errors import InputError
from likelihoods.severity import Severity
from pricing.contracts import WHOLE, Layer
from pricing.trigger.paid import PaidCurve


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
