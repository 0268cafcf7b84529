import numpy as np
import pytest
from scipy import stats

from likelihoods import (
    Bins,
    Calendar,
    Days,
    DynamicContagion,
    Hawkes,
    InputError,
    Poisson,
    PowerLaw,
    Times,
)
from likelihoods.calendar import FLAT
from likelihoods.observations import DAY
from likelihoods.residuals import rescaled_gaps
from likelihoods.simulation import quiet_state, simulate_arrivals

CALENDAR = Calendar(("season",), np.array([0.5, -0.3]))
DAYS = 7000
CLUSTERED = [Hawkes(60, 150, 0.5), DynamicContagion(50, 150, 0.3, 10, 400)]


def fit_of(process, truth, daily):
    """The p-value of the residuals under `process` of claims from `truth`, against Exp(1)."""
    rng = np.random.default_rng(3)
    times = simulate_arrivals(truth, DAYS * DAY, rng, calendar=CALENDAR, state=quiet_state(truth))
    observed = Times(times, DAYS * DAY)
    if daily:
        observed = Days(observed.counts_between(np.arange(DAYS + 1) * DAY))
    return stats.kstest(rescaled_gaps(process, observed, CALENDAR, rng), "expon").pvalue


@pytest.mark.parametrize("daily", [False, True])
@pytest.mark.parametrize("truth", [Poisson(200), *CLUSTERED])
def test_the_true_model_leaves_unit_exponentials(truth, daily):
    assert fit_of(truth, truth, daily) > 0.01


def test_so_does_a_power_law():
    truth = PowerLaw(60, 0.5, 0.01, 1.8)
    assert fit_of(truth, truth, daily=False) > 0.01


@pytest.mark.parametrize("daily", [False, True])
@pytest.mark.parametrize("truth", CLUSTERED)
def test_poisson_is_caught_out_by_clusters(truth, daily):
    assert fit_of(Poisson(truth.long_run_rate()), truth, daily) < 1e-6


def test_ties_and_empty_windows():
    rng = np.random.default_rng(0)
    gaps = rescaled_gaps(Poisson(2), Times([0.5, 0.5, 2.0], 2.0), FLAT, rng)
    np.testing.assert_allclose(gaps, [1, 0, 3])
    for empty in (Times([], 1.0), Days([0, 0])):
        assert rescaled_gaps(Poisson(2), empty, FLAT, rng).size == 0
    with pytest.raises(InputError, match="time or the day"):
        rescaled_gaps(Poisson(2), Bins([3, 4], [0, 1, 2]), FLAT, rng)
