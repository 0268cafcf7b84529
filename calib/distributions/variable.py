"""The one random variable behind every distribution: a window's claims, as counts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.graph.basic import Constant
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify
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
class Window:
    """All that is fixed: how a vector becomes a process, and how its claims are counted.

    A variable of PyMC has a fixed length, and a list of times has not. So the value is always
    the counts between `edges`, and exact `times`, if there are any, are kept here.
    """

    build: Callable[[FloatArray], Process]
    example: Process
    calendar: Calendar
    edges: FloatArray
    daily: bool
    times: Times | None

    def simulate(self, seed: int, vector: FloatArray) -> IntArray:
        """Counts from the quiet start that the likelihood assumes."""
        own = vector.size - len(self.calendar.names)
        process = self.build(vector[:own])
        times = simulate_arrivals(
            process,
            self.edges[-1],
            np.random.default_rng(seed),
            calendar=self.calendar.with_coefficients(vector[own:]),
            state=quiet_state(process),
        )
        return np.histogram(times, self.edges)[0].astype(np.int64)

    def likelihood(self, counts: FloatArray) -> Likelihood:
        if counts.shape != (self.edges.size - 1,):
            raise InputError(f"the window has {self.edges.size - 1} counts, not {counts.shape}")
        if self.daily:
            return self.example.likelihood(Days(counts), self.calendar)
        if self.times is None or not np.array_equal(counts, self.times.counts_between(self.edges)):
            raise InputError("on exact times the density is only that of the `observed` times")
        return self.example.likelihood(self.times, self.calendar)


class ArrivalsVariable(RandomVariable):
    """Counts in a `window`, given the kernel's vector of parameters."""

    __props__ = (*RandomVariable.__props__, "window")  # type: ignore[assignment]

    def __init__(self, window: Window, **properties: Any) -> None:
        self.window = window
        self._print_name = (name := type(window.example).__name__, rf"\operatorname{{{name}}}")
        signature = f"(p)->({window.edges.size - 1})"
        super().__init__(**{"name": name, "signature": signature, "dtype": "int64", **properties})

    def __str__(self) -> str:
        return f"{self.name}_rv"

    def rng_fn(self, rng: np.random.Generator, vector: FloatArray, size: Any) -> IntArray:  # type: ignore[override]
        shape = vector.shape[:-1] if size is None else tuple(size)
        vectors = np.broadcast_to(vector, (*shape, vector.shape[-1])).reshape(-1, vector.shape[-1])
        draws = [self.window.simulate(int(rng.integers(0, _SEEDS)), each) for each in vectors]
        return np.reshape(draws, (*shape, self.window.edges.size - 1))


@numba_core_rv_funcify.register(ArrivalsVariable)
def _to_numba(op: ArrivalsVariable, _: Any) -> tuple[Any, None]:
    simulate = op.window.simulate

    @numba.njit
    def draw(rng: np.random.Generator, vector: FloatArray) -> IntArray:
        seed, values = rng.integers(0, _SEEDS), vector.copy()
        with numba.objmode(counts="int64[:]"):
            counts = simulate(int(seed), values)
        return counts  # noqa: RET504 (object mode cannot return)

    return draw, None


@_logprob.register(ArrivalsVariable)
def _log_density(
    op: ArrivalsVariable, values: Any, rng: Any, size: Any, vector: Any, **_: Any
) -> Any:
    (value,) = values
    if not isinstance(value, Constant) or vector.ndim != 1:
        raise InputError(
            f"{op.name} has a density only for one fixed set of claims: pass them as `observed`, "
            "not as pm.Data. Without them it can only be simulated"
        )
    data = op.window.likelihood(np.asarray(value.data, dtype=np.float64))
    inputs = vector, data.values, data.design, data.settings
    return KernelOp(data.kernel).make_node(*inputs).outputs[0]


@_support_point.register(ArrivalsVariable)
def _no_claims(op: ArrivalsVariable, variable: Any, *_: Any) -> Any:
    return pt.zeros_like(variable)
