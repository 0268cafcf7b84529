"""Claims driven by unseen shocks: shot noise and the dynamic contagion process."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from likelihoods.checks import FloatArray, check_field
from likelihoods.dynamics import Dynamics, State
from likelihoods.errors import InputError
from likelihoods.process import Process


class _ShockDriven(Process):
    baseline: float
    decay: float
    shock_rate: float
    shock_size: float
    initial_intensity: float | None
    shock_shape: float

    def __post_init__(self) -> None:
        for name in ("baseline", "shock_rate", "shock_size"):
            check_field(self, name, at_least=0)
        check_field(self, "decay", above=0)
        check_field(self, "shock_shape", above=0, infinite=True)
        if self.initial_intensity is not None:
            check_field(self, "initial_intensity", at_least=0)
            if self.initial_intensity < self.baseline:
                raise InputError(
                    f"initial_intensity must be at least the baseline, {self.baseline:g}, "
                    f"not {self.initial_intensity:g}"
                )

    def initial_state(self) -> State | None:
        if self.initial_intensity is None:
            return None
        return State(excitation=self.initial_intensity - self.baseline)


@dataclass(frozen=True)
class ShotNoise(_ShockDriven):
    model: ClassVar[str] = "shot-noise"

    baseline: float
    decay: float
    shock_rate: float
    shock_size: float
    initial_intensity: float | None = None
    shock_shape: float = 1.0

    def vector(self) -> FloatArray:
        return np.array([self.baseline, self.decay, self.shock_rate, self.shock_size])

    def dynamics(self) -> Dynamics:
        return Dynamics(
            baseline=np.array([self.baseline]),
            shock_rate=np.array([self.shock_rate]),
            shock_size=np.array([self.shock_size]),
            decay=self.decay,
            shock_shape=self.shock_shape,
        )


@dataclass(frozen=True)
class DynamicContagion(_ShockDriven):
    model: ClassVar[str] = "dcp"

    baseline: float
    decay: float
    branching: float
    shock_rate: float
    shock_size: float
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

    def dynamics(self) -> Dynamics:
        return Dynamics(
            baseline=np.array([self.baseline]),
            shock_rate=np.array([self.shock_rate]),
            shock_size=np.array([self.shock_size]),
            decay=self.decay,
            branching=self.branching,
            shock_shape=self.shock_shape,
            jump_shape=self.jump_shape,
        )
