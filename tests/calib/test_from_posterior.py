"""The way back from draws to a fit. No edit is ignored in silence."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import calib
from calib import InputError
from pricing import Contract

SAMPLE = ("chain", "draw")


@pytest.fixture(scope="module")
def claims():
    rng = np.random.default_rng(1)
    times = np.sort(rng.uniform(0, 3, 150))
    times = np.sort(np.concatenate([times, times[::3] + rng.exponential(0.003, 50), [2.999]]))
    table = pd.DataFrame({"time": times, "amount": rng.lognormal(0, 0.5, times.size)})
    return calib.read_claims(table, start=0, end=3, threshold=0)


@pytest.fixture(scope="module")
def spec(claims):
    return calib.specify(claims, model="hawkes", severity="lognormal", calendar="season")


@pytest.fixture(scope="module")
def fit(spec):
    return spec.fit(seed=1, draws=40, chains=2, progress=False)


def premium(fit):
    return calib.price(fit, draws=80).premium.mean


def edited(fit, **changes):
    groups = {"posterior": fit.posterior.assign(changes), "log_prior": fit.idata["log_prior"]}
    return xr.DataTree.from_dict(groups)


def test_a_fits_own_draws_make_the_same_fit(spec, fit):
    again = spec.from_posterior(fit.idata)
    assert again.priors == fit.priors
    assert premium(again) == pytest.approx(premium(fit), rel=1e-9)
    for group in ("posterior", "filtered_state", "log_likelihood", "log_prior"):
        xr.testing.assert_allclose(again.idata[group].to_dataset(), fit.idata[group].to_dataset())


@pytest.mark.parametrize(
    "thin",
    [
        lambda draws: draws.isel(draw=slice(None, None, 4)),
        lambda draws: draws.sel(chain=1),
        lambda draws: draws.isel(chain=0, draw=7),
        lambda draws: draws.stack(sample=SAMPLE).isel(sample=slice(25)),
        lambda draws: draws.transpose("draw", "chain"),
    ],
)
def test_a_thinned_posterior_keeps_each_draws_own_state(spec, fit, thin):
    thinned = spec.from_posterior(thin(fit.posterior))
    whole = {risk.arrivals.decay: risk for risk in fit.risks()}
    assert len(thinned.risks()) == thin(fit.posterior)["decay"].size
    for risk in thinned.risks():
        assert risk.state.excitation == pytest.approx(whole[risk.arrivals.decay].state.excitation)
        assert risk.severity.mu == pytest.approx(whole[risk.arrivals.decay].severity.mu)


@pytest.mark.parametrize("name", ["long_run_rate", "baseline"])
def test_an_edit_to_the_rate_is_heeded_under_either_name(spec, fit, name):
    doubled = spec.from_posterior(edited(fit, **{name: 2 * fit.posterior[name]}))
    for each in ("baseline", "long_run_rate"):
        np.testing.assert_allclose(doubled.posterior[each], 2 * fit.posterior[each])
    assert premium(doubled) == pytest.approx(2 * premium(fit), rel=0.01)
    assert "branching" not in doubled.priors
    assert any("worked out again" in each for each in doubled.warnings) == (name != "baseline")


def test_edits_to_sizes_and_to_the_calendar_are_heeded(spec, fit):
    dearer = spec.from_posterior(edited(fit, severity_mu=fit.posterior["severity_mu"] + np.log(3)))
    assert premium(dearer) == pytest.approx(3 * premium(fit), rel=1e-6)
    calm = spec.from_posterior(edited(fit, season_cos=0.0, season_sin=0.0, branching=0.0))
    np.testing.assert_allclose(calm.posterior["baseline"], fit.posterior["long_run_rate"])
    assert not calm.calendar.coefficients.any()


def test_an_edit_that_cannot_be_heeded_is_named(spec, fit):
    slower = spec.from_posterior(edited(fit, half_life_days=30.0))
    assert any("half_life_days disagreed" in each for each in slower.warnings)
    bare = fit.posterior.assign(baseline=2 * fit.posterior["baseline"])
    with pytest.raises(InputError, match="baseline disagrees with branching and long_run_rate"):
        spec.from_posterior(bare)
    assert premium(spec.from_posterior(bare.drop_vars("long_run_rate"))) > 1.9 * premium(fit)


def test_what_pm_do_set_outranks_the_draws(spec, fit):
    trace = edited(fit)
    trace["posterior"] = xr.DataTree(fit.posterior.drop_vars("baseline"))
    trace["constant_data"] = xr.DataTree(xr.Dataset({"baseline": 12.0}))
    assert spec.from_posterior(trace).parameters["baseline"].mean == 12


def test_a_model_of_the_users_own_is_priced_by_naming_its_variables(claims, tmp_path):
    spec = calib.specify(claims, model="hawkes", severity="lognormal", calendar="season")
    rng = np.random.default_rng(1)
    own = xr.Dataset(
        {
            "mu": ((*SAMPLE, "line"), rng.gamma(400, [0.1, 0.2], (2, 30, 2))),
            "log_beta": (SAMPLE, rng.normal(5, 0.1, (2, 30))),
            "wave": ((*SAMPLE, "harmonic"), np.zeros((2, 30, 2))),
        },
        {"line": ["fire", "marine"]},
    )
    names = {"baseline": "mu", "decay": np.exp(own["log_beta"]), "branching": 0.0, "season": "wave"}
    fit = spec.from_posterior(own, names=names, coords={"line": "marine"})
    count = calib.price(fit).count.mean
    assert count == pytest.approx(own["mu"].sel(line="marine").mean().item(), rel=1e-6)
    assert fit.parameters["severity_sigma"].mean == pytest.approx(0.5, abs=0.06)
    assert any("fitted apart" in note for note in fit.notes)
    fit.save(tmp_path / "fit.nc")
    assert calib.price(tmp_path / "fit.nc").count.mean == count
    with pytest.raises(InputError, match=r'coords=\{"line"'):
        spec.from_posterior(own, names=names)
    with pytest.raises(InputError, match="no line 'cyber'; choose from fire, marine"):
        spec.from_posterior(own, names=names, coords={"line": "cyber"})


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        (lambda p: p.drop_vars("decay"), {}, "have no decay"),
        (lambda p: p.drop_vars(["baseline", "long_run_rate"]), {}, "nor long_run_rate"),
        (lambda p: p.drop_vars("season_sin"), {}, "calendar that was sampled"),
        (lambda p: p.drop_vars("severity_sigma"), {}, "no severity_sigma"),
        (lambda p: p.assign(trend=p["decay"]), {}, "a variable trend"),
        (lambda p: p.assign(shock_rate=p["decay"]), {}, "a variable shock_rate"),
        (lambda p: p.assign(decay=-p["decay"]), {}, "decay must be above 0"),
        (lambda p: p.assign(decay=p["decay"].where(p["draw"] > 0)), {}, "not finite"),
        (lambda p: p.isel(draw=[]), {}, "no draws"),
        (lambda p: p, {"names": {"decai": "decay"}}, "did you mean 'decay'"),
        (lambda p: p, {"names": {"decay": "beta"}}, "unknown variable for decay"),
        (lambda p: p, {"names": ["decay"]}, "names must map"),
        (lambda p: p, {"coords": {"line": "fire"}}, "unknown dimension"),
        (lambda p: [p], {}, "not a list"),
        (lambda p: xr.DataTree.from_dict({"prior": p}), {}, "no posterior, only prior"),
    ],
)
def test_bad_draws_are_refused_by_name(spec, fit, change, keywords, message):
    with pytest.raises(InputError, match=message):
        spec.from_posterior(change(fit.posterior), **keywords)


@pytest.mark.parametrize(
    "keywords",
    [
        {"model": "mmpp", "severity": "markov", "calendar": "none"},
        {"model": "dcp", "severity": "auto", "calendar": "level"},
    ],
)
def test_the_posterior_alone_is_enough_for_other_models(claims, keywords):
    spec = calib.specify(claims, **keywords)
    fit = spec.fit(method="mle", draws=20, progress=False)
    again = spec.from_posterior(fit.posterior)
    xr.testing.assert_allclose(again.posterior[list(fit.posterior)], fit.posterior)
    assert [each for each in again.warnings if "draws" in each and "worked out" in each] == []
    quotes = [calib.price(each).draws["premium"][1:] for each in (fit, again)]
    np.testing.assert_allclose(*quotes, rtol=1e-6)


@pytest.mark.parametrize(
    "keywords", [{"regimes": 2}, {"model": "cir", "jumps": True}, {"curve": "zero"}]
)
def test_rates_have_a_way_back(keywords):
    spec = calib.specify_rates(calib.datasets.us_rates(), **keywords)
    fit = spec.fit(method="mle", draws=20)
    again = spec.from_posterior(fit.idata)
    xr.testing.assert_allclose(again.posterior, fit.posterior)
    faster = spec.from_posterior(fit.posterior.assign(reversion=2.0))
    assert {model.reversion for model in faster.rate_models()} == {2.0}
    foreign = "self_base" if keywords.get("model") == "cir" else "payoff"
    with pytest.raises(InputError, match=f"a variable {foreign}"):
        spec.from_posterior(fit.posterior.assign({foreign: 0.9}))


def test_a_fit_can_still_be_copied_with_other_draws():
    claims = calib.datasets.danish_fire(threshold=10)
    fit = calib.fit(claims, model="hawkes", method="mle", draws=40, progress=False)
    thinned = dataclasses.replace(fit, idata=fit.idata.isel(draw=slice(0, None, 2)))
    whole, half = (
        calib.price(each, Contract("20xs10")).draws["premium"] for each in (fit, thinned)
    )
    assert half == pytest.approx(whole[::2])
