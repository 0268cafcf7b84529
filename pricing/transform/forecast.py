"""The generating function of one draw's future claims, whatever its model."""

import math
from functools import cached_property

import numpy as np

from likelihoods.checks import FloatArray
from likelihoods.dynamics import Dynamics
from likelihoods.errors import InputError
from pricing.esscher.measure import Esscher, tilted_sizes
from pricing.esscher.path import check_stable, tilt_path
from pricing.esscher.start import poisson_mixture, unseen_shocks
from pricing.risk import Risk
from pricing.scenario import Scenario
from pricing.transform.backward_equation import BASELINE, SHOCK_RATE, Terms
from pricing.transform.backward_solver import ComplexArray, Start, solve
from pricing.transform.backward_steps import END, TILT, WEIGHT
from pricing.transform.panels import POINTS, TO_LEGENDRE, time_panels

_SLOW_SWITCHING = 10.0
"""Regimes that switch more often than this in a year interact with the days of the week."""
_NO_LOADING = Esscher()
_NOTHING = np.zeros((0, 0), np.complex128)
_EMPTY = np.zeros((0, 0))


class Forecast:
    """A risk under a scenario, in the form that the backward equation takes.

    >>> from likelihoods import Poisson
    >>> forecast = Forecast(Risk(Poisson(baseline=2)), Scenario())
    >>> bool(np.isclose(forecast.transform(np.array([[-1 + 0j]]))[0], np.exp(-2)))
    True
    """

    def __init__(self, risk: Risk, scenario: Scenario) -> None:
        dynamics, state = risk.arrivals.dynamics(), risk.state
        if dynamics is None:
            raise InputError(f"the {risk.arrivals.model} model has no transform: simulate it")
        if state is None and dynamics.branching >= 1:
            raise InputError("with branching of 1 or more there is no stationary distribution")
        self.risk, self.scenario, self.dynamics = risk, scenario, dynamics
        esscher = scenario.esscher or _NO_LOADING
        self.sizes, gain = risk.severity, esscher.theta
        if risk.severity:
            self.sizes, gain = tilted_sizes(risk.severity, esscher)
        check_stable(dynamics.branching, gain)
        rows = (dynamics.baseline, dynamics.shock_rate, dynamics.shock_size, *dynamics.generator)
        self._table = np.empty((len(rows), dynamics.regimes))
        for index, row in enumerate(rows):
            self._table[index] = row
        jumps = dynamics.branching > 0 or bool(self._table[SHOCK_RATE].any())
        moving = bool(esscher.b and jumps)
        self._stationary = state is None
        self._start = _start(risk, dynamics, esscher, gain, moving)
        self._terms = Terms(
            float(dynamics.decay),
            float(dynamics.branching),
            float(dynamics.jump_shape),
            float(dynamics.shock_shape),
            _quietest(dynamics),
            bool(state and state.shown_only and not moving),
            gain,
            esscher.psi,
            esscher.form == "published",
        )
        pending = state is not None and bool(state.excitation or state.pending.shape[1] > 1)
        self.memoryless = not (jumps or pending or esscher.form == "published")

        self.peak_branching = gain * dynamics.branching
        if moving:
            self._panels = self._tilted_panels(gain, esscher.b)
        else:
            slow = dynamics.regimes == 1 or float(dynamics.generator.min()) >= -_SLOW_SWITCHING
            self._panels = time_panels(risk.calendar, scenario, pooled=slow)

    def _tilted_panels(self, gain: float, b: float) -> FloatArray:
        horizon = self.scenario.horizon
        tilt, self.peak_branching = tilt_path(self.dynamics, gain, b, horizon)
        pieces = min(math.ceil(8 * self.dynamics.decay * horizon), 20_000)
        panels = time_panels(self.risk.calendar, self.scenario, pieces=pieces)
        edges = panels[:, END]
        times = edges[:-1, None] + np.diff(edges)[:, None] * POINTS
        panels[1:, TILT:] = tilt(times) @ TO_LEGENDRE.T
        panels[0, TILT] = b
        return panels

    @property
    def nbytes(self) -> int:
        return self._panels.nbytes + self._start.chances.nbytes

    @cached_property
    def lone_claims(self) -> float:
        """A lower bound on the expected number of claims that neither have a cause nor are one."""
        childless = math.exp(-self.peak_branching)
        exposed = np.diff(self._panels[:, END]) @ self._panels[1:, WEIGHT]
        return float(self._table[BASELINE].min() * childless * exposed)

    def solve(
        self,
        shifts: ComplexArray,
        *,
        final: ComplexArray = _NOTHING,
        scale: float = 1.0,
        fading: bool = False,
    ) -> tuple[ComplexArray, ComplexArray]:
        """The transform as exp(log)·(1 + rest). See `backward_solver.solve`."""
        logs, rests, solved = solve(
            shifts,
            final,
            self._panels,
            self._table,
            self._terms,
            self._start,
            self.memoryless,
            self._stationary,
            scale,
            fading,
        )
        if not solved:
            raise InputError(
                "the claims process cannot be followed over this horizon: its branching "
                f"({self.peak_branching:.6g}) is too close to 1 or above it, or it changes too "
                "fast. Try a shorter horizon"
            )
        return logs, rests

    def transform(self, shifts: ComplexArray, final: ComplexArray = _NOTHING) -> ComplexArray:
        """E[Π z] over the claims, forced ones too, for each column of `shifts`: z less 1."""
        logs, rests = self.solve(shifts, final=final)
        return np.exp(logs) * (1 + rests)

    def complement(self, shifts: ComplexArray) -> ComplexArray:
        """1 less the transform, without losing the digits of a small result."""
        logs, rests = self.solve(shifts)
        return -(np.expm1(logs) * (1 + rests) + rests)


def _quietest(dynamics: Dynamics) -> int:
    if dynamics.regimes == 1:
        return 0
    caused = dynamics.shock_size / (dynamics.shock_size + dynamics.decay)
    return int(np.argmin(dynamics.baseline + dynamics.shock_rate * caused))


def _start(risk: Risk, dynamics: Dynamics, esscher: Esscher, gain: float, moving: bool) -> Start:
    """The start under the measure, whose B is `moving` or else 0."""
    state, levels, gammas = risk.state, _EMPTY, _EMPTY
    if state is None:
        shares = dynamics.regime_shares if dynamics.regimes > 1 else np.ones(1)
        return Start(shares.reshape(-1, 1).copy(), levels, 0.0, gammas)
    loaded, published = moving or gain != 1, esscher.form == "published"
    if loaded and not published:
        chances, levels = poisson_mixture(state)
    else:
        chances = np.ascontiguousarray(state.pending / state.pending.sum())
    if state.shown_only and (loaded or esscher.psi != 1):
        # The past's unseen shocks are the real world's. An equation for shown clusters alone
        # takes them to be the loaded model's, so those are taken away.
        shape, scale = unseen_shocks(risk)
        implied = 0.0 if moving else shape * esscher.psi * (1 + scale) / (1 + gain * scale)
        gammas = np.array([[shape, scale], [-implied, gain * scale if published else scale]])
    return Start(chances, levels, float(state.excitation / dynamics.decay), gammas)
