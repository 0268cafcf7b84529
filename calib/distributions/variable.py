"""The one random variable behind every distribution: data whose density is a kernel's."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.graph.basic import Constant
from pytensor.tensor.random.op import RandomVariable

from calib.inference.op import KernelOp
from likelihoods.calendar import Calendar
from likelihoods.checks import FloatArray, IntArray
from likelihoods.errors import InputError
from likelihoods.kernel import Likelihood
from likelihoods.observations import Days, Times
from likelihoods.process import Process
from likelihoods.simulation import quiet_state, simulate_arrivals

_SEEDS = 2**62


@dataclass(frozen=True, eq=False)
class ClaimCounts:
    """`build` makes a process like `example` from the start of a vector, and the rest is calendar.

    A variable of PyMC has a fixed length, and a list of times has not. So the value is always
    the counts between `edges`, and exact `times`, if there are any, are kept here.
    """

    build: Callable[[FloatArray], Process]
    example: Process
    calendar: Calendar
    edges: FloatArray
    daily: bool = False
    times: Times | None = None

    @property
    def label(self) -> str:
        return type(self.example).__name__

    @property
    def blank(self) -> IntArray:
        return np.zeros(self.edges.size - 1, dtype=np.int64)

    def split(self, vector: FloatArray) -> tuple[Process, Calendar]:
        own = vector.size - len(self.calendar.names)
        return self.build(vector[:own]), self.calendar.with_coefficients(vector[own:])

    def simulate(self, rng: np.random.Generator, vector: FloatArray) -> IntArray:
        """Counts from the quiet start that the likelihood assumes."""
        process, calendar = self.split(vector)
        state = quiet_state(process)
        times = simulate_arrivals(process, self.edges[-1], rng, calendar=calendar, state=state)
        return np.histogram(times, self.edges)[0]

    def log_density(self, values: FloatArray, vector: pt.TensorVariable) -> pt.TensorVariable:
        return kernel_density(self._likelihood(values), vector)

    def _likelihood(self, values: FloatArray) -> Likelihood:
        if values.shape != (self.edges.size - 1,):
            raise InputError(f"the window has {self.edges.size - 1} counts, not {values.shape}")
        if self.daily:
            return self.example.likelihood(Days(values), self.calendar)
        if self.times is None or not np.array_equal(values, self.times.counts_between(self.edges)):
            raise InputError("on exact times the density is only that of the `observed` times")
        return self.example.likelihood(self.times, self.calendar)


def kernel_density(likelihood: Likelihood, vector: pt.TensorVariable) -> pt.TensorVariable:
    inputs = vector, likelihood.values, likelihood.design, likelihood.settings
    return pt.as_tensor(KernelOp(likelihood.kernel).make_node(*inputs).outputs[0])


@dataclass(frozen=True, eq=False)
class Recorded:
    """Values that were `seen`, with their `density`, and a way to `simulate` others."""

    label: str
    seen: np.ndarray
    density: Callable[[pt.TensorVariable], pt.TensorVariable]
    simulate: Callable[[np.random.Generator, FloatArray], np.ndarray]

    @property
    def blank(self) -> np.ndarray:
        return self.seen

    def log_density(self, values: FloatArray, vector: pt.TensorVariable) -> pt.TensorVariable:
        if not np.array_equal(values, self.seen):
            raise InputError(
                f"this {self.label} variable has a density only for the data that it was built "
                "on: specify the model again with the new data"
            )
        return self.density(vector)

    def observe(self, name: str, vector: Any, dim: str) -> pt.TensorVariable:
        """Add the variable to the current model."""
        variable = KernelVariable.of(self, vector)
        return pm.modelcontext(None).register_rv(variable, name, observed=self.seen, dims=(dim,))


Experiment = ClaimCounts | Recorded
"""All that is fixed about a variable: how its values come about, given a kernel's vector.

Each has a `label`, a `blank` array of the values' length and type, a way to `simulate` new values,
and the `log_density` of fixed ones.
"""


class KernelVariable(RandomVariable):
    """The values of an `experiment`, given the kernel's vector of parameters."""

    __props__ = (*RandomVariable.__props__, "experiment")  # type: ignore[assignment]

    def __init__(self, experiment: Experiment, **properties: Any) -> None:
        self.experiment, name, blank = experiment, experiment.label, experiment.blank
        self._print_name = (name, rf"\operatorname{{{name}}}")
        own = {"name": name, "signature": f"(p)->({blank.size})", "dtype": blank.dtype.name}
        super().__init__(**own | properties)

    @classmethod
    def of(cls, experiment: Experiment, vector: Any, size: Any = None) -> pt.TensorVariable:
        rng = pytensor.shared(np.random.default_rng())
        return cls(experiment).make_node(rng, size, vector).default_output()

    def __str__(self) -> str:
        return f"{self.name}_rv"

    def draw(self, seed: int, vector: FloatArray) -> np.ndarray:
        return self.experiment.simulate(np.random.default_rng(seed), vector).astype(self.dtype)

    def rng_fn(self, rng: np.random.Generator, vector: FloatArray, size: Any) -> np.ndarray:  # type: ignore[override]
        shape = vector.shape[:-1] if size is None else tuple(size)
        vectors = np.broadcast_to(vector, (*shape, vector.shape[-1])).reshape(-1, vector.shape[-1])
        draws = [self.draw(int(rng.integers(0, _SEEDS)), each) for each in vectors]
        return np.reshape(draws, (*shape, self.experiment.blank.size))


def _to_numba(op: KernelVariable, _: Any) -> tuple[Any, None]:
    simulate, kind = op.draw, numba.from_dtype(np.dtype(op.dtype))[:]

    @numba.njit
    def draw(rng: np.random.Generator, vector: FloatArray) -> np.ndarray:
        seed, entries = rng.integers(0, _SEEDS), vector.copy()
        with numba.objmode(values=kind):
            values = simulate(int(seed), entries)
        return values  # noqa: RET504 (object mode cannot return)

    return draw, None


# This hook is private. Without it PyTensor calls `rng_fn`.
with contextlib.suppress(ImportError):
    from pytensor.link.numba.dispatch.random import numba_core_rv_funcify

    numba_core_rv_funcify.register(KernelVariable)(_to_numba)


@_logprob.register(KernelVariable)
def _log_density(
    op: KernelVariable, values: Any, rng: Any, size: Any, vector: Any, **_: Any
) -> Any:
    (value,) = values
    if not isinstance(value, Constant) or vector.ndim != 1:
        raise InputError(
            f"{op.name} has a density only for one fixed set of claims: pass them as `observed`, "
            "not as pm.Data. Without them it can only be simulated"
        )
    return op.experiment.log_density(np.asarray(value.data, dtype=np.float64), vector)


@_support_point.register(KernelVariable)
def _no_claims(op: KernelVariable, variable: Any, *_: Any) -> Any:
    return pt.zeros_like(variable)
