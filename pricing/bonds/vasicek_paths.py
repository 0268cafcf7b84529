"""Exact Vasicek paths: between events, the rate and its integral are jointly normal."""

import math
from dataclasses import dataclass

import numpy as np

from likelihoods.checks import FloatArray, IntArray
from likelihoods.jit import jit
from likelihoods.rates.reversion import decay_means
from likelihoods.simulation import Paths
from likelihoods.simulation.regime_path import regime_paths
from pricing.bonds.vasicek import Vasicek
from pricing.bonds.vasicek_draws import events_of
from pricing.risk import Risk


@dataclass(frozen=True, eq=False)
class RatePaths:
    """r, ∫r and the regime, with a row for each path and a column for each time; and the events."""

    rates: FloatArray
    integrals: FloatArray
    regimes: IntArray
    events: Paths


def vasicek_paths(
    model: Vasicek,
    risk: Risk | None,
    times: FloatArray,
    paths: int,
    rng: np.random.Generator,
    risk_price: float = 0.0,
) -> RatePaths:
    """Paths at the rising `times`, with the drift that the market price of risk gives."""
    dynamics, state, calendar = events_of(model, risk)
    volatility = np.zeros(dynamics.regimes) + model.volatility
    inflow = model.reversion * np.asarray(model.level) - risk_price * volatility
    common = np.array([model.initial_rate, model.reversion, model.jump_mean, model.jump_sd])
    values, counts, arrivals = np.empty((paths, 3, times.size)), [0], []
    walks = regime_paths(dynamics, times[-1], paths, rng, calendar=calendar, state=state)
    for path, (events, starts, regimes) in enumerate(walks):
        normals = rng.standard_normal(2 * (times.size + starts.size) + events.size)
        _walk(common, inflow, volatility, times, events, starts, regimes, normals, values[path])
        counts.append(events.size)
        arrivals.append(events)
    happened = Paths(np.concatenate(arrivals), np.cumsum(counts))
    return RatePaths(values[:, 0], values[:, 1], values[:, 2].astype(np.int64), happened)


@jit
def _walk(
    common: FloatArray,
    inflow: FloatArray,
    volatility: FloatArray,
    times: FloatArray,
    events: FloatArray,
    starts: FloatArray,
    regimes: IntArray,
    normals: FloatArray,
    values: FloatArray,
) -> None:
    rate, reversion = common[0], common[1]
    integral = now = 0.0
    spell = event = used = done = 0
    while done < times.size:
        switch = starts[spell + 1] if spell + 1 < starts.size else np.inf
        end, regime = min(switch, times[done]), regimes[spell]
        step = end - now
        first, second, third = decay_means(reversion * step)
        spread = decay_means(2 * reversion * step)[0]
        scale, noise = volatility[regime] * math.sqrt(step), normals[used]
        shared = first**2 / (2 * math.sqrt(spread))
        apart = math.sqrt(max(third - shared**2, 0.0)) * normals[used + 1]
        integral += step * (rate * first + inflow[regime] * step * second)
        integral += step * scale * (shared * noise + apart)
        rate = rate * math.exp(-reversion * step) + inflow[regime] * step * first
        rate += scale * math.sqrt(spread) * noise
        used += 2
        while event < events.size and events[event] <= end:
            jump, age = common[2] + common[3] * normals[used], end - events[event]
            rate += jump * math.exp(-reversion * age)
            integral += jump * age * decay_means(reversion * age)[0]
            event, used = event + 1, used + 1
        now = end
        if switch < times[done]:
            spell += 1
        else:
            values[0, done], values[1, done], values[2, done] = rate, integral, regime
            done += 1
