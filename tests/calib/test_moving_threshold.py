"""A reporting threshold that moves is cured, and no other book loses a claim."""

import numpy as np
import pytest

import calib
from calib.fitting.sizes.threshold import settle_threshold
from likelihoods import Times

SIZES = {
    "pareto": lambda rng, t: 0.8 * rng.random(t.size) ** -0.8,
    "lognormal": lambda rng, t: rng.lognormal(0, 1.2, t.size),
    "inflating": lambda rng, t: rng.lognormal(0.08 * t, 0.7),
    "rounded": lambda rng, t: np.ceil(2 * rng.lognormal(0.04 * t, 1.0)) / 2,
}


def book(sizes, threshold, count=3000, seed=0, growing=False):
    rng = np.random.default_rng(seed)
    times = np.sort(12 * rng.random(count) ** (1 / 3 if growing else 1))
    amounts = SIZES[sizes](rng, times)
    seen = amounts >= threshold(times)
    return calib.Claims(Times(times[seen], 12.0), amounts[seen], threshold=amounts[seen].min())


@pytest.mark.parametrize("sizes", ["pareto", "lognormal"])
@pytest.mark.parametrize(
    "threshold",
    [
        lambda t: 2 - t / 12,
        lambda t: 1 + t / 12,
        lambda t: 1 + (t > 9),
        lambda t: 1 + (t // 3 == 1),
    ],
    ids=["falling", "rising", "a step", "for a while"],
)
def test_a_moving_threshold_is_cut_at_its_highest(sizes, threshold):
    claims = book(sizes, threshold)
    settled = settle_threshold(claims)
    assert settled.threshold == pytest.approx(2, rel=0.07)
    assert len(settled) == (claims.amounts >= settled.threshold).sum()
    assert "threshold moves" in settled.notes[-1]
    assert settle_threshold(settled).notes == settled.notes


@pytest.mark.parametrize("sizes", SIZES)
@pytest.mark.parametrize("threshold", [0, 1])
@pytest.mark.parametrize("growing", [False, True])
def test_books_with_no_threshold_or_a_fixed_one_lose_no_claims(sizes, threshold, growing):
    for seed, count in enumerate([30, 100, 400, 2000, 10_000]):
        claims = book(sizes, lambda t: threshold, count, seed, growing)
        assert len(settle_threshold(claims)) == len(claims)


def test_the_danish_threshold_falls_from_1_45_and_its_trend_goes_with_it():
    quick = {"model": "poisson", "calendar": "trend", "method": "mle", "progress": False}
    cured = calib.fit(calib.datasets.danish_fire(), **quick)
    assert cured.claims.threshold == pytest.approx(1.45, abs=0.02)
    assert cured.parameters["trend"].q05 < 0 < cured.parameters["trend"].q95
    obeyed = calib.fit(calib.datasets.danish_fire(threshold=1), **quick)
    assert len(obeyed.claims) == 2167
    assert any("A threshold of 1.45 would cure it" in warning for warning in obeyed.warnings)


def test_large_claims_that_drift_are_warned_of_unless_there_is_an_index():
    (warning,) = settle_threshold(book("inflating", lambda t: 0)).warnings
    assert float(warning.split("about ")[1].split("%")[0]) == pytest.approx(8.3, abs=1.5)
    assert not settle_threshold(book("lognormal", lambda t: 0)).warnings
    restated = calib.datasets.loss_run(inflation=0.3)
    assert settle_threshold(restated).warnings == restated.warnings
