"""Exposure curves, risk profiles, and the blend with experience."""

import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import calib
from calib.reading.side_tables.risk_profile import read_profile
from likelihoods import Poisson
from likelihoods.severity import Exponential
from pricing import Contract, Risk
from pricing.exposure_rating import SwissRe

PROFILE = pd.DataFrame({"mean size": [10.0, 100.0], "premium": [500.0, 200.0], "c": [1.5, 3.0]})
LAYER = Contract("40xs10")
IN_LAYER = 200 * (0.7769 - 0.4056)
SIZES, SPREAD = Exponential(10.0), 0.6
PER_CLAIM = 10 * (math.exp(-1) - math.exp(-5))
DRAWS = [
    Risk(Poisson(rate), SIZES)
    for rate in stats.lognorm(SPREAD, scale=8).ppf((np.arange(400) + 0.5) / 400)
]


@pytest.mark.parametrize(
    ("c", "shares"), [(1.5, (0.2093, 0.6349)), (3, (0.4056, 0.7769)), (5, (0.6849, 0.9271))]
)
def test_the_swiss_re_curves_have_their_published_values(c, shares):
    assert [SwissRe(c).share_below(x) for x in (0.1, 0.5)] == pytest.approx(shares, abs=5e-5)


@pytest.mark.parametrize("c", [1e-9, optimize.brentq(lambda c: 3.1 - 0.15 * c * (1 + c), 4, 5), 10])
def test_the_curves_hold_where_berneggers_formula_loses_its_digits(c):
    exact, x = Decimal(c), Decimal("0.3")
    b = (Decimal("3.1") - Decimal("0.15") * exact * (1 + exact)).exp()
    g = (exact * (Decimal("0.78") + Decimal("0.12") * exact)).exp()
    expected = (((g - 1) * b + (1 - g * b) * b**x) / (1 - b)).ln() / (g * b).ln()
    assert SwissRe(c).share_below(0.3) == pytest.approx(float(expected), rel=1e-9)


def test_the_blend_of_two_lognormals_is_their_precision_weighted_mean():
    rating = calib.price(DRAWS, LAYER, profile=PROFILE, loss_ratio=0.6).exposure_rating
    assert rating.exposure == pytest.approx(0.6 * IN_LAYER, rel=2e-4)
    assert rating.experience == pytest.approx(8 * math.exp(SPREAD**2 / 2) * PER_CLAIM, rel=0.005)
    variance = 1 / (1 / SPREAD**2 + 1 / 0.5**2)
    logs = math.log(8 * PER_CLAIM) / SPREAD**2 + (math.log(rating.exposure) - 0.125) / 0.5**2
    exact = stats.lognorm(variance**0.5, scale=math.exp(variance * logs))
    blend = rating.blend.mean, rating.blend.q05, rating.blend.q95
    assert blend == pytest.approx([exact.mean(), *exact.ppf([0.05, 0.95])], rel=0.02)
    assert rating.blended_premium == pytest.approx(rating.blend.mean)


def test_the_exposure_rate_is_under_the_contracts_terms():
    market = {"profile": PROFILE, "loss_ratio": 0.6, "exposure_sd": 0.05}
    capped = Contract("40xs10", aggregate="50xs20", share=0.5)
    rating = calib.price(DRAWS, [capped, LAYER], horizon=2, **market).layers[0].exposure_rating
    agreeing = Risk(Poisson(0.6 * IN_LAYER / PER_CLAIM), SIZES)
    expected = calib.price(agreeing, capped, horizon=2).expected_loss.mean
    assert (rating.exposure, rating.blend.mean) == pytest.approx((expected, expected), rel=0.01)


def test_riebesells_rule_adds_its_share_for_each_doubling(calib_json, reference, tmp_path):
    (tmp_path / "limits.csv").write_text("Policy limit,Number of policies,Premium\n20,7,120\n")
    flags = "--profile", tmp_path / "limits.csv", "--exposure-curve", "riebesell=0.2"
    tower = "--per-claim", "10xs10,5xs20", "--loss-ratio", 0.5
    found = calib_json("price", reference / "poisson.toml", *flags, *tower)
    rates = [layer["exposure_rating"]["exposure"] for layer in found["layers"]]
    assert rates == pytest.approx([0.5 * (120 - 120 / 1.2), 0])
    assert any("No band of the profile" in warning for warning in found["warnings"])


def test_a_disagreement_is_said():
    def disagrees(loss_ratio):
        quote = calib.price(DRAWS, LAYER, profile=PROFILE, loss_ratio=loss_ratio)
        return any("disagree" in warning for warning in quote.warnings)

    assert [disagrees(ratio) for ratio in (0.02, 0.6, 4)] == [True, False, True]


@pytest.mark.parametrize(
    "text",
    [
        "max_mpl,mean_mpl,premium\n2000,1000,30\n6000,4000,70\n",
        "From;To;Prime\n0;2.000,0;30\n2.000,0;6.000,0;70\nTotal;;100\n",
        "Band up to,GNPI\n6k,70\n2k,30\n",
        "Band,No. of risks,Total sum insured,Written premium\nA,5,5000,30\nB,2,8000,70\nC,0,0,0\n",
    ],
)
def test_profiles_are_read_as_cedants_write_them(text, tmp_path):
    (tmp_path / "profile.csv").write_text(text)
    profile = read_profile(tmp_path / "profile.csv")
    assert dict(zip(profile.sizes, profile.premiums, strict=True)) == {1000: 30, 4000: 70}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"loss_ratio": None}, "needs the cedant's expected --loss-ratio"),
        ({"loss_ratio": 60}, "as a share"),
        ({"profile": None}, "need a --profile"),
        ({"profile": PROFILE.drop(columns="c")}, "--exposure-curve c=3"),
        ({"profile": PROFILE.assign(premium=[1, None])}, "must be a number"),
        ({"profile": PROFILE.assign(gross_premium=1)}, "keep only one"),
        ({"profile": pd.DataFrame({"risks": [3], "sum insured": [9], "premium": [1]})}, "typical"),
        ({"contract": Contract(aggregate="5xs5")}, "rates layers per claim"),
    ],
)
def test_what_cannot_be_rated_is_refused(changes, words):
    terms = {"contract": LAYER, "profile": PROFILE, "loss_ratio": 0.6} | changes
    with pytest.raises(calib.InputError, match=words):
        calib.price(DRAWS[:2], **terms)
