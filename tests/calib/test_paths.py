import numpy as np
import pandas as pd
import pytest

import calib
import pricing
from pricing import Cir, LossProcess, Vasicek

LOSS = LossProcess(initial=1, interest=0.05, volatility=1, shock_rate=5, shock_size=1, self_size=2)


def assert_mean(values, expected):
    assert abs(values.mean() - expected) < 4 * values.std() / np.sqrt(values.size)


@pytest.mark.parametrize("name", ["dassios_rates", "regime_rates", "dcp_rates"])
def test_the_commands_rate_paths_discount_to_the_bond(name, calib_json, reference, tmp_path):
    source, table, plot = reference / f"{name}.toml", tmp_path / "r.csv", tmp_path / "r.png"
    flags = "--years", 2, "--paths", 4000, "--steps", 4, "-o", table, "--plot", plot
    calib_json("simulate", source, "--of", "rate", *flags)
    last = pd.read_csv(table).query("time == 2")
    assert_mean(last["discount"].to_numpy(), calib.bond(source, 2).bonds[0].price.mean)
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["dcp", "dcp_started", "regime", "hawkes"])
def test_intensity_paths_have_the_transforms_moments(name, reference):
    source = calib.load(reference / f"{name}.toml")
    last = calib.simulate_paths(source, 0.5, of="intensity", paths=20_000, steps=2).values[:, -1]
    mean, variance = pricing.intensity_moments(source.risks()[0], 0.5)
    assert_mean(last, mean)
    assert_mean((last - mean) ** 2, variance)


def test_a_loss_that_only_rises_passes_a_level_as_its_gamma_sums_do():
    from scipy import stats

    rising = LossProcess(initial=1, interest=0, volatility=0, shock_rate=5, shock_size=1)
    passing = calib.simulate_paths(rising, 1, paths=10, level=9).passing
    counts = np.arange(1, 60)
    exact = stats.poisson.pmf(counts, 5) @ stats.gamma.sf(8, counts)
    assert passing.chance.mean == pytest.approx(exact, abs=4 * passing.standard_error)


def test_a_loss_that_can_fall_passes_more_often_than_it_ends_above():
    found = calib.simulate_paths(LOSS, 1, paths=20_000, steps=50, level=20)
    assert_mean(found.values[:, -1], 24.2750)
    assert_mean(found.values[:, -1] > 20, found.passing.chance_at_end.mean)
    assert found.passing.chance.mean > found.passing.chance_at_end.mean


def test_a_fits_paths_take_its_draws_in_turn():
    fit = calib.fit_rates(calib.datasets.us_tbill(), model="cir", method="mle", draws=20)
    found = calib.simulate_paths(fit, 1, paths=40, steps=2)
    assert np.bincount(found.draws).tolist() == [2] * 20
    assert np.all(found.values[:, 0] == fit.rate_models(1)[0].initial_rate)


@pytest.mark.parametrize(
    ("model", "jumps", "names"),
    [
        (Cir(0.03, 0.05, 0.8, 0.1), False, ["level", "reversion", "volatility"]),
        (Vasicek(0.03, 0.05, 0.8, 0.02), False, ["level", "reversion", "volatility"]),
        (
            Cir(0.03, 0.02, 1.5, 0.15, shock_rate=2.0, shock_size=0.03),
            True,
            ["reversion", "shock_rate", "shock_size"],
        ),
    ],
)
def test_moments_recover_a_rate_model(model, jumps, names):
    times = np.arange(1, 20_001) / 26
    frame = pd.DataFrame({"time": times, "rate": model.simulate(times, seed=1)[0][0]})
    rates = calib.read_rates(frame, unit="decimal")
    fit = calib.fit_rates(rates, model=model.model, jumps=jumps, method="moments")
    for name in names:
        found, true = fit.parameters[name], np.ravel(getattr(model, name))[0]
        assert abs(found.mean - true) < 3 * found.sd < true, name


def test_a_loss_process_is_recovered_saved_and_priced(calib_json, tmp_path):
    truth = LossProcess(initial=1, interest=0.05, volatility=0.3, shock_rate=20, shock_size=1)
    path = calib.simulate_paths(truth, 30, paths=1, steps=3000, seed=2)
    series = pd.DataFrame({"time": path.times, "loss": path.values[0]})
    series.to_csv(tmp_path / "total.csv", index=False)
    fitted = calib_json("fit-loss", tmp_path / "total.csv", "-o", tmp_path / "loss.nc")
    for name in ("interest", "volatility", "shock_rate", "shock_size"):
        found = fitted["parameters"][name]
        assert abs(found["mean"] - getattr(truth, name)) < 3 * found["sd"], name
    price = calib_json("price", tmp_path / "loss.nc", "--draws", 50)["expected_loss"]
    expected = path.values[0, -1] * np.exp(0.05) + 20 * np.expm1(0.05) / 0.05
    assert abs(price["mean"] - expected) < 3 * price["sd"]


def test_a_degenerate_maximum_of_rates_is_not_the_headline():
    fit = calib.fit_rates(calib.datasets.us_rates(), regimes=2, jumps=True, method="mle", draws=200)
    quote = calib.bond(fit, 30)
    price = quote.bonds[0].price
    assert price.q05 <= price.mean <= min(price.q95, 1)
    assert any("posterior's mode" in each for each in quote.warnings)


@pytest.mark.parametrize(
    ("flags", "words"),
    [("--level 0.1", "--level"), ("--table years", "--table"), ("--of loss", "no loss process")],
)
def test_what_paths_cannot_honour_is_refused(flags, words, calib_run, reference):
    result = calib_run("simulate", reference / "regime_rates.toml", "--paths", 5, *flags.split())
    assert result.status == 2 and words in result.err
