"""The law of a square-root process with jumps, which serves both rates and accumulated losses."""

import math
from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from likelihoods.checks import FloatArray, number
from likelihoods.errors import InputError
from pricing.bonds.cir_transform import log_transforms
from pricing.bonds.rate_model import check_grid

_roots, _weights = np.polynomial.legendre.leggauss(32)
_NODES, _WEIGHTS = (1 + _roots) / 2, _weights / 2


class SquareRootProcess:
    """dS = δ(a − S)dt + σ√S·dW + shocks at rate ρ + self-excited jumps at rate b + c·S."""

    @abstractmethod
    def row(self) -> tuple[float, ...]:
        """The parameters in the order of `cir_transform.COLUMNS`."""

    def mean(self, horizon: float = 1.0) -> float:
        """E[S(horizon)] (Dassios, Jang and Zhao, Proposition 2)."""
        return self._moments(horizon)[0]

    def variance(self, horizon: float = 1.0) -> float:
        """Var S(horizon) (their Proposition 3, in a form that holds when δ = c·E[Y] too)."""
        return self._moments(horizon)[1]

    def laplace(self, at_end: float, horizon: float = 1.0, *, on_integral: float = 0.0) -> float:
        """E[exp(−`at_end`·S(horizon) − `on_integral`·∫S)], for arguments that are not negative."""
        logs = log_transforms(
            np.array([self.row()]),
            np.array([number("horizon", horizon, at_least=0)]),
            number("at_end", at_end, at_least=0),
            number("on_integral", on_integral, at_least=0),
            0.0,
        )
        if math.isnan(logs[0, 0]):
            raise InputError("the transform is beyond the range of numbers at these parameters")
        return math.exp(logs[0, 0])

    def simulate(
        self, times: ArrayLike, *, paths: int = 1, seed: int = 0
    ) -> tuple[FloatArray, FloatArray]:
        """S and ∫S at the rising `times`, each with a row for each path. S is never negative."""
        at, count = check_grid(times, paths)
        return self.walk(at, count, np.random.default_rng(seed))[:2]

    def expected_jumps(self, horizon: float) -> float:
        """The expected number of jumps of both kinds."""
        start, level, reversion, _, rate, size, _, base, slope, own_size, _ = self.row()
        if not own_size:
            return rate * horizon
        growth, inflow = (
            slope * own_size - reversion,
            level * reversion + rate * size + base * own_size,
        )
        means = start * np.exp(growth * horizon * _NODES)
        means += inflow * horizon * _NODES * exprel(growth * horizon * _NODES)
        return horizon * (rate + base + slope * float(_WEIGHTS @ means))

    def affordable_paths(self, horizon: float, most: int) -> int:
        """How many paths can be simulated in a moment."""
        self.mean(horizon)  # One that grows beyond the range of numbers is refused by name.
        return int(np.clip(2e7 / (1 + self.expected_jumps(horizon) + 50 * horizon), 1000, most))

    def walk(
        self, times: FloatArray, paths: int, rng: np.random.Generator, level: float = math.inf
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """As `simulate`, unchecked, and with each path's chance of having passed `level`."""
        from pricing.bonds.cir_paths import square_root_paths

        largest = max(self.mean(0.0), self.mean(float(times[-1])))
        return square_root_paths(self.row(), times, paths, rng, largest, level)

    def _moments(self, horizon: float) -> tuple[float, float]:
        time = number("horizon", horizon, at_least=0)
        start, level, reversion, volatility, rate, size, shape, *own = self.row()
        base, slope, own_size, own_shape = own
        square, own_square = size**2 * (1 + 1 / shape), own_size**2 * (1 + 1 / own_shape)
        growth = slope * own_size - reversion
        if growth * time > 300:
            raise InputError(f"the process grows beyond the range of numbers in {time:g} years")
        inflow = level * reversion + rate * size + base * own_size
        kept, added = math.exp(growth * time), time * float(exprel(growth * time))
        mean = start * kept + inflow * added
        variance = (volatility**2 + slope * own_square) * added * (mean + start * kept) / 2
        return mean, variance + (rate * square + base * own_square) * added * (1 + kept) / 2
