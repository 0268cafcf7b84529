import math

import numpy as np
import pytest
from scipy import stats

import calib
from calib.sources.estimate import Estimate
from likelihoods import Calendar, Hawkes, Poisson
from likelihoods.severity import Exponential, Gpd
from pricing import Risk


def test_poisson_reference(calib_json, reference):
    flags = "--capital 10 --premium-rate 2.5 --target 0.01 --paths 2000"
    found = calib_json("ruin", reference / "poisson.toml", *flags.split())
    assert found["probability"]["mean"] == pytest.approx(0.108268227, abs=1e-9)
    assert (found["method"], found["standard_error"]) == ("exact", 0)
    assert found["required_capital"]["mean"] == pytest.approx(5 * math.log(80), rel=1e-9)


def test_swishchuk_reference(calib_json, reference):
    flags = "--capital 60 --premium-rate 110 --horizon 10 --paths 10000"
    found = calib_json("ruin", reference / "swishchuk.toml", *flags.split())
    # The reference is itself a million paths.
    error = math.hypot(found["standard_error"], math.sqrt(0.0615 * 0.9385 / 1e6))
    assert abs(found["probability"]["mean"] - 0.0615) < 4 * error < 0.002
    assert found["diffusion"]["mean"] == pytest.approx(0.0766162238, rel=1e-8)
    assert (found["long_run_mean"]["mean"], found["long_run_variance"]["mean"]) == (100, 500)
    assert found["diffusion_time_sd"]["mean"] == pytest.approx(math.sqrt(60 * 500 / 10**3))


def test_markov_reference(calib_json, reference):
    flags = "--capital 100 --premium-rate 18 --paths 2000"
    found = calib_json("ruin", reference / "markov.toml", *flags.split())
    assert found["diffusion"]["mean"] == pytest.approx(0.115174, abs=5e-7)


def test_infinite_variance_has_no_diffusion(calib_json, calib_run, reference):
    flags = ["--capital", 500, "--premium-rate", 120, "--paths", 2000, "--target", 0.05]
    found = calib_json("ruin", reference / "hawkes.toml", *flags)
    assert found["diffusion"] is None and found["long_run_variance"]["mean"] is None
    assert any("No diffusion" in warning for warning in found["warnings"])
    assert found["time_to_ruin"]["mean"] is None and found["time_to_ruin"]["q50"] > 0
    assert found == calib_json("ruin", reference / "hawkes.toml", *flags)
    assert "Probability of ruin" in calib_run("ruin", reference / "hawkes.toml", *flags).out


def test_without_net_profit_ruin_is_certain(reference):
    found = calib.ruin(reference / "dcp.toml", capital=100, premium_rate=50, target=0.1, paths=200)
    assert (found.probability.mean, found.net_profit) == (1, 0)
    assert found.predictive_capital == math.inf
    assert any("net profit" in warning for warning in found.warnings)


def test_simulation_noise_does_not_pass_for_posterior_spread():
    alike = [Risk(Hawkes(2, 4, 0.5), Gpd(0.5, 1))] * 200
    found = calib.ruin(alike, capital=10, premium_rate=10, horizon=1, paths=20_000)
    noise = math.sqrt(found.probability.mean / 100)
    assert found.probability.sd < noise / 2
    assert any("noise" in warning for warning in found.warnings)


def test_real_spread_is_kept_and_capital_allows_for_it():
    rates = np.linspace(1.5, 2.2, 30)
    source = [Risk(Poisson(baseline=rate), Exponential(1)) for rate in rates]
    found = calib.ruin(source, capital=10, premium_rate=2.5, target=0.01, paths=600)

    def chances(capital):
        return rates / 2.5 * np.exp(-(1 - rates / 2.5) * capital)

    assert found.probability.to_dict() == pytest.approx(Estimate.of(chances(10)).to_dict())
    assert chances(found.predictive_capital).mean() == pytest.approx(0.01, rel=1e-3)


def test_a_trend_is_followed_for_ten_years_and_then_held():
    calendar = Calendar(("trend",), np.array([0.1]), trend_origin=-10 * math.log(2))
    terms = {"capital": 10, "premium_rate": 2.5, "paths": 200}
    found = calib.ruin(Risk(Poisson(baseline=1), Exponential(1), calendar.ahead()), **terms)
    assert found.probability.mean == 1
    assert found.long_run_mean.mean == pytest.approx(2 * math.e)
    assert any("for 10 years, and then held" in warning for warning in found.warnings)
    endless = calib.ruin(Risk(Poisson(baseline=1), Exponential(1), calendar), **terms)
    assert endless.long_run_mean == found.long_run_mean


def test_the_time_to_ruin_has_a_density_and_a_plot(calib_json, reference, tmp_path):
    flags = "--capital 60 --premium-rate 110 --horizon 10 --paths 10000 -o"
    found = calib_json("ruin", reference / "swishchuk.toml", *flags.split(), tmp_path / "t.png")
    years, simulated, diffusion = map(np.array, found["time_density"].values())
    assert simulated.sum() / 4 == pytest.approx(1)
    law = stats.invgauss(6 / 7.2, scale=7.2)
    np.testing.assert_allclose(diffusion, law.pdf(years) / law.cdf(10), rtol=1e-8)
    assert np.abs(simulated - diffusion).sum() / 4 < 0.2
    assert (tmp_path / "t.png").read_bytes().startswith(b"\x89PNG")


def test_no_ruined_path_is_not_reported_as_safety(reference):
    found = calib.ruin(
        reference / "power_law.toml", capital=1e4, premium_rate=40, horizon=1, paths=300
    )
    assert any("not known to be 0" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--premium-rate 3", "--capital"),
        ("--premium-rate 3 --capital -1", "capital must be at least 0"),
        ("--premium-rate nan --capital 1", "premium rate must be a finite"),
        ("--premium-rate 3 --capital 1 --horizon 0", "horizon must be above 0"),
        ("--premium-rate 3 --target 1", "target must be below 1"),
        ("--premium-rate 200 --capital 1 --horizon 1e12", "too many to simulate"),
    ],
)
def test_bad_input_is_refused(calib_run, reference, flags, message):
    result = calib_run("ruin", reference / "hawkes.toml", *flags.split())
    assert result.status == 2 and message in result.err
