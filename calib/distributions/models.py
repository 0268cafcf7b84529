"""The distributions. Their other keywords are those of `Arrivals`."""

import math
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt

from calib.distributions.arrivals import Arrivals
from calib.distributions.keywords import as_tensor
from likelihoods import processes
from likelihoods.checks import FloatArray
from likelihoods.errors import InputError


class Poisson(Arrivals):
    """`Poisson(name, baseline=, observed=)`: claims that have nothing to do with one another."""

    process = processes.Poisson


class Hawkes(Arrivals):
    """`Hawkes(name, baseline=, decay=, branching=, observed=)`: claims that cause claims."""

    process = processes.Hawkes


class ShotNoise(Arrivals):
    """`ShotNoise(name, baseline=, decay=, shock_rate=, shock_size=, observed=)`."""

    process = processes.ShotNoise


class DynamicContagion(Arrivals):
    """`DynamicContagion(name, baseline=, decay=, branching=, shock_rate=, shock_size=, …)`."""

    process = processes.DynamicContagion


class PowerLaw(Arrivals):
    """`PowerLaw(name, baseline=, branching=, cutoff=, exponent=, observed=)`, on exact times."""

    process = processes.PowerLaw


class CrossExcitation(Arrivals):
    """`CrossExcitation(name, baseline=, decay=, branching=, observed=)`: lines that excite lines.

    `baseline` is a vector and `branching` a matrix, whose columns are the lines that cause claims.
    `observed` is `LineTimes`, or `Claims` with a line and an exact time for each.
    """

    process = processes.CrossExcitation

    @classmethod
    def _unfold(cls, parameters: dict[str, Any]) -> tuple[list[pt.TensorVariable], Any]:
        count = _length(parameters["baseline"], "line")
        shapes = {"baseline": (count,), "decay": (), "branching": (count, count)}
        pieces = [
            pt.specify_shape(as_tensor(name, parameters[name], shape).ravel(), math.prod(shape))
            for name, shape in shapes.items()
        ]
        return pieces, processes.CrossExcitation.of


class Regime(Arrivals):
    """`Regime(name, generator=, baseline=, observed=)`, with shocks and contagion optional.

    Only the entries of `generator` off its diagonal are read. The density is the surrogate of
    `likelihoods.Regime.likelihood`, in which regimes switch at midnight or on a fine grid.
    """

    process = processes.Regime

    @classmethod
    def _unfold(cls, parameters: dict[str, Any]) -> tuple[list[pt.TensorVariable], Any]:
        regimes = _length(parameters["baseline"], "regime")
        none = np.zeros(regimes)
        absent = {"baseline": none, "shock_rate": none, "shock_size": none}
        absent |= {"decay": np.ones(()), "branching": np.zeros(())}
        pieces = [
            pt.atleast_1d(as_tensor(name, parameters.get(name, value), value.shape))
            for name, value in absent.items()
        ]
        generator = as_tensor("generator", parameters["generator"], (regimes, regimes))
        switches = generator[np.nonzero(1 - np.eye(regimes))]
        pieces.append(pt.specify_shape(switches, regimes * (regimes - 1)))
        given = [name for name in absent if name in parameters]
        fixed = {name: value for name, value in parameters.items() if name.startswith("initial")}
        return pieces, partial(_regime, regimes, given, fixed)


def _length(baseline: Any, kind: str) -> int:
    try:
        return int(pt.as_tensor_variable(baseline).shape[0].eval())
    except (TypeError, ValueError, IndexError):
        raise InputError(f"baseline must be a vector, with an entry for each {kind}") from None


def _regime(
    regimes: int, given: list[str], fixed: dict[str, Any], vector: FloatArray
) -> processes.Regime:
    *lists, (decay, branching), switches = np.split(vector, np.cumsum([regimes] * 3 + [2]))
    values: dict[str, Any] = dict(zip(("baseline", "shock_rate", "shock_size"), lists, strict=True))
    values |= {"decay": decay, "branching": branching}
    generator = np.zeros((regimes, regimes))
    generator[~np.eye(regimes, dtype=bool)] = switches
    generator -= np.diag(generator.sum(axis=1))
    return processes.Regime(generator, **{name: values[name] for name in given}, **fixed)
