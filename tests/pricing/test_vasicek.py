import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from likelihoods import DynamicContagion, Hawkes, InputError, Poisson, PowerLaw, Regime, ShotNoise
from likelihoods.calendar import Calendar, Exposure
from likelihoods.dynamics import State
from likelihoods.simulation.stationary import stationary_state
from pricing import Risk, Vasicek, zero_prices
from pricing.bonds.vasicek_paths import vasicek_paths

TIMES = np.array([0.01, 0.5, 1.0, 4.3, 10.0, 30.0])
RATE = Vasicek(0.03, 0.04, 0.4, 0.01, jump_mean=0.001, jump_sd=0.004)
SWITCHING = replace(RATE, level=(0.02, 0.06), volatility=(0.01, 0.025), payoff=(1.0, 0.4))
DCP = DynamicContagion(baseline=2.0, decay=4.0, branching=0.3, shock_rate=1.5, shock_size=6.0)
REGIME = Regime(
    [[-0.5, 0.5], [1.0, -1.0]], [1.0, 3.0], decay=4.0, shock_rate=[0.5, 3.0], shock_size=[4.0, 8.0]
)
TWO_LAWS = State(np.array([[0.2, 0.1, 0.1], [0.1, 0.2, 0.3]]))


def by_scipy(model, risk, maturity, breaks=()):
    """Theorem 3.1 of Dong, Wang and Yuen in the intensity's own terms, by a general solver."""
    process, state = (
        risk.arrivals.dynamics(),
        risk.state or stationary_state(risk.arrivals.dynamics()),
    )
    decay, level, volatility = process.decay, np.array(model.level), np.array(model.volatility)

    def gamma(mean, shape):
        return np.exp(mean) if math.isinf(shape) else (1 - mean / shape) ** -shape

    def slope(time):
        return math.expm1(-model.reversion * time) / model.reversion

    def change(time, y, left, right):
        a, b = slope(time), y[0]
        event = math.exp(a * model.jump_mean + (a * model.jump_sd) ** 2 / 2)
        event *= gamma(b * process.branching * decay, process.jump_shape)
        shock = gamma(b * process.shock_size, process.shock_shape) - 1
        if state.shown_only:
            q = process.shock_size / (process.shock_size + decay)
            shock = q * (event * (1 - q) / (1 - q * (1 + decay * b)) - 1)
        inside = min(max(time, left + 1e-9), right - 1e-9)
        factor = 1.0 if risk.calendar.is_flat else risk.calendar.factor(maturity - inside)
        rate = factor * (process.baseline * (event - 1) + process.shock_rate * shock)
        rate = rate + model.reversion * level * a + (volatility * a) ** 2 / 2
        return [event - 1 - decay * b, *(process.generator @ y[1:] + rate * y[1:])]

    y = np.append(0.0, np.ones(process.regimes) * model.payoff)
    edges = np.unique([0.0, maturity, *(maturity - t for t in breaks if t < maturity)])
    for span in pairwise(edges):
        y = solve_ivp(change, span, y, "LSODA", args=span, rtol=1e-12, atol=1e-18).y[:, -1]
    pending = state.pending @ (1 + decay * y[0]) ** np.arange(state.pending.shape[1])
    return (
        math.exp(slope(maturity) * model.initial_rate + y[0] * state.excitation) * pending @ y[1:]
    )


@pytest.mark.parametrize("reversion", [0.01, 0.4, 5.0, 2000.0])
def test_without_jumps_it_is_the_closed_form(reversion):
    b = -np.expm1(-reversion * TIMES) / reversion
    logs = (0.05 - 0.02**2 / (2 * reversion**2)) * (b - TIMES) - (0.02 * b) ** 2 / (4 * reversion)
    plain = Vasicek(-0.01, 0.05, reversion, 0.02)
    # Two regimes that are alike take the route of the general solver.
    for model in (plain, replace(plain, generator=[[-1, 1], [2, -2]])):
        prices = zero_prices([model], TIMES)
        np.testing.assert_allclose(prices[0], np.exp(logs + 0.01 * b), rtol=1e-11)


def test_without_reversion_it_is_a_random_walk():
    prices = zero_prices([Vasicek(0.03, 0.05, 0.0, 0.01)], TIMES, market_price_of_risk=-0.2)
    expected = np.exp(-0.03 * TIMES - 0.002 * TIMES**2 / 2 + 0.01**2 * TIMES**3 / 6)
    np.testing.assert_allclose(prices[0], expected, rtol=1e-11)


CASES = {
    "poisson": (RATE, Risk(Poisson(3.0))),
    "stationary hawkes": (RATE, Risk(Hawkes(2.0, 4.0, 0.8))),
    "stationary shot noise": (
        RATE,
        Risk(ShotNoise(baseline=1, decay=2, shock_rate=3, shock_size=5)),
    ),
    "gamma jumps": (
        RATE,
        Risk(replace(DCP, shock_shape=2.5, jump_shape=0.5, initial_intensity=9.0)),
    ),
    "supercritical": (RATE, Risk(Hawkes(2.0, 3.0, 1.3, initial_intensity=4.0))),
    "stiff and filtered": (
        replace(RATE, jump_mean=-0.0001, jump_sd=0.0005),
        Risk(
            replace(DCP, baseline=100.0, decay=3000.0, shock_rate=20.0, shock_size=6000.0),
            filtered=State(np.array([[0.5, 0.2, 0.2, 0.1]]), shown_only=True),
        ),
    ),
    "stationary regimes": (SWITCHING, Risk(REGIME)),
    "quick regimes": (
        replace(SWITCHING, payoff=(0.0, 1.0)),
        Risk(
            replace(REGIME, generator=[[-900, 900], [400, -400]], decay=500.0, branching=0.4),
            filtered=TWO_LAWS,
        ),
    ),
    "three regimes in a cycle": (
        replace(RATE, level=(0.0, 0.05, 0.2)),
        Risk(Regime([[-3, 3, 0], [0, -2, 2], [5, 0, -5]], [1.0, 3.0, 9.0])),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_prices_agree_with_a_general_solver(case):
    model, risk = CASES[case]
    times = [0.01, 1.0, 12.0]
    expected = [by_scipy(model, risk, time) for time in times]
    np.testing.assert_allclose(zero_prices([model], times, [risk])[0], expected, rtol=2e-9)


@pytest.mark.parametrize("speed", [1e4, 1e5])
def test_regimes_that_switch_within_the_hour_keep_their_digits(speed):
    quick = replace(REGIME, generator=speed * REGIME.generator)
    model, risk = replace(SWITCHING, payoff=1.0), Risk(quick, filtered=TWO_LAWS)
    expected = by_scipy(model, risk, 30.0)
    assert zero_prices([model], [30.0], [risk])[0, 0] == pytest.approx(expected, rel=2e-9)


@pytest.mark.parametrize(
    ("model", "risk"),
    [CASES["stiff and filtered"], (SWITCHING, Risk(REGIME, filtered=TWO_LAWS))],
    ids=["stiff", "regimes"],
)
def test_a_calendar_scales_the_events(model, risk):
    exposure = Exposure(np.array([0.0, 0.7]), np.array([1.0, 2.5]))
    seasons = Calendar(("trend", "season"), [0.1, 0.5, -0.3], -4.0, 0.3, exposure=exposure)
    weeks = Calendar(("weekday",), [0.3, 0.2, 0.1, 0.0, 0.8, -1.0, -2.0], week_phase=3.0)
    for calendar, times, breaks in [
        (seasons, [0.4, 2.3], [0.7]),
        (weeks, [0.025], np.arange(10) / 365.25),
    ]:
        dated = replace(risk, calendar=calendar)
        expected = [by_scipy(model, dated, time, breaks) for time in times]
        np.testing.assert_allclose(zero_prices([model], times, [dated])[0], expected, rtol=2e-9)


def test_a_constant_calendar_is_a_change_of_rates_in_the_past_too():
    double = Calendar(exposure=Exposure(np.zeros(1), np.array([2.0])))
    doubled = replace(DCP, baseline=4.0, shock_rate=3.0)
    prices = zero_prices([RATE], TIMES, [Risk(DCP, calendar=double), Risk(doubled)])
    np.testing.assert_allclose(prices[0], zero_prices([RATE], TIMES, [Risk(doubled)])[0], rtol=1e-9)
    np.testing.assert_allclose(prices[0], prices[1], rtol=1e-9)


@pytest.mark.parametrize("case", ["stationary hawkes", "gamma jumps", "stationary regimes"])
def test_prices_agree_with_simulation(case):
    model, risk = CASES[case]
    model, times = replace(model, jump_mean=0.004, jump_sd=0.02), np.array([0.7, 3.0])
    paths = vasicek_paths(model, risk, times, 20_000, np.random.default_rng(1), -0.5)
    paid = np.exp(-paths.integrals) * (np.ones(2) * model.payoff)[paths.regimes]
    exact = zero_prices([model], times, [risk], market_price_of_risk=-0.5)[0]
    assert np.all(np.abs(paid.mean(axis=0) - exact) < 4 * paid.std(axis=0) / math.sqrt(20_000))


def test_simulated_rate_and_integral_have_the_normal_law():
    rates, integrals = Vasicek(0.01, 0.05, 0.8, 0.1).simulate([0.1, 2.0], paths=20_000, seed=2)
    b, spread = -math.expm1(-1.6) / 0.8, -math.expm1(-3.2) / 1.6
    expected = 0.01 * np.array([[spread, b**2 / 2], [b**2 / 2, (2 - 2 * b + spread) / 0.64]])
    np.testing.assert_allclose(np.cov(rates[:, 1], integrals[:, 1]), expected, rtol=0.04)
    assert rates[:, 1].mean() == pytest.approx(0.05 - 0.04 * math.exp(-1.6), abs=0.002)


def test_its_own_jumps_and_regimes_are_those_of_poisson_arrivals():
    generator = [[-0.5, 0.5], [1.0, -1.0]]
    own = replace(SWITCHING, jump_rate=3.0, generator=generator, initial_chances=[0.0, 1.0])
    risk = Risk(Regime(generator, [3.0, 3.0], initial_regime=1))
    np.testing.assert_allclose(zero_prices([own], TIMES), zero_prices([SWITCHING], TIMES, [risk]))


@pytest.mark.parametrize(
    "arrivals", [DCP, Hawkes(2, 900, 0.9), replace(DCP, branching=0.0), REGIME]
)
def test_an_exploding_transform_is_infinite_and_earlier_prices_stand(arrivals):
    model, risk = replace(RATE, reversion=0.05, jump_mean=-0.1), Risk(arrivals)
    prices = zero_prices([model], [0.02, 30.0], [risk])[0]
    assert prices[0] == pytest.approx(by_scipy(model, risk, 0.02), rel=1e-8)
    assert prices[1] == math.inf


def test_draws_keep_their_order_across_batches():
    risks = [Risk(Poisson(1.0 + draw)) for draw in range(300)]
    logs = np.log(zero_prices([RATE], [5.0, 1.0], risks))
    np.testing.assert_allclose(np.diff(logs, 2, axis=0), 0, atol=1e-12)
    assert logs[1, 0] < logs[0, 0] < logs[0, 1]


@pytest.mark.parametrize(
    ("model", "risks", "message"),
    [
        (RATE, None, "arrivals"),
        (RATE, [Risk(PowerLaw(1.0, 0.5, 0.1, 2.0))], "exponential kernel"),
        (SWITCHING, [Risk(DCP)], "2 regimes but the arrivals have 1"),
    ],
)
def test_events_that_do_not_suit_the_rate_are_refused(model, risks, message):
    with pytest.raises(InputError, match=message):
        zero_prices([model], [1.0], risks)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"volatility": [0.01, -0.01]}, "volatility"),
        ({"volatility": [0.01] * 3, "level": [0.1] * 2}, "number of regimes"),
        ({"payoff": 0}, "payoff"),
        ({"level": []}, "level"),
        ({"generator": [[-1, 2], [1, -1]], "jump_rate": 1}, "add up to 0"),
        ({"generator": [[-1, 1], [1, -1]]}, "own jump_rate"),
        ({"initial_chances": [1.0]}, "needs a generator"),
    ],
)
def test_bad_parameters_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        replace(RATE, **changes)
