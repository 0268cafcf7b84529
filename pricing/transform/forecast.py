"""The generating function of one draw's future claims, whatever its model."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from likelihoods.dynamics import State
from likelihoods.errors import InputError
from pricing.esscher.measure import Esscher, tilted_sizes
from pricing.esscher.path import check_stable, tilt_path
from pricing.risk import Risk
from pricing.scenario import Scenario
from pricing.transform.backward_equation import BASELINE, SHOCK_RATE, Terms
from pricing.transform.backward_solver import END, TILT, WEIGHT, ComplexArray, solve
from pricing.transform.panels import POINTS, TO_LEGENDRE, time_panels

_SLOW_SWITCHING = 10.0
"""Regimes that switch more often than this in a year interact with the days of the week."""
_NO_LOADING = Esscher()
_NOTHING = np.zeros((0, 0), np.complex128)
_NONE_PENDING = np.ones((1, 1))


class Forecast:
    """A risk under a scenario, in the form that the backward equation takes.

    >>> from likelihoods import Poisson
    >>> forecast = Forecast(Risk(Poisson(baseline=2)), Scenario())
    >>> bool(np.isclose(forecast.generating_function(0), np.exp(-2)))
    True
    """

    def __init__(self, risk: Risk, scenario: Scenario) -> None:
        dynamics, state = risk.arrivals.dynamics(), risk.state
        if dynamics is None:
            raise InputError(f"the {risk.arrivals.model} model has no transform: simulate it")
        if state is None and dynamics.branching >= 1:
            raise InputError("with branching of 1 or more there is no stationary law to start from")
        self.risk, self.scenario, self.dynamics = risk, scenario, dynamics
        self.sizes, gain, esscher = risk.severity, 1.0, scenario.esscher or _NO_LOADING
        if scenario.esscher:
            gain = esscher.theta
            if risk.severity:
                self.sizes, gain = tilted_sizes(risk.severity, esscher)
            check_stable(dynamics.branching, gain)
            state = esscher_start(risk)

        self._stationary = state is None
        self._excitation = state.excitation if state else 0.0
        if state:
            self._pending = np.ascontiguousarray(state.pending / state.pending.sum())
        elif dynamics.regimes > 1:
            self._pending = dynamics.regime_shares.reshape(-1, 1).copy()
        else:
            self._pending = _NONE_PENDING
        rows = (dynamics.baseline, dynamics.shock_rate, dynamics.shock_size, *dynamics.generator)
        self._table = np.empty((len(rows), dynamics.regimes))
        for index, row in enumerate(rows):
            self._table[index] = row
        jumps = dynamics.branching > 0 or bool(self._table[SHOCK_RATE].any())
        self._memoryless = not (jumps or self._excitation or self._pending.shape[1] > 1)
        quietest = 0
        if dynamics.regimes > 1:
            caused = dynamics.shock_size / (dynamics.shock_size + dynamics.decay)
            quietest = int(np.argmin(dynamics.baseline + dynamics.shock_rate * caused))
        self._terms = Terms(
            float(dynamics.decay),
            float(dynamics.branching),
            float(dynamics.jump_shape),
            float(dynamics.shock_shape),
            quietest,
            bool(state and state.shown_only),
            gain,
            esscher.psi,
            esscher.form == "published",
        )
        self._memoryless &= esscher.form != "published"

        self.peak_branching = gain * dynamics.branching
        if esscher.b and jumps:
            tilt, self.peak_branching = tilt_path(dynamics, gain, esscher.b, scenario.horizon)
            pieces = min(math.ceil(8 * dynamics.decay * scenario.horizon), 20_000)
            self._panels = time_panels(risk.calendar, scenario, pieces=pieces)
            edges = self._panels[:, END]
            times = edges[:-1, None] + np.diff(edges)[:, None] * POINTS
            self._panels[1:, TILT:] = tilt(times) @ TO_LEGENDRE.T
            self._panels[0, TILT] = esscher.b
        else:
            slow = dynamics.regimes == 1 or float(dynamics.generator.min()) >= -_SLOW_SWITCHING
            self._panels = time_panels(risk.calendar, scenario, pooled=slow)

    @property
    def nbytes(self) -> int:
        return self._panels.nbytes + self._pending.nbytes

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
            self._pending,
            float(self._excitation),
            self._memoryless,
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

    def generating_function(self, z: ArrayLike) -> ComplexArray:
        """E[z ** N] for |z| ≤ 1, where N counts the claims up to the horizon, forced ones too."""
        shifts = np.asarray(z, dtype=np.complex128) - 1
        logs, rests = self.solve(np.array(shifts.reshape(1, -1)))
        return (np.exp(logs) * (1 + rests)).reshape(shifts.shape)

    def complement(self, shifts: ComplexArray) -> ComplexArray:
        """1 less the transform, without losing the digits of a small result."""
        logs, rests = self.solve(shifts)
        return -(np.expm1(logs) * (1 + rests) + rests)


def esscher_start(risk: Risk) -> State | None:
    """Where the Esscher measure starts: a fit at its filtered mean intensity, a model as it is."""
    state, dynamics = risk.state, risk.arrivals.dynamics()
    if state is None or dynamics is None or risk.filtered is None:
        return state
    pending = state.pending / state.pending.sum()
    waiting = pending.sum(axis=0) @ np.arange(pending.shape[1])
    excitation = state.excitation + dynamics.decay * waiting
    regimes = pending.sum(axis=1)
    if state.shown_only:
        showing = dynamics.shock_rate * dynamics.shock_size / (dynamics.shock_size + dynamics.decay)
        excitation += regimes @ showing * risk.calendar.factor(0.0)
    return State(regimes[:, None], float(excitation))
