"""Distributions of claim sizes under which ruin is common, each with its likelihood ratio."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from likelihoods.checks import FloatArray
from likelihoods.severity import Exponential, Gamma, MarkovSizes, Severity

# The probabilities at which a distribution with no closed tilt is cut into slices.
_SLICES = np.concatenate([np.linspace(1, 0.1, 90, endpoint=False), np.geomspace(0.1, 1e-18, 400)])


Bands = tuple[FloatArray, FloatArray, FloatArray]
"""A chain's sizes, cumulative transitions and log likelihood ratios, with a last row to start."""


@dataclass(frozen=True, eq=False)
class Proposal:
    """The sizes tilted by exp(`tilt` × size), or with a share `boost` drawn from the far tail.

    A boosted claim's exceedance probability is log-uniform from `rarest` to `boost`, and uniform
    below, so every scale of large claim is visited and none weighs more than 1 / (1 − `boost`).
    With a `cap`, no larger claim is drawn: weights then measure only the paths that have none.
    """

    sizes: Severity
    tilt: float = 0.0
    boost: float = 0.0
    rarest: float = 0.0
    cap: float = math.inf

    def log_mgf(self, tilt: float) -> float:
        """log E[exp(tilt × size)] per claim, to the accuracy that choosing a tilt needs."""
        sizes = self.sizes
        if tilt >= sizes.tilt_limit and math.isinf(self.cap):
            return math.inf
        if isinstance(sizes, MarkovSizes):
            return _perron(sizes, tilt)[0]
        if isinstance(sizes, Exponential):
            return tilt * sizes.threshold - math.log1p(-tilt * sizes.scale)
        if self._closed and isinstance(sizes, Gamma):
            shrink, cut = 1 - tilt * sizes.scale, sizes.threshold / sizes.scale
            tails = special.gammaincc(sizes.shape, [cut * shrink, cut])
            return math.log(tails[0] / tails[1]) - sizes.shape * math.log(shrink)
        _, chances, middles = self._slices
        return math.log(chances @ np.exp(tilt * (middles - middles[-1]))) + tilt * middles[-1]

    def draw(self, claims: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """Sizes and their log likelihood ratios. For a chain, the uniforms that drive `bands`."""
        sizes, tilt = self.sizes, self.tilt
        if isinstance(sizes, MarkovSizes):
            return rng.random(claims), np.zeros(claims)
        if self.boost:
            return self._boosted(claims, rng)
        if not tilt:
            return sizes.quick_sample(rng, claims), np.zeros(claims)
        if self._closed and isinstance(sizes, Exponential | Gamma):
            wider = replace(sizes, scale=sizes.scale / (1 - tilt * sizes.scale))
            drawn = wider.quick_sample(rng, claims)
            return drawn, self.log_mgf(tilt) - tilt * drawn
        tops, chances, middles = self._slices
        log_ratios = self.log_mgf(tilt) - tilt * middles
        counts = rng.multinomial(claims, special.softmax(np.log(chances) - log_ratios))
        chosen = rng.permutation(np.repeat(np.arange(chances.size), counts))
        drawn = sizes.exceeded_with(tops[chosen] - chances[chosen] * rng.random(claims))
        return drawn, log_ratios[chosen]

    def bands(self) -> Bands:
        sizes = self.sizes
        if not isinstance(sizes, MarkovSizes):
            return np.zeros(0), np.zeros((0, 0)), np.zeros((0, 0))
        pull = np.exp(self.tilt * (sizes.values - sizes.values.max()))
        pull = np.maximum(pull * _perron(sizes, self.tilt)[1], 1e-100)
        pulled = np.vstack([sizes.transition, sizes.stationary]) * pull
        totals = pulled.sum(axis=1, keepdims=True)
        return sizes.values, (pulled / totals).cumsum(axis=1), np.log(totals / pull)

    @cached_property
    def _closed(self) -> bool:
        sizes = self.sizes
        if isinstance(sizes, Gamma):
            return special.gammaincc(sizes.shape, sizes.threshold / sizes.scale) > 1e-200
        return isinstance(sizes, Exponential)

    @cached_property
    def _slices(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        floor = float(self.sizes.survival(self.cap)) if math.isfinite(self.cap) else 0.0
        tops = _SLICES[floor < _SLICES]
        chances = -np.diff(tops, append=floor)
        return tops, chances, self.sizes.exceeded_with(tops - chances / 2)

    @np.errstate(over="ignore")
    def _boosted(self, claims: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        span = math.log(self.boost / self.rarest)
        chance = 1.0 - rng.random(claims)
        far = rng.choice(claims, rng.binomial(claims, self.boost), replace=False)
        depth = (span + 1) * (1.0 - rng.random(far.size))
        chance[far] = self.rarest * np.where(depth < 1, depth, np.exp(depth - 1))
        log_ratios = np.full(claims, -math.log1p(-self.boost))
        favoured = np.flatnonzero(chance <= self.boost)
        density = 1 / ((span + 1) * np.maximum(chance[favoured], self.rarest))
        log_ratios[favoured] = -np.log1p(self.boost * (density - 1))
        return self.sizes.exceeded_with(chance), log_ratios


def _perron(sizes: MarkovSizes, tilt: float) -> tuple[float, FloatArray]:
    """The log of the largest eigenvalue of the tilted transitions, and its vector."""
    largest = sizes.values.max()
    roots, vectors = np.linalg.eig(sizes.transition * np.exp(tilt * (sizes.values - largest)))
    top = roots.real.argmax()
    return math.log(max(roots[top].real, 1e-300)) + tilt * largest, np.abs(vectors[:, top])
