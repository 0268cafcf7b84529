"""ArviZ's own checks run on a fit, and a premium that leans on a prior says so."""

import arviz_plots
import arviz_stats
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import calib
from calib.quoting.premium.prior_influence import influences
from likelihoods.rates.steps import one_step_ahead, whole_path
from pricing import Contract, Layer

QUICK = {"seed": 1, "chains": 2, "progress": False}


def book(claims):
    rng = np.random.default_rng(1)
    table = {"time": np.sort(rng.uniform(0, 4, claims)), "amount": 1 + rng.pareto(3, claims)}
    return calib.read_claims(pd.DataFrame(table), start=0, end=4, threshold=1)


FITS = {
    "claims": lambda: calib.fit(book(200), model="hawkes", draws=300, **QUICK),
    "rates": lambda: calib.fit_rates(calib.datasets.us_tbill(), draws=200, **QUICK),
    "curve": lambda: calib.fit_rates(calib.datasets.us_rates(), curve="zero", draws=200, **QUICK),
}


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
@pytest.mark.parametrize("kind", FITS)
def test_arviz_checks_a_saved_fit(kind, tmp_path):
    FITS[kind]().save(tmp_path / "fit.nc")
    fit = calib.load(tmp_path / "fit.nc")
    idata, shown = fit.idata, list(fit.priors)[:3]
    assert {name.partition("[")[0] for name in fit.priors} <= set(idata["posterior"].data_vars)
    assert set(idata["prior"].data_vars) == set(idata["posterior"].data_vars)
    (pit,) = arviz_stats.loo_pit(idata).values()
    # ArviZ's weights sum to 1 only to rounding.
    assert 0 <= pit.min() < 0.3 < 0.7 < pit.max().round(12) <= 1
    if kind == "claims":
        assert stats.kstest(pit, "uniform").pvalue > 0.01
    table = arviz_stats.psense_summary(idata, var_names=shown)
    assert table["likelihood"].max() > table["prior"].min() > 0
    assert np.isfinite(arviz_stats.loo(idata).elpd)
    for plots in (
        arviz_plots.plot_loo_pit(idata, backend="matplotlib"),
        arviz_plots.plot_prior_posterior(idata, var_names=shown, backend="matplotlib"),
    ):
        assert plots.viz["figure"].item().axes[0].lines
    pyplot.close("all")


@pytest.mark.parametrize(
    "keywords",
    [{}, {"jumps": True, "regimes": 2}, {"model": "cir"}, {"model": "cir", "jumps": True}],
)
def test_steps_of_a_rate_add_up_to_its_likelihood_and_are_drawn_from_it(keywords):
    spec = calib.specify_rates(calib.datasets.us_tbill(), **keywords)
    likelihood, parameterisation = spec.problem.likelihood, spec.problem.parameterisation
    vector = parameterisation.vectors(parameterisation.point({}))
    cir, rng = spec.model == "cir", np.random.default_rng(1)
    path = whole_path(cir, likelihood.values, likelihood.settings, rng, vector)
    scores, drawn = one_step_ahead(cir, np.tile(vector, (400, 1)), path, likelihood.settings, rng)
    total = likelihood.kernel(vector, path, likelihood.design, likelihood.settings)[0]
    assert scores[0].sum() == pytest.approx(total, rel=1e-10)
    assert stats.kstest((drawn < path[1:]).mean(axis=0), "uniform").pvalue > 0.01

    # The last step's draws against its own density, integrated along a grid.
    ends = np.linspace(*np.quantile(drawn[:, -1], [0.1, 0.9]), 41)
    steps = (np.append(path[:-1], end) for end in ends)
    logs = [one_step_ahead(cir, vector[None], s, likelihood.settings, rng)[0][0, -1] for s in steps]
    assert np.trapezoid(np.exp(logs), ends) == pytest.approx(0.8, abs=0.06)


@pytest.mark.parametrize("share", [0.05, 0.7])
def test_influence_is_the_share_of_precision_in_a_normal_model(share):
    values = np.random.default_rng(1).normal(0, 1, 20_000)
    found = influences(np.exp(values), {"mean": -share * (values - 2) ** 2 / 2})["mean"]
    assert (found.share, found.pull) == pytest.approx((share, 2 * share), rel=0.05)


@pytest.mark.parametrize(
    ("claims", "priors", "words"),
    [
        (400, {}, None),
        (40, {}, None),
        (40, {"long_run_rate": "gamma(400, 40)"}, "more on the prior for long_run_rate"),
        (400, {"long_run_rate": "gamma(100, 2)"}, "pulled down by the prior for long_run_rate"),
        (400, {"severity_shape": "normal(0.3, 0.01)"}, None),
    ],
)
def test_a_premium_that_leans_on_a_prior_says_so(claims, priors, words):
    fit = calib.fit(book(claims), model="poisson", calendar="none", priors=priors, **QUICK)
    # So low a layer leaves little to the sizes, and so the rate's prior can clearly dominate.
    warnings = calib.price(fit, Contract(per_claim=Layer(0.5, 0.25))).warnings
    said = [each for each in warnings if "the prior for" in each]
    assert len(said) == bool(words)
    assert not words or words in said[0]
