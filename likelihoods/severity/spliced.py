"""Claim sizes with a lognormal body and a generalised Pareto tail."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray, check_field
from likelihoods.errors import InputError
from likelihoods.jit import jit
from likelihoods.kernel import Likelihood
from likelihoods.severity.law import Severity, tally
from likelihoods.severity.lognormal import Lognormal, log_between, log_summary, whole_loglik
from likelihoods.severity.pareto import Gpd, gpd_loglik


@dataclass(frozen=True)
class Spliced(Severity):
    """A share `tail_share` of claims exceed `splice`, by a generalised Pareto amount.

    The rest are lognormal, cut to lie between `threshold` and `splice`. The density may jump at
    the splice, so that the many small claims have no say in the tail.
    """

    family: ClassVar[str] = "spliced"
    fitted: ClassVar[tuple[str, ...]] = ("mu", "sigma", "tail_share", "shape", "scale")
    money: ClassVar[tuple[str, ...]] = ("scale", "splice", "threshold")
    log_money: ClassVar[tuple[str, ...]] = ("mu",)

    mu: float
    sigma: float
    tail_share: float
    shape: float
    scale: float
    splice: float
    threshold: float = 0.0

    def __post_init__(self) -> None:
        for name in ("mu", "shape"):
            check_field(self, name)
        for name in ("sigma", "scale", "splice"):
            check_field(self, name, above=0)
        check_field(self, "tail_share", above=0, below=1)
        check_field(self, "threshold", at_least=0)
        if self.splice <= self.threshold:
            raise InputError(f"splice must be above the threshold, {self.threshold:g}")

    @cached_property
    def body(self) -> Lognormal:
        """The body's distribution before it is cut at the splice."""
        return Lognormal(self.mu, self.sigma, self.threshold)

    @cached_property
    def tail(self) -> Gpd:
        return Gpd(self.shape, self.scale, self.splice)

    @property
    def tail_index(self) -> float:
        return self.tail.tail_index

    @property
    def tilt_limit(self) -> float:
        return self.tail.tilt_limit

    @property
    def kinks(self) -> FloatArray:
        return np.array([self.threshold, self.splice])

    @cached_property
    def _body_weight(self) -> float:
        return (1 - self.tail_share) / float(self.body.moment_below(self.splice, 0))

    @cached_property
    def _whole_body(self) -> dict[int, float]:
        """E[X ** order; X ≤ splice], by order."""
        return {
            k: self._body_weight * float(self.body.moment_below(self.splice, k)) for k in (1, 2)
        }

    def survival(self, size: ArrayLike) -> FloatArray:
        at = np.asarray(size, dtype=np.float64)
        chance = np.array(self.tail_share * self.tail.survival(at))
        if (small := at < self.splice).any():
            chance[small] = 1 - self._body_weight * self.body.moment_below(at[small], 0)
        return chance

    def log_density(self, size: ArrayLike) -> FloatArray:
        in_body = math.log(self._body_weight) + self.body.log_density(size)
        in_tail = math.log(self.tail_share) + self.tail.log_density(size)
        return np.where(np.less_equal(size, self.splice), in_body, in_tail)

    def exceeded_with(self, chance: ArrayLike) -> FloatArray:
        below = (1 - np.maximum(chance, self.tail_share)) / self._body_weight
        in_body = np.minimum(self.body.quantile(np.minimum(below, 1.0)), self.splice)
        in_tail = self.tail.exceeded_with(np.minimum(np.divide(chance, self.tail_share), 1.0))
        return np.where(np.greater(chance, self.tail_share), in_body, in_tail)

    def limited_moment(self, limit: ArrayLike, order: int = 1) -> FloatArray:
        cap = np.asarray(limit, dtype=np.float64)
        body = np.full(cap.shape, self._whole_body[order])
        if (small := cap < self.splice).any():
            below = self._body_weight * self.body.moment_below(cap[small], order)
            body[small] = below + cap[small] ** order * (
                self.survival(cap[small]) - self.tail_share
            )
        return body + self.tail_share * self.tail.limited_moment(cap, order)

    def likelihood(self, amounts: FloatArray, capped: ArrayLike = ()) -> Likelihood:
        large = amounts > self.splice
        settings = np.array([self.threshold, self.splice, *log_summary(amounts[~large])])
        design = tally(np.subtract(capped, self.splice))
        return Likelihood(_spliced_loglik, amounts[large] - self.splice, design, settings)


@jit
def _spliced_loglik(
    parameters: FloatArray, values: FloatArray, design: FloatArray, settings: FloatArray
) -> tuple[float, FloatArray]:
    """`values` and the limits in `design` are measured from the splice."""
    mu, sigma, share = parameters[0], parameters[1], parameters[2]
    splice, small, large = settings[1], settings[2], float(values.size)
    gradient = np.zeros(5)
    if not (0 < share < 1 and math.isfinite(mu) and 0 < sigma < math.inf):
        return -math.inf, gradient
    value, by_mu, by_sigma = whole_loglik(mu, sigma, settings[2:])
    seen, seen_by_mu, seen_by_sigma = log_between(mu, sigma, settings[0], splice)
    value -= small * seen
    by_mu -= small * seen_by_mu
    by_sigma -= small * seen_by_sigma
    by_share = 0.0
    for row in range(design.shape[0]):
        limit, claims = splice + design[row, 0], design[row, 1]
        if limit >= splice:
            large += claims
            continue
        # A claim that is capped in the body may belong to the rest of it, or to the tail.
        rest, rest_by_mu, rest_by_sigma = log_between(mu, sigma, limit, splice)
        further = math.exp(rest - seen)
        chance = share + (1 - share) * further
        value += claims * math.log(chance)
        by_share += claims * (1 - further) / chance
        if further > 0:
            by_mu += claims * (1 - share / chance) * (rest_by_mu - seen_by_mu)
            by_sigma += claims * (1 - share / chance) * (rest_by_sigma - seen_by_sigma)
    tail, tail_gradient = gpd_loglik(parameters[3:], values, design, settings)
    value += tail + large * math.log(share) + small * math.log1p(-share)
    if not math.isfinite(value):
        return -math.inf, gradient
    gradient[0], gradient[1] = by_mu, by_sigma
    gradient[2] = by_share + large / share - small / (1 - share)
    gradient[3], gradient[4] = tail_gradient[0], tail_gradient[1]
    return value, gradient
