import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import calib
from calib.backtesting.result import ScoredPeriod
from pricing import Contract

OPTIONS = {"model": "poisson", "calendar": "none", "method": "mle", "progress": False}
COUNTS = [30, 70, 40, 60, 55]


def yearly_claims(counts):
    rng = np.random.default_rng(0)
    times = np.concatenate([year + rng.random(count) for year, count in enumerate(counts)])
    amounts = 1 + np.random.default_rng(1).exponential(2.0, times.size)
    return calib.Claims.from_times(times, amounts, start=0, end=len(counts), threshold=1)


def test_crps_matches_the_closed_form_for_a_normal():
    z = 0.7
    exact = 2 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / math.sqrt(math.pi))
    scored = ScoredPeriod.of(10 + 2 * z, 10.0, stats.norm(10, 2).ppf)
    assert scored.crps == pytest.approx(exact, rel=1e-4)
    assert scored.covered
    assert not ScoredPeriod.of(13.4, 10.0, stats.norm(10, 2).ppf).covered


def test_each_method_scores_as_it_would_by_hand():
    claims, contract = yearly_claims(COUNTS), Contract("3xs2")
    result = calib.backtest(claims, contract, periods=1, severity="exponential", **OPTIONS)
    (period,) = result.periods
    counts = {name: forecast.count for name, forecast in period.forecasts.items()}
    assert period.count == 55
    assert counts["poisson"].log_score == pytest.approx(stats.poisson(50).logpmf(55))
    share = 50 / np.var(COUNTS[:4], ddof=1)
    mixed = stats.nbinom(50 * share / (1 - share), share)
    assert counts["negative-binomial"].log_score == pytest.approx(mixed.logpmf(55))
    # With the rate's uncertainty allowed for, Poisson's forecast is close to this one.
    assert counts["model"].log_score == pytest.approx(stats.nbinom(200, 0.8).logpmf(55), abs=0.03)
    burnt = float(contract.pay(claims.amounts[:200])) / 4
    assert period.forecasts["burning-cost"].loss.mean == pytest.approx(burnt)
    assert period.forecasts["poisson"].loss.mean == pytest.approx(burnt, rel=0.01)
    assert period.loss == pytest.approx(float(contract.pay(claims.amounts[200:])))


def test_a_forecast_never_sees_its_own_period():
    calm, wild = (
        calib.backtest(yearly_claims([*COUNTS[:4], last]), periods=1, severity="gamma", **OPTIONS)
        for last in (55, 90)
    )
    assert calm.contract == wild.contract
    for method, forecast in calm.periods[0].forecasts.items():
        other = wild.periods[0].forecasts[method]
        assert (forecast.count.q95, forecast.loss.mean) == (other.count.q95, other.loss.mean)
    assert (calm.coverage, wild.coverage) == (1, 0)


def test_the_command_gives_its_keys_and_a_plot(calib_json, calib_run, tmp_path):
    yearly_claims(COUNTS).to_frame().to_csv(tmp_path / "claims.csv", index=False)
    command = ["backtest", tmp_path / "claims.csv", "--start", 0, "--end", 5, "--method", "mle"]
    command += ["--model", "poisson", "--severity", "exponential"]
    result = calib_json(*command, "-o", tmp_path / "plot.png")
    assert [period["count"] for period in result["periods"]] == COUNTS[2:]
    assert result["log_score"] == result["scores"]["count"]["model"]["log_score"] < 0
    assert 0 <= result["coverage"] <= 1
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    refused = calib_run(*command, "--horizon", 2)
    assert refused.status == 2
    assert "three periods" in refused.err


def test_late_reports_are_hidden_from_the_fit_and_allowed_for_in_every_forecast():
    claims = yearly_claims([400] * 5)
    reported = claims.times + np.random.default_rng(2).uniform(0, 1, len(claims))
    whole = replace(claims, reported=reported, valuation=5.0).without(reported > 5)
    sooner = np.where((whole.times < 4) & (whole.reported > 4), 4.001, whole.reported)
    first, second = (
        calib.backtest(each, periods=1, severity="none", **OPTIONS).periods[0]
        for each in (whole, replace(whole, reported=sooner))
    )
    assert first.forecasts == second.forecasts
    # Half of the last year's claims are in the file.
    for forecast in first.forecasts.values():
        assert forecast.count.mean == pytest.approx(200, rel=0.06)


def test_an_event_layer_is_scored_for_the_model_and_its_rivals():
    claims, contract = yearly_claims(COUNTS), Contract(per_event="10xs8", hours=168, least_claims=2)
    result = calib.backtest(claims, contract, periods=1, severity="exponential", **OPTIONS)
    (period,) = result.periods
    years = contract.recoveries(claims.times, claims.amounts, claims.times.astype(int)).totals(5)
    means = {name: forecast.loss.mean for name, forecast in period.forecasts.items()}
    assert period.loss == pytest.approx(years[4]) and period.loss > 0
    assert means["burning-cost"] == pytest.approx(years[:4].mean())
    # These claims are Poisson and exponential, so the two forecasts have one law.
    assert means["model"] == pytest.approx(means["poisson"], rel=0.1)
