"""A `Prior` as a variable of PyMC."""

import math
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from calib.inference.priors import Prior

_FAMILIES: dict[str, tuple[Any, ...]] = {
    "normal": (pm.Normal, "mu", "sigma"),
    "halfnormal": (pm.HalfNormal, "sigma"),
    "lognormal": (pm.LogNormal, "mu", "sigma"),
    "exponential": (pm.Exponential, "lam"),
    "gamma": (pm.Gamma, "alpha", "beta"),
    "beta": (pm.Beta, "alpha", "beta"),
}


def prior_variable(name: str, prior: Prior, **options: Any) -> pt.TensorVariable:
    """Add a variable with this prior to the current model. `options` are PyMC's, such as `dims`."""
    if prior.family == "uniform":
        return pm.Uniform(name, prior.low, prior.high, **options)
    law, *keys = _FAMILIES[prior.family]
    arguments = {key: _exactly(value) for key, value in zip(keys, prior.arguments, strict=True)}
    if prior.truncated:
        lower, upper = (_exactly(e) if math.isfinite(e) else None for e in (prior.low, prior.high))
        return pm.Truncated(name, law.dist(**arguments), lower=lower, upper=upper, **options)
    if prior.family == "normal" and not 0.1 <= prior.spread <= 10:
        options.setdefault("default_transform", Rescaled(prior.spread))
    return law(name, **arguments, **options)


class Rescaled(Transform):
    """Samplers start up to 1 from the centre, too far for a coefficient in some units."""

    name = "rescaled"

    def __init__(self, unit: float) -> None:
        self.unit = unit

    def forward(self, value: Any, *inputs: Any) -> Any:
        return value / self.unit

    def backward(self, value: Any, *inputs: Any) -> Any:
        return value * self.unit

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.zeros_like(value) + math.log(self.unit)


class Stretched(Transform):
    """For a chance with a beta law whose log odds are near `centre`, or have a long tail there.

    The log odds of an empty cell's hazard fall a hundred times as far as they rise, and NUTS can
    follow that only through a sinh.
    """

    name = "stretched"

    def __init__(self, centre: Any) -> None:
        self.centre = centre

    def forward(self, value: Any, *inputs: Any) -> Any:
        return pt.arcsinh(pt.log(value) - pt.log1p(-value) - self.centre)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return pt.sigmoid(self.centre + pt.sinh(value))

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        odds = self.centre + pt.sinh(value)
        return pt.log(pt.cosh(value)) - pt.softplus(odds) - pt.softplus(-odds)


def _exactly(value: float) -> pt.TensorVariable:
    """PyTensor keeps a float such as 1.5 in single precision, and would take its logarithm so."""
    return pt.constant(value, dtype="float64")
