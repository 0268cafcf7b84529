"""How a model is fitted: its free parameters, their priors, and the way to its kernel's vector."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from calib.inference.priors import Prior
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError

Values = Mapping[str, Any]
"""Free parameters by name: numbers, arrays of draws, or terms on a tape."""


@dataclass(frozen=True)
class Free:
    """A parameter that is fitted. No prior, the user's included, takes it out of (`low`, `high`).

    The optimiser and the sampler move along a coordinate that covers the whole line: the logit of
    a parameter with two bounds, the logarithm of one with a lower bound, else a standard score.
    The prior of a `latent` one is part of the model, which even maximum likelihood keeps.
    """

    name: str
    prior: Prior
    low: float = -math.inf
    high: float = math.inf
    latent: bool = False

    def __post_init__(self) -> None:
        prior = self.prior.between(self.low, self.high)
        if not prior.low < prior.high:
            raise InputError(
                f"the prior for {self.name}, {self.prior}, has no weight between "
                f"{self.low:g} and {self.high:g}, where {self.name} must lie"
            )
        assert math.isfinite(prior.low) or math.isinf(prior.high), "an upper bound needs a lower"
        object.__setattr__(self, "prior", prior)

    @property
    def bounded(self) -> bool:
        return math.isfinite(self.prior.low)

    def value(self, coordinate: Any) -> Any:
        low, high = self.prior.low, self.prior.high
        if math.isfinite(high):
            return low + (high - low) / (1 + np.exp(-coordinate))
        if math.isfinite(low):
            return low + self._unit * np.exp(coordinate)
        return self.prior.centre + self.prior.spread * coordinate

    def coordinate(self, value: float) -> float:
        """The inverse of `value`. A value at or beyond a bound is moved just inside it."""
        low, high = self.prior.low, self.prior.high
        if not self.bounded:
            return (value - self.prior.centre) / self.prior.spread
        if value <= low:
            value = low + 0.05 * min(abs(low) or self._unit, high - low)
        if math.isinf(high):
            return math.log((value - low) / self._unit)
        return math.log((value - low) / (high - value)) if value < high else 3.0

    def log_prior(self, coordinate: Any, value: Any) -> Any:
        """The prior's log density along the coordinate, up to a constant."""
        density = self.prior.log_density(value)
        if math.isfinite(self.prior.high):
            return density - coordinate - 2 * np.log(1 + np.exp(-coordinate))
        return density + coordinate if self.bounded else density

    @property
    def _unit(self) -> float:
        above = self.prior.centre - self.prior.low
        return above if above > 0 else self.prior.spread


@dataclass(frozen=True)
class Ridge:
    """The data may fix the first coordinate plus this `height`, a function of those `names`."""

    names: tuple[str, ...]
    height: Callable[[Values], FloatArray]


@dataclass(frozen=True)
class Parameterisation:
    """`vector` takes the free parameters by name, and lists the kernel's parameters in order.

    It is plain arithmetic without branches (+ − × ÷ **, `np.exp`, `np.log`, `np.sqrt`), which is
    run on arrays of draws and differentiated on a tape. The optimiser runs from each of `starts`,
    where a parameter that is left out takes its prior's centre. If they form a `ladder`, it runs
    only from those that are higher than their neighbours. The last `drift` free parameters are
    standard normal steps, which `vector` uses only as multiples of the one parameter before them.
    """

    free: tuple[Free, ...]
    vector: Callable[[Values], Sequence[Any]]
    starts: Sequence[Values] = ({},)
    ladder: bool = False
    drift: int = 0
    steady: int = 0
    """With a drift, how many of the last coordinates but its sd curve alike at every mode."""
    ridge: Ridge | None = None

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.free]

    @property
    def counted(self) -> int:
        """The number of free parameters that are not latent."""
        return sum(not each.latent for each in self.free)

    @property
    def sd_place(self) -> int:
        """Where the standard deviation of the `drift` steps stands among the free parameters."""
        return len(self.free) - self.drift - 1

    def with_priors(self, priors: Mapping[str, Prior]) -> Self:
        """Replace priors by name. `rate` stands for `rate[0]`, `rate[1]` and so on."""

        def chosen(free: Free) -> Prior:
            return priors.get(free.name) or priors.get(free.name.partition("[")[0]) or free.prior

        return replace(self, free=tuple(replace(each, prior=chosen(each)) for each in self.free))

    def starting_from(self, points: Sequence[FloatArray]) -> Self:
        """The same, to be searched from these coordinates alone."""
        return replace(self, starts=[self.values(point) for point in points], ladder=False)

    def point(self, values: Values) -> FloatArray:
        """The coordinates of these values."""
        return np.array([f.coordinate(values.get(f.name, f.prior.centre)) for f in self.free])

    def values(self, points: FloatArray) -> dict[str, FloatArray]:
        """The free parameters at `points`, whose last axis runs over the coordinates."""
        return {each.name: each.value(points[..., at]) for at, each in enumerate(self.free)}

    def vectors(self, points: FloatArray) -> FloatArray:
        """The kernel's vector at each of `points`."""
        entries = self.vector(self.values(points))
        return np.stack([np.broadcast_to(each, points.shape[:-1]) for each in entries], axis=-1)
