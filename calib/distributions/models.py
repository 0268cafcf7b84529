"""The distributions. Their other keywords are those of `Arrivals`."""

from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt

from calib.distributions.arrivals import Arrivals
from calib.distributions.tensors import as_tensor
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


class Regime(Arrivals):
    """`Regime(name, generator=, baseline=, observed=)`, with shocks and contagion optional.

    Only the entries of `generator` off its diagonal are read. The density is the stand-in of
    `likelihoods.Regime.likelihood`, in which regimes switch at midnight or on a fine grid.
    """

    process = processes.Regime

    @classmethod
    def _unfold(cls, parameters: dict[str, Any]) -> tuple[list[pt.TensorVariable], Any]:
        try:
            regimes = int(pt.as_tensor_variable(parameters["baseline"]).shape[0].eval())
        except (TypeError, ValueError, IndexError):
            raise InputError("baseline must be a vector, with an entry for each regime") from None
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
