"""The filter of a Hawkes process whose kernel is a sum of exponentials, Σ heights·e^(−rates·t)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from likelihoods.calendar import Calendar
from likelihoods.checks import FloatArray, IntArray
from likelihoods.dynamics import State
from likelihoods.fast_math import fast_exp
from likelihoods.jit import jit
from likelihoods.observations import Times
from likelihoods.process import Filtered, Origins


@jit(fastmath={"contract", "reassoc"}, forceinline=True)
def advance(levels: FloatArray, rates: FloatArray, heights: FloatArray, gap: float) -> float:
    """Let each term's count of claims fade over `gap`, and return the excitation that is left."""
    excitation = 0.0
    for k in range(rates.size):
        levels[k] *= fast_exp(-rates[k] * gap)
        excitation += heights[k] * levels[k]
    return excitation


@jit(fastmath={"contract", "reassoc"})
def _excite(
    times: FloatArray, edges: FloatArray, seen: IntArray, rates: FloatArray, heights: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The excitation at each claim, and it and its integral at each edge, after `seen` claims."""
    at_claims, at_edges, integrals = (
        np.zeros(times.size),
        np.zeros(edges.size),
        np.zeros(edges.size),
    )
    levels = np.zeros(rates.size)
    now, claim = 0.0, 0
    for edge in range(edges.size):
        while claim < seen[edge]:
            at_claims[claim] = advance(levels, rates, heights, times[claim] - now)
            for k in range(rates.size):
                levels[k] += 1
            now = times[claim]
            claim += 1
        at_edges[edge] = advance(levels, rates, heights, edges[edge] - now)
        now = edges[edge]
        integral = 0.0
        for k in range(rates.size):
            integral += heights[k] / rates[k] * (claim - levels[k])
        integrals[edge] = integral
    return at_claims, at_edges, integrals


def claims_before(observed: Times, edges: FloatArray) -> IntArray:
    """How many claims precede each edge. An edge at the window's end counts them all."""
    return np.where(edges >= observed.end, observed.claims, np.searchsorted(observed.times, edges))


@dataclass(frozen=True, eq=False)
class ExponentialSum:
    """λ(t) = baseline·w(t) + excess·e^(−rates[0]·t) + the kernel's sum over earlier claims."""

    baseline: float
    rates: FloatArray
    heights: FloatArray
    excess: float = 0.0

    def filter(
        self,
        observed: Times,
        calendar: Calendar,
        edges: FloatArray,
        state: Callable[[float], State],
    ) -> Filtered:
        """Run the filter. `state` turns the excitation at the window's end into a state."""
        edges = np.asarray(edges, dtype=np.float64)
        at_claims, at_edges, integrals = self._excitation(observed, edges)
        with np.errstate(divide="ignore"):
            logs = np.log(self.baseline * calendar.factor(observed.times) + at_claims)
        hazard = self.baseline * calendar.integral(edges) + integrals[:-1]
        return Filtered(
            loglik=np.append(0.0, logs.cumsum())[claims_before(observed, edges)] - hazard,
            hazard=hazard,
            intensity=self.baseline * calendar.factor(edges) + at_edges[:-1],
            state=state(float(at_edges[-1])),
        )

    def origins(self, observed: Times, calendar: Calendar) -> Origins:
        """Each claim is background with the background's share of the intensity at its time."""
        background = self.baseline * calendar.factor(observed.times)
        excitation = self._excitation(observed, np.zeros(0))[0]
        expected = float(np.sum(background / (background + excitation)))
        return Origins(background=expected, shock=0.0, contagion=observed.claims - expected)

    def _excitation(
        self, observed: Times, edges: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        edges = np.append(edges, max(observed.end, edges.max(initial=0.0)))
        times = np.require(observed.times, requirements="W")
        seen = claims_before(observed, edges)
        at_claims, at_edges, integrals = _excite(times, edges, seen, self.rates, self.heights)
        if self.excess:
            decay = self.rates[0]
            at_claims += self.excess * np.exp(-decay * times)
            at_edges += self.excess * np.exp(-decay * edges)
            integrals -= self.excess * np.expm1(-decay * edges) / decay
        return at_claims, at_edges, integrals
