import numpy as np
import pytest
from scipy import integrate, stats

from likelihoods import Calendar, Days, InputError, Poisson, Times
from likelihoods.calendar import Exposure
from likelihoods.observations import DAY

CALENDAR = Calendar(
    ("trend", "season"),
    np.array([0.2, 0.3, -0.4]),
    trend_origin=1.0,
    year_phase=0.3,
    exposure=Exposure(np.array([0.0, 0.7]), np.array([0.8, 1.2])),
)
TIMES = Times(np.sort(np.random.default_rng(0).uniform(0, 2, 30)), 2.0)
DAYS = Days(np.random.default_rng(0).poisson(0.8, 500))


def test_reference_value(calib_json, reference):
    files = reference / "poisson.toml", reference / "times.csv"
    found = calib_json("loglik", *files, "--start", 0, "--end", 6)
    assert found["loglik"] == pytest.approx(17.1121816, rel=1e-8)


def test_exact_times_against_quadrature():
    integral = integrate.quad(CALENDAR.factor, 0, 2, points=[0.7])[0]
    expected = np.log(12 * CALENDAR.factor(TIMES.times)).sum() - 12 * integral
    assert Poisson(12).loglik(TIMES, CALENDAR) == pytest.approx(expected, rel=1e-11)
    filtered = Poisson(12).filter(TIMES, CALENDAR, np.array([0.0, 2.0]))
    np.testing.assert_allclose(filtered.loglik, [0, expected], rtol=1e-11)
    np.testing.assert_allclose(filtered.hazard, [0, 12 * integral], rtol=1e-11)


def test_daily_counts_are_independent_poisson_counts():
    means = 250 * DAY * CALENDAR.factor(DAYS.middles)
    logs = stats.poisson.logpmf(DAYS.counts, means)
    assert Poisson(250).loglik(DAYS, CALENDAR) == pytest.approx(logs.sum(), rel=1e-12)
    filtered = Poisson(250).filter(DAYS, CALENDAR, DAYS.edges[[0, 100, 500]])
    np.testing.assert_allclose(filtered.loglik, [0, logs[:100].sum(), logs.sum()])
    np.testing.assert_allclose(filtered.hazard, [0, means[:100].sum(), means.sum()])


@pytest.mark.parametrize("observed", [TIMES, DAYS])
def test_gradient(observed, assert_gradient):
    assert_gradient(Poisson(1).likelihood(observed, CALENDAR), [40, 0.2, 0.3, -0.4])


def test_a_rate_of_zero_allows_no_claim():
    assert Poisson(0).loglik(Times([], 1.0)) == 0
    assert Poisson(0).loglik(TIMES) == -np.inf


@pytest.mark.parametrize("baseline", [-1, np.nan, "2"])
def test_a_bad_rate_is_refused_by_name(baseline):
    with pytest.raises(InputError, match="baseline"):
        Poisson(baseline)
