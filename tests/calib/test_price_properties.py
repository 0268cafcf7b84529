"""What any price must obey, over every model and size law, from parameters and from fits."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import calib
import likelihoods as lk
from pricing import Contract, Layer, Risk
from pricing.losses import simulated_losses

SWITCHES = [[-2.0, 2.0], [4.0, -4.0]]
MODELS = {
    "poisson": lk.Poisson(6),
    "hawkes": lk.Hawkes(3, 20, 0.5),
    "shot-noise": lk.ShotNoise(2, 30, 2, 60),
    "dcp": lk.DynamicContagion(2, 10, 0.3, 1.5, 15),
    "regime": lk.Regime(SWITCHES, [2, 8], decay=20, shock_rate=[0.5, 2], shock_size=[20, 40]),
    "power-law": lk.PowerLaw(4, 0.3, 0.02, 2.5),
}
LAWS = {
    "exponential": lk.Exponential(12),
    "gamma": lk.Gamma(2, 6),
    "weibull": lk.Weibull(0.7, 10),
    "lognormal": lk.Lognormal(2, 1, threshold=1),
    "gpd": lk.Gpd(0.4, 8),
    "spliced": lk.Spliced(2, 0.8, 0.15, 0.5, 9, splice=20),
    "markov": lk.MarkovSizes([4, 15, 45], [[0.6, 0.3, 0.1], [0.3, 0.5, 0.2], [0.2, 0.4, 0.4]]),
    "limited": lk.Limited(lk.Gpd(0.4, 8), [18, 35], [0.3, 0.4]),
}
FITS = {
    "poisson": "lognormal",
    "hawkes": "auto",
    "shot-noise": "gpd",
    "dcp": "auto",
    "mmpp": "markov",
    "regime": "weibull",
    "power-law": "spliced",
}
CASES = [
    *(f"{model} gpd" for model in MODELS),
    *(f"dcp {law}" for law in LAWS if law != "gpd"),
    *(f"{model} fit" for model in FITS),
]


@pytest.fixture(autouse=True)
def few_years(monkeypatch):
    monkeypatch.setattr(simulated_losses, "_MOST_PERIODS", 40_000)


@cache
def source_of(case):
    model, law = case.split()
    if law != "fit":
        return [Risk(MODELS[model], LAWS[law])]
    rng = np.random.default_rng(1)
    times = calib.simulate(Risk(MODELS["dcp"]), 20, seed=3).to_claims().times
    times = np.append(times, 20 - np.array([0.03, 0.02, 0.01]))  # It ends in a burst.
    claims = calib.Claims.from_times(times, rng.lognormal(2, 1, times.size), start=0, end=20)
    options = {"model": model, "severity": FITS[model], "draws": 20, "progress": False}
    return calib.fit(claims, method="mle", **options).risks(3)


@pytest.fixture(params=CASES)
def source(request):
    return source_of(request.param)


@pytest.fixture
def cover(request):
    rng = np.random.default_rng(CASES.index(request.node.callspec.id))
    limit, retention, deductible = rng.integers([10, 3, 5], [30, 12, 20]).tolist()
    return Contract(Layer(limit, retention), Layer(3 * limit, deductible))


def premium(source, cover, **options):
    return calib.price(source, cover, **options).premium.mean


def noise(quote):
    return 6 * quote.error if quote.simulated else 1e-4 * quote.premium.mean


def test_a_neutral_option_changes_nothing(source, cover):
    plain = calib.price(source, cover)
    same = pytest.approx(plain.premium.mean, abs=noise(plain))
    for options in (
        {"esscher": "theta=1"},
        {"discount": 0.0},
        {"principle": "sd=0"},
        {"annual": True, "inception": 0},
    ):
        assert premium(source, cover, **options) == same, options
    assert premium(source, [cover]) == same
    assert 4 * premium(source, replace(cover, share=0.25)) == same
    assert premium(source, replace(cover, reinstatements=5, reinstatement_price=0)) == same


def test_adjacent_layers_add_up(source):
    for kind in ("per_claim", "aggregate"):
        low, high, both = (Contract(**{kind: each}) for each in ("12xs8", "25xs20", "37xs8"))
        whole = calib.price(source, both)
        parts = premium(source, low) + premium(source, high)
        assert parts == pytest.approx(whole.premium.mean, abs=noise(whole))


def test_prices_move_the_right_way(source, cover):
    plain, layer = premium(source, cover), cover.per_claim
    assert premium(source, replace(cover, per_claim=Layer(layer.limit, 30))) < plain
    assert premium(source, replace(cover, per_claim=Layer(3, layer.retention))) < plain
    assert premium(source, cover, discount=0.2) < plain
    for options in ({"horizon": 1.5}, {"esscher": "theta=1.1"}, {"principle": "sd=0.1"}):
        assert premium(source, cover, **options) > plain, options
    assert calib.price(source, cover, stress=[0.1]).stressed.premium.mean > plain


def test_a_change_of_currency_scales_the_price(source, cover):
    dearer = source[:]
    dearer[:] = [replace(risk, severity=risk.sizes.scaled(1000.0)) for risk in source]
    layers = (Layer(1e3 * e.limit, 1e3 * e.retention) for e in (cover.per_claim, cover.aggregate))
    scaled = premium(dearer, Contract(*layers), principle="sd=0.1")
    assert scaled == pytest.approx(1000 * premium(source, cover, principle="sd=0.1"), rel=1e-4)


@pytest.mark.parametrize("options", [{}, {"esscher": "theta=1.15"}, {"stress": [0.2]}], ids=str)
@pytest.mark.parametrize("case", CASES)
def test_the_price_is_the_mean_of_simulated_years(case, options):
    risk, cover = source_of(case)[-1], Contract("20xs5", "50xs15")
    quote = calib.price(risk, cover, **options)
    quote = quote.stressed or quote
    years = calib.simulate(risk, 40_000, table="years", contract=cover, seed=5, **options)
    error = np.hypot(years.standard_errors["ceded"], quote.premium_error)
    assert years.means["ceded"] == pytest.approx(quote.premium.mean, abs=4 * error)
    if not options and not quote.simulated:
        hit = np.mean(years.frame["ceded"] > 0)
        assert hit == pytest.approx(quote.attachment.mean, abs=4 * np.sqrt(hit * (1 - hit)) / 200)
