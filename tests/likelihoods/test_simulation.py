import math

import numpy as np
import pytest
from scipy import integrate, stats

from likelihoods import (
    Calendar,
    DynamicContagion,
    Hawkes,
    InputError,
    Poisson,
    PowerLaw,
    Regime,
    Times,
)
from likelihoods.calendar import Exposure
from likelihoods.dynamics import Dynamics, State
from likelihoods.residuals import rescaled_gaps
from likelihoods.simulation import quiet_state, simulate_arrivals, simulate_paths
from likelihoods.simulation.batches import batch_law, draw_batch
from likelihoods.simulation.envelope import envelope, integral_to
from likelihoods.simulation.regime_path import regime_paths
from likelihoods.simulation.stationary import stationary_state

HAWKES = Hawkes(baseline=2, decay=4, branching=0.5)
DCP = DynamicContagion(baseline=2, decay=4, branching=0.3, shock_rate=1.5, shock_size=6)
POWER = PowerLaw(baseline=2, branching=0.5, cutoff=0.05, exponent=1.5)
REGIME = Regime(
    [[-0.5, 0.5], [1.0, -1.0]],
    [1.0, 3.0],
    decay=4.0,
    shock_rate=[0.5, 3.0],
    shock_size=[4.0, 8.0],
    branching=0.2,
)
CALENDAR = Calendar(
    ("trend", "season", "weekday"),
    np.array([0.01, 0.6, -0.4, 0.3, 0, 0, 0.2, 0, -1, -1]),
    trend_origin=3.0,
    year_phase=0.3,
    week_phase=2.5,
    exposure=Exposure(np.array([0.0, 0.6]), np.array([0.5, 2.0])),
)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def assert_mean(sample, expected):
    assert abs(np.mean(sample) - expected) < 4 * stats.sem(sample)


@pytest.mark.parametrize(
    ("mean", "shape"), [(0.5, math.inf), (900.0, math.inf), (3.0, 1.0), (40.0, 0.4), (900.0, 500.0)]
)
def test_batches_have_their_law(rng, mean, shape):
    law = stats.poisson(mean) if math.isinf(shape) else stats.nbinom(shape, shape / (shape + mean))
    drawn = np.array([draw_batch(rng, batch_law(mean, shape)) for _ in range(4000)])
    spread = law.cdf(drawn - 1) + rng.random(drawn.size) * law.pmf(drawn)
    assert stats.kstest(spread, "uniform").pvalue > 1e-3


@pytest.mark.parametrize("calendar", [Calendar(), CALENDAR], ids=["flat", "calendar"])
@pytest.mark.parametrize(
    "process", [Poisson(baseline=3), HAWKES, DCP, POWER, REGIME], ids=lambda p: p.model
)
def test_the_likelihoods_filter_turns_a_path_into_unit_exponential_gaps(rng, process, calendar):
    end = 1000 if calendar.is_flat else 100
    times = simulate_arrivals(process, end, rng, calendar=calendar, state=quiet_state(process))
    gaps = rescaled_gaps(process, Times(times, end), calendar, rng)
    assert stats.kstest(gaps, "expon").pvalue > 1e-3
    assert_mean(gaps, 1.0)


def test_a_stationary_hawkes_count_has_the_closed_form_mean_and_variance(rng):
    counts = simulate_paths(HAWKES, 1.0, 300_000, rng).counts
    assert_mean(counts, 4.0)
    assert_mean((counts - 4.0) ** 2, 4 * (4 - 3 * (1 - math.exp(-2)) / 2))


@pytest.mark.parametrize("process", [DCP, REGIME, POWER], ids=lambda p: p.model)
def test_a_stationary_start_makes_every_year_alike(rng, process):
    paths = simulate_paths(process, 4.0, 40_000, rng)
    first, last = paths.totals(paths.times < 1), paths.totals(paths.times >= 3)
    assert_mean(first, process.long_run_rate())
    assert_mean(first**2 - last**2, 0.0)
    assert all(np.all(np.diff(paths[i]) >= 0) for i in range(100))


def test_the_stationary_law_of_shot_noise_is_negative_binomial():
    form = Dynamics(np.zeros(1), np.array([3.0]), np.array([40.0]), decay=2.0)
    law = stationary_state(form).pending[0]
    np.testing.assert_allclose(law, stats.nbinom(1.5, 1 / 21).pmf(np.arange(law.size)), rtol=1e-9)


@pytest.mark.parametrize("initial", [0.0, 0.5, 9.0])
def test_the_mean_count_from_a_known_intensity(rng, initial):
    state = State(excitation=initial - 2)
    expected = 4 + (initial - 4) * (1 - math.exp(-2)) / 2
    assert_mean(simulate_paths(HAWKES, 1.0, 100_000, rng, state=state).counts, expected)


def test_gamma_jumps_set_the_variance_of_a_family(rng):
    form = Dynamics(np.zeros(1), decay=50.0, branching=0.5, jump_shape=0.5)
    sizes = simulate_paths(form, 5.0, 200_000, rng, state=State(), forced=[0.0]).counts
    assert_mean(sizes, 2.0)
    assert_mean((sizes - 2.0) ** 2, (0.5 + 0.25 / 0.5) / 0.5**3)


def test_forced_claims_are_on_every_path_and_excite(rng):
    paths = simulate_paths(HAWKES, 1.0, 50_000, rng, forced=[0.25, 0.25, 1.0])
    assert np.all(paths.totals(paths.times == 0.25) == 2)
    assert_mean(paths.counts, 4 + 3 + 2 * (1 - math.exp(-2 * 0.75)))


def test_power_law_history_has_children_at_the_kernels_rate(rng):
    process = PowerLaw(baseline=1e-9, branching=1e-3, cutoff=0.05, exponent=1.5)
    history = np.repeat([-2.0, -0.01], 2000)
    paths = simulate_paths(process, 1.0, 20_000, rng, state=State(history=history))
    for end in (0.1, 1.0):
        reach = (1 - history / 0.05) ** -0.5 - (1 + (end - history) / 0.05) ** -0.5
        assert_mean(paths.totals(paths.times < end), 1e-3 * reach.sum())


def test_the_envelope_integrates_the_calendar():
    panels = envelope(CALENDAR, 2.0)
    times = np.array([0.013, 0.6, 1.777])
    found = [integral_to(panels, time) for time in times]
    np.testing.assert_allclose(found, CALENDAR.integral(times), rtol=1e-9)
    season = Calendar(("season",), np.array([0.5, 0.2]))
    expected = integrate.quad(season.factor, 0, 3.4, limit=200)[0]
    assert integral_to(envelope(season, 1.0), 3.4) == pytest.approx(expected, rel=1e-7)


def test_regime_spells_last_as_the_generator_says(rng):
    ((_, starts, regimes),) = regime_paths(REGIME.dynamics(), 5000.0, 1, rng)
    assert_mean(np.diff(starts)[regimes[:-1] == 0], 2.0)
    assert_mean(np.diff(starts)[regimes[:-1] == 1], 1.0)


@pytest.mark.parametrize("process", [HAWKES, DCP, POWER], ids=lambda p: p.model)
def test_a_path_that_hits_the_limit_is_an_error(process):
    def path(limit):
        return simulate_arrivals(process, 100, np.random.default_rng(2), state=State(), limit=limit)

    whole = path(10**6)
    np.testing.assert_array_equal(path(whole.size), whole)
    with pytest.raises(InputError, match="more than"):
        path(whole.size - 1)


def test_explosion_is_refused(rng):
    with pytest.raises(InputError, match="no stationary distribution"):
        simulate_arrivals(Hawkes(baseline=2, decay=4, branching=1.2), 1.0, rng)
    explosive = Hawkes(baseline=2, decay=400, branching=2, initial_intensity=50)
    with pytest.raises(InputError, match="more than 100,000 claims"):
        simulate_arrivals(explosive, 10.0, rng, limit=100_000)
