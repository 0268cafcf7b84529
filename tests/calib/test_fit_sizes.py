"""Fitting claim sizes."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pytest

import calib
from likelihoods import Times
from likelihoods.severity import (
    FAMILIES,
    Exponential,
    Gamma,
    Gpd,
    Lognormal,
    MarkovSizes,
    Spliced,
    Weibull,
)

QUICK = {"model": "poisson", "calendar": "none", "method": "mle", "progress": False}
LAWS = [
    Exponential(3e5, threshold=1e5),
    Gamma(3.0, 2.0, threshold=2.0),
    Weibull(3.0, 50.0, threshold=10.0),
    Lognormal(8.0, 1.2, threshold=500.0),
    Gpd(0.8, 7.0, threshold=10.0),
    Gpd(-0.3, 7.0, threshold=10.0),
    Spliced(0.5, 0.4, 0.05, 0.7, 4.0, splice=3.0, threshold=1.0),
]


def claims_of(law, count=3000, seed=1):
    rng = np.random.default_rng(seed)
    times = Times(np.sort(rng.uniform(0, 10, count)), 10.0)
    return calib.Claims(times, law.sample(rng, count), threshold=law.threshold)


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_a_truncated_law_is_recovered(law):
    fit = calib.fit(
        claims_of(law), severity=law.family, splice=getattr(law, "splice", None), **QUICK
    )
    for name in law.fitted:
        found = fit.parameters[f"severity_{name}"]
        assert abs(found.mean - getattr(law, name)) < 3.5 * found.sd < abs(getattr(law, name))
    assert fit.risks(1)[0].severity.threshold == law.threshold


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_best_chooses_the_true_family(law):
    assert calib.fit(claims_of(law), severity="best", **QUICK).severity == law.family


@pytest.mark.parametrize("threshold", [2, 3, 5])
def test_a_pareto_tail_wins_a_tie_with_thinner_ones(threshold):
    fit = calib.fit(calib.datasets.danish_fire(threshold=threshold), severity="best", **QUICK)
    assert fit.severity == "gpd"
    assert any("About as good: weibull, lognormal" in note for note in fit.notes)


def test_the_danish_tail_is_mcneils(calib_json):
    path = calib.datasets.path("danish_fire")
    found = calib_json("fit", path, "--threshold", 10, "--severity", "gpd", "--method", "mle")
    shape, scale = (found["parameters"][f"severity_{name}"] for name in ("shape", "scale"))
    assert found["claims"] == 109
    assert (round(shape["mean"], 3), round(scale["mean"], 2)) == (0.497, 6.98)
    assert round(shape["sd"], 2) == 0.14


def test_a_law_that_misses_the_tail_is_warned_of():
    fit = calib.fit(calib.datasets.danish_fire(), severity="gamma", **QUICK)
    assert any("fits the largest claims poorly" in warning for warning in fit.warnings)


def test_the_currency_unit_changes_no_draw():
    claims = claims_of(Gpd(0.5, 7.0, threshold=10.0), 80)
    dearer = replace(claims, amounts=claims.amounts * 7.3e6, threshold=claims.threshold * 7.3e6)
    options = {**QUICK, "method": "nuts", "severity": "gpd", "draws": 100}
    first, second = (calib.fit(each, **options).idata["posterior"] for each in (claims, dearer))
    np.testing.assert_allclose(second["severity_shape"], first["severity_shape"], rtol=1e-12)
    np.testing.assert_allclose(
        second["severity_scale"], 7.3e6 * first["severity_scale"], rtol=1e-12
    )


def test_a_prior_on_a_scale_is_in_the_files_unit():
    claims = claims_of(Gpd(0.5, 700.0, threshold=1000.0), 20)
    options = {**QUICK, "method": "nuts", "severity": "gpd", "draws": 100}
    fit = calib.fit(claims, priors={"severity_scale": "normal(900, 5)"}, **options)
    assert fit.parameters["severity_scale"].mean == pytest.approx(900, abs=3)


def test_markov_sizes_are_recovered_from_the_order_of_claims(tmp_path):
    law = MarkovSizes([1.0, 10.0], [[0.9, 0.1], [0.4, 0.6]])
    options = {**QUICK, "method": "nuts", "severity": "markov", "draws": 100}
    calib.fit(claims_of(law), **options).save(tmp_path / "fit.nc")
    fit = calib.load(tmp_path / "fit.nc")
    for (row, column), chance in np.ndenumerate(law.transition):
        found = fit.parameters[f"severity_transition[{row},{column}]"]
        error = np.sqrt(chance * (1 - chance) / (3000 * law.stationary[row]))
        assert abs(found.mean - chance) < 3.5 * error
        assert found.sd == pytest.approx(error, rel=0.2)
    assert fit.risks(5)[3].severity.values.tolist() == [1.0, 10.0]


def test_size_bands_keep_the_mean_and_warn_that_they_lose_the_tail():
    claims = claims_of(Lognormal(0.0, 1.0))
    fit = calib.fit(claims, severity="markov", bands=3, **QUICK)
    assert fit.risks(1)[0].severity.mean() == pytest.approx(claims.amounts.mean(), rel=2e-3)
    assert any("understate" in warning for warning in fit.warnings)


def test_equal_amounts_are_a_fixed_size_and_no_amounts_are_no_sizes():
    claims = replace(claims_of(LAWS[0], 40), amounts=np.full(40, 5.0), threshold=5.0)
    assert calib.fit(claims, **QUICK).risks(3)[2].severity.mean() == 5.0
    with pytest.raises(calib.InputError, match="only 1 different value"):
        calib.fit(claims, severity="gpd", **QUICK)
    assert calib.fit(replace(claims, amounts=None), **QUICK).severity is None


RNG = np.random.default_rng(3)
PARETO, EVEN = RNG.random(40) ** -0.8, RNG.uniform(100, 200, 40)


@pytest.mark.parametrize(
    ("family", "amounts"),
    [
        ("gpd", EVEN),
        ("spliced", EVEN),
        ("gamma", PARETO),
        ("weibull", PARETO),
        ("lognormal", PARETO),
    ],
)
def test_a_maximum_at_a_boundary_or_on_a_ridge_is_not_the_headline(family, amounts):
    claims = replace(claims_of(LAWS[0], 40), amounts=amounts, threshold=amounts.min())
    fit = calib.fit(claims, severity=family, draws=200, **QUICK)
    assert any("posterior's mode" in warning for warning in fit.warnings)
    sampled = calib.fit(claims, severity=family, **QUICK | {"method": "nuts", "draws": 50})
    ends = np.array([np.median(amounts), 2 * amounts.max()])
    own, proper = (
        [np.ptp(risk.severity.limited_moment(ends)) for risk in each.risks()]
        for each in (fit, sampled)
    )
    for costs in (own, proper):
        assert np.quantile(costs, 0.1) < own[0] < np.quantile(costs, 0.9)


def test_a_heap_at_the_threshold_cannot_make_a_pareto_spike():
    amounts = np.maximum(np.random.default_rng(0).lognormal(0, 1, 300), 1.2)
    claims = replace(claims_of(LAWS[0], 300), amounts=amounts, threshold=1.2)
    with pytest.raises(calib.InputError, match="exactly at the threshold"):
        calib.fit(claims, severity="gpd", **QUICK)
    assert calib.fit(claims, severity="best", **QUICK).severity != "gpd"


@pytest.mark.parametrize("family", FAMILIES)
def test_every_parameter_with_a_prior_is_in_the_posterior(family):
    fit = calib.fit(claims_of(LAWS[3], 200), severity=family, draws=20, **QUICK)
    names = {name for name in fit.priors if name.startswith("severity_")}
    assert names
    assert names <= set(fit.posterior)


def test_a_new_law_needs_only_to_be_registered(monkeypatch):
    @dataclass(frozen=True)
    class Stretched(Weibull):
        family: ClassVar[str] = "stretched"

    monkeypatch.setitem(FAMILIES, "stretched", Stretched)
    fit = calib.fit(claims_of(Weibull(3.0, 50.0)), severity="stretched", **QUICK)
    law = fit.risks(1)[0].severity
    assert isinstance(law, Stretched)
    assert (law.shape, law.scale) == pytest.approx((3, 50), rel=0.05)
