"""Fitting arrivals, and the fit that results."""

import subprocess
import sys

import arviz
import numpy as np
import pytest
from scipy import stats

import calib
from calib.fitting.arrivals.checks import inexactness
from likelihoods import Bins, Calendar, Days, DynamicContagion, Hawkes, PowerLaw, ShotNoise, Times
from likelihoods.calendar import FLAT
from likelihoods.observations import DAY
from likelihoods.simulation import quiet_state, simulate_arrivals

MLE = {"method": "mle", "calendar": "none", "draws": 200, "progress": False}
MONDAY = np.datetime64("2001-01-01")


def simulated(process, years, *, dated=False, calendar=FLAT, seed=1):
    rng, days = np.random.default_rng(seed), round(years / DAY)
    times = simulate_arrivals(
        process, days * DAY, rng, calendar=calendar, state=quiet_state(process)
    )
    amounts = rng.lognormal(size=times.size)
    if not dated:
        return calib.Claims(Times(times, days * DAY), amounts)
    return calib.Claims(
        Days(np.bincount((times / DAY).astype(int), minlength=days)), amounts, MONDAY
    )


def assert_recovered(fit, process):
    """Within 3.5 standard errors, each of which is small enough for that to say something."""
    for name in fit.record["central"]:
        found, true = fit.parameters[name], getattr(process, name)
        assert abs(found.mean - true) < 3.5 * found.sd < 1.5 * true, name


@pytest.fixture(scope="module")
def danish():
    claims = calib.datasets.danish_fire(threshold=1)
    return calib.fit(
        claims, model="hawkes", severity="gpd", calendar="trend,season", progress=False
    )


def test_the_danish_fires_excite_one_another_for_about_three_days(danish):
    found = danish.parameters
    assert danish.basis == "daily counts"
    assert found["branching"].mean == pytest.approx(0.2, abs=0.04)
    assert found["half_life_days"].q50 == pytest.approx(3, abs=0.7)
    assert max(each.r_hat for each in found.values()) < 1.01
    assert min(each.ess for each in found.values()) > 400
    assert danish.divergences == 0
    assert danish.warnings == danish.claims.warnings
    assert danish.comparison.choice == "hawkes"


def test_block_scores_add_up_to_each_draws_likelihood(danish):
    process, calendar = danish.processes(1)[0]
    scores = danish.idata["log_likelihood"]["counts"][0, 0]
    assert float(scores.sum()) == pytest.approx(process.loglik(danish.observed, calendar), abs=1e-6)
    assert danish.blocks.claims == 2167
    replicated = danish.idata["posterior_predictive"]["counts"].sum("block")
    assert replicated.quantile(0.25) < 2167 < replicated.quantile(0.75)


def test_a_risk_takes_up_the_calendar_and_the_state_where_the_data_end(danish):
    (process, calendar), risk, end = danish.processes(7)[5], danish.risks(7)[5], danish.claims.years
    assert risk.calendar.factor(0.3) == pytest.approx(calendar.factor(end + 0.3))
    exact = process.filter(danish.observed, calendar, np.array([end])).state
    np.testing.assert_allclose(risk.state.pending[:, :8], exact.pending[:, :8], atol=1e-14)
    assert risk.state.shown_only == exact.shown_only


def test_a_saved_fit_is_the_same_fit_and_opens_in_arviz(danish, tmp_path):
    danish.save(path := tmp_path / "fit.nc")
    loaded = calib.load(path)
    assert loaded.to_dict() == danish.to_dict()
    assert loaded.summary().equals(danish.summary())
    for ours, theirs in zip(
        [loaded, *loaded.alternatives], [danish, *danish.alternatives], strict=True
    ):
        assert ours.idata.equals(theirs.idata)
        assert repr(ours.risks(3)) == repr(theirs.risks(3))
    opened = arviz.from_netcdf(path)
    assert opened["posterior"]["branching"].mean() == danish.parameters["branching"].mean
    assert all(
        group in opened for group in ("sample_stats", "log_likelihood", "posterior_predictive")
    )


def test_fitting_and_loading_do_without_pymc_and_arviz(reference, tmp_path):
    script = f"""
import sys, calib
claims = calib.read_claims({str(reference / "times.csv")!r})
calib.fit(claims, model="hawkes", method="mle", draws=20).save({str(tmp_path / "fit.nc")!r})
calib.load({str(tmp_path / "fit.nc")!r}).risks()
calib.fit(claims, model="poisson", progress=False).summary()
assert not {{"pymc", "pytensor", "nutpie", "arviz_stats"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("process", "dated"),
    [
        (Hawkes(100, 30, 0.5), False),
        (Hawkes(100, 1000, 0.5), True),
        (ShotNoise(100, 200, 20, 800), True),
        (DynamicContagion(80, 100, 0.4, 2, 1500), False),
        (DynamicContagion(80, 1000, 0.3, 4, 10_000), True),
    ],
    ids=lambda each: getattr(each, "model", "dates" if each else "times"),
)
def test_simulated_parameters_are_recovered(process, dated):
    fit = calib.fit(simulated(process, 16, dated=dated), model=process.model, severity=None, **MLE)
    assert_recovered(fit, process)
    assert fit.warnings == ()
    assert fit.central()[0].loglik(fit.observed) > process.loglik(fit.observed)


def test_the_true_power_law_lies_in_the_likelihoods_confidence_region():
    """Its likelihood is too skewed for standard errors to be the measure."""
    process = PowerLaw(100, 0.6, 0.001, 1.6)
    fit = calib.fit(simulated(process, 16), model="power-law", severity=None, **MLE)
    gain = fit.central()[0].loglik(fit.observed) - process.loglik(fit.observed)
    assert 0 < 2 * gain < stats.chi2(4).ppf(0.999)


def test_the_calendar_is_recovered_and_weekday_factors_average_one():
    week = np.log([1.0, 1.0, 1.0, 1.0, 2.4, 0.3, 0.3])
    calendar = Calendar(("trend", "season", "weekday"), [0.1, 0.3, -0.2, *week], trend_origin=4)
    claims = simulated(Hawkes(200, 50, 0.3), 8, dated=True, calendar=calendar)
    fit = calib.fit(claims, model="hawkes", severity=None, **{**MLE, "calendar": calendar.terms})
    for name, true in zip(calendar.names, calendar.coefficients, strict=True):
        assert abs(fit.parameters[name].mean - true) < 3.5 * fit.parameters[name].sd
    assert np.exp(fit.calendar.coefficients[3:]).mean() == pytest.approx(1.0)


def test_the_window_sets_the_rate():
    def rate(end):
        claims = calib.Claims.from_times(np.linspace(0.05, 0.95, 10), start=0, end=end)
        return calib.fit(claims, method="mle").parameters["baseline"].mean

    assert (rate(1), rate(10)) == pytest.approx((10.0, 1.0))


def test_row_order_changes_nothing():
    frame = calib.datasets.danish_fire().to_frame().head(300)
    shuffled = frame.sample(frac=1, random_state=1)
    fits = [calib.fit(calib.read_claims(f), model="hawkes", **MLE) for f in (frame, shuffled)]
    assert fits[0].parameters == fits[1].parameters


def test_the_maximum_comes_first_and_stands_as_the_mean():
    fit = calib.fit(simulated(Hawkes(50, 30, 0.5), 5), model="hawkes", **MLE)
    decays = [risk.arrivals.decay for risk in fit.risks(50)]
    assert fit.estimate(decays).mean == fit.parameters["decay"].mean == fit.central()[0].decay


def test_branching_at_its_boundary_has_a_modest_spread_and_says_so():
    evenly = calib.Claims(Times(np.linspace(0.01, 9.99, 500), 10.0))
    fit = calib.fit(evenly, model="hawkes", **MLE)
    branching = fit.parameters["branching"]
    assert 0 < branching.q05 < branching.mean < branching.q95 < 0.4
    assert any("posterior's mode" in warning for warning in fit.warnings)
    assert any("highest at a boundary" in warning for warning in fit.warnings)


def test_a_users_prior_is_the_one_sampled_and_a_loose_decay_is_warned_of():
    claims = simulated(Hawkes(10, 30, 0.0), 5)
    priors = {"branching": "beta(100, 9900)"}
    fit = calib.fit(claims, model="hawkes", severity=None, priors=priors, draws=200, progress=False)
    assert fit.parameters["branching"].mean == pytest.approx(0.01, abs=2e-4)
    assert fit.priors["branching"] == "beta(100, 9900)"
    assert any("decay is poorly identified" in warning for warning in fit.warnings)


def test_a_truncated_likelihood_is_warned_of():
    assert inexactness(np.array([1e-6, -1e-3]), exact=True) == []
    assert "is 4 from" in inexactness(np.array([0.0, 4.0]), exact=True)[0]


@pytest.mark.parametrize(
    ("process", "basis"),
    [(Hawkes(2000, 20, 0.5), "spread times"), (Hawkes(500, 600, 0.5), "daily counts")],
)
def test_claims_are_spread_only_where_that_is_needed_and_harmless(process, basis):
    fit = calib.fit(simulated(process, 6, dated=True), model="hawkes", severity=None, **MLE)
    assert fit.basis == basis
    assert any(("harmless" if basis == "spread times" else "exact") in note for note in fit.notes)
    assert_recovered(fit, process)


def test_power_law_spreads_dates_and_keeps_the_history(tmp_path):
    claims = simulated(PowerLaw(50, 0.5, 0.02, 1.6), 4, dated=True)
    calib.fit(claims, model="power-law", **MLE).save(tmp_path / "fit.nc")
    fit = calib.load(tmp_path / "fit.nc")
    assert fit.basis == "spread times"
    assert np.array_equal(fit.risks(2)[1].state.history, fit.observed.times - claims.years)


def test_monthly_counts_are_sampled_by_moments():
    process = Hawkes(300, 8, 0.6)
    edges = np.arange(601) / 12
    claims = calib.Claims(Bins(simulated(process, 50).observed().counts_between(edges), edges))
    fit = calib.fit(claims, calendar="none", draws=300, progress=False)
    assert (fit.model, fit.method, fit.risks(1)[0].state) == ("hawkes", "moments", None)
    assert fit.parameters["branching"].q05 < process.branching < fit.parameters["branching"].q95


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "hawks"}, "did you mean 'hawkes'"),
        ({"severity": "cauchy"}, "unknown severity"),
        ({"calendar": "trend,none"}, "cannot be combined"),
        ({"calendar": "weekday"}, "weekday"),
        ({"method": "mcmc"}, "unknown method"),
        ({"draws": 2.5}, "draws must be a whole number"),
        ({"draws": 10, "chains": 1}, "at least 40"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"regimes": 1}, "regimes must be at least 2"),
        ({"model": "hawkes", "priors": {"branchng": "beta(1,1)"}}, "did you mean 'branching'"),
        ({"model": "power-law", "method": "moments"}, "cannot be fitted to counts"),
        ({"spread": True}, "dated to the day"),
        ({"splice": 3.0}, "goes with the severity spliced"),
    ],
)
def test_bad_options_are_refused_by_name(options, cause):
    with pytest.raises(calib.InputError, match=cause):
        calib.fit(simulated(Hawkes(10, 30, 0.2), 5), **options)


@pytest.mark.parametrize(("count", "model"), [(0, "auto"), (3, "poisson"), (7, "dcp")])
def test_too_few_claims_get_a_clear_message(count, model):
    with pytest.raises(calib.InputError, match="too few claims"):
        calib.fit(calib.Claims(Times(np.linspace(0, 1, count), 1.0)), model=model)


def test_the_command_checks_its_output_before_it_reads_anything(calib_run, tmp_path):
    result = calib_run("fit", "absent.csv", "-o", tmp_path / "nowhere" / "fit.nc")
    assert (result.status, "cannot write" in result.err) == (2, True)


def test_the_command_leaves_only_json_on_standard_output(calib_json, reference):
    flags = ["--model", "hawkes", "--draws", "50", "--prior", "decay=uniform(1,2)"]
    found = calib_json("fit", reference / "times.csv", *flags)
    assert found["model"] == "hawkes"
    assert set(found["parameters"]["decay"]) == {"mean", "sd", "q05", "q50", "q95", "ess", "r_hat"}
    assert 1 < found["parameters"]["decay"]["q05"] < found["parameters"]["decay"]["q95"] < 2
    assert any("ESS" in warning for warning in found["warnings"])
