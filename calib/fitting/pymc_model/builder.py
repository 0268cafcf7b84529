"""Any parameterisation, with its priors, as the named variables of a model of PyMC."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from calib.fitting.pymc_model.layout import Layout, index_of, scalar_name, shape_of
from calib.inference.parameterisation import Parameterisation
from calib.inference.priors import Prior

_BY_REGIME = {"baseline", "shock_rate", "shock_size", "shock_share", "shock_claims", "volatility"}
_FAMILIES: dict[str, tuple[Any, ...]] = {
    "normal": (pm.Normal, "mu", "sigma"),
    "halfnormal": (pm.HalfNormal, "sigma"),
    "lognormal": (pm.LogNormal, "mu", "sigma"),
    "exponential": (pm.Exponential, "lam"),
    "gamma": (pm.Gamma, "alpha", "beta"),
    "beta": (pm.Beta, "alpha", "beta"),
}


def kernel_vector(layout: Layout) -> pt.TensorVariable:
    """Add the priors to the current model, then what follows from them, and list that in order.

    The vector is read back from the named variables, so that `pm.do` on any of them is heeded.
    """
    parameterisation, model = layout.parameterisation, pm.modelcontext(None)
    values = add_priors(layout)
    knots = parameterisation.drift
    still = dict.fromkeys(parameterisation.names[len(values) - knots :], 0.0)
    entries = list(parameterisation.vector(values | still))
    entries, labels = entries[: len(entries) - knots], layout.labels[: len(entries) - knots]
    implied = dict(zip(labels, entries, strict=True))
    for name, members in layout.label_groups.items():
        if name not in model.named_vars:
            array = _array(members, implied) if members[0] in implied else _walk(layout, values)
            pm.Deterministic(name, array, dims=_dims(name, members, shape_of(members)))

    def entry(label: str | None, constant: Any) -> Any:
        if label is None:
            return pt.constant(constant, dtype="float64")
        index = index_of(label)
        return model[label.partition("[")[0]][index] if index else model[label]

    vector = pt.stack([entry(*pair) for pair in zip(labels, entries, strict=True)])
    return pt.concatenate([vector, model["level"]]) if knots else vector


def add_priors(layout: Layout) -> dict[str, Any]:
    """Add the free parameters and their witness to the current model, and give each by name."""
    priors = {free.name: free.prior for free in layout.parameterisation.free}
    values: dict[str, Any] = {}
    total = pt.constant(0.0, dtype="float64")
    for name, members in layout.free_groups.items():
        prior, first = priors[members[0]], index_of(members[0])
        labelled = layout.label_groups.get(name)
        whole = labelled is None or (labelled == members and len(first) == 1)
        if first and whole and all(priors[each] == prior for each in members):
            variable = prior_variable(name, prior, dims=_dims(name, members, (len(members),)))
            values |= {each: variable[at] for at, each in enumerate(members)}
            total += pt.sum(prior.log_density(variable))
            continue
        for each in members:
            values[each] = prior_variable(scalar_name(each), priors[each])
            total += priors[each].log_density(values[each])
    pm.Deterministic(layout.witness, total)
    return values


def _array(members: list[str], entries: Mapping[str | None, Any]) -> pt.TensorVariable:
    """A scalar, a vector, or the generator that has these entries off its diagonal."""
    shape = shape_of(members)
    if len(shape) < 2:
        return pt.stack([entries[each] for each in members]) if shape else entries[members[0]]
    rows: list[list[Any]] = [[0.0] * shape[1] for _ in range(shape[0])]
    for each in members:
        row, column = index_of(each)
        rows[row][column] = entries[each]
        rows[row][row] -= entries[each]
    return pt.stacklists(rows)


def _walk(layout: Layout, values: Mapping[str, Any]) -> pt.TensorVariable:
    """The level as one product of a matrix: a graph with a term for each knot compiles slowly."""
    parameterisation = layout.parameterisation
    sd, *steps = parameterisation.names[parameterisation.sd_place :]
    named = pm.modelcontext(None).named_vars
    moves = named["level_step"] if "level_step" in named else pt.stack([values[s] for s in steps])
    return values[sd] * pt.dot(_walk_matrix(parameterisation), moves)


def _walk_matrix(parameterisation: Parameterisation) -> np.ndarray:
    sd, *steps = parameterisation.names[parameterisation.sd_place :]
    values = {free.name: free.value(0.0) for free in parameterisation.free} | {sd: 1.0}
    values |= dict(zip(steps, np.eye(len(steps)), strict=True))
    return np.array(parameterisation.vector(values)[-len(steps) :])


def _dims(name: str, members: list[str], shape: tuple[int, ...]) -> tuple[str, ...] | None:
    """Name the variable's dimensions as a fit does, and give the model their coordinates."""
    model, indices = pm.modelcontext(None), [index_of(each) for each in members]
    coords: dict[str, Any] = {}
    if len(shape) == 2:
        coords = {"regime": range(shape[0]), "next_regime": range(shape[1])}
    elif shape and (name in _BY_REGIME or (name == "level" and "level_sd" not in model.named_vars)):
        coords = {"regime": range(shape[0])}
    elif shape:
        written = [",".join(map(str, index)) if index[1:] else index[0] for index in indices]
        coords = {f"{name}_index": written}
    model.add_coords(coords)
    return tuple(coords) or None


def prior_variable(name: str, prior: Prior, **options: Any) -> pt.TensorVariable:
    """Add a variable with this prior to the current model. `options` are PyMC's, such as `dims`."""
    if prior.family == "uniform":
        return pm.Uniform(name, prior.low, prior.high, **options)
    family, *keys = _FAMILIES[prior.family]
    arguments = {key: _exactly(value) for key, value in zip(keys, prior.arguments, strict=True)}
    if prior.truncated:
        lower, upper = (_exactly(e) if math.isfinite(e) else None for e in (prior.low, prior.high))
        return pm.Truncated(name, family.dist(**arguments), lower=lower, upper=upper, **options)
    if prior.family == "normal" and not 0.1 <= prior.spread <= 10:
        options.setdefault("default_transform", Rescaled(prior.spread))
    return family(name, **arguments, **options)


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
    """For a beta variable whose log odds are near `centre`, or have a long tail there.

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
