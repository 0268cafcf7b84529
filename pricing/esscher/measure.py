"""The Esscher measure of Jang, Laub, Siu and Zhao (Theorem 3.3)."""

import math
from dataclasses import dataclass, replace
from typing import Self

from likelihoods.checks import build, check_field, one_of
from likelihoods.errors import InputError
from likelihoods.lines.sizes import InParts, LineSizes
from likelihoods.severity import Exponential, Gamma, Severity
from pricing.esscher.tilted import TiltedSizes

FORMS = ("exact", "published")


class NoMeasureError(InputError):
    """The loadings are sound in themselves, but give no measure for these parameters."""


@dataclass(frozen=True)
class Esscher:
    """Loadings on the claim rate (`theta`), the shock rate (`psi`) and claim sizes (`nu`).

    With c = θ·E[exp(−ν·size)] and B′ = δB − c(E[exp(BY)] − 1), B(0) = `b`, claims arrive at
    c·E[exp(BY)]·λ and shocks at ψρ·E[exp(BX)]. The jumps X and Y are tilted by exp(BX) and
    exp(BY), and sizes by exp(−ν·min(size, `cap`)). The `published` form is the paper's
    Corollary 3.1, which leaves the starting intensity unscaled.

    >>> Esscher.parse("theta=1.25,nu=-0.05").nu
    -0.05
    """

    theta: float = 1.0
    psi: float = 1.0
    nu: float = 0.0
    b: float = 0.0
    cap: float | None = None
    form: str = "exact"

    def __post_init__(self) -> None:
        check_field(self, "theta", at_least=1)
        check_field(self, "psi", at_least=1)
        check_field(self, "nu", at_most=0)
        check_field(self, "b", at_least=0)
        if self.cap is not None:
            check_field(self, "cap", above=0)
        one_of("Esscher form", self.form, FORMS)

    @property
    def is_steady(self) -> bool:
        """Whether the measure is the same model with other, constant, parameters."""
        return not self.b and self.form == "exact"

    @classmethod
    def parse(cls, text: str, *, form: str = "exact") -> Self:
        """Read `theta=1.25,psi=1.25,nu=-0.05,b=0.01`. What is left out carries no loading."""
        values: dict[str, float] = {}
        for item in text.split(","):
            name, _, value = (part.strip() for part in item.partition("="))
            one_of("Esscher parameter", name, ("theta", "psi", "nu", "b", "cap"))
            if name in values:
                raise InputError(f"the Esscher parameter {name} is given twice")
            try:
                values[name] = float(value)
            except ValueError:
                raise InputError(
                    f"{name} must be a number, as in {name}=1, not {value!r}"
                ) from None
        return build(cls, {**values, "form": form})


def tilted_sizes(severity: Severity, esscher: Esscher) -> tuple[Severity, float]:
    """The distribution of claim sizes under the measure, and c = θ·E[exp(−ν·min(size, cap))].

    >>> sizes, gain = tilted_sizes(Exponential(scale=2), Esscher(theta=1.5, nu=-0.25))
    >>> sizes.scale, round(gain, 9)
    (4.0, 3.0)
    """
    tilt = -esscher.nu
    if not tilt:
        return severity, esscher.theta
    if isinstance(severity, LineSizes):
        if severity.distributions[1:]:
            raise InputError("the Esscher measure cannot tilt each line's own sizes: use nu=0")
        whole, gain = tilted_sizes(severity.distributions[0], esscher)
        real = {"real": severity.distributions[0]} if isinstance(severity, InParts) else {}
        return replace(severity, distributions=(whole,), **real), gain  # type: ignore[arg-type]
    if not severity.independent:
        raise InputError(
            "the Esscher measure tilts independent sizes: "
            f"for {severity.family.capitalize()} sizes use nu=0"
        )
    if esscher.cap is None and tilt >= severity.tilt_limit:
        reason = (
            f"unless nu is above {-severity.tilt_limit:.4g}"
            if severity.tilt_limit
            else "for every nu below 0, since their tail is heavy"
        )
        raise NoMeasureError(
            f"the Esscher measure does not exist: E[exp(−nu × size)] is infinite for these "
            f"{severity.family} sizes {reason}. Cap the claims, with a per-claim limit or cap=…, "
            "or use nu=0"
        )
    if esscher.cap is None and isinstance(severity, Exponential | Gamma):
        # The density changes by a constant times exp(tilt·x), which any one size reveals.
        tilted: Severity = replace(severity, scale=severity.scale / (1 - tilt * severity.scale))
        size = severity.threshold + severity.scale
        log_mean = tilt * size + float(severity.log_density(size) - tilted.log_density(size))
        return tilted, esscher.theta * math.exp(min(log_mean, 700.0))
    law = TiltedSizes(severity, tilt, esscher.cap or math.inf)
    return law, esscher.theta * law.normaliser
