"""What a fit says of its own making, and what ArviZ and PyMC make of it."""

import warnings
from pathlib import Path

import arviz_stats
import numpy as np
import pytest

import calib

FORMATS = Path(__file__).parents[1] / "formats"
PLAIN = {"model": "poisson", "calendar": "none"}


@pytest.fixture(scope="module")
def claims():
    return calib.datasets.danish_fire(threshold=10)


@pytest.fixture(scope="module")
def spec(claims):
    return calib.specify(claims, **PLAIN)


@pytest.fixture(scope="module")
def fit(spec):
    return spec.fit(draws=100, progress=False)


def test_resampled_draws_are_called_so_and_have_their_own_diagnostics(claims, tmp_path):
    fit = calib.fit(claims, **PLAIN, severity="gpd", draws=100, progress=False)
    assert (fit.method, fit.to_dict()["sampler"]) == ("nuts", "importance")
    assert "by importance resampling" in repr(fit)
    statistics = fit.idata["sample_stats"]
    assert "diverging" not in statistics.data_vars
    for part, prefix in (("arrivals", ""), ("sizes", "severity_")):
        each = fit.sampling[part]
        assert each.pareto_k == statistics[f"{prefix}pareto_k"] < each.pareto_k_limit
        assert 400 < each.weights_ess == statistics[f"{prefix}weights_ess"] < each.weighted
        assert each.pareto_k_limit == pytest.approx(1 - 1 / np.log10(each.weighted))
    page = calib.report(fit, output=tmp_path / "page.html", sensitivity="none", draws=20).path
    text = page.read_text("utf-8")
    assert text.count("Pareto k") == 2
    assert "divergences" not in text


def test_a_fit_of_rates_names_its_sampler():
    fit = calib.fit_rates(calib.datasets.us_tbill(), model="vasicek", draws=100, progress=False)
    statistics = fit.idata["sample_stats"].data_vars
    assert ("pareto_k" in statistics) == (fit.sampler == "importance") != ("energy" in statistics)
    assert list(fit.to_dict()["sampling"]) == ["rates"]


@pytest.mark.parametrize(
    ("file", "sampler"),
    [("1/dcp", "nuts"), ("2/renewal", "importance"), ("2/mmpp", "normal"), ("2/loss", "bootstrap")],
)
def test_older_files_name_their_samplers(file, sampler):
    assert calib.load(FORMATS / f"{file}-py313.nc").sampler == sampler


def test_the_first_lines_of_a_pymc_user_work(fit):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz as az
    for library in (az, arviz_stats):
        mean = library.summary(fit.idata, var_names=["baseline"], round_to=6).loc[
            "baseline", "mean"
        ]
        assert float(mean) == pytest.approx(fit.parameters["baseline"].mean, rel=1e-4)
        assert "elpd" in str(library.loo(fit.idata))
    assert az.plot_trace(fit.idata, var_names=["baseline"]) is not None
    assert "baseline" in fit.idata.children["posterior"].to_dataset()


@pytest.mark.parametrize("severity", ["auto", "markov"])
def test_pymc_finds_every_free_variable_in_a_fit(claims, severity):
    spec = calib.specify(claims, **PLAIN, severity=severity)
    fit = spec.fit(draws=20, progress=False)
    assert {each.name for each in spec.pymc().free_RVs} <= set(fit.posterior.data_vars)
    back = spec.from_posterior(fit.idata)
    assert (back.priors, back.sampler) == (fit.priors, "given")


def test_pymc_predicts_sizes_from_the_posterior(spec, fit):
    import pymc as pm

    options = {"random_seed": 1, "progressbar": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    made = pm.sample_posterior_predictive(fit.idata, spec.pymc(), var_names=["amounts"], **options)
    amounts = made.posterior_predictive["amounts"].to_numpy()
    for size in (20, 50):
        expected = np.mean([each.survival(size) for each in fit.risks().sizes])
        assert np.mean(amounts > size) == pytest.approx(expected, rel=0.05)


def test_one_point_does_not_pass_for_a_posterior(claims):
    spec = calib.specify(claims, model="poisson", calendar="level", severity=None)
    steps = np.zeros(spec.fit(method="mle", progress=False).posterior["level_step"].shape[-1])
    point = {"long_run_rate": 10.0, "level_sd": 0.1, "level_sd_log__": -2.3, "level_step": steps}
    assert any("find_MAP" in text for text in spec.from_posterior(point).warnings)


def test_draws_that_ignore_late_reports_are_told_so():
    spec = calib.specify(calib.datasets.loss_run(), **PLAIN, severity=None)
    with pytest.raises(calib.InputError, match="late reports"):
        spec.from_posterior({"baseline": np.linspace(30, 40, 50)})
