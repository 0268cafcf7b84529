"""A busy book that was running before its window began."""

import numpy as np
import pytest

import calib
from calib.fitting.arrivals.data import gather
from calib.inference.settings import Settings
from likelihoods import Days, Hawkes, Poisson, Times
from likelihoods.observations import DAY
from likelihoods.simulation import simulate_arrivals

QUICK = {"method": "mle", "draws": 100, "progress": False}
RUNNING = Hawkes(baseline=1600, decay=120, branching=0.8)
YEARS = 730 * DAY


def book(process=RUNNING, seed=0, dated=False):
    rng = np.random.default_rng(seed)
    times = simulate_arrivals(process, YEARS, rng)
    amounts = rng.exponential(1.0, times.size)
    if not dated:
        return calib.Claims(Times(times, YEARS), amounts)
    counts = np.bincount((times / DAY).astype(int), minlength=730)
    return calib.Claims(Days(counts), amounts, np.datetime64("2001-01-01"))


@pytest.fixture(scope="module")
def spec():
    return calib.specify(book(), model="hawkes", severity="exponential", calendar="level")


@pytest.fixture(scope="module")
def fit(spec):
    return spec.fit(**QUICK)


def test_the_opening_takes_up_the_claims_that_a_quiet_start_lacks(fit):
    assert fit.calendar.terms == ("opening", "level")
    assert any("a rate of their own" in note for note in fit.notes)
    assert not any("start with its window" in warning for warning in fit.warnings)
    steps = fit.posterior["opening"].to_numpy()[0, 0]
    # At first the claims from before are four times the baseline, and they fade.
    assert 3 < np.exp(steps[0]) < 7
    assert abs(steps[-1]) < 0.5
    assert not any(name.startswith("opening") for name in fit.parameters)


def test_branching_is_nearer_the_truth_than_from_a_quiet_start():
    def error(claims, models):
        # A book that is gathered for Poisson alone gets the level and no opening.
        data = gather(claims, models, ("level",), Settings("mle"), 2, None)
        return data.best("hawkes")[1]["branching"] - RUNNING.branching

    books = [book(seed=seed) for seed in range(6)]
    quiet = np.mean([error(claims, ["poisson"]) for claims in books])
    opened = np.mean([error(claims, ["poisson", "hawkes"]) for claims in books])
    assert abs(opened) < abs(quiet) / 2, (opened, quiet)


def test_a_quiet_start_that_has_no_opening_is_warned_of(monkeypatch):
    monkeypatch.setattr("calib.fitting.arrivals.data._with_opening", lambda data: data)
    fit = calib.fit(book(), model="hawkes", severity=None, calendar="none", **QUICK)
    assert any("start with its window" in warning for warning in fit.warnings)


@pytest.mark.parametrize("process", [Poisson(4000), Hawkes(2000, 5000, 0.5)])
def test_a_book_with_no_clusters_or_brief_ones_has_no_opening(process):
    fit = calib.fit(book(process), model="hawkes", severity=None, calendar="level", **QUICK)
    assert fit.calendar.terms == ("level",)
    assert not any("start with its window" in warning for warning in fit.warnings)


def test_the_opening_plays_no_part_in_the_future_and_is_saved(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded = calib.load(tmp_path / "fit.nc")
    assert repr(loaded.risks(5)) == repr(fit.risks(5))
    assert np.array_equal(loaded.calendar.factor([0.001]), fit.calendar.factor([0.001]))
    np.testing.assert_allclose(fit.risks(1)[0].calendar.factor([0.001, 0.5]), 1.0)


def test_the_opening_goes_to_pymc_and_back(spec, fit):
    assert "opening" in spec.pymc().named_vars
    again = spec.from_posterior(fit.idata)
    np.testing.assert_allclose(again.posterior["opening"], fit.posterior["opening"])


def test_a_dated_book_opens_in_whole_days_whatever_the_seed():
    options = {"model": "hawkes", "severity": None, "calendar": "level", "spread": True, **QUICK}
    first, second = (
        calib.fit(book(dated=True), seed=seed, **options).calendar.data_terms[0].edges / DAY
        for seed in (1, 2)
    )
    np.testing.assert_allclose(first, np.rint(second))
