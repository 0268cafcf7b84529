"""The market's view of a layer, from a risk profile, and its blend with the book's own claims."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel, ndtr

from likelihoods.checks import FloatArray, check_field, one_of
from likelihoods.errors import InputError
from pricing.contracts import Layer


@dataclass(frozen=True)
class SwissRe:
    """The MBBEFD exposure curve with parameter `c` (Bernegger 1997).

    >>> round(SwissRe(3).share_below(0.5), 4)
    0.7769
    """

    c: float

    def __post_init__(self) -> None:
        check_field(self, "c", at_least=0, at_most=10)

    def share_below(self, x: float) -> float:
        """The share of the expected loss that lies below `x` times the size of the risk."""
        log_b = 3.1 - 0.15 * self.c * (1 + self.c)
        log_gb = log_b + self.c * (0.78 + 0.12 * self.c)
        # G = ln(1 + (gb − 1)·r) / ln(gb) with r = (bˣ − 1) / (b − 1), written to hold at b = 1.
        ratio = x * float(exprel(x * log_b) / exprel(log_b))
        return math.log1p(math.expm1(log_gb) * ratio) / log_gb if log_gb else ratio

    def __str__(self) -> str:
        return f"the Swiss Re curve with c = {self.c:g}"


@dataclass(frozen=True)
class Riebesell:
    """Doubling a policy's limit raises its expected loss by the share `z`.

    >>> round(Riebesell(0.25).share_below(0.5), 4)
    0.8
    """

    z: float

    def __post_init__(self) -> None:
        check_field(self, "z", above=0, below=1)

    def share_below(self, x: float) -> float:
        return x ** math.log2(1 + self.z)

    def __str__(self) -> str:
        return f"Riebesell's rule at {100 * self.z:g}% for each doubling"


ExposureCurve = SwissRe | Riebesell


def parse_curve(text: str) -> ExposureCurve:
    """Read `c=3` or `riebesell=0.2`."""
    name, _, value = str(text).lower().partition("=")
    try:
        parameter = float(value)
    except ValueError:
        raise InputError(
            f"cannot read the exposure curve {text!r}: write c=3 for a Swiss Re curve, or "
            "riebesell=0.2"
        ) from None
    kind = one_of("exposure curve", name.strip(), ("c", "riebesell"))
    return SwissRe(parameter) if kind == "c" else Riebesell(parameter)


def premium_in_layer(
    layer: Layer, sizes: FloatArray, premiums: FloatArray, curves: Sequence[ExposureCurve]
) -> float:
    """The part of the bands' premiums that a layer per claim takes, by each band's curve."""
    return sum(
        premium
        * (
            curve.share_below(min(layer.top / size, 1.0))
            - curve.share_below(min(layer.retention / size, 1.0))
        )
        for size, premium, curve in zip(sizes.tolist(), premiums.tolist(), curves, strict=True)
    )


def blend_weights(losses: FloatArray, exposure: float, sd: float) -> tuple[FloatArray, float]:
    """Weights for the draws' expected `losses`, and the probability that a draw is above the prior.

    The prior on the expected loss is lognormal, with mean `exposure` and log standard deviation
    `sd`. It takes the place of the fit's own, which is taken as flat in the logarithm.
    """
    scores = (np.log(np.clip(losses, 1e-300, 1e300) / exposure) + sd**2 / 2) / sd
    weights = np.exp((np.min(scores**2) - scores**2) / 2)
    return weights / weights.sum(), float(ndtr(scores).mean())
