"""The market's Pareto, and priors that are passed from one fit to the next."""

import numpy as np
import pytest
from scipy import stats

import calib
from likelihoods import Times
from likelihoods.severity import Pareto
from pricing import Contract

QUICK = {"model": "poisson", "calendar": "none", "progress": False}


@pytest.fixture(scope="module")
def ten_claims():
    rng = np.random.default_rng(3)
    times = Times(np.sort(rng.uniform(0, 8, 10)), 8.0)
    return calib.Claims(times, Pareto(1.6, 500.0).sample(rng, 10), threshold=500.0)


def test_the_pareto_likelihood_is_scipys(assert_gradient):
    amounts, capped, known = np.array([11.0, 14, 30, 95]), [20.0, 50], stats.pareto(1.7, scale=10)
    likelihood = Pareto(1.0, 10.0).likelihood(amounts, capped)
    expected = known.logpdf(amounts).sum() + known.logsf(capped).sum()
    assert likelihood([1.7])[0] == pytest.approx(expected)
    assert_gradient(likelihood, [1.7])
    law = Pareto(1.7, 5.0).scaled(2)
    assert law.limited_moment(80.0) == pytest.approx(known.expect(lambda x: min(x, 80)))


def test_a_market_prior_on_alpha_gives_the_conjugate_posterior(ten_claims, tmp_path):
    priors = {"alpha": "gamma(16, 8)"}
    calib.fit(ten_claims, severity="pareto", priors=priors, **QUICK).save(tmp_path / "fit.nc")
    fit = calib.load(tmp_path / "fit.nc")
    exact = stats.gamma(26, scale=1 / (8 + np.log(ten_claims.amounts / 500).sum()))
    alpha = fit.parameters["severity_alpha"]
    assert alpha.mean == pytest.approx(exact.mean(), rel=0.02)
    assert alpha.sd == pytest.approx(exact.std(), rel=0.08)
    quote = calib.price(fit, Contract("1000xs1000"))
    in_layer = exact.expect(lambda a: 1000 * 0.5**a * (1 - 2 ** (1 - a)) / (a - 1), lb=0.1, ub=9)
    assert quote.expected_loss.mean == pytest.approx(quote.count.mean * in_layer, rel=0.04)


def test_a_market_prior_is_not_dropped_in_silence(ten_claims, tmp_path):
    options = {"severity": "pareto", "priors": {"alpha": "gamma(160, 100)"}, **QUICK}
    assert "ignores the prior" in calib.fit(ten_claims, method="mle", **options).warnings[-1]
    fit = calib.fit(ten_claims, **options)
    report = calib.report(fit, Contract("5000xs5000"), output=tmp_path / "r.xlsx")
    (dropped,) = (each for each in report.sensitivity.choices if each.kind == "claim")
    assert -0.25 < dropped.change < -0.05  # A tenth of the claims, and little of so firm a tail.


def test_pareto_needs_a_threshold(ten_claims):
    claims = calib.Claims(ten_claims.observations, ten_claims.amounts)
    with pytest.raises(calib.InputError, match="give --threshold"):
        calib.fit(claims, severity="pareto", **QUICK)


@pytest.mark.parametrize("severity", ["auto", "gpd", "markov", "pareto"])
def test_a_fits_priors_can_be_passed_back(severity):
    claims = calib.datasets.danish_fire(threshold=10)
    options = QUICK | {"calendar": "level,season", "method": "mle", "severity": severity}
    first = calib.fit(claims, draws=20, **options)
    again = calib.fit(claims, draws=20, priors=first.priors, **options)
    assert again.priors == first.priors
    for name, parameter in first.parameters.items():
        assert again.parameters[name].mean == pytest.approx(parameter.mean, rel=0.01, abs=1e-3)
    with pytest.raises(calib.InputError, match="level_step"):
        calib.fit(claims, priors={"level_step": "normal(0, 5)"}, **options)
