import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import calib
from calib.quoting.triggers.paid_curves import paid_curves
from likelihoods import Poisson
from likelihoods.severity import Exponential, Gpd
from pricing import Risk, TriggeredCover


def test_trigger_command(calib_json, calib_run, reference):
    flags = ["--aggregate", "60xs30", "--counted", "30xs20", "--paid", "30xs20", "--terms", 3]
    found = calib_json("trigger", reference / "hawkes.toml", *flags)
    assert found["premium"]["mean"] == pytest.approx(4.875308, rel=1e-5)
    assert found["lower"]["mean"] < found["value"]["mean"] < found["family_upper"]["mean"]
    assert found["baseline_surplus"]["mean"] > found["least_surplus"]["mean"] > 0
    assert len(found["terms"]) == 3 and found["surplus"]["mean"] > 0
    assert "Term 3" in calib_run("trigger", reference / "hawkes.toml", *flags).out


def test_trigger_says_when_it_simulates_or_has_no_bounds(calib_json, reference):
    found = calib_json(
        "trigger", reference / "markov.toml", "--aggregate", "xs0", "--paths", 40_000
    )
    assert abs(found["value"]["mean"] - 4 * 148 / 41) < 4 * found["standard_errors"]["value"]
    assert found["lower"] is None and any("only for Hawkes" in note for note in found["notes"])


@pytest.mark.parametrize(("terms", "right"), [("nominal", 5.837384), ("discounted", 5.095)])
def test_a_discounted_stop_loss_has_the_treaty_s_price(calib_json, reference, terms, right):
    flags = f"--aggregate infxs40 --horizon 2 --discount 0.08 --discount-terms {terms}"
    found = calib_json("trigger", reference / "jang.toml", *flags.split(), "--paths", 200_000)
    assert abs(found["premium"]["mean"] - right) < 4 * found["standard_errors"]["premium"] < 0.15


def test_a_general_payoff_has_the_closed_form():
    # For Poisson claims, E[L·exp(−sL)] is the slope of L's Laplace transform.
    risk, cover = Risk(Poisson(baseline=3), Exponential(1)), TriggeredCover("infxs7")
    found = calib.trigger(risk, cover, payoff=lambda total: np.exp(-total / 2), paths=100_000)
    right = 3 / 1.5**2 * math.exp(3 * (1 / 1.5 - 1))
    assert abs(found.payoff_value.mean - right) < 4 * found.standard_errors["payoff_value"] < 0.005
    assert list(found.standard_errors) == ["payoff_value"]
    heavy = replace(risk, severity=Gpd(1.2, 1))
    assert calib.trigger(heavy, cover, payoff=np.tanh, paths=500).payoff_value.mean == math.inf


@pytest.mark.parametrize("payoff", [0.5, lambda total: min(total, 1), lambda total: -total])
def test_a_bad_payoff_is_refused(reference, payoff):
    with pytest.raises(calib.InputError, match="payoff must"):
        calib.trigger(reference / "poisson.toml", TriggeredCover("infxs7"), payoff=payoff)


def test_paid_curves_follow_the_pairs_and_carry_their_doubt():
    rng = np.random.default_rng(0)
    sizes = rng.lognormal(0, 1, 2000)
    (exact,) = paid_curves(sizes, 2 + 3 * sizes, 1, True, rng)
    np.testing.assert_allclose(exact.pay([0.5, 4, 500]), [3.5, 14, 1502], rtol=1e-6)
    paid = rng.exponential(np.sqrt(sizes))
    curves = paid_curves(sizes, paid, 200, True, rng)
    np.testing.assert_allclose(curves[0].pay([0.5, 2, 8]), np.sqrt([0.5, 2, 8]), rtol=0.15)
    totals = [curve.pay(sizes).mean() for curve in curves]
    assert totals[0] == pytest.approx(paid.mean())
    assert np.std(totals) == pytest.approx(stats.sem(paid - np.sqrt(sizes)), rel=0.2)


def test_a_fit_pays_its_second_column():
    rng = np.random.default_rng(1)
    claims = calib.Claims.from_times(rng.uniform(0, 20, 200), rng.exponential(2, 200), threshold=0)
    options = {"model": "poisson", "severity": "exponential", "calendar": "none", "method": "mle"}
    plain, paired = (
        calib.trigger(calib.fit(each, **options, draws=10), TriggeredCover("infxs25"), draws=3)
        for each in (claims, replace(claims, paid_amounts=7 * claims.amounts))
    )
    assert paired.value.mean == pytest.approx(7 * plain.value.mean, rel=1e-4)
    assert paired.probability.mean == pytest.approx(plain.probability.mean, rel=1e-4)
