import math
from dataclasses import replace

import numpy as np
import pytest

import calib
from likelihoods import Hawkes, Regime
from likelihoods.simulation import simulate_arrivals
from pricing import Risk, Vasicek, zero_prices

JUMPS = """[rates]
model = "vasicek"
initial_rate = 0.03
level = 0.03
reversion = 0.4
volatility = 0.01
jump_mean = 0.001
jump_sd = 0.004
"""


@pytest.mark.parametrize(
    ("name", "prices"),
    [
        ("dassios_rates", [0.941880297, 0.565345995]),
        ("regime_rates", [0.970360427, 0.685225727]),
        ("dcp_rates", [0.967311331, 0.661906097]),
    ],
)
def test_reference_prices(calib_json, reference, name, prices):
    for maturity, price in zip((1, 10), prices, strict=True):
        result = calib_json("bond", reference / f"{name}.toml", "--maturity", maturity)
        (bond,) = result["bonds"]
        assert bond["price"]["mean"] == pytest.approx(price, abs=1e-9)
        assert bond["yield"]["mean"] == pytest.approx(-math.log(price) / maturity, abs=1e-8)
        assert result["dynamics"] == "risk-neutral" and not result["warnings"]


def test_a_flat_negative_rate():
    (bond,) = calib.bond(Vasicek(-0.005, -0.005, 0.5, 0.0), 1).bonds
    assert round(bond.price.mean, 6) == 1.005013
    assert bond.yield_.mean == pytest.approx(-0.005, abs=1e-14)


def test_coupon_bonds_on_a_flat_curve_with_a_short_first_coupon():
    quote = calib.bond(Vasicek(0.04, 0.04, 0.5, 0.0), [1.25, 0.5], coupon=0.06, frequency=2)
    dates = np.array([0.25, 0.75, 1.25])
    values = np.array([0.015, 0.03, 1.03]) * np.exp(-0.04 * dates)
    long, short = quote.bonds
    assert long.price.mean == pytest.approx(values.sum(), rel=1e-12)
    assert long.duration.mean == pytest.approx(values @ dates / values.sum(), rel=1e-12)
    assert short.price.mean == pytest.approx(1.03 * math.exp(-0.02), rel=1e-12)
    assert quote.summary()["yield", "mean"].tolist() == pytest.approx([0.04, 0.04], rel=1e-11)


def test_a_regimes_payoff_scales_the_principal_once_and_not_the_coupons():
    generator = [[-0.5, 0.5], [1.0, -1.0]]
    rate = Vasicek(
        0.0, 0.0, 1.0, 0.0, payoff=(1.0, 0.4), generator=generator, initial_chances=(1, 0)
    )
    in_second = (1 - math.exp(-1.5 * 2)) / 3
    (bond,) = calib.bond(rate, 2, coupon=0.05).bonds
    assert bond.price.mean == pytest.approx(0.1 + 1 - 0.6 * in_second, rel=1e-10)
    risk = Risk(Regime(generator, [1.0, 2.0], initial_regime=0))
    shared = replace(rate, generator=None, initial_chances=None)
    assert zero_prices([shared], 2, [risk])[0, 0] == pytest.approx(1 - 0.6 * in_second, rel=1e-10)


def test_a_market_price_of_risk_moves_the_level():
    quote = calib.bond(Vasicek(0.03, 0.04, 0.5, 0.01), 10, market_price_of_risk=-0.3)
    moved = calib.bond(Vasicek(0.03, 0.046, 0.5, 0.01), 10)
    assert quote.bonds[0].price.mean == pytest.approx(moved.bonds[0].price.mean, rel=1e-12)
    assert quote.dynamics == "real-world"


def test_a_claims_fit_gives_a_band_of_prices_from_its_filtered_state(calib_json, tmp_path):
    times = simulate_arrivals(Hawkes(10, 20, 0.5), 15, np.random.default_rng(1))
    claims = calib.Claims.from_times(times, None, start=0, end=15)
    fit = calib.fit(claims, model="hawkes", method="mle", calendar="none", draws=200)
    fit.save(tmp_path / "fit.nc")
    (tmp_path / "rates.toml").write_text(JUMPS)
    result = calib_json("bond", tmp_path / "fit.nc", "--rates", tmp_path / "rates.toml")
    best = fit.central()[0]
    intensity = (
        best.baseline + best.branching * best.decay * np.exp(best.decay * (times - 15)).sum()
    )
    known = Risk(replace(best, initial_intensity=intensity))
    maturities = [bond["maturity"] for bond in result["bonds"]]
    expected = zero_prices(calib.load(tmp_path / "rates.toml").rate_models(), maturities, [known])
    for bond, price in zip(result["bonds"], expected[0], strict=True):
        assert bond["price"]["mean"] == pytest.approx(price, rel=1e-9)
        assert bond["yield"]["q05"] < bond["yield"]["mean"] < bond["yield"]["q95"]


def test_a_source_that_plays_no_part_is_pointed_out(calib_json, reference):
    result = calib_json("bond", reference / "dcp.toml", "--rates", reference / "dassios_rates.toml")
    assert any("plays no part" in warning for warning in result["warnings"])


def test_an_infinite_price_is_null_with_a_warning(calib_json, calib_run, reference, tmp_path):
    (tmp_path / "rates.toml").write_text(JUMPS.replace("0.001", "-0.2"))
    command = ("bond", reference / "dcp.toml", "--rates", tmp_path / "rates.toml", "--coupon", 0.02)
    result = calib_json(*command, "--maturity", "0.1,20")
    short, long = result["bonds"]
    assert 1 < short["price"]["mean"] < 1.02
    assert long["price"]["mean"] is long["yield"]["mean"] is long["duration"]["mean"] is None
    assert any("20 years is infinite" in warning for warning in result["warnings"])
    assert "infinite" in calib_run(*command).out


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("dcp", [], "--rates"),
        ("dcp_rates", ["--maturity", "ten"], "1,5,10"),
        ("dcp_rates", ["--maturity", "-1"], "maturity"),
        ("dcp_rates", ["--maturity", "nan"], "maturity"),
        ("dcp_rates", ["--coupon", "5"], "0.05"),
        ("dcp_rates", ["--frequency", "0"], "frequency"),
    ],
)
def test_bad_input_exits_with_a_plain_message(calib_run, reference, name, flags, message):
    result = calib_run("bond", reference / f"{name}.toml", *flags)
    assert result.status == 2 and message in result.err
