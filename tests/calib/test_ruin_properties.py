"""Ruin and triggers over draws that differ in their arrivals, size laws and future paths."""

import math
from dataclasses import replace

import numpy as np
import pytest

import calib
from likelihoods import Calendar, DynamicContagion, Hawkes, Poisson, PowerLaw, Regime
from likelihoods.calendar import Exposure
from likelihoods.calendar.level import FUTURE_STEPS, future_paths
from likelihoods.severity import Gamma, Gpd, Lognormal, MarkovSizes
from likelihoods.severity.averaged import Averaged
from likelihoods.severity.limited import Limited
from pricing import Contract, Layer, Risk, TriggeredCover

ARRIVALS = [
    Poisson(4),
    Hawkes(2, 30, 0.5),
    DynamicContagion(baseline=1.3, decay=20, branching=0.3, shock_rate=1, shock_size=30),
    Regime([[-1, 1], [2, -2]], [2, 8]),
    PowerLaw(2.8, 0.3, 0.05, 2.5),
]
HEAPED = ([0.3, 1, 1, 2], [1, 0.4, 0.3, 0.1])
SIZES = [
    Averaged(*HEAPED, splice=2, shape=0.3, scale=0.8, threshold=0.3),
    Averaged(*HEAPED, splice=2, shape=-0.2, scale=1.0, threshold=0.3),
    Limited(Gpd(0.8, 0.6), limits=[2, 6], shares=[0.5, 0.5]),
    Gamma(2, 0.5),
    Lognormal(-0.3, 0.8),
    MarkovSizes([0.5, 2.0], [[0.8, 0.2], [0.4, 0.6]]),
]


def draws(seed, sizes=SIZES):
    rng, risks = np.random.default_rng(seed), []
    for law in (sizes[seed % len(sizes)], sizes[(seed + 1) % len(sizes)]):
        calendar = Calendar(("trend", "season"), rng.normal([-0.06, 0, 0], [0.05, 0.3, 0.3]))
        path = Exposure(FUTURE_STEPS, future_paths(np.array(0.1), rng))
        risks.append(Risk(ARRIVALS[seed % len(ARRIVALS)], law, calendar.ahead().times(path)))
    return risks


def chance(risks, capital=6.0, premium_rate=5.0, horizon=None):
    terms = {"capital": capital, "premium_rate": premium_rate, "horizon": horizon}
    found = calib.ruin(risks, **terms, paths=3000)
    return found.probability.mean, found.standard_error


def assert_rising(*found):
    chances, errors = np.array(found).T
    assert np.all(np.diff(chances) > -3 * np.hypot(errors[1:], errors[:-1]))
    assert chances[-1] - chances[0] > 3 * math.hypot(errors[0], errors[-1])


@pytest.mark.parametrize("seed", range(6))
def test_ruin_rises_with_the_horizon_and_falls_with_capital_and_premium(seed):
    risks = draws(seed)
    ever = chance(risks)
    assert_rising(*(chance(risks, horizon=years) for years in (0.5, 3, 10, 25)), ever)
    assert_rising(chance(risks, capital=14), ever)
    assert_rising(chance(risks, premium_rate=8), ever)


@pytest.mark.parametrize("seed", range(6))
def test_a_change_of_currency_leaves_the_chance_and_scales_the_trigger(seed):
    risks = draws(seed)
    dearer = [replace(risk, severity=risk.sizes.scaled(1024.0)) for risk in risks]
    (plain, error), (scaled, _) = chance(risks), chance(dearer, 6 * 1024, 5 * 1024)
    assert scaled == pytest.approx(plain, abs=4 * error)
    first, second = (
        calib.trigger(each, TriggeredCover(Layer(5 * k, 4 * k), Layer(2 * k)), paths=4000)
        for each, k in ((risks, 1), (dearer, 1024))
    )
    assert second.value.mean == pytest.approx(1024 * first.value.mean, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_trigger_that_pays_what_it_counts_is_a_stop_loss(seed):
    risks = draws(seed, SIZES[:4])
    triggered = calib.trigger(risks, TriggeredCover("4xs3", counted="3xs0", paid="3xs0"))
    priced = calib.price(risks, Contract("3xs0", "4xs3"))
    assert triggered.premium.mean == pytest.approx(priced.expected_loss.mean, rel=5e-4)
    assert triggered.probability.mean == pytest.approx(priced.attachment.mean, rel=5e-4)


def test_the_diffusion_too_rises_with_the_horizon_under_a_falling_trend():
    risk = Risk(Poisson(4), Gamma(2, 0.5), Calendar(("trend",), np.array([-0.2])).ahead())
    terms = {"capital": 5, "premium_rate": 4, "paths": 100}
    found = [calib.ruin(risk, **terms, horizon=t).diffusion.mean for t in (1, 3, 10, 30, None)]
    assert np.all(np.diff(found) > -1e-9) and found[-1] > 2 * found[0]
