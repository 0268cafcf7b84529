"""The stand-in for the regime likelihood: its gradient, and how near the exact law it is."""

from dataclasses import replace

import numpy as np
import pytest

from likelihoods import Calendar, Days, DynamicContagion, InputError, Regime
from likelihoods.calendar import FLAT

CALENDAR = Calendar(("trend", "season", "weekday"), np.linspace(-0.3, 0.3, 10))
STORMY = Regime(
    [[-2, 2], [3, -3]],
    [80, 200],
    decay=300,
    shock_rate=[4, 10],
    shock_size=[900, 2000],
    branching=0.15,
)
THREE = Regime(
    [[-3, 2, 1], [3, -4, 1], [0.5, 2, -2.5]],
    [50, 120, 300],
    decay=40,
    shock_rate=[3, 1, 8],
    shock_size=[60, 200, 30],
    branching=0.3,
)
PLAIN = Regime([[-2, 2], [3, -3]], [80, 250])


@pytest.fixture(params=["daily", "timed"])
def observed(request):
    rng = np.random.default_rng(1)
    calm, busy = rng.poisson(0.25, 150), rng.poisson(0.7, 120)
    days = Days(np.concatenate([calm, [17, 6], busy, [2]]))
    return days if request.param == "daily" else days.spread(rng)


@pytest.mark.parametrize("model", [STORMY, THREE, replace(STORMY, initial_regime=1)])
def test_gradient_matches_finite_differences(model, observed, assert_gradient):
    point = np.concatenate([model.vector(), CALENDAR.coefficients])
    likelihood = model.likelihood(observed, CALENDAR)
    assert_gradient(likelihood, point, step=1e-3)
    assert likelihood.without_gradient()(point)[0] == likelihood(point)[0]


def test_gradient_without_clusters(observed, assert_gradient):
    likelihood = PLAIN.likelihood(observed, CALENDAR)
    point = np.concatenate([PLAIN.vector(), CALENDAR.coefficients])
    free = np.r_[0:2, 8 : point.size]

    def restricted(values):
        point[free] = values
        value, gradient = likelihood(point)
        return value, gradient[free]

    assert_gradient(restricted, point[free], step=1e-3)


@pytest.mark.parametrize("decay", [8.0, 300.0, 5000.0])
def test_with_identical_regimes_it_is_exact_under_a_calendar(observed, decay):
    own = {"baseline": 120.0, "shock_rate": 6.0, "shock_size": 5 * decay}
    single = DynamicContagion(**own, decay=decay, branching=0.15)
    model = replace(STORMY, decay=decay, **{name: [value] * 2 for name, value in own.items()})
    point = np.concatenate([model.vector(), CALENDAR.coefficients])
    value = model.likelihood(observed, CALENDAR)(point)[0]
    # On exact times the calendar acts on first claims, as it does in the one-regime process.
    exact = model if isinstance(observed, Days) else single
    assert value == pytest.approx(exact.loglik(observed, CALENDAR), abs=2e-3)


@pytest.mark.parametrize("model", [STORMY, THREE, PLAIN])
def test_it_is_near_the_exact_likelihood_and_says_that_it_is_not_exact(model, observed):
    likelihood = model.likelihood(observed, FLAT)
    assert not likelihood.exact
    assert likelihood(model.vector())[0] == pytest.approx(model.loglik(observed), abs=0.15)


def test_anywhere_a_sampler_may_go_it_is_finite_or_minus_infinity(observed):
    likelihood, rng = STORMY.likelihood(observed), np.random.default_rng(2)
    points = STORMY.vector() * np.exp(rng.normal(0, 6, (60, 10)))
    for bad in (np.nan, np.inf, -1.0, 0.0, 1e300):
        points = np.vstack([points, np.where(np.eye(10), bad, STORMY.vector())])
    values, gradients = zip(*map(likelihood, points), strict=True)
    assert all(value < np.inf for value in values)
    assert np.isfinite(gradients).all()
    assert np.isfinite(values[:60]).mean() > 0.5


def test_a_book_beyond_its_reach_is_refused_unless_there_are_no_clusters():
    observed = Days(np.full(2000, 50.0))
    with pytest.raises(InputError, match="too many claims a day"):
        STORMY.likelihood(observed)
    large = replace(PLAIN, baseline=[17_000, 19_000])
    assert np.isfinite(large.likelihood(observed)(large.vector())[0])
