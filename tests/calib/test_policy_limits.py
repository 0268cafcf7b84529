"""Claims at their policy limits are censored, and prices apply the mix of limits."""

from dataclasses import replace

import numpy as np
import pytest

import calib
from likelihoods import Times
from likelihoods.severity import Exponential, Gamma, Gpd, Lognormal, Spliced, Weibull
from pricing.contracts import Contract

QUICK = {"model": "poisson", "calendar": "none", "method": "mle", "draws": 100, "progress": False}
LAWS = [
    Exponential(3.0, threshold=1.0),
    Gamma(3.0, 2.0, threshold=2.0),
    Weibull(1.5, 50.0, threshold=10.0),
    Lognormal(8.0, 1.2, threshold=500.0),
    Gpd(0.6, 7.0, threshold=10.0),
    Spliced(0.5, 0.4, 0.2, 0.7, 4.0, splice=3.0, threshold=1.0),
]


def limited(sizes, limits, threshold=0.0):
    times = Times(np.linspace(0, 10, sizes.size), 10.0)
    return calib.Claims(times, np.minimum(sizes, limits), threshold=threshold, limits=limits)


def book(law, count=6000):
    rng = np.random.default_rng(1)
    limits = rng.choice(law.exceeded_with(np.array([0.4, 0.1, 0.01])), count, p=[0.5, 0.3, 0.2])
    return limited(law.sample(rng, count), limits, law.threshold)


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.family)
def test_the_law_before_limits_is_recovered(law):
    fit = calib.fit(book(law), severity=law.family, splice=getattr(law, "splice", None), **QUICK)
    for name in law.fitted:
        found = fit.parameters[f"severity_{name}"]
        assert abs(found.mean - getattr(law, name)) < 3.5 * found.sd < abs(getattr(law, name))


@pytest.mark.parametrize("severity", ["auto", "best", "gpd"])
def test_prices_apply_the_mix_of_limits(severity, tmp_path):
    claims = book(LAWS[4], 20_000)
    calib.fit(claims, severity=severity, **QUICK).save(tmp_path / "fit.nc")
    fit = calib.load(tmp_path / "fit.nc")
    sizes, points = fit.risks(1)[0].severity, np.array([15.0, 30.0, 100.0])
    ratios = [risk.severity.law.survival(points) / LAWS[4].survival(points) for risk in fit.risks()]
    assert (np.abs(np.mean(ratios, axis=0) - 1) < 3 * np.std(ratios, axis=0)).all()
    assert np.std(ratios, axis=0).max() < 0.1
    quote = calib.price(fit, Contract(per_claim="500xs15"), draws=10)
    burnt = (claims.amounts - 15).clip(0, 500).sum() / 10
    assert quote.expected_loss.mean == pytest.approx(burnt, rel=0.04)
    assert sizes.survival(claims.limits.max()) == 0


@pytest.mark.parametrize("spread", [0.0, 0.3], ids=["few limits", "all different"])
def test_large_claims_from_large_policies_are_not_capped_by_the_small_ones(spread):
    rng = np.random.default_rng(2)
    limits = rng.choice([1.0, 10, 100], 8000, p=[0.8, 0.15, 0.05]) * rng.lognormal(0, spread, 8000)
    claims = limited(limits * rng.lognormal(-2, 1.2, 8000), limits)
    fit = calib.fit(claims, **QUICK)
    assert any("depends on its policy's limit" in note for note in fit.notes)
    cost = np.ptp(fit.risks(1)[0].severity.limited_moment(np.array([15.0, 80.0])))
    assert cost == pytest.approx(claims.amounts.clip(15, 80).mean() - 15, rel=0.2)


def test_what_cannot_allow_for_limits_is_refused_by_name():
    claims = book(LAWS[0], 100)
    with pytest.raises(calib.InputError, match="markov sizes cannot allow for policy limits"):
        calib.fit(claims, severity="markov", **QUICK)
    with pytest.raises(calib.InputError, match="below their policy limits take only 0"):
        calib.fit(replace(claims, amounts=claims.limits), **QUICK)
