"""Paths of the hidden intensity itself, with the claims and the regimes along them, by thinning."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from likelihoods.calendar import Calendar
from likelihoods.checks import FloatArray, IntArray
from likelihoods.dynamics import Dynamics
from likelihoods.errors import InputError
from likelihoods.jit import jit
from likelihoods.processes import Storms
from likelihoods.simulation import simulate_paths
from likelihoods.simulation.envelope import END, HIGH, envelope, factor_at
from likelihoods.simulation.paths import MAX_CLAIMS, Paths, doubled, too_many_claims
from likelihoods.simulation.power_law import PowerKernel
from pricing.esscher.start import hidden_intensity
from pricing.risk import Risk

_BASELINE, _SHOCK_RATE, _SHOCK_SIZE, _SWITCHING = range(4)


@dataclass(frozen=True, eq=False)
class IntensityPaths:
    """`excess` is the intensity above the regime's baseline, with a row a path and a column a time.

    `spells` holds the time at which each path enters each regime, 0 first, and `regimes` which.
    """

    excess: FloatArray
    claims: Paths
    spells: Paths
    regimes: IntArray

    def regimes_at(self, times: FloatArray) -> IntArray:
        """The regime of each path at each of the rising `times`."""
        return self.regimes[self.spells.offsets[:-1, None] + _counts(self.spells, times) - 1]


def intensity_paths(
    dynamics: Dynamics,
    calendar: Calendar,
    start: tuple[IntArray, FloatArray],
    times: FloatArray,
    rng: np.random.Generator,
) -> IntensityPaths:
    """One path from each regime and excess of `start`, read at the rising `times`."""
    regimes, excess = start[0].astype(np.int64), start[1].astype(np.float64)
    switching = (dynamics.generator * (1 - np.eye(dynamics.regimes))).cumsum(axis=1)
    table = np.column_stack(
        [dynamics.baseline, dynamics.shock_rate, dynamics.shock_size, switching]
    )
    jumps = dynamics.decay, dynamics.branching, dynamics.jump_shape, dynamics.shock_shape
    values, offsets = np.empty((excess.size, times.size)), np.zeros((2, excess.size + 1), np.int64)
    panels = envelope(calendar, float(times[-1]))
    claims, spells, entered = _thin(
        rng, table, tuple(map(float, jumps)), panels, regimes, excess, times, values, offsets
    )
    if offsets[0, -1] < 0:
        raise too_many_claims(MAX_CLAIMS)
    count, changes = offsets[:, -1]
    paths = Paths(claims[:count], offsets[0]), Paths(spells[:changes], offsets[1])
    return IntensityPaths(values, *paths, entered[:changes].astype(np.int64))


def intensities(
    risk: Risk, times: FloatArray, paths: int, rng: np.random.Generator
) -> tuple[FloatArray, IntArray, IntArray]:
    """The intensity, the claims so far and the regime, with a row a path and a column a time."""
    if isinstance(risk.arrivals, Storms):
        raise InputError("the storms model has no intensity to draw: simulate its claims instead")
    factors, dynamics = risk.calendar.factor(times), risk.arrivals.dynamics()
    if dynamics is None:
        claims = simulate_paths(
            risk.arrivals, times[-1], paths, rng, calendar=risk.calendar, state=risk.state
        )
        values = _power_law_intensities(risk, claims, times)
        return values, _counts(claims, times), np.zeros(values.shape, np.int64)
    start = hidden_intensity(risk).sample(rng, paths)
    found = intensity_paths(dynamics, risk.calendar, start, times, rng)
    regimes = found.regimes_at(times)
    return (
        dynamics.baseline[regimes] * factors + found.excess,
        _counts(found.claims, times),
        regimes,
    )


def _counts(paths: Paths, times: FloatArray) -> IntArray:
    """How many of each path's times are at or before each of `times`."""
    cells = paths.owners * (times.size + 1) + np.searchsorted(times, paths.times)
    counts = np.bincount(cells, minlength=len(paths) * (times.size + 1))
    return counts.reshape(len(paths), -1).cumsum(axis=1)[:, :-1]


def _power_law_intensities(risk: Risk, claims: Paths, times: FloatArray) -> FloatArray:
    """A stationary past, whose claims are not known, enters by its mean."""
    law = cast(PowerKernel, risk.arrivals)

    def excitation(claimed: FloatArray) -> FloatArray:
        total = np.zeros(times.size)
        for first in range(0, claimed.size, 256):
            ages = np.subtract.outer(times, claimed[first : first + 256])
            total += np.sum(
                (1 + np.abs(ages) / law.cutoff) ** -law.exponent, axis=1, where=ages > 0
            )
        return law.branching * (law.exponent - 1) / law.cutoff * total

    if risk.state:
        past = excitation(risk.state.history)
    else:
        rate = risk.arrivals.long_run_rate() * float(risk.calendar.factor(0.0))
        past = law.branching * rate * (1 + times / law.cutoff) ** (1 - law.exponent)
    own = np.array([excitation(claims[path]) for path in range(len(claims))])
    return law.baseline * risk.calendar.factor(times) + past + own


@jit
def _gamma(rng: np.random.Generator, mean: float, shape: float) -> float:
    return mean if math.isinf(shape) or mean == 0 else rng.gamma(shape, mean / shape)


@jit
def _thin(
    rng: np.random.Generator,
    table: FloatArray,
    jumps: tuple[float, float, float, float],
    panels: FloatArray,
    regimes: IntArray,
    starts: FloatArray,
    times: FloatArray,
    values: FloatArray,
    offsets: IntArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Claim times, and the start and regime of each spell. A last offset of −1 is too many."""
    decay, branching, jump_shape, shock_shape = jumps
    claims, spells, entered = np.empty(256), np.empty(256), np.empty(256)
    filled = changes = tries = 0
    for path in range(starts.size):
        regime, excess, now, panel, done, fresh = regimes[path], starts[path], 0.0, 0, 0, True
        while done < times.size:
            if fresh:
                if changes == spells.size:
                    spells, entered = doubled(spells), doubled(entered)
                spells[changes], entered[changes] = now, regime
                changes, fresh = changes + 1, False
            baseline, shocks = table[regime, _BASELINE], table[regime, _SHOCK_RATE]
            leaving = table[regime, -1]
            bound = leaving + (baseline + shocks) * panels[panel, HIGH] + max(excess, 0.0)
            stop = min(panels[panel, END], times[done])
            then = min(now + rng.standard_exponential() / bound, stop)
            excess, now = excess * math.exp(-decay * (then - now)), then
            if now == stop:
                if now == times[done]:
                    values[path, done], done = excess, done + 1
                else:
                    panel += 1
                continue
            tries += 1
            if max(filled, changes) > MAX_CLAIMS or tries > 40 * MAX_CLAIMS:
                offsets[0, -1] = -1
                return claims, spells, entered
            pick, factor = rng.random() * bound, factor_at(panels, panel, now)
            if pick < leaving:
                target = 0
                while table[regime, _SWITCHING + target] <= pick:
                    target += 1
                regime, fresh = target, True
            elif pick < leaving + shocks * factor:
                excess += _gamma(rng, table[regime, _SHOCK_SIZE], shock_shape)
            elif pick < leaving + (shocks + baseline) * factor + excess:
                if filled == claims.size:
                    claims = doubled(claims)
                claims[filled], filled = now, filled + 1
                excess += _gamma(rng, branching * decay, jump_shape)
        offsets[0, path + 1], offsets[1, path + 1] = filled, changes
    return claims, spells, entered
