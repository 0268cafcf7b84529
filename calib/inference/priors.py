"""Prior laws of single parameters, written as `beta(2, 8)` by users and in saved fits."""

import inspect
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from likelihoods.checks import number, one_of
from likelihoods.errors import InputError


@dataclass(frozen=True)
class Prior:
    """A law on (`low`, `high`). `log_density` is plain arithmetic, and exact up to a constant.

    `centre` and `spread` say roughly where it lies, so that a search can start there.

    >>> str(parse_prior("branching", "Beta(2,8) between 0 and 0.9"))
    'beta(2, 8) between 0 and 0.9'
    """

    text: str
    log_density: Callable[[Any], Any]
    centre: float
    spread: float
    low: float = -math.inf
    high: float = math.inf
    truncated: bool = False

    def between(self, low: float, high: float) -> Self:
        """The same law, cut to this range."""
        low, high = max(low, self.low), min(high, self.high)
        if (low, high) == (self.low, self.high):
            return self
        return replace(self, low=low, high=high, truncated=True)

    def __str__(self) -> str:
        return self.text + (f" between {self.low:.4g} and {self.high:.4g}" * self.truncated)


def normal(mu: float, sigma: float) -> Prior:
    number("sigma", sigma, above=0)
    return Prior(_text("normal", mu, sigma), lambda x: _bell((x - mu) / sigma), mu, sigma)


def halfnormal(sigma: float) -> Prior:
    number("sigma", sigma, above=0)
    return Prior(_text("halfnormal", sigma), lambda x: _bell(x / sigma), 0.67 * sigma, sigma, 0.0)


def lognormal(mu: float, sigma: float) -> Prior:
    """The logarithm is normal(mu, sigma), so the median is exp(mu)."""
    number("sigma", sigma, above=0)
    median = math.exp(number("mu", mu, above=-700, below=700))

    def log_density(x: Any) -> Any:
        logarithm = np.log(x)
        return _bell((logarithm - mu) / sigma) - logarithm

    return Prior(_text("lognormal", mu, sigma), log_density, median, median * sigma, 0.0)


def exponential(rate: float) -> Prior:
    return replace(gamma(1.0, rate), text=_text("exponential", rate))


def gamma(shape: float, rate: float) -> Prior:
    mean = number("shape", shape, above=0) / number("rate", rate, above=0)

    def log_density(x: Any) -> Any:
        return (shape - 1) * np.log(x) - rate * x

    return Prior(_text("gamma", shape, rate), log_density, mean, math.sqrt(shape) / rate, 0.0)


def beta(a: float, b: float) -> Prior:
    mean = number("a", a, above=0) / (a + number("b", b, above=0))

    def log_density(x: Any) -> Any:
        return (a - 1) * np.log(x) + (b - 1) * np.log(1 - x)

    return Prior(_text("beta", a, b), log_density, mean, 0.3, 0.0, 1.0)


def uniform(low: float, high: float) -> Prior:
    number("high", high, above=low)
    return Prior(
        _text("uniform", low, high), lambda x: 0.0, (low + high) / 2, high - low, low, high
    )


_FAMILIES: dict[str, Callable[..., Prior]] = {
    make.__name__: make
    for make in (normal, halfnormal, lognormal, exponential, gamma, beta, uniform)
}
_WRITTEN = re.compile(r"(\w+)\s*\((.*)\)(?:\s*between\s+(\S+)\s+and\s+(\S+))?")


def parse_prior(name: str, text: object) -> Prior:
    """The prior that `text` spells, for the parameter `name`."""
    written = _WRITTEN.fullmatch(text.strip()) if isinstance(text, str) else None
    try:
        if not written:
            raise InputError(f'write it like "beta(2, 8)", not {text!r}')
        make = _FAMILIES[one_of("law", written[1].lower(), _FAMILIES)]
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


def _bell(z: Any) -> Any:
    return -0.5 * z * z


def _text(family: str, *arguments: float) -> str:
    return f"{family}({', '.join(f'{each:.4g}' for each in arguments)})"
