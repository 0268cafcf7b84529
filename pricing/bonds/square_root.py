"""A square-root process with jumps, which serves both rates and accumulated losses."""

import math
from abc import abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from likelihoods.checks import FloatArray, number
from likelihoods.errors import InputError
from likelihoods.jit import jit
from pricing.bonds.cir_transform import log_transforms
from pricing.bonds.rate_model import check_grid

_roots, _weights = np.polynomial.legendre.leggauss(32)
_NODES, _WEIGHTS = (1 + _roots) / 2, _weights / 2
_STEP = 0.02
_MOST_ROUNDS = 2e6
_MOST_WORK = 2e9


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
        growth = slope * own_size - reversion
        inflow = level * reversion + rate * size + base * own_size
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
        """As `simulate`, unchecked, and with each path's probability of having passed `level`.

        Each step is half a step of jumps alone, an exact noncentral chi-square step of the
        diffusion, and half a step of jumps again (Strang splitting), so S stays non-negative
        without the Feller condition. The integral is the trapezoid rule. The bias falls with the
        square of the step, which is at most 2% of the quickest time scale.
        """
        row, largest = self.row(), max(self.mean(0.0), self.mean(float(times[-1])))
        _, _, reversion, volatility, rate, _, _, base, slope, own_size, _ = row
        noise = volatility / math.sqrt(max(largest, 1.0))
        speed = max(1.0, abs(reversion) + slope * own_size, noise)
        jumps = rate + (base + slope * largest if own_size else 0.0)
        rounds = times[-1] * (speed / _STEP + jumps) + times.size
        if rounds > _MOST_ROUNDS or rounds * paths > _MOST_WORK:
            raise InputError(
                "there are too many steps or jumps to simulate: ask for less time or paths"
            )
        values, integrals = np.empty((2, paths, times.size))
        gaps = np.diff(times, prepend=0.0)
        steps = np.ceil(gaps * speed / _STEP).astype(np.int64)
        passed = _walk(rng, np.array(row, np.float64), gaps, steps, float(level), values, integrals)
        return values, integrals, passed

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


@jit
def _walk(
    rng: np.random.Generator,
    row: FloatArray,
    gaps: FloatArray,
    steps: np.ndarray,
    level: float,
    values: FloatArray,
    integrals: FloatArray,
) -> FloatArray:
    target, reversion, volatility = row[1], row[2], row[3]
    now, total = np.full(values.shape[0], row[0]), np.zeros(values.shape[0])
    below = np.full(now.size, 1.0 if row[0] <= level else 0.0)
    for column in range(gaps.size):
        step = gaps[column] / max(steps[column], 1)
        kept = math.exp(-reversion * step)
        added = -math.expm1(-reversion * step) / reversion if reversion * step else step
        inflow, scale = target * reversion * added, volatility**2 * added / 2
        for path in range(now.size):
            value = now[path]
            for _ in range(steps[column]):
                before = _jumped(rng, row, value, step / 2)
                after = before * kept + inflow
                if scale > 1e-15 * after:
                    after = rng.gamma(inflow / scale + rng.poisson(before * kept / scale), scale)
                last = _jumped(rng, row, after, step / 2)
                if max(before, last) > level:
                    below[path] = 0.0
                elif below[path] and scale and level < np.inf:
                    # √S has a constant volatility, so between its ends it is a Brownian bridge.
                    room = math.sqrt(level) - math.sqrt(before), math.sqrt(level) - math.sqrt(after)
                    below[path] *= -math.expm1(-4 * room[0] * room[1] / scale)
                total[path] += (value + last) * step / 2
                value = last
            now[path] = values[path, column] = value
            integrals[path, column] = total[path]
    return 1 - below


@jit
def _jumped(rng: np.random.Generator, row: FloatArray, value: float, left: float) -> float:
    rate, size, shape, own_size, own_shape = row[4], row[5], row[6], row[9], row[10]
    base, slope = (row[7], row[8]) if own_size else (0.0, 0.0)
    while True:
        total = rate + base + slope * value
        if not total > 0:
            break
        left -= rng.standard_exponential() / total
        if left < 0:
            break
        if rng.random() * total < rate:
            value += rng.gamma(shape, size / shape)
        else:
            value += rng.gamma(own_shape, own_size / own_shape)
    return value
