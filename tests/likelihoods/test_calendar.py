import numpy as np
import pytest
from scipy import integrate

from likelihoods import Calendar, Days, InputError, Times
from likelihoods.calendar import Covariates, Exposure, Level, calendar_gradient, calendar_weights
from likelihoods.calendar.level import FUTURE_STEPS, future_paths
from likelihoods.observations import DAY
from likelihoods.simulation.envelope import envelope, integral_to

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
        return weights @ slopes, calendar_gradient(design, weights, slopes, coefficients.size)

    assert_gradient(weighted_sum, SMOOTH.coefficients)


def test_a_misspelt_term_is_refused():
    with pytest.raises(InputError, match="did you mean 'season'"):
        Calendar(("seasons",))


INDEX = Covariates(("a", "b"), [0.0, 0.7, 3.5], [[1, 5], [2, 3], [-1, 4]], end=4.0)
KNOTS = [0.3, -0.2, 0.5]
DRIFTING = Calendar(("season",), [0.2, 0.1, 0.3, -0.1, *KNOTS], data_terms=(INDEX, Level(0, 3, 3)))


def by_hand(t):
    level = np.interp(t, [0, 1, 2, 3], [*KNOTS, 0])
    index = np.select([t < 0.7, t < 3.5], [-0.2, 0.3], -0.7)
    return np.exp(0.2 * np.cos(2 * np.pi * t) + 0.1 * np.sin(2 * np.pi * t) + index + level)


def test_a_level_and_covariates_are_what_they_say_in_the_past_and_ahead():
    times = np.random.default_rng(0).uniform(0, 5, 200)
    np.testing.assert_allclose(DRIFTING.factor(times), by_hand(times))
    np.testing.assert_allclose(DRIFTING.starting_at(1.2).factor(times), by_hand(times + 1.2))
    np.testing.assert_allclose(DRIFTING.ahead(3.0).factor(times), by_hand(times + 3))
    assert DRIFTING.ahead(3.0).terms == ("season",)


def test_simulation_follows_every_term():
    expected = integrate.quad(by_hand, 0, 3.8, points=[0.7, 1, 2, 3, 3.5], limit=200)[0]
    assert DRIFTING.integral(3.8) == pytest.approx(expected, rel=1e-10)
    for calendar in (DRIFTING, Calendar(("trend",), [0.3], trend_until=1.01)):
        panels = envelope(calendar, 4.0)
        for time in (0.31, 1.02, 2.77):
            assert integral_to(panels, time) == pytest.approx(calendar.integral(time), rel=1e-7)


def test_gradient_in_the_knots(assert_gradient):
    design = DRIFTING.design(Times([0.0, 0.1, 2.7, 3.0], 3.0))
    slopes = np.random.default_rng(1).normal(size=len(design))

    def weighted_sum(coefficients):
        weights = calendar_weights(design, coefficients)
        return weights @ slopes, calendar_gradient(design, weights, slopes, coefficients.size)

    assert_gradient(weighted_sum, DRIFTING.coefficients)


def test_a_trend_holds_after_ten_years_and_the_calendar_then_repeats():
    ahead = SMOOTH.ahead(2.0)
    assert ahead.settles_at == 10
    assert ahead.factor(9.3) == pytest.approx(SMOOTH.factor(11.3))
    assert ahead.factor(25.3) == pytest.approx(SMOOTH.factor(12.3) / np.exp(0.2 * 0.3))
    assert ahead.settled().factor(0.3) == pytest.approx(ahead.factor(25.3))
    with pytest.raises(InputError, match="never stops"):
        SMOOTH.settled()


def test_future_levels_keep_their_mean_and_spread_as_the_root_of_time():
    paths = future_paths(np.full(40_000, 0.15), np.random.default_rng(0))
    np.testing.assert_allclose(paths.mean(axis=0), 1.0, atol=0.01)
    spread = np.log(paths).std(axis=0)
    np.testing.assert_allclose(spread, 0.15 * np.sqrt(FUTURE_STEPS + 0.125), rtol=0.02)


@pytest.mark.parametrize("starts", [[0.0, 0.3, 1.1], [-2.0, -1.0, 0.7], [0.4, 0.9, 5.0]])
def test_steps_alone_have_the_integral_and_envelope_of_any_other_calendar(starts):
    steps = Exposure(np.array(starts), np.array([2.0, 0.0, 0.5]))
    alone, general = (Calendar(terms, exposure=steps) for terms in ((), ("trend",)))
    times = np.array([0.0, 0.2, 0.7, 2.5])
    assert alone.integral(times) == pytest.approx(general.integral(times), abs=1e-13)
    assert envelope(alone, 2.5) == pytest.approx(envelope(general, 2.5), abs=1e-13)
