"""Claims driven by unseen shocks: shot noise and the dynamic contagion process."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from likelihoods.calendar import FLAT, Calendar
from likelihoods.checks import FloatArray, check_field
from likelihoods.dynamics import NO_DECAY, Dynamics, State
from likelihoods.errors import InputError
from likelihoods.kernel import Likelihood
from likelihoods.observations import Days, Times
from likelihoods.pending import Chain
from likelihoods.process import Filtered, Origins, Process


class _ShockDriven(Process):
    """What the two share: their checks, and a likelihood from the chain of pending claims."""

    baseline: float
    decay: float
    shock_rate: float
    shock_size: float
    initial_intensity: float | None
    shock_shape: float

    def __post_init__(self) -> None:
        for name in ("baseline", "shock_rate", "shock_size", "decay"):
            check_field(self, name, at_least=0)
        check_field(self, "shock_shape", above=0, infinite=True)
        if self.initial_intensity is not None:
            check_field(self, "initial_intensity", at_least=0)
            if self.initial_intensity < self.baseline:
                raise InputError(
                    f"initial_intensity must be at least the baseline, {self.baseline:g}, "
                    f"not {self.initial_intensity:g}"
                )
        check_lasting(self)

    def dynamics(self) -> Dynamics:
        return Dynamics(
            baseline=np.array([self.baseline]),
            shock_rate=np.array([self.shock_rate]),
            shock_size=np.array([self.shock_size]),
            decay=working_decay(self.decay),
            branching=getattr(self, "branching", 0.0),
            shock_shape=self.shock_shape,
            jump_shape=getattr(self, "jump_shape", 1.0),
        )

    def initial_state(self) -> State | None:
        if self.initial_intensity is None:
            return None
        return State(excitation=self.initial_intensity - self.baseline)

    def likelihood(self, observed: Times | Days, calendar: Calendar = FLAT) -> Likelihood:
        return self._chain().likelihood(observed, calendar)

    def loglik(self, observed: Times | Days, calendar: Calendar = FLAT) -> float:
        return self._chain().loglik(observed, calendar)

    def filter(self, observed: Times | Days, calendar: Calendar, edges: FloatArray) -> Filtered:
        return self._chain().filter(observed, calendar, edges)

    def origins(self, observed: Times | Days, calendar: Calendar = FLAT) -> Origins:
        return self._chain().origins(observed, calendar)

    def _chain(self) -> Chain:
        if not self.decay:
            raise InputError("a likelihood needs a decay above 0")
        for name in ("shock_shape", "jump_shape"):
            if (shape := getattr(self, name, 1.0)) != 1:
                raise InputError(
                    f"a likelihood needs exponential jumps, so {name} must be 1, not {shape:g}; "
                    "other shapes can be priced and simulated"
                )
        return Chain(
            baseline=self.baseline,
            decay=self.decay,
            branching=getattr(self, "branching", None),
            shock_rate=self.shock_rate,
            shock_size=self.shock_size,
            initial_intensity=self.initial_intensity,
        )


@dataclass(frozen=True)
class ShotNoise(_ShockDriven):
    """λ(t) = a + (λ₀ − a)·e^(−δt) + Σ X·e^(−δ(t−s)), over unseen shocks s: a Cox process.

    `baseline` is a, `decay` δ and `initial_intensity` λ₀. Shocks strike at `shock_rate`, and
    each jump X has mean `shock_size`, so it causes `shock_size` / `decay` claims on average.
    X is exponential, or for pricing and simulation gamma with shape `shock_shape`.

    >>> ShotNoise(baseline=1.0, decay=4.0, shock_rate=2.0, shock_size=10.0).long_run_rate()
    6.0
    """

    model: ClassVar[str] = "shot-noise"

    baseline: float
    decay: float
    shock_rate: float
    shock_size: float
    _: KW_ONLY
    initial_intensity: float | None = None
    shock_shape: float = 1.0

    def vector(self) -> FloatArray:
        return np.array([self.baseline, self.decay, self.shock_rate, self.shock_size])


@dataclass(frozen=True)
class DynamicContagion(_ShockDriven):
    """`ShotNoise` in which each claim also raises the intensity (Dassios and Zhao, 2011).

    A claim's jump has mean `branching` × `decay`, so it causes `branching` claims on average.
    It is exponential, or for pricing and simulation gamma with shape `jump_shape`.

    >>> DynamicContagion(
    ...     baseline=1.0, decay=4.0, branching=0.5, shock_rate=2.0, shock_size=10.0
    ... ).long_run_rate()
    12.0
    """

    model: ClassVar[str] = "dcp"

    baseline: float
    decay: float
    branching: float
    shock_rate: float
    shock_size: float
    _: KW_ONLY
    initial_intensity: float | None = None
    shock_shape: float = 1.0
    jump_shape: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_field(self, "branching", at_least=0)
        check_field(self, "jump_shape", above=0, infinite=True)

    def vector(self) -> FloatArray:
        return np.array(
            [self.baseline, self.decay, self.branching, self.shock_rate, self.shock_size]
        )


def working_decay(decay: float | None) -> float:
    """The decay of the general form. A process that has no jumps has any."""
    return 1.0 if decay is None else decay or NO_DECAY


def check_lasting(process: Any) -> None:
    """Refuse a decay of 0 where it has no meaning (Dong, Wang and Yuen, Remarks 4.1 and 4.2).

    The intensity is then a compound Poisson process. The transforms take it as the limit of a decay
    so slow that nothing fades within their accuracy. Each shock leaves claims pending without end,
    so there is no stationary distribution, no likelihood, and nothing for the chain to simulate.
    """
    if process.decay != 0:
        return
    if getattr(process, "branching", 0):
        raise InputError("decay must be above 0 with branching, which is a share of the decay")
    if process.initial_intensity is None:
        raise InputError(
            "with a decay of 0 the intensity only rises, so it has no long-run distribution to "
            "start from: give initial_intensity, or a decay above 0"
        )
    if np.ptp(process.baseline) and process.initial_regime is None:
        raise InputError("with a decay of 0 and baselines that differ, give initial_regime")
