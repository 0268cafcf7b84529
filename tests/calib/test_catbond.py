import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import calib
from calib.sources.model_file import Model
from likelihoods import Hawkes, Poisson
from likelihoods.severity import Exponential
from pricing import Vasicek

CLAIMS = Model(Hawkes(1.0, 3.0, 0.5, initial_intensity=2.0), Exponential(scale=10.0))
RATE = Vasicek(0.03, 0.03, 0.4, 0.0, jump_mean=0.03)
TERMS = 40_000


@pytest.fixture(scope="module")
def simulated():
    """Three years of `CLAIMS` by Ogata's thinning: times and sizes, padded with sizes of 0."""
    rng = np.random.default_rng(1)
    now, excess, times, sizes = np.zeros(TERMS), np.ones(TERMS), [], []
    while now.min() < 3:
        bound = 1 + excess
        wait = rng.exponential(1 / bound)
        now, excess = now + wait, excess * np.exp(-3 * wait)
        claimed = (rng.random(TERMS) * bound < 1 + excess) & (now < 3)
        excess = excess + 1.5 * claimed
        times.append(now)
        sizes.append(claimed * rng.exponential(10, TERMS))
    return np.array(times), np.array(sizes)


def assert_near(estimate, sample, own_error=0.0):
    assert abs(estimate.mean - sample.mean()) < 4 * math.hypot(sample.std() / TERMS**0.5, own_error)


@pytest.mark.parametrize(
    ("layers", "used_by"),
    [
        ({"aggregate": "60xs70"}, lambda sizes: np.clip(sizes.sum(axis=0) - 70, 0, 60) / 60),
        (
            {"per_claim": "20xs25"},
            lambda sizes: np.clip(sizes - 25, 0, 20).sum(axis=0).clip(0, 20) / 20,
        ),
        (
            {"per_claim": "10xs5", "aggregate": "30xs15"},
            lambda sizes: np.clip(np.clip(sizes - 5, 0, 10).sum(axis=0) - 15, 0, 30) / 30,
        ),
    ],
    ids=["aggregate", "per claim", "both"],
)
def test_it_agrees_with_independent_simulation(simulated, layers, used_by):
    times, sizes = simulated
    quote = calib.catbond(CLAIMS, 3, coupon=0.08, frequency=2, discount=0.03, **layers)
    dates = np.arange(1, 7) / 2
    used = np.array([used_by(sizes * (times <= date)) for date in dates])
    left = np.exp(-0.03 * dates)[:, None] * (1 - used)
    assert_near(quote.price, 0.04 * left.sum(axis=0) + left[-1])
    assert_near(quote.expected_loss, used[-1])
    assert_near(quote.attachment, used[-1] > 0)
    assert_near(quote.exhaustion, used[-1] >= 1)
    fair = quote.spread.mean + 2 * math.expm1(0.015)
    at_par = calib.catbond(CLAIMS, 3, coupon=fair, frequency=2, discount=0.03, **layers)
    assert at_par.price.mean == pytest.approx(1.0, abs=1e-12)


def test_a_rate_that_jumps_at_the_claims_makes_losses_and_discounting_dependent(simulated):
    times, sizes = simulated
    rises = 0.03 * (sizes > 0) * -np.expm1(-0.4 * np.maximum(3 - times, 0)) / 0.4
    discounts = np.exp(-0.09 - rises.sum(axis=0))
    paid = discounts * (1 - np.clip(sizes.sum(axis=0) - 70, 0, 60) / 60)
    quote = calib.catbond(CLAIMS, 3, aggregate="60xs70", rates=RATE)
    assert_near(quote.price, paid, quote.standard_error)
    apart = calib.catbond(CLAIMS, 3, aggregate="60xs70", rates=Model(CLAIMS.arrivals, rates=RATE))
    product = apart.risk_free_price.mean * (1 - apart.expected_loss.mean)
    assert apart.price.mean == pytest.approx(product) and apart.standard_error is None
    assert quote.price.mean > product + 0.02


def test_an_annual_retention_renews(simulated):
    times, sizes = simulated

    def used_by(date):
        years = (((times > year) & (times <= min(year + 1, date))) for year in range(3))
        return (
            sum(np.maximum((sizes * year).sum(axis=0) - 40, 0) for year in years).clip(0, 60) / 60
        )

    quote = calib.catbond(CLAIMS, 2.5, aggregate="60xs40", annual=True, coupon=0.1)
    paid = 0.05 * (1 - used_by(0.5)) + 0.1 * (1 - used_by(1.5)) + 1.1 * (1 - used_by(2.5))
    assert_near(quote.price, paid, quote.standard_error)
    assert_near(quote.attachment, used_by(2.5) > 0, quote.standard_error)


def test_an_esscher_loading_moves_the_price_and_leaves_the_real_world_figures():
    claims = Model(Poisson(2.0), Exponential(scale=10.0))
    quote = calib.catbond(claims, 2, aggregate="50xs60", esscher="theta=1.2,nu=-0.02")
    loaded = calib.catbond(Model(Poisson(3.0), Exponential(scale=12.5)), 2, aggregate="50xs60")
    counts = np.arange(1, 80)
    attach = stats.poisson.pmf(counts, 4.0) @ stats.gamma.sf(60, counts, scale=10)
    assert quote.price.mean == pytest.approx(loaded.price.mean, rel=1e-5)
    assert quote.spread.mean == pytest.approx(loaded.spread.mean, rel=1e-5)
    assert quote.attachment.mean == pytest.approx(attach, rel=1e-4)
    assert quote.expected_loss.mean < 0.5 * loaded.expected_loss.mean


def test_the_command_joins_the_reference_layer_and_the_reference_bond(calib_json, reference):
    layers = ("--per-claim", "30xs20", "--aggregate", "60xs30")
    rates = ("--rates", reference / "dassios_rates.toml")
    result = calib_json("catbond", reference / "dcp.toml", "--maturity", 1, *layers, *rates)
    lost = 9.351349 / 60
    assert result["expected_loss"]["mean"] == pytest.approx(lost, rel=1e-5)
    assert result["price"]["mean"] == pytest.approx(0.941880297 * (1 - lost), rel=1e-5)
    assert result["spread"]["mean"] == pytest.approx(lost / (1 - lost) / 0.941880297, rel=1e-5)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (CLAIMS, {"aggregate": "infxs10"}, "a layer with a limit"),
        (CLAIMS, {"discount": 0.03, "rates": RATE}, "not both"),
        (CLAIMS, {"discount": 3}, "discount"),
        (CLAIMS, {"market_price_of_risk": -0.1}, "needs a rate model"),
        (CLAIMS, {"rates": RATE, "esscher": "theta=1.1"}, "same claims"),
        (CLAIMS, {"per_event": "20xs10"}, "--hours"),
        (CLAIMS, {"hours": 72}, "--per-event"),
        (CLAIMS, {"curve": "par"}, "--market-curve"),
        (replace(CLAIMS, severity=None), {}, "claim sizes"),
    ],
)
def test_bad_input_is_refused(source, options, message):
    with pytest.raises(calib.InputError, match=message):
        calib.catbond(source, 2, **{"aggregate": "60xs30", **options})


def test_a_loading_beyond_the_bonds_whole_worth_is_warned_of():
    claims = Model(Poisson(5.0), Exponential(scale=10.0))
    fair, loaded = (
        calib.catbond(claims, 2, aggregate="20xs30", principle=each) for each in (None, "sd=2")
    )
    assert loaded.price.mean < 0 < fair.price.mean
    assert [any("below 0" in w for w in each.warnings) for each in (fair, loaded)] == [False, True]
