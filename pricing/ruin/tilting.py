"""The exponential change of measure under which light-tailed ruin is no longer rare.

Tilt each size by exp(θ·size), with mean φ, and let z solve z = φ·G(z), where G and S generate the
batches at a claim and at a shock. Weighting each pending claim by z gives the same kind of chain:
the baseline is multiplied by z, the shock rate by S(z), and each batch is tilted by z. The loss
then has cumulant rate κ(θ), the top eigenvalue of generator + diag(a(z − 1) + ρ(S(z) − 1)), and
the Lundberg exponent solves κ(θ) = c·θ. Any θ gives an unbiased estimate.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.dynamics import Dynamics, State
from likelihoods.simulation.batches import batch_log_pgf

_ROUNDING = 1e-14
_GOLDEN = (3 - math.sqrt(5)) / 2


@dataclass(frozen=True, eq=False)
class Tilted:
    """The chain to simulate, and the terms of the log likelihood ratio that undoes the tilt.

    That is `at_start` + N·`per_claim` − k·log z − log v[r] + ∫(w·growth[r] + switching[r]) dt
    after N claims, with k pending in regime r. `regimes` has columns log v, growth and switching.
    """

    dynamics: Dynamics
    state: State
    z: float
    at_start: float
    per_claim: float
    regimes: FloatArray


@dataclass(frozen=True, eq=False)
class Tilter:
    """A chain whose calendar factor averages `level`, and the sizes' log generating function."""

    dynamics: Dynamics
    state: State
    level: float
    log_mgf: Callable[[float], float]

    def for_ever(self, premium_rate: float, size: float) -> float:
        """The Lundberg exponent or, where clustering leaves none, the largest stable tilt."""
        low, high = 0.0, 1 / size
        while self.cumulant(high) < premium_rate * high and high * size < 500:
            low, high = high, 2 * high
        for _ in range(60):
            middle = (low + high) / 2
            below = self.cumulant(middle) < premium_rate * middle
            low, high = (middle, high) if below else (low, middle)
            if high - low < 1e-4 * high:
                break
        return low

    def within(self, years: FloatArray, income: FloatArray, capital: float, size: float) -> float:
        """The tilt that makes the bound on every path's weight least, or 0 if that is not small.

        At each of some dates up to the horizon, `years` at this level have brought in `income`.
        """
        pending = self._pending.sum(axis=0)
        counts = np.flatnonzero(pending)
        excited = max(self.state.excitation, 0.0) / self.dynamics.decay

        def bound(tilt: float) -> float:
            cumulant = self.cumulant(tilt)
            if math.isinf(cumulant):
                return math.inf
            z = self.weight(tilt)
            start = np.logaddexp.reduce(np.log(pending[counts]) + counts * math.log(z))
            growth = max(float(np.max(years * cumulant - income * tilt)), 0.0)
            return start + excited * (z - 1) + growth - tilt * capital

        low, high = 0.0, 0.5 / (capital + size)
        while bound(2 * high) < bound(high) and high * size < 250:
            low, high = high, 2 * high
        high *= 2
        best = low + _GOLDEN * (high - low)
        least = bound(best)
        for _ in range(14):
            trial = low + high - best
            if (value := bound(trial)) < least or (value == least and trial < best):
                best, trial, least = trial, best, value
            low, high = (low, trial) if trial > best else (trial, high)
        return best if least < -0.5 else 0.0

    def weight(self, tilt: float) -> float:
        """z, by Newton's method from 1. Infinite if the tilted branching would be too near 1."""
        log_mean = self.log_mgf(tilt)
        branching, shape = self.dynamics.branching, self.dynamics.jump_shape
        z = 1.0
        for _ in range(50):
            exponent = log_mean + batch_log_pgf(z, branching, shape)
            if exponent > 50:
                return math.inf
            image = math.exp(exponent)
            slope = image * _tilted_mean(branching, shape, z) / z
            if slope > 1 - (1 - branching) / 20:
                return math.inf
            z += (image - z) / (1 - slope)
            if abs(image - z) < 1e-10 * z:
                break
        return z

    def cumulant(self, tilt: float) -> float:
        """κ(θ) = lim log E[exp(θ·loss)] / t."""
        z = self.weight(tilt)
        growth = self._growth(z) if math.isfinite(z) else np.full(1, math.inf)
        if growth.size == 1 or not np.isfinite(growth).all():
            return float(self.level * growth.max())
        matrix = self.dynamics.generator + np.diag(self.level * growth)
        return float(np.linalg.eigvals(matrix).real.max())

    def tilted(self, tilt: float) -> Tilted:
        old, state = self.dynamics, self.state
        if not tilt:
            return Tilted(old, state, 1.0, 0.0, 0.0, np.zeros((old.regimes, 3)))
        z = self.weight(tilt)
        growth = self._growth(z)
        roots, vectors = np.linalg.eig(old.generator + np.diag(self.level * growth))
        favour = np.maximum(np.abs(vectors[:, roots.real.argmax()]), 1e-12)
        switching = old.generator @ favour / favour
        batches = self._batches
        new = replace(
            old,
            baseline=old.baseline * z,
            shock_rate=old.shock_rate * self._shock_pgf(z),
            shock_size=old.decay * np.array([_tilted_mean(b, old.shock_shape, z) for b in batches]),
            branching=_tilted_mean(old.branching, old.jump_shape, z),
            generator=old.generator * favour / favour[:, None] - np.diag(switching),
        )
        with np.errstate(divide="ignore"):
            logs = np.log(self._pending * favour[:, None])
        logs += np.arange(logs.shape[1]) * math.log(z)
        total = np.logaddexp.reduce(logs, axis=None)
        return Tilted(
            new,
            replace(state, pending=np.exp(logs - total), excitation=state.excitation * z),
            z,
            float(total) + (z - 1) * max(state.excitation, 0.0) / old.decay,
            batch_log_pgf(z, old.branching, old.jump_shape) - math.log(z),
            np.column_stack([np.log(favour), growth, switching]),
        )

    @property
    def _pending(self) -> FloatArray:
        # A tilt would magnify the rounding errors in the far tail of the distribution.
        return np.where(self.state.pending > _ROUNDING, self.state.pending, 0.0)

    @property
    def _batches(self) -> FloatArray:
        return (self.dynamics.shock_rate > 0) * self.dynamics.shock_size / self.dynamics.decay

    def _shock_pgf(self, z: float) -> FloatArray:
        logs = [batch_log_pgf(z, batch, self.dynamics.shock_shape) for batch in self._batches]
        return np.array([math.exp(each) if each < 50 else math.inf for each in logs])

    def _growth(self, z: float) -> FloatArray:
        dynamics = self.dynamics
        return dynamics.baseline * (z - 1) + dynamics.shock_rate * (self._shock_pgf(z) - 1)


def _tilted_mean(mean: float, shape: float, z: float) -> float:
    return mean * z / (1 - mean * (z - 1) / shape)
