"""One premium for all the draws, and an offer held against it."""

import numpy as np
import pytest

import calib
from likelihoods import Poisson
from likelihoods.severity import Exponential
from pricing import Contract, Risk

RATES, PERIODS = (0.5, 2.0, 8.0), 600_000
DRAWS = [Risk(Poisson(rate), Exponential(10.0)) for rate in RATES]
LOW = Contract("10xs5", reinstatement_price=[0.5, 1.0], share=0.5)
HIGH = Contract("20xs15", reinstatements=1)


@pytest.fixture(scope="module")
def periods():
    """Simulated apart from the library: each layer's loss, and its reinstatements' share."""
    rng = np.random.default_rng(0)
    owners = np.repeat(np.arange(PERIODS), rng.poisson(np.resize(RATES, PERIODS)))
    sizes = rng.exponential(10.0, owners.size)
    low = np.minimum(np.bincount(owners, np.clip(sizes - 5, 0, 10), PERIODS), 30)
    high = np.minimum(np.bincount(owners, np.clip(sizes - 15, 0, 20), PERIODS), 40)
    later = (0.5 * np.minimum(low, 10) + np.clip(low - 10, 0, 10)) / 10
    return (low / 2, later), (high, np.minimum(high, 20) / 20)


def test_the_technical_premium_breaks_even_where_the_mean_of_the_draws_does_not(periods):
    quote = calib.price(DRAWS, [LOW, HIGH])
    for layer, (loss, later) in zip(quote.layers, periods, strict=True):
        assert layer.technical_premium * (1 + later.mean()) == pytest.approx(loss.mean(), rel=0.005)
        assert layer.premium.mean * (1 + later.mean()) < 0.92 * loss.mean()
    assert quote.technical_premium == sum(each.technical_premium for each in quote.layers)


@pytest.mark.parametrize(
    ("principle", "loading"),
    [
        ("sd=0.3", lambda loss: 0.3 * loss.std()),
        ("variance=0.02", lambda loss: 0.02 * loss.var()),
        ("expected-value=0.2", lambda loss: 0.2 * loss.mean()),
        ("capital=0.1,level=0.9", lambda x: 0.1 * (np.sort(x)[-PERIODS // 10 :].mean() - x.mean())),
    ],
)
def test_a_principle_loads_the_predictive_loss(periods, principle, loading):
    loss, later = periods[1]
    expected = (loss.mean() + loading(loss)) / (1 + later.mean())
    quote = calib.price(DRAWS, HIGH, principle=principle)
    assert quote.technical_premium == pytest.approx(expected, rel=0.005)


def test_a_minimum_rate_on_line_lifts_only_the_layers_below_it():
    tower, terms = [HIGH, Contract("100xs80", share=0.4)], {"brokerage": 0.2, "horizon": 2}
    plain = calib.price(DRAWS, tower, **terms)
    floored = calib.price(DRAWS, tower, minimum_rate_on_line=0.03, subject_premium=500, **terms)
    assert floored.layers[0].technical_premium == plain.layers[0].technical_premium
    top = floored.to_dict()["layers"][1]
    assert top["technical_premium"] == pytest.approx(0.06 * 40 * 0.8)
    assert top["technical_rate_on_line"] == pytest.approx(0.06)
    assert top["technical_rate_on_subject"] == pytest.approx(6 / 500)
    assert floored.premium == plain.premium


def test_an_offer_is_held_against_simulated_periods(periods):
    offers = [4.0, 6.0]
    quote = calib.price(DRAWS, [LOW, HIGH], offered=offers, brokerage=0.1)
    losses = [loss for loss, _ in periods]
    incomes = [offer * (1 + later) for offer, (_, later) in zip(offers, periods, strict=True)]
    cases = zip([*losses, sum(losses)], [*incomes, sum(incomes)], strict=True)
    for own, (loss, income) in zip([*quote.layers, quote], cases, strict=True):
        result, found = 0.9 * income - loss, own.to_dict()["offered"]
        assert found["loss_ratio"] == pytest.approx(loss.mean() / income.mean(), rel=0.005)
        assert found["result_1_in_200"] == pytest.approx(np.quantile(result, 0.005), rel=0.01)
        by_draw = result.reshape(-1, len(RATES)).mean(axis=0)
        assert found["probability_inadequate"] == np.mean(by_draw < 0) == 1 / 3


def test_offers_are_read_from_flags_and_from_a_programme(calib_json, reference, tmp_path):
    model = reference / "poisson.toml"
    one = calib_json("price", model, "--per-claim", "20xs10", "--offered", "1,250")
    assert one["offered"]["premium"] == 1250
    by_flags = calib_json("price", model, "--per-claim", "5xs5,20xs10", "--offered", "40,1.5k")
    (tmp_path / "p.toml").write_text(
        'cedant = "Acme"\n[[layer]]\nper_claim = "5xs5"\noffered = 40\n'
        '[[layer]]\nper_claim = "20xs10"\noffered = 1500\n'
    )
    by_file = calib_json("price", model, "--programme", tmp_path / "p.toml")
    assert (by_file["offered"], by_file["cedant"]) == (by_flags["offered"], "Acme")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--per-claim 5xs5,20xs10 --offered 40", "there are 1 for 2"),
        ("--per-claim 5xs5 --offered much", "cannot read --offered"),
        ("--per-claim xs5 --minimum-rate-on-line 0.02", "needs a limit"),
        ("--per-claim 5xs5 --minimum-rate-on-line 2", "must be below 1"),
        ("--principle sd=0.2,level=0.99", "a level goes with cost-of-capital"),
        ("--level lowest", "unknown level"),
    ],
)
def test_what_cannot_be_quoted_is_refused(calib_run, reference, flags, words):
    result = calib_run("price", reference / "poisson.toml", *flags.split())
    assert result.status == 2
    assert words in " ".join(result.err.split())


def test_a_catbond_takes_the_same_principles(periods):
    bond = {"per_claim": "20xs15", "aggregate": "40xs0", "discount": 0.0}
    fair, loaded = (calib.catbond(DRAWS, principle=p, **bond) for p in (None, "sd=0.3"))
    margin = 0.3 * periods[1][0].std() / 40
    assert fair.price.mean - loaded.price.mean == pytest.approx(margin, rel=0.005)
    assert loaded.expected_loss == fair.expected_loss


def test_a_catbond_whose_retention_renews_is_loaded_on_its_own_loss():
    risk, rng = Risk(Poisson(2.0), Exponential(10.0)), np.random.default_rng(1)
    years = rng.gamma(rng.poisson(2.0, (200_000, 2)), 10.0)
    lost = np.minimum(np.maximum(years - 30, 0).sum(axis=1), 50) / 50
    bond = {"aggregate": "50xs30", "annual": True, "discount": 0.0}
    fair, loaded = (calib.catbond(risk, 2, principle=p, **bond) for p in (None, "sd=0.3"))
    assert fair.price.mean - loaded.price.mean == pytest.approx(0.3 * lost.std(), rel=0.015)


@pytest.mark.parametrize("terms", [{"multiple": 3}, {"minimum_rate_on_line": 0.2}])
def test_a_catbond_that_pays_the_spread_asked_is_worth_par(terms):
    bond = {"per_claim": "20xs40", "discount": 0.0, **terms}
    quote = calib.catbond(DRAWS[1], 2, **bond)
    asked = terms.get("minimum_rate_on_line") or 3 * quote.yearly_expected_loss.mean
    assert quote.spread.mean == pytest.approx(asked)
    assert calib.catbond(DRAWS[1], 2, coupon=asked, **bond).price.mean == pytest.approx(1)
