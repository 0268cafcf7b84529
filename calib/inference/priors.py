"""Prior distributions of single parameters, written as `beta(2, 8)` by users and in saved fits."""

import inspect
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special

from likelihoods.checks import FloatArray, number, one_of
from likelihoods.errors import InputError


@dataclass(frozen=True)
class Prior:
    """`family(*arguments)` on (`low`, `high`), which is `truncated` if it reaches beyond.

    `centre` and `spread` say roughly where it lies, so that a search can start there.

    >>> prior = parse_prior("branching", "Beta(2,8) between 0 and 0.9")
    >>> prior.family, prior.arguments, str(prior)
    ('beta', (2.0, 8.0), 'beta(2, 8) between 0 and 0.9')
    """

    family: str
    arguments: tuple[float, ...]
    centre: float
    spread: float
    low: float = -math.inf
    high: float = math.inf
    truncated: bool = False

    def log_density(self, x: Any) -> Any:
        """Exact up to a constant, and plain arithmetic, so that a tape can record it."""
        return _DISTRIBUTIONS[self.family].log_density(x, *self.arguments)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> FloatArray:
        """Independent draws, by inverting the distribution function between the two ends."""
        distribution = _DISTRIBUTIONS[self.family]
        with np.errstate(divide="ignore"):
            least, most = distribution.cdf(np.array([self.low, self.high]), *self.arguments)
        probabilities = np.clip(rng.uniform(least, most, shape), 1e-300, 1 - 1e-16)
        return np.clip(distribution.quantile(probabilities, *self.arguments), self.low, self.high)

    def between(self, low: float, high: float) -> Self:
        """The same distribution, cut to this range."""
        low, high = max(low, self.low), min(high, self.high)
        if (low, high) == (self.low, self.high):
            return self
        return replace(self, low=low, high=high, truncated=True)

    def __str__(self) -> str:
        distribution = f"{self.family}({', '.join(f'{each:.4g}' for each in self.arguments)})"
        return (
            f"{distribution} between {self.low:.4g} and {self.high:.4g}"
            if self.truncated
            else distribution
        )


def normal(mu: float, sigma: float) -> Prior:
    number("sigma", sigma, above=0)
    return Prior("normal", _floats(mu, sigma), mu, sigma)


def halfnormal(sigma: float) -> Prior:
    number("sigma", sigma, above=0)
    return Prior("halfnormal", _floats(sigma), 0.67 * sigma, sigma, 0.0)


def lognormal(mu: float, sigma: float) -> Prior:
    """The logarithm is normal(mu, sigma), so the median is exp(mu)."""
    number("sigma", sigma, above=0)
    median = math.exp(number("mu", mu, above=-700, below=700))
    return Prior("lognormal", _floats(mu, sigma), median, median * sigma, 0.0)


def exponential(rate: float) -> Prior:
    return replace(gamma(1.0, rate), family="exponential", arguments=_floats(rate))


def gamma(shape: float, rate: float) -> Prior:
    mean = number("shape", shape, above=0) / number("rate", rate, above=0)
    return Prior("gamma", _floats(shape, rate), mean, math.sqrt(shape) / rate, 0.0)


def beta(a: float, b: float) -> Prior:
    mean = number("a", a, above=0) / (a + number("b", b, above=0))
    return Prior("beta", _floats(a, b), mean, 0.3, 0.0, 1.0)


def uniform(low: float, high: float) -> Prior:
    number("high", high, above=low)
    return Prior("uniform", _floats(low, high), (low + high) / 2, high - low, low, high)


@dataclass(frozen=True)
class _Distribution:
    """`make` checks a family's arguments. The others take them after a value or a probability."""

    make: Callable[..., Prior]
    log_density: Callable[..., Any]
    cdf: Callable[..., Any]
    quantile: Callable[..., Any]


def _bell(z: Any) -> Any:
    return -0.5 * z * z


def _log_bell(x: Any, mu: float, sigma: float) -> Any:
    logarithm = np.log(x)
    return _bell((logarithm - mu) / sigma) - logarithm


_DISTRIBUTIONS = {
    "normal": _Distribution(
        normal,
        lambda x, mu, sigma: _bell((x - mu) / sigma),
        lambda x, mu, sigma: special.ndtr((x - mu) / sigma),
        lambda p, mu, sigma: mu + sigma * special.ndtri(p),
    ),
    "halfnormal": _Distribution(
        halfnormal,
        lambda x, sigma: _bell(x / sigma),
        lambda x, sigma: special.erf(x / sigma / math.sqrt(2)),
        lambda p, sigma: sigma * math.sqrt(2) * special.erfinv(p),
    ),
    "lognormal": _Distribution(
        lognormal,
        _log_bell,
        lambda x, mu, sigma: special.ndtr((np.log(x) - mu) / sigma),
        lambda p, mu, sigma: np.exp(mu + sigma * special.ndtri(p)),
    ),
    "exponential": _Distribution(
        exponential,
        lambda x, rate: -rate * x,
        lambda x, rate: -np.expm1(-rate * x),
        lambda p, rate: -np.log1p(-p) / rate,
    ),
    "gamma": _Distribution(
        gamma,
        lambda x, shape, rate: (shape - 1) * np.log(x) - rate * x,
        lambda x, shape, rate: special.gammainc(shape, rate * x),
        lambda p, shape, rate: special.gammaincinv(shape, p) / rate,
    ),
    "beta": _Distribution(
        beta,
        lambda x, a, b: (a - 1) * np.log(x) + (b - 1) * np.log(1 - x),
        lambda x, a, b: special.betainc(a, b, x),
        lambda p, a, b: special.betaincinv(a, b, p),
    ),
    "uniform": _Distribution(
        uniform,
        lambda x, low, high: 0.0,
        lambda x, low, high: (x - low) / (high - low),
        lambda p, low, high: low + (high - low) * p,
    ),
}
_WRITTEN = re.compile(r"(\w+)\s*\((.*)\)(?:\s*between\s+(\S+)\s+and\s+(\S+))?")


def parse_prior(name: str, text: object) -> Prior:
    """The prior that `text` spells, for the parameter `name`."""
    written = _WRITTEN.fullmatch(text.strip()) if isinstance(text, str) else None
    try:
        if not written:
            raise InputError(f'write it like "beta(2, 8)", not {text!r}')
        make = _DISTRIBUTIONS[one_of("distribution", written[1].lower(), _DISTRIBUTIONS)].make
        names = list(inspect.signature(make).parameters)
        try:
            given = dict(zip(names, map(float, written[2].split(",")), strict=True))
            low, high = float(written[3] or "-inf"), float(written[4] or "inf")
        except ValueError:
            raise InputError(f"write it as {make.__name__}({', '.join(names)})") from None
        prior = make(*(number(key, value) for key, value in given.items()))
        if written[3]:
            number("the upper end", high, above=number("the lower end", low), infinite=True)
        return prior.between(low, high)
    except InputError as error:
        raise InputError(f"the prior for {name}: {error}") from None


def _floats(*arguments: float) -> tuple[float, ...]:
    return tuple(map(float, arguments))
