import pytest

import calib
from pricing import Contract, Layer, TriggeredCover, Vasicek

COVER = Contract(per_claim=Layer(limit=20, retention=20))
QUOTES = {
    "price": lambda source: calib.price(source, COVER),
    "ruin": lambda source: calib.ruin(source, capital=50, premium_rate=300, horizon=1, paths=500),
    "trigger": lambda source: calib.trigger(source, TriggeredCover("50xs200")),
    "catbond": lambda source: calib.catbond(source, per_claim=COVER.per_claim, discount=0.03),
    "bond": lambda source: calib.bond(
        source, 5, rates=Vasicek(0.03, 0.03, 0.4, 0.01, jump_mean=1e-4, jump_sd=1e-4)
    ),
}


@pytest.fixture(scope="module")
def fit():
    options = {"model": "poisson", "severity": "exponential", "calendar": "none", "draws": 20}
    return calib.fit(calib.datasets.danish_fire(threshold=10), method="mle", **options)


@pytest.mark.parametrize("name", QUOTES)
def test_a_quote_says_when_its_mean_is_the_maximum(name, fit, monkeypatch):
    def says_so():
        return any("best-fit" in note for note in QUOTES[name](fit).notes)

    assert says_so()
    monkeypatch.setattr(type(fit), "maximum_first", False)
    assert not says_so()
