"""A default fit shares its draws among models of arrivals."""

from dataclasses import replace

import arviz_stats
import numpy as np
import pytest
import xarray as xr

import calib
from calib.sources.blocks import last_states, score
from calib.sources.model_file import Model
from likelihoods import Calendar, Days, DynamicContagion, Hawkes, Regime, ShotNoise, Times
from likelihoods.calendar import Level
from likelihoods.observations import DAY
from likelihoods.simulation import quiet_state, simulate_arrivals
from pricing import Contract, Risk, Vasicek

EVENT = Contract(per_claim="1xs0", per_event="3xs3", hours=72)


def arrivals(process, years, seed):
    rng = np.random.default_rng(seed)
    return simulate_arrivals(process, years, rng, state=quiet_state(process))


def by_day(times, days):
    return Days(np.bincount((times / DAY).astype(int), minlength=days))


@pytest.fixture(scope="module")
def claims():
    """Contagion that is likely, and not certain."""
    observed = by_day(arrivals(Hawkes(50, 150, 0.12), 2000 * DAY, 4), 2000)
    amounts = np.random.default_rng(0).lognormal(1, 1, observed.claims)
    return calib.Claims(observed, amounts, np.datetime64("2001-01-01"), threshold_given=True)


@pytest.fixture(scope="module")
def fit(claims):
    return calib.fit(claims, calendar="none", draws=150, progress=False)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_the_weights_are_arvizs_pseudo_bma_plus(fit):
    assert list(fit.weights) == [fit.model, "poisson"] == ["hawkes", "poisson"]
    assert fit.to_dict()["weights"] == fit.weights
    fits = {each.model: each.idata for each in (fit, *fit.alternatives)}
    table = arviz_stats.compare(fits, method="BB-pseudo-BMA")
    assert 0.05 < fit.weights["poisson"] < 0.5
    assert fit.weights["poisson"] == pytest.approx(table.loc["poisson", "weight"], abs=0.06)
    for row in fit.comparison.ranking:
        assert row.score == pytest.approx(arviz_stats.loo(fits[row.model]).elpd, abs=0.3)


def test_every_part_of_the_draws_has_the_weights(fit):
    risks = fit.risks(600)
    for part, error in ((risks, 0.002), (risks[:40], 0.03), (risks.thinned(100), 0.03)):
        share = np.mean([risk.arrivals.model == "poisson" for risk in part])
        assert share == pytest.approx(fit.weights["poisson"], abs=error)
    assert [risk.arrivals for risk in risks] == [process for process, _ in fit.processes(600)]
    assert (fit.alone.risks().models, fit.alone.weights) == ({"hawkes"}, {"hawkes": 1.0})
    assert replace(fit, idata=fit.idata).risks().models == {"hawkes"}


def test_a_price_is_the_average_of_the_models_prices(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    saved, cover = calib.load(tmp_path / "fit.nc"), Contract("1xs0", aggregate="20xs70")
    mixed = calib.price(saved, cover).draws["expected_loss"]
    models = np.array([risk.arrivals.model for risk in fit.risks()])
    for each in (fit.alone, *fit.alternatives):
        own = calib.price(each, cover).draws["expected_loss"]
        np.testing.assert_allclose(*(x[models == each.model] for x in (mixed, own)), rtol=2e-3)


def test_a_model_has_the_same_priors_whether_it_is_named_or_not(claims, fit):
    named = calib.fit(claims, model="hawkes", calendar="none", method="mle", progress=False)
    assert named.priors == fit.priors
    assert named.weights == {"hawkes": 1.0}
    assert "was asked for" in named.comparison.reason


def test_a_report_gives_each_models_own_price(fit, tmp_path):
    report = calib.report(fit, EVENT, output=tmp_path / "report.html", draws=100)
    low, high = (report.quotes[name].premium.mean for name in ("poisson", "hawkes"))
    assert low < report.quote.premium.mean < high
    moves = {each.choice: each.premium.mean for each in report.sensitivity.choices}
    assert moves[f"Model of arrivals: Hawkes ({fit.weights['hawkes']:.0%} of the draws)"] == high
    assert "Their average (used)" in (tmp_path / "report.html").read_text("utf-8")


def test_a_file_holds_some_scores_and_idata_holds_all(fit, tmp_path):
    posterior = xr.DataTree.from_dict(
        {g: fit.group(g).dataset for g in ("posterior", "observed_data")}
    )
    replace(fit.alone, idata=posterior).save(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc", engine="h5netcdf") as opened:
        for name in ("log_likelihood", "posterior_predictive"):
            some, whole = opened[name]["counts"], fit.idata[name]["counts"]
            assert (some.sizes["draw"], whole.sizes["draw"]) == (100, 150)
            np.testing.assert_array_equal(some, whole.sel(draw=some["draw"]))
            np.testing.assert_array_equal(calib.load(tmp_path / "fit.nc").idata[name].counts, whole)


@pytest.mark.parametrize("daily", [False, True])
@pytest.mark.parametrize(
    "process",
    [Hawkes(30, 200, 0.7), ShotNoise(40, 60, 5, 900), DynamicContagion(40, 90, 0.4, 3, 700)],
    ids=lambda process: process.model,
)
def test_the_recent_past_gives_the_state_that_the_whole_past_does(process, daily):
    times = arrivals(process, 2000 * DAY, 1)
    end = (int(times[-1] / DAY) + 1) * DAY
    observed = by_day(times, 1) if daily else Times(times, end)
    calendar = Calendar(("season", "weekday"), data_terms=(Level.over(end, times.size),))
    size = len(calendar.names)
    draw = process, calendar.with_coefficients(np.random.default_rng(0).normal(0, 0.3, size))
    (quick,), (whole,) = last_states([draw], observed), score([draw], observed, [0, end]).states
    assert quick.excitation == pytest.approx(whole.excitation, rel=1e-9)
    width = min(quick.pending.size, whole.pending.size)
    np.testing.assert_allclose(quick.pending[:, :width], whole.pending[:, :width], atol=1e-6)
    assert whole.excitation or whole.pending[0, 0] < 0.99, "the state must be worth comparing"


def test_bonds_jump_at_draws_that_differ_in_their_regimes():
    rates = Model(rates=Vasicek(0.03, 0.04, 0.4, 0.01, jump_mean=0.001, jump_sd=0.004))
    risks = [Risk(Hawkes(5, 30, 0.4)), Risk(Regime([[-0.5, 0.5], [1, -1]], [3, 40]))]
    apart = [calib.bond(each, [5], rates=rates).bonds[0].price.mean for each in risks]
    mixed = calib.bond(risks, [5], rates=rates, at=1, paths=2000).bonds[0].price.mean
    assert mixed == pytest.approx(np.mean(apart), rel=1e-9)
