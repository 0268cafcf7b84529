import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import calib
from pricing import Cir, Vasicek
from pricing.bonds.prices import bond_values

MATURITIES = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])


def history(model, years, count, seed):
    """A simulated history, observed at uneven gaps."""
    gaps = np.random.default_rng(seed).choice([0.5, 1.0, 1.0, 1.5], count) * years / count
    times = gaps.cumsum()
    frame = pd.DataFrame({"time": times, "rate": model.simulate(times, seed=seed)[0][0]})
    return calib.read_rates(frame, unit="decimal")


def assert_recovered(fit, truth):
    for name, value in truth.items():
        found = fit.parameters[name]
        assert abs(found.mean - value) < 3 * found.sd < 2 * abs(value), (name, found)


@pytest.mark.parametrize("make", [Cir, Vasicek])
def test_a_diffusion_is_recovered(make):
    rates = history(make(0.03, 0.05, 0.8, 0.1 if make is Cir else 0.02), 100, 1000, seed=1)
    fit = calib.fit_rates(rates, model=make.model, seed=1)
    assert_recovered(
        fit, {"level": 0.05, "reversion": 0.8, "volatility": 0.1 if make is Cir else 0.02}
    )
    assert not fit.warnings and fit.dynamics == "real-world"


def test_cir_jumps_of_both_kinds_are_recovered():
    truth = {"shock_rate": 2.0, "shock_size": 0.01, "self_size": 0.01, "self_slope": 50.0}
    rates = history(Cir(0.03, 0.02, 1.5, 0.03, **truth), 150, 7500, seed=2)
    fit = calib.fit_rates(rates, model="cir", jumps=True, method="mle")
    assert_recovered(fit, truth | {"level": 0.02, "reversion": 1.5, "volatility": 0.03})
    assert fit.rate_models(1)[0].self_slope == fit.parameters["self_slope"].mean


def test_vasicek_jumps_and_regimes_are_recovered():
    jumps = {"jump_rate": 2.0, "jump_mean": 0.005, "jump_sd": 0.01}
    rate = Vasicek(
        0.0, (-0.02, 0.06), 1.0, (0.005, 0.02), generator=[[-0.5, 0.5], [1, -1]], **jumps
    )
    fit = calib.fit_rates(
        history(rate, 100, 5000, seed=3), jumps=True, regimes=2, method="mle", draws=200
    )
    regimes = {"level[0]": -0.02, "level[1]": 0.06, "volatility[0]": 0.005, "volatility[1]": 0.02}
    assert_recovered(
        fit, jumps | regimes | {"reversion": 1, "generator[0,1]": 0.5, "generator[1,0]": 1}
    )
    long, true = (calib.bond(source, 30).bonds[0].yield_ for source in (fit, rate))
    assert abs(long.mean - true.mean) < 3 * long.sd


def test_the_vasicek_maximum_is_least_squares_on_even_gaps():
    times = np.arange(1, 301) / 12
    rates = Vasicek(0.01, -0.005, 0.9, 0.01).simulate(times, seed=4)[0][0]
    table = calib.read_rates(pd.DataFrame({"time": times, "rate": rates}), unit="decimal")
    best = calib.fit_rates(table, method="mle").rate_models(1)[0]
    slope, intercept = np.polyfit(rates[:-1], rates[1:], 1)
    assert best.reversion == pytest.approx(-12 * np.log(slope), rel=1e-3)
    assert best.level == pytest.approx(intercept / (1 - slope), rel=1e-3)
    assert best.initial_rate == rates[-1]


@pytest.mark.parametrize("model", ["cir", "vasicek"])
def test_real_rates_fit_without_divergences_and_price_once_saved(calib_json, tmp_path, model):
    saved = tmp_path / "rates.nc"
    result = calib_json("fit-rates", calib.datasets.path("us_rates"), "--model", model, "-o", saved)
    assert result["divergences"] == 0 and result["model"] == model
    assert all(p["r_hat"] < 1.01 and p["ess"] > 400 for p in result["parameters"].values())
    again = calib.fit_rates(calib.datasets.us_rates(), model=model)
    loaded = calib.load(saved)
    assert loaded.rate_models() == again.rate_models()
    np.testing.assert_array_equal(loaded.history.dates, again.history.dates)
    plain, priced = (
        calib_json("bond", saved, "--maturity", 10, "--market-price-of-risk", price)
        for price in (0, -0.3)
    )
    assert plain["dynamics"] == "real-world"
    assert 0.02 < plain["bonds"][0]["yield"]["q05"] < plain["bonds"][0]["yield"]["q95"] < 0.09
    assert priced["bonds"][0]["yield"]["mean"] > plain["bonds"][0]["yield"]["mean"]


def test_maximum_likelihood_and_pricing_do_not_import_pymc():
    script = (
        "import sys, calib; calib.bond(calib.fit_rates(calib.datasets.us_tbill(), model='cir', "
        "method='mle')); assert not {'pymc', 'pytensor', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("model", [Vasicek(-0.004, 0.03, 0.25, 0.015), Cir(0.05, 0.03, 0.3, 0.12)])
@pytest.mark.parametrize("kind", ["zero", "par"])
def test_a_models_own_curve_is_recovered(model, kind):
    yields = bond_values([model], MATURITIES).yields[0]
    if kind == "par":
        zero, half = (
            bond_values([model], MATURITIES, coupon=c, frequency=2).prices[0] for c in (0, 0.5)
        )
        yields = 0.5 * (1 - zero) / (half - zero)
    table = calib.read_rates(
        pd.DataFrame({"maturity": MATURITIES, "yield": yields}), unit="decimal"
    )
    fit = calib.fit_rates(table, model=model.model, curve=kind, method="mle")
    best = fit.rate_models(1)[0]
    assert fit.error_bp < 0.01 and fit.dynamics == "risk-neutral"
    for name in ("initial_rate", "level", "reversion", "volatility"):
        assert getattr(best, name) == pytest.approx(getattr(model, name), rel=0.01)


def test_a_real_curve_reports_the_error_that_its_bond_yields_show(calib_json, calib_run, tmp_path):
    saved = tmp_path / "curve.nc"
    result = calib_json(
        "fit-rates", calib.datasets.path("us_rates"), "--curve", "zero", "-o", saved
    )
    curve = calib.load(saved).curve
    yields = calib.bond(saved, curve.maturities, draws=10_000).draws["yield"].mean(axis=0)
    assert result["error_bp"] == pytest.approx(1e4 * np.sqrt(np.mean((yields - curve.yields) ** 2)))
    assert 5 < result["error_bp"] < 15
    twice = calib_run("bond", saved, "--market-price-of-risk", -0.2)
    assert twice.status == 2 and "counted twice" in twice.err


def test_cir_names_the_row_that_it_cannot_take(calib_run, tmp_path):
    rates = [1.5, 1.2, 1.3, 0.8, 0.0, -0.1, 0.2, 0.5, 0.4, 1.1, 1.6, 1.4]
    rows = "".join(f"2020-{month + 1:02}-01,{rate}%\n" for month, rate in enumerate(rates))
    (path := tmp_path / "rates.csv").write_text("date,rate\n" + rows)
    result = calib_run("fit-rates", path, "--model", "cir", "--method", "mle")
    assert result.status == 2 and "row 6 (2020-05-01)" in result.err and "vasicek" in result.err
    assert calib_run("fit-rates", path, "--model", "vasicek", "--method", "mle").status == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "vasichek"}, "did you mean"),
        ({"method": "moments", "curve": "zero"}, "need a history"),
        ({"method": "moments", "regimes": 2}, "no regimes"),
        ({"method": "moments", "priors": {"reversion": "gamma(2, 1)"}}, "no priors"),
        ({"model": "cir", "regimes": 2}, "only the vasicek"),
        ({"regimes": 3}, "regimes"),
        ({"curve": "zero", "jumps": True}, "need a history"),
        ({"curve": "forward"}, "zero, par"),
        ({"date": "1980-01-01"}, "--curve"),
        ({"priors": {"decay": "gamma(2, 1)"}}, "reversion"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(calib.InputError, match=message):
        calib.fit_rates(calib.datasets.us_rates(), **options)
