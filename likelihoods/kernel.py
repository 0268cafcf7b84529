"""The one shape that every log-likelihood takes, so that one optimiser and one Op serve all."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.checks import FloatArray

Kernel = Callable[[FloatArray, FloatArray, FloatArray, FloatArray], tuple[float, FloatArray]]
"""A compiled `kernel(parameters, values, design, settings) -> (log-likelihood, gradient)`.

All four are C-contiguous float64 arrays, and only `design` has two axes. A kernel never raises
and never writes to them. Where the parameters are out of its reach it returns −inf, promptly.
"""


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A kernel with its data. `exact` is false for a stand-in or a quasi-likelihood.

    If the kernel can save time by leaving out its gradient, `value_only` are the settings for that.
    They may leave out its checks of accuracy too, so their user must compare the two.
    """

    kernel: Kernel
    values: FloatArray
    design: FloatArray = field(default_factory=lambda: np.zeros((0, 1)))
    settings: FloatArray = field(default_factory=lambda: np.zeros(0))
    exact: bool = True
    value_only: FloatArray | None = None

    def __post_init__(self) -> None:
        for name in ("values", "design", "settings"):
            # Numba compiles again for an array that is read-only or strided.
            object.__setattr__(self, name, np.require(getattr(self, name), float, ["C", "W"]))

    def without_gradient(self) -> "Likelihood":
        """The same values, with a gradient that is not to be read."""
        return self if self.value_only is None else replace(self, settings=self.value_only)

    def __call__(self, parameters: ArrayLike) -> tuple[float, FloatArray]:
        """The log-likelihood and its gradient."""
        vector = np.array(parameters, dtype=np.float64)
        return self.kernel(vector, self.values, self.design, self.settings)
