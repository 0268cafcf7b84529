import numpy as np
import pytest
from scipy import stats

import calib
from likelihoods import Exponential, Hawkes, Poisson
from pricing import Contract, Layer, Risk

# Every claim uses the whole limit, so the number of claims settles everything.
FULL = Risk(Poisson(1.5), Exponential(1.0, threshold=100.0))
POISSON = (
    '[arrivals]\nmodel = "poisson"\nbaseline = 4\n[severity]\nfamily = "exponential"\nscale = 2\n'
)


@pytest.mark.parametrize(
    ("text", "limit", "retention"),
    [("25mxs25m", 25e6, 25e6), ("500k xs 250k", 5e5, 2.5e5), ("5,000,000 xs 1,000,000", 5e6, 1e6)],
)
def test_layers_are_read_as_slips_write_them(text, limit, retention, calib_json, reference):
    assert Layer.parse(text) == Layer(limit, retention)
    assert "layers" not in calib_json("price", reference / "dcp.toml", "--per-claim", text)


def test_each_reinstatement_has_its_price_and_costs_are_shares_of_the_gross():
    cover = Contract("10xs10", reinstatement_price=[0, 1], share=0.5)
    quote = calib.price(FULL, cover, brokerage=0.1, expenses=0.05, subject_premium=200)
    at_least = stats.poisson.sf([0, 1, 2], 1.5)
    premium = 5 * at_least.sum() / (1 + at_least[1])
    assert quote.premium.mean == pytest.approx(premium, rel=1e-6)
    assert quote.gross_premium.mean == pytest.approx(premium / 0.85, rel=1e-6)
    assert quote.rate_on_subject.mean == pytest.approx(2 * premium / 0.85 / 200, rel=1e-6)
    assert quote.rate_on_cover.mean == pytest.approx(premium / 15, rel=1e-6)


def test_payments_and_reinstatements_are_discounted_from_their_claims():
    quote = calib.price(FULL, Contract("10xs10", reinstatements=1), horizon=2, discount=0.1)
    first, second = ((1.5 / 1.6) ** k * stats.gamma.cdf(2 * 1.6, k) for k in (1, 2))
    assert quote.expected_loss.mean == pytest.approx(10 * (first + second), rel=1e-5)
    assert quote.premium.mean == pytest.approx(10 * (first + second) / (1 + first), rel=1e-5)


def test_annual_terms_renew_each_year():
    cover = Contract("10xs10", reinstatements=0)
    renewed = calib.price(FULL, cover, horizon=2.5, annual=True).expected_loss.mean
    assert renewed == pytest.approx(-10 * np.expm1([-1.5, -1.5, -0.75]).sum(), rel=1e-6)


def test_the_state_runs_on_to_the_inception():
    excited = Risk(Hawkes(2, 4, 0.5, initial_intensity=20), Exponential(1.0))
    count = calib.price(excited, inception=0.5).count.mean
    assert count == pytest.approx(4 + 16 * (np.exp(-1) - np.exp(-3)) / 2, rel=1e-7)


def test_a_model_files_calendar_runs_on_to_the_inception(tmp_path):
    path = tmp_path / "growing.toml"
    path.write_text(f"{POISSON}[calendar]\nstart = 2024-01-01\ntrend = 0.1\nexposure = [1, 1, 3]\n")
    count = calib.price(path, inception="2028-01-01").count.mean
    assert count == pytest.approx(12 * (np.exp(0.5) - np.exp(0.4)) / 0.1, rel=1e-7)
    with pytest.raises(calib.InputError, match="before"):
        calib.price(path, inception="2020-01-01")


def test_a_programme_is_its_flags(calib_json, reference, tmp_path):
    source, programme = reference / "dcp.toml", tmp_path / "treaty.toml"
    programme.write_text(
        'brokerage = 0.1\n[[layer]]\nper_claim = "10 xs 10"\naggregate = "30xs5"\n'
        'reinstatements = 3\n[[layer]]\nper_claim = "30xs20"\nreinstatement_price = [0, 1]\n'
        "share = 0.4\n"
    )
    written = calib_json("price", source, "--programme", programme)
    flags = "--per-claim 10xs10,30xs20 --aggregate 30xs5,infxs0 --reinstatements 3,2 --share 1,40%"
    prices = "--reinstatement-price 1 --reinstatement-price free,100% --brokerage 0.1"
    typed = calib_json("price", source, *flags.split(), *prices.split())
    assert written["gross_premium"] == typed["gross_premium"]
    alone = calib.price(source, Contract("30xs20", reinstatement_price=[0, 1], share=0.4))
    assert written["layers"][1]["premium"]["mean"] == pytest.approx(alone.premium.mean)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[[layer]]\nper_clam = "5xs5"', "per_clam"),
        ('[[layer]]\nper_claim = "5xs5"\nbrokerage = 0.1', "whole treaty"),
        ("[[layer]]\nshare = 0.5", "no cover"),
        ('expenses = 0.2\n[[layer]]\nper_claim = "5xs5"', "one place"),
    ],
)
def test_a_bad_programme_is_refused(text, words, calib_run, reference, tmp_path):
    (tmp_path / "bad.toml").write_text(text)
    flags = "--programme", tmp_path / "bad.toml", "--expenses", 0.1
    result = calib_run("price", reference / "dcp.toml", *flags)
    assert result.status == 2 and words in " ".join(result.err.split())


def test_each_figure_is_labelled_as_what_it_is(calib_json, reference):
    source = reference / "dcp.toml"
    capped = calib_json("price", source, "--per-claim", "10xs5", "--aggregate", "200xs0")
    assert capped["rate_on_cover"]["mean"] == pytest.approx(capped["premium"]["mean"] / 200)
    assert "Rate on line" in capped["labels"]["rate_on_cover"]
    assert "Rate on line" not in capped["labels"]["rate_on_line"]
    endless = calib_json("price", source, "--per-claim", "30xs20")
    assert endless["exhaustion_kind"] == "claim" and "rate_on_cover" not in endless
