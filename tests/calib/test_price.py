import datetime
import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import calib
from calib.sources.source import Source
from likelihoods import Hawkes, Poisson
from likelihoods.calendar import FLAT
from likelihoods.observations import Times
from likelihoods.severity import Gpd
from pricing import Contract, Risk

LOADED = "--esscher theta=1.25,psi=1.25,nu=-0.05"
# tests/reference/derive_premiums.py derives these values without the library.
STOP_LOSSES = [
    ("jang", 0, 13.886261, 42.6365317, 37.7484322),
    ("jang", 25, 2.56026278, 22.7054434, 18.8563481),
    ("jang", 50, 0.403690971, 11.2612574, 8.84253901),
    ("jang", 100, 0.0098520147, 2.64262789, 1.9026957),
    ("jang_no_shocks", 25, 1.25941094, 11.6595293, 8.57757084),
    ("jang_cox", 25, 0.23974068, 2.51742195, 1.85059309),
]
KNOWN = [
    (f"{name}.toml --aggregate infxs{retention} {flags}", key, value)
    for name, retention, plain, exact, published in STOP_LOSSES
    for flags, key, value in [
        ("", "expected_loss", plain),
        (f"{LOADED},b=0.01", "premium", exact),
        (f"{LOADED},b=0.01 --esscher-form published", "premium", published),
    ]
] + [
    (f"jang.toml --aggregate infxs25 {LOADED}", "premium", 21.0642899),
    ("regime.toml --horizon 2 --aggregate infxs100", "expected_loss", 4.15621832),
    ("hawkes.toml", "count", 4),
    ("hawkes.toml --per-claim 30xs20", "expected_loss", 18.14815),
    ("hawkes.toml --per-claim 30xs20 --aggregate 60xs30", "expected_loss", 4.875308),
    ("dcp.toml", "count", 6.07142857),
    ("dcp.toml --per-claim 30xs20", "expected_loss", 27.54629),
    ("dcp.toml --per-claim 30xs20 --aggregate 60xs30", "expected_loss", 9.351349),
    ("dong.toml --horizon 2 --discount 0.05", "expected_loss", 9.571218),
    ("dong.toml --horizon 2 --discount 0.05", "predictive.sd", 7.289363),
    ("jang.toml --horizon 2 --aggregate infxs40 --discount 0.08", "expected_loss", 5.837384),
    ("markov_layer.toml --per-claim 10xs2 --aggregate 50xs65", "attachment", 0.249056),
    ("markov_layer.toml --per-claim 10xs2 --aggregate 50xs65", "exhaustion", 0.0657498),
    ("dassios_loss.toml", "expected_loss", 24.2750),
    ("dassios_loss.toml", "predictive.sd", 24.9153),
]


class Draws(Source):
    def __init__(self, risks, claims=None):
        self._risks, self.claims = risks, claims

    def risks(self, draws=1000):
        return self._risks[:draws]


@pytest.fixture
def priced(calib_json, reference, monkeypatch):
    monkeypatch.chdir(reference)
    return lambda line: calib_json("price", *line.split())


@pytest.fixture
def history():
    dates = ["2020-02-01", "2020-09-01", "2021-03-01", "2021-04-01", "2021-05-01"]
    window = {"start": "2020-01-01", "end": "2021-12-31"}
    claims = calib.Claims.from_dates(dates, [10, 15, 25, 40, 50], **window)
    return Draws([Risk(Hawkes(2, 4, 0.3), Gpd(0.3, 7, 10))], claims)


@pytest.mark.parametrize(("line", "key", "value"), KNOWN)
def test_known_premiums(priced, line, key, value):
    name, _, part = key.partition(".")
    assert priced(line)[name][part or "mean"] == pytest.approx(value, rel=1e-5)


def test_layers_add_up(priced):
    tower, whole = (priced(f"jang.toml --per-claim {text}") for text in ("3xs2,5xs5", "8xs2"))
    parts = [layer["premium"]["mean"] for layer in tower["layers"]]
    assert sum(parts) == pytest.approx(whole["premium"]["mean"], rel=1e-12)
    assert tower["premium"]["mean"] == pytest.approx(sum(parts))
    assert tower["predictive"]["var"] == pytest.approx(whole["predictive"]["var"])


def test_a_tower_with_annual_terms_is_simulated_jointly(reference):
    tower = [Contract("3xs2", "1e4xs0"), Contract("5xs5", "1e4xs0")]
    joint, whole = (calib.price(reference / "jang.toml", c) for c in (tower, Contract("8xs2")))
    assert joint.expected_loss.mean == pytest.approx(whole.expected_loss.mean, rel=1e-6)
    assert joint.predictive.sd == pytest.approx(whole.predictive.sd, rel=0.01)
    error = joint.predictive.to_dict()["standard_error"]["tvar"]["0.99"]
    assert abs(joint.predictive.tvar(0.99) - whole.predictive.tvar(0.99)) < 4 * error < 1


def test_next_month_costs_more_after_a_burst():
    process, premiums = Hawkes(20, 50, 0.5), []
    for times in (np.linspace(0.98, 0.999, 10), np.linspace(0.1, 0.5, 10)):
        state = process.filter(Times(times, 1.0), FLAT, np.array([1.0])).state
        source = Draws([Risk(process, Gpd(0.3, 7, 10), filtered=state)])
        premiums.append(calib.price(source, Contract("20xs10"), horizon=1 / 12).premium.mean)
    assert premiums[0] > 2 * premiums[1]


@pytest.mark.parametrize(
    ("principle", "premium"),
    [("expected-value=0.1", 2.2), ("variance=0.1", 2.4), ("sd=0.5", 3.0)],
)
def test_principles(priced, principle, premium):
    quote = priced(f"poisson.toml --principle {principle}")
    assert quote["premium"]["mean"] == pytest.approx(premium)
    assert quote["expected_loss"]["mean"] == pytest.approx(2)


def test_paid_reinstatements_and_the_rate_on_line():
    # Every claim is a total loss to the layer, so all follows from a Poisson(1) count.
    source = Draws([Risk(Poisson(1), Gpd(0.5, 7, 10))])
    quote = calib.price(source, Contract("4xs5", None, 1, reinstatement_price=0.5, share=0.25))
    one, two = 1 - 1 / math.e, 1 - 2 / math.e
    assert quote.expected_loss.mean == pytest.approx(one + two)
    assert quote.premium.mean == pytest.approx((one + two) / (1 + 0.5 * one))
    assert quote.reinstatement_premium.mean == pytest.approx(0.5 * one * quote.premium.mean)
    assert quote.rate_on_line.mean == pytest.approx(quote.premium.mean)
    assert (quote.attachment.mean, quote.exhaustion.mean) == pytest.approx((one, two))


def test_the_two_uncertainties_are_kept_apart():
    rates = np.linspace(1, 3, 21)
    quote = calib.price(Draws([Risk(Poisson(r), Gpd(0.5, 7, 10)) for r in rates]), Contract("1xs0"))
    assert quote.premium.sd == pytest.approx(rates.std(ddof=1))
    assert quote.predictive.sd**2 == pytest.approx(rates.mean() + rates.var())
    below = stats.poisson.cdf(np.arange(20)[:, None], rates).mean(axis=1)
    assert quote.predictive.var(0.99) == np.argmax(below >= 0.99)


def test_infinite_draws_are_counted_and_never_numbers(priced):
    quote = calib.price(Draws([Risk(Poisson(2), Gpd(s, 7)) for s in (0.1, 0.2, 0.6, 1.2)]))
    assert quote.premium.mean == math.inf > quote.premium.q50
    assert any("expected loss is infinite in 25%" in each for each in quote.warnings)
    assert any("variance of the loss is infinite in 50%" in each for each in quote.warnings)
    printed = priced("hawkes.toml --principle sd=0.2")
    assert printed["premium"]["mean"] is printed["predictive"]["sd"] is None
    assert any("premium is infinite" in each for each in printed["warnings"])


def test_burning_cost(history):
    assert calib.price(history, Contract("20xs10")).burning_cost == pytest.approx(30, rel=1e-3)
    assert calib.price(history, Contract("20xs10", "30xs10")).burning_cost == 15
    assert calib.price(history, Contract("20xs10", "30xs10"), horizon=3).burning_cost is None


@pytest.mark.parametrize(
    ("contract", "words"),
    [
        (Contract("20xs5"), "below the reporting threshold"),
        (Contract("20xs60"), "above all the data"),
        (Contract("20xs10", "infxs200"), "above all the data"),
    ],
)
def test_layers_beyond_the_data_are_warned_of(history, contract, words):
    assert any(words in each for each in calib.price(history, contract).warnings)
    assert not calib.price(history, Contract("20xs10")).warnings


def test_a_stress_adds_the_forced_claims_and_their_offspring(priced, history):
    quote = priced("hawkes.toml --per-claim 30xs20 --stress 0.25 --stress 0.25,1")
    assert quote["count"]["mean"] == pytest.approx(4)
    assert quote["stress"]["count"]["mean"] == pytest.approx(4 + 3 + 2 * (1 - math.exp(-1.5)))
    dated = calib.price(history, stress=["2022-01-01", datetime.date(2022, 2, 1)]).stressed
    assert dated.forced == pytest.approx((0.5 / 365.25, 31.5 / 365.25))
    with pytest.raises(calib.InputError, match="outside the cover"):
        calib.price(history, stress="2021-12-31")


@pytest.mark.parametrize(("name", "value"), [("theta", 1.25), ("psi", 1.25), ("nu", -0.05)])
def test_a_market_quote_gives_back_its_loading(priced, name, value):
    known = ",".join(each for each in LOADED.split()[1].split(",") if not each.startswith(name))
    market = f"--esscher {known},b=0.01 --market infxs25=22.7054434 --solve-for {name}"
    quote = priced(f"jang.toml --aggregate infxs50 {market}")
    assert quote["esscher"][name] == pytest.approx(value, rel=1e-5)
    assert quote["premium"]["mean"] == pytest.approx(11.2612574, rel=1e-5)


def test_a_limit_caps_heavy_claims_for_the_esscher_measure(priced):
    quote = priced("hawkes.toml --per-claim 30xs20 --esscher nu=-0.005")
    assert quote["esscher"]["cap"] == 50
    assert quote["premium"]["mean"] > quote["expected_loss"]["mean"] == pytest.approx(18.14815)


def test_the_mean_variance_premium_of_a_loss_process(priced):
    premium = priced("dassios_loss.toml --principle variance=0.1")["premium"]["mean"]
    assert premium == pytest.approx(24.2750 + 0.1 * 24.9153**2, rel=1e-5)


def test_a_simulated_price_has_its_error_and_repeats(priced):
    first, again = (priced("power_law.toml --horizon 0.1 --aggregate 9xs5") for _ in range(2))
    assert first == again
    assert 0 < first["standard_error"]["expected_loss"] < 0.01 * first["expected_loss"]["mean"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("hawkes.toml --per-claim 0xs10", "limit"),
        ("hawkes.toml --horizon 0", "horizon"),
        ("hawkes.toml --discount 3", "discount"),
        ("hawkes.toml --principle sdev=1", "principle"),
        ("hawkes.toml --principle sd=0.1 --esscher theta=1.1", "not both"),
        ("hawkes.toml --esscher thetta=2", "theta"),
        ("hawkes.toml --esscher nu=-0.05", "does not exist"),
        ("hawkes.toml --esscher-form published", "--esscher"),
        ("hawkes.toml --stress 2030-01-01", "no dates"),
        ("hawkes.toml --stress 1.5", "within the cover"),
        ("hawkes.toml --per-claim 30xs20 --market 30xs20=1", "below"),
        ("hawkes.toml --aggregate 30xs20 --market 30xs20=31", "no theta"),
        ("dcp_rates.toml", "claim sizes"),
        ("dassios_rates.toml", "claims process"),
        ("dassios_loss.toml --per-claim 5xs5", "no single claims"),
    ],
)
def test_bad_requests_are_refused(calib_run, reference, monkeypatch, line, words):
    monkeypatch.chdir(reference)
    result = calib_run("price", *line.split())
    assert (result.status, result.out) == (2, "")
    assert words in result.err


def test_the_terminal_names_both_uncertainties_without_pymc(reference):
    flags = ["price", str(reference / "dcp.toml"), "--per-claim=9xs11,30xs20", "--stress=0.5"]
    script = (
        "import atexit, sys; from calib.cli import main;"
        "atexit.register(lambda: print({'pymc', 'arviz_base', 'matplotlib'} & set(sys.modules)));"
        f"main({flags})"
    )
    out = subprocess.check_output([sys.executable, "-c", script], encoding="utf-8")
    for words in ("Technical premium", "How variable", "Layer by layer", "Stress test", "set()"):
        assert words in out
