import numpy as np
import pytest
from scipy import integrate

from likelihoods import Calendar, Days, InputError, Times
from likelihoods.calendar import Exposure, calendar_gradient, calendar_weights
from likelihoods.observations import DAY

SMOOTH = Calendar(("trend", "season"), [0.2, 0.5, -0.3], trend_origin=1.0, year_phase=0.3)
WEEKLY = Calendar(("weekday",), np.log([1, 2, 3, 4, 5, 6, 7]), week_phase=4.0)
STEPPED = Calendar(exposure=Exposure(np.array([0.0, 0.4]), np.array([1.0, 3.0])))


def test_integral_matches_adaptive_quadrature():
    expected = [integrate.quad(SMOOTH.factor, 0, end)[0] for end in (0.0, 0.37, 2.5)]
    np.testing.assert_allclose(SMOOTH.integral([0.0, 0.37, 2.5]), expected, rtol=1e-12)


def test_steps_in_exposure_and_weekday_are_integrated_exactly():
    assert STEPPED.integral(1.0) == pytest.approx(0.4 + 0.6 * 3, rel=1e-13)
    assert WEEKLY.integral(3.5 * DAY) == pytest.approx((5 + 6 + 7 + 0.5) * DAY, rel=1e-12)


def test_midnight_belongs_to_the_day_that_it_begins():
    days = np.arange(20_000)
    np.testing.assert_allclose(WEEKLY.factor(days * DAY), (days + 4) % 7 + 1)


@pytest.mark.parametrize("calendar", [SMOOTH, WEEKLY, STEPPED])
def test_moving_the_clock_leaves_the_factor_alone(calendar):
    times = np.random.default_rng(0).uniform(0, 2, 50)
    moved = calendar.starting_at(100 * DAY)
    np.testing.assert_allclose(moved.factor(times), calendar.factor(times + 100 * DAY))


@pytest.mark.parametrize("observed", [Days(np.ones(40)), Times([0.1, 0.7], 1.0)])
def test_gradient_in_the_coefficients(observed, assert_gradient):
    design = SMOOTH.design(observed)
    slopes = np.random.default_rng(1).normal(size=len(design))

    def weighted_sum(coefficients):
        weights = calendar_weights(design, coefficients)
        return weights @ slopes, calendar_gradient(design, weights, slopes)

    assert_gradient(weighted_sum, SMOOTH.coefficients)


def test_a_misspelt_term_is_refused():
    with pytest.raises(InputError, match="did you mean 'season'"):
        Calendar(("seasons",))
