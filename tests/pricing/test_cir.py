import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from examples.dassios_tables import LOSS, RATE, tables
from likelihoods import InputError
from pricing import Cir, LossProcess, zero_prices

TIMES = np.array([0.001, 0.5, 1.0, 4.3, 10.0, 30.0, 200.0])
GENERAL = Cir(
    0.04,
    0.02,
    0.7,
    0.5,
    shock_rate=2,
    shock_size=0.03,
    shock_shape=2.5,
    self_size=0.05,
    self_shape=0.6,
    self_base=0.5,
    self_slope=8,
)


@pytest.mark.parametrize("table", tables(), ids=lambda table: f"table {table.number}")
def test_the_papers_tables_hold_to_their_precision_but_for_misprints(table):
    for cell in table.cells:
        assert cell.agrees != bool(cell.misprint), cell


@pytest.mark.parametrize(
    ("reversion", "volatility", "risk_price"),
    [(0.4, 0.1, 0.0), (0.05, 0.8, 0.0), (3000.0, 10.0, 0.0), (0.01, 0.05, -1.0), (0.0, 0.3, 0.0)],
)
def test_without_jumps_it_is_the_closed_form(reversion, volatility, risk_price):
    pull = reversion + risk_price * volatility
    root = math.hypot(pull, math.sqrt(2) * volatility)
    gone = -np.expm1(-root * TIMES)
    bend = volatility**2 * gone / (root * (root + pull))
    area = 2 * TIMES / (root + pull) + 2 / volatility**2 * np.log1p(-bend)
    expected = np.exp(-0.03 * gone / (root * (1 - bend)) - reversion * 0.05 * area)
    rate = Cir(0.03, 0.05, reversion, volatility)
    prices = zero_prices([rate], TIMES, market_price_of_risk=risk_price)
    np.testing.assert_allclose(prices[0], expected, rtol=1e-11)


@pytest.mark.parametrize(("at_end", "on_integral"), [(0, 1), (3, 0), (500, 2), (0, 0), (1e-9, 1e4)])
@pytest.mark.parametrize("rate", [GENERAL, replace(GENERAL, self_slope=40, volatility=0)])
def test_the_joint_transform_agrees_with_a_general_solver(rate, at_end, on_integral):
    def change(_, y):
        shock = 1 - (1 + y[0] * 0.03 / 2.5) ** -2.5
        own = 1 - (1 + y[0] * 0.05 / 0.6) ** -0.6
        slope = on_integral - 0.7 * y[0] - (rate.volatility * y[0]) ** 2 / 2 + rate.self_slope * own
        return [slope, 0.014 * y[0] + 2 * shock + 0.5 * own]

    slope, level = solve_ivp(change, (0, 2), [at_end, 0], "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]
    found = rate.laplace(at_end, 2.0, on_integral=on_integral)
    assert found == pytest.approx(math.exp(-0.04 * slope - level), rel=1e-10, abs=0)


@pytest.mark.parametrize("process", [GENERAL, replace(GENERAL, reversion=0.4), LOSS])
def test_the_moments_are_the_transforms_derivatives(process):
    step = 1e-3 / math.sqrt(process.variance(1.5))
    logs = [math.log(process.laplace(k * step, 1.5)) for k in range(5)]
    _, first, second, *_ = np.polynomial.polynomial.polyfit(np.arange(5), logs, 4)
    assert -first / step == pytest.approx(process.mean(1.5), rel=1e-8)
    assert 2 * second / step**2 == pytest.approx(process.variance(1.5), rel=1e-6)


@pytest.mark.parametrize("process", [RATE, GENERAL, LOSS], ids=["no Feller", "general", "loss"])
def test_simulation_stays_non_negative_and_agrees_with_the_transform(process):
    values, integrals = process.simulate([0.3, 1.0], paths=40_000, seed=1)
    assert values.min() >= 0
    scale = 1 / process.mean(1.0)
    for sample, exact in [
        (values[:, 0], process.mean(0.3)),
        ((values[:, 1] - process.mean(1.0)) ** 2, process.variance(1.0)),
        (np.exp(-scale * integrals[:, 1]), process.laplace(0, 1.0, on_integral=scale)),
        (
            np.exp(-scale * (values + integrals)[:, 1]),
            process.laplace(scale, 1.0, on_integral=scale),
        ),
    ]:
        assert abs(sample.mean() - exact) < 4 * sample.std() / 200


def test_the_same_seed_gives_the_same_paths():
    first, again, other = (RATE.simulate([1.0], paths=5, seed=seed)[0] for seed in (3, 3, 4))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_without_interest_or_after_losses_the_loss_is_compound_poisson():
    loss = LossProcess(shock_rate=5, shock_size=2, shock_shape=4)
    assert loss.premium(0.1, horizon=3) == pytest.approx(30 + 0.1 * 15 * 4 * 1.25)
    assert loss.laplace(0.2, 3) == pytest.approx(math.exp(15 * (1.1**-4 - 1)), rel=1e-12)


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: Cir(-0.005, 0.02, 0.1, 0.1), "vasicek"),
        (lambda: replace(RATE, shock_shape=0), "shock_shape"),
        (lambda: RATE.laplace(-1.0), "at_end"),
        (lambda: RATE.simulate([2.0, 1.0]), "rise"),
        (lambda: LOSS.variance(1000), "range of numbers"),
        (lambda: LOSS.simulate([20.0]), "too many"),
        (lambda: zero_prices([RATE], [0]), "maturity"),
    ],
)
def test_bad_input_is_refused(work, message):
    with pytest.raises(InputError, match=message):
        work()
