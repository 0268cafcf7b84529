"""The general process of which every model with an exponential kernel is a special case.

A jump J of the intensity is a Poisson(J / decay) batch of *pending claims*, each of which fires
after an exponential delay at rate `decay`. Pricing and simulation work on this form alone.
"""

from dataclasses import dataclass, field

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.errors import InputError

NO_DECAY = 1e-11
"""What stands for a decay of 0: see `likelihoods.processes.contagion.check_lasting`."""


@dataclass(frozen=True, eq=False)
class Dynamics:
    """λ(t) = baseline[regime] + what is left of the jumps at shocks and at claims.

    The first three arrays have an entry a regime. Jumps are gamma: a shock's has mean
    `shock_size` and shape `shock_shape`, and a claim's has mean `branching` × `decay` and shape
    `jump_shape`. Shape 1 is exponential, and an infinite shape is a jump of fixed size.
    """

    baseline: FloatArray
    shock_rate: FloatArray = field(default_factory=lambda: np.zeros(1))
    shock_size: FloatArray = field(default_factory=lambda: np.zeros(1))
    decay: float = 1.0
    branching: float = 0.0
    shock_shape: float = 1.0
    jump_shape: float = 1.0
    generator: FloatArray = field(default_factory=lambda: np.zeros((1, 1)))

    @property
    def regimes(self) -> int:
        return self.baseline.size

    def require_fading(self, use: str) -> None:
        """Refuse a decay of 0 for a `use` that follows each pending claim."""
        if self.decay <= NO_DECAY:
            raise InputError(
                f"{use} needs a decay above 0. With a decay of 0, only transforms and moments "
                "are exact: a small decay, such as 0.01, comes close"
            )

    @property
    def regime_shares(self) -> FloatArray:
        """The long-run share of time in each regime."""
        return stationary_law(self.generator)

    @property
    def regime_rates(self) -> FloatArray:
        """Claims a year in each regime, were it to last. Infinite unless branching is below 1."""
        if self.branching >= 1 or (self.decay <= NO_DECAY and self.shock_rate.any()):
            return np.full(self.regimes, np.inf)
        started = self.baseline + self.shock_rate * self.shock_size / self.decay
        return started / (1 - self.branching)


@dataclass(frozen=True, eq=False)
class State:
    """What the past leaves behind at time 0.

    `pending[r, k]` is the chance of regime r with k pending claims. A further
    Poisson(`excitation` / decay) claims are pending, which is how a known intensity enters.

    If `shown_only`, `pending` counts only the clusters that have already shown a claim. The
    others then show their first at rate ρq·w(t) and leave a geometric(q) remainder, where
    q = shock_size / (shock_size + decay). Otherwise it counts all, and shocks strike from
    time 0 at rate ρ·w(t).

    A kernel with long memory keeps the (negative) times of earlier claims in `history`.
    """

    pending: FloatArray = field(default_factory=lambda: np.ones((1, 1)))
    excitation: float = 0.0
    shown_only: bool = False
    history: FloatArray = field(default_factory=lambda: np.zeros(0))


def stationary_law(generator: FloatArray) -> FloatArray:
    """The law π with π·generator = 0. For a transition matrix P, pass P − I."""
    size = len(generator)
    if size == 1:
        return np.ones(1)
    scale = np.abs(generator).max() or 1.0
    system = np.vstack([generator.T / scale, np.ones(size)])
    law = np.maximum(np.linalg.lstsq(system, np.eye(size + 1)[-1], rcond=None)[0], 0.0)
    return law / law.sum()
