"""The Esscher loading that a market quote implies."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

from likelihoods.checks import number, one_of
from likelihoods.errors import InputError
from pricing.esscher.measure import Esscher

LOADINGS = ("theta", "psi", "nu")


def implied_esscher(
    premium: Callable[[Esscher], float], quote: float, start: Esscher, name: str, size: float
) -> Esscher:
    """`start`, with the loading `name` moved until `premium` of it is `quote`.

    The premium rises with each loading. `size` is a typical claim, which sets the scale of ν.
    """
    from scipy.optimize import brentq  # Slow to import, and seldom needed.

    one_of("loading to solve for", name, LOADINGS)
    quote = number("the market premium", quote, above=0)

    def measure(x: float) -> Esscher:
        return replace(start, **{name: 0.0 - x / size if name == "nu" else 1 + x})  # type: ignore[arg-type]

    @cache
    def gap(x: float) -> float:
        return math.log(max(premium(measure(x)), 1e-300) / quote)

    if gap(0.0) > 1e-9:
        raise InputError(
            f"the market premium {quote:g} is below {quote * math.exp(gap(0.0)):.6g}, the premium "
            f"with no loading in {name}, so no Esscher measure gives it"
        )
    if gap(0.0) >= 0:
        return measure(0.0)
    low, high, ceiling = 0.0, 0.01 if name == "nu" else 0.25, math.inf
    reason = "it is more than the layer can be made to cost"
    for _ in range(24):
        try:
            if gap(high) >= 0:
                return measure(brentq(gap, low, high, xtol=1e-12, rtol=1e-8))
            if gap(high) == gap(low):
                break
            low = high
        except InputError as error:
            ceiling, reason = high, f"beyond that, {error}"
        high = min(3 * high, (low + ceiling) / 2)
    raise InputError(
        f"no {name} gives the market premium {quote:g}. The most reached is "
        f"{quote * math.exp(gap(low)):.6g}, at {name} = {getattr(measure(low), name):.6g}: {reason}"
    )
