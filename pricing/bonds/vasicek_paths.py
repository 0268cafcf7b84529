"""Exact Vasicek paths: between events, the rate and its integral are jointly normal."""

import math
from dataclasses import dataclass

import numpy as np

from likelihoods.checks import FloatArray, IntArray
from likelihoods.jit import jit
from likelihoods.rates.reversion import decay_means
from likelihoods.simulation import Paths
from likelihoods.simulation.regime_path import regime_paths
from pricing.bonds.rate_model import RateStates
from pricing.bonds.vasicek import Vasicek
from pricing.bonds.vasicek_draws import events_of
from pricing.esscher.start import hidden_intensity
from pricing.risk import Risk
from pricing.simulation.intensity import intensity_paths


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
    walks = regime_paths(dynamics, times[-1], paths, rng, calendar=calendar, state=state)
    events, starts, regimes = zip(*walks, strict=True)
    claims, spells = (
        Paths(np.concatenate(each), np.cumsum([0, *map(len, each)])) for each in (events, starts)
    )
    history = claims, spells, np.concatenate(regimes)
    return RatePaths(*_along(model, dynamics.regimes, history, times, rng, risk_price), claims)


def vasicek_states(
    model: Vasicek, risk: Risk | None, times: FloatArray, paths: int, rng: np.random.Generator
) -> RateStates:
    """Paths with the events' intensity too, on which a later price depends."""
    dynamics, state, calendar = events_of(model, risk)
    if model.follows_arrivals:
        assert risk is not None
        start = hidden_intensity(risk).sample(rng, paths)
    else:
        assert state is not None
        start = rng.choice(dynamics.regimes, paths, p=state.pending[:, 0]), np.zeros(paths)
    found = intensity_paths(dynamics, calendar, start, times, rng)
    history = found.claims, found.spells, found.regimes
    return RateStates(*_along(model, dynamics.regimes, history, times, rng, 0.0), found.excess)


def _along(
    model: Vasicek,
    regimes: int,
    history: tuple[Paths, Paths, IntArray],
    times: FloatArray,
    rng: np.random.Generator,
    risk_price: float,
) -> tuple[FloatArray, FloatArray, IntArray]:
    """r, ∫r and the regime, given the events, the starts of the spells, and their regimes."""
    volatility = np.zeros(regimes) + model.volatility
    inflow = model.reversion * np.asarray(model.level) - risk_price * volatility
    common = np.array([model.initial_rate, model.reversion, model.jump_mean, model.jump_sd])
    events, spells, entered = history
    values = np.empty((len(events), 3, times.size))
    dated = (events.times, events.offsets), (spells.times, spells.offsets, entered)
    _walk(rng, common, inflow, volatility, times, *dated, values)
    return values[:, 0], values[:, 1], values[:, 2].astype(np.int64)


@jit
def _walk(
    rng: np.random.Generator,
    common: FloatArray,
    inflow: FloatArray,
    volatility: FloatArray,
    times: FloatArray,
    jumps: tuple[FloatArray, IntArray],
    spells: tuple[FloatArray, IntArray, IntArray],
    values: FloatArray,
) -> None:
    (events, first_events), (starts, first_spells, regimes) = jumps, spells
    for path, row in enumerate(values):
        rate, reversion, integral, now = common[0], common[1], 0.0, 0.0
        spell, event, done = first_spells[path], first_events[path], 0
        while done < times.size:
            switch = starts[spell + 1] if spell + 1 < first_spells[path + 1] else np.inf
            end, regime = min(switch, times[done]), regimes[spell]
            step = end - now
            first, second, third = decay_means(reversion * step)
            spread = decay_means(2 * reversion * step)[0]
            scale, noise = volatility[regime] * math.sqrt(step), rng.standard_normal()
            shared = first**2 / (2 * math.sqrt(spread))
            apart = math.sqrt(max(third - shared**2, 0.0)) * rng.standard_normal()
            integral += step * (rate * first + inflow[regime] * step * second)
            integral += step * scale * (shared * noise + apart)
            rate = rate * math.exp(-reversion * step) + inflow[regime] * step * first
            rate += scale * math.sqrt(spread) * noise
            while event < first_events[path + 1] and events[event] <= end:
                jump, age = common[2] + common[3] * rng.standard_normal(), end - events[event]
                rate += jump * math.exp(-reversion * age)
                integral += jump * age * decay_means(reversion * age)[0]
                event += 1
            now = end
            if switch < times[done]:
                spell += 1
            else:
                row[0, done], row[1, done], row[2, done] = rate, integral, regime
                done += 1
