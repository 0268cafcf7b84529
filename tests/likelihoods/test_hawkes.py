import numpy as np
import pytest
from scipy import stats

from likelihoods import Calendar, Days, Hawkes, InputError, Poisson, Times, hawkes_loglik
from likelihoods.calendar import FLAT
from likelihoods.observations import DAY

CALENDAR = Calendar(("trend", "season", "weekday"), np.linspace(-0.4, 0.3, 10), trend_origin=1.0)


def some_times(claims, end=3.0):
    """With bursts, long gaps and ties."""
    rng = np.random.default_rng(claims)
    return Times(np.sort((end * rng.beta(0.4, 0.7, claims)).round(4)), end)


def dense(process, observed, calendar, until):
    """The intensity at each claim, and the hazard and intensity at `until`, from every pair."""
    a, decay, n = process.vector()
    excess = (process.initial_intensity or a) - a
    times = observed.times[(observed.times < until) | (until == observed.end)]
    lags = np.abs(times[:, None] - times)
    rates = a * calendar.factor(times) + excess * np.exp(-decay * times)
    rates += n * decay * np.tril(np.exp(-decay * lags), -1).sum(axis=1)
    hazard = a * calendar.integral(until) - excess * np.expm1(-decay * until) / decay
    hazard -= n * np.expm1(-decay * (until - times)).sum()
    last = a * calendar.factor(until) + excess * np.exp(-decay * until)
    return rates, hazard, last + n * decay * np.exp(-decay * (until - times)).sum()


@pytest.mark.parametrize(
    ("model", "claims", "start", "end", "expected", "tolerance"),
    [
        ("hawkes.toml", "times.csv", 0, 6, 40.0998134, 1e-8),
        ("fast_hawkes.toml", "dates.csv", "2001-01-01", "2001-06-30", -183.0685, 1e-6),
    ],
)
def test_reference_values(calib_json, reference, model, claims, start, end, expected, tolerance):
    files = reference / model, reference / claims
    found = calib_json("loglik", *files, "--start", start, "--end", end)
    assert found["loglik"] == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("claims", [0, 1, 2, 511, 512, 513, 514, 1100])
@pytest.mark.parametrize("decay", [0.01, 30, 1e7])
@pytest.mark.parametrize(("calendar", "start"), [(FLAT, None), (FLAT, 90), (CALENDAR, 90)])
def test_the_kernel_agrees_with_a_sum_over_pairs(claims, decay, calendar, start):
    process, observed = Hawkes(40, decay, 0.7, initial_intensity=start), some_times(claims)
    rates, hazard, _ = dense(process, observed, calendar, observed.end)
    expected = np.log(rates).sum() - hazard
    assert process.loglik(observed, calendar) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("claims", [0, 1, 40, 1100])
@pytest.mark.parametrize("start", [None, 90])
@pytest.mark.parametrize("calendar", [FLAT, CALENDAR])
def test_gradient(claims, start, calendar, assert_gradient):
    process = Hawkes(40, 7, 1.2, initial_intensity=start)
    likelihood = process.likelihood(some_times(claims), calendar)
    assert_gradient(likelihood, [*process.vector(), *calendar.coefficients])


def test_the_filter_and_origins_agree_with_a_sum_over_pairs():
    process, observed = Hawkes(20, 5, 0.6, initial_intensity=50), some_times(80)
    observed = Times(np.append(observed.times, 3.0), 3.0)
    edges = np.array([0.0, 0.5, observed.times[60], 3.0])
    filtered = process.filter(observed, CALENDAR, edges)
    for at, edge in enumerate(edges):
        rates, hazard, intensity = dense(process, observed, CALENDAR, edge)
        assert filtered.loglik[at] == pytest.approx(np.log(rates).sum() - hazard, rel=1e-11)
        assert filtered.hazard[at] == pytest.approx(hazard, rel=1e-11)
        assert filtered.intensity[at] == pytest.approx(intensity, rel=1e-11)
    assert filtered.state.excitation == pytest.approx(intensity - 20 * CALENDAR.factor(3.0))
    origins = process.origins(observed, CALENDAR)
    assert origins.background == pytest.approx(np.sum(20 * CALENDAR.factor(observed.times) / rates))
    assert origins.background + origins.contagion == pytest.approx(81)


@pytest.mark.parametrize("observed", [some_times(50), Days(np.arange(200) % 3)])
def test_without_branching_it_is_poisson(observed):
    expected = Poisson(40).loglik(observed, CALENDAR)
    assert Hawkes(40, 300, 0).loglik(observed, CALENDAR) == pytest.approx(expected, rel=1e-7)


def test_a_day_with_one_claim_integrates_the_density_of_its_time():
    process = Hawkes(100, 400, 0.4)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    densities = [np.exp(process.loglik(Times([(1.5 + x / 2) * DAY], 3 * DAY))) for x in nodes]
    expected = np.log(weights @ densities * DAY / 2)
    assert process.loglik(Days([0, 1, 0])) == pytest.approx(expected, rel=1e-6)
    assert expected < stats.poisson.logpmf([0, 1, 0], 100 * DAY).sum()


def test_plain_arrays_give_the_gradient_in_the_order_of_the_arguments(assert_gradient):
    observed = some_times(700)
    value, _ = hawkes_loglik(observed.times.tolist(), 3, 40, 0.7, 30)
    assert value == Hawkes(baseline=40, branching=0.7, decay=30).loglik(observed)
    assert_gradient(lambda point: hawkes_loglik(observed.times, 3, *point), [40, 0.7, 30])


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_the_unit_of_time_only_shifts_the_value(unit):
    times = some_times(1100).times
    value = hawkes_loglik(times * unit, 3 * unit, 40 / unit, 0.7, 30 / unit)[0]
    expected = hawkes_loglik(times, 3, 40, 0.7, 30)[0] - 1100 * np.log(unit)
    assert value == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"times": [1.0, 0.5]}, "in order"),
        ({"times": [*np.linspace(0, 1, 513), 0.9]}, "in order"),
        ({"times": [-0.1, 0.5]}, "between 0 and 2"),
        ({"times": [0.5, 2.5]}, "between 0 and 2"),
        ({"times": [0.5, np.nan, 0.7]}, "finite"),
        ({"times": [np.nan]}, "finite"),
        ({"times": [[0.5]]}, "flat list"),
        ({"times": [0.5, [1.0]]}, "flat list"),
        ({"times": np.array(["2001-01-01"], dtype="datetime64[D]")}, "list of numbers"),
        ({"end": 0}, "end"),
        ({"baseline": 0}, "baseline"),
        ({"branching": -0.1}, "branching"),
        ({"decay": np.nan}, "decay"),
        ({"times": [0.5, 0.5], "decay": 1e308, "branching": 1e9}, "too extreme"),
    ],
)
def test_bad_input_is_refused_by_name(change, cause):
    good = {"times": [0.5, 1.0], "end": 2.0, "baseline": 1.0, "branching": 0.5, "decay": 2.0}
    with pytest.raises(InputError, match=cause):
        hawkes_loglik(**good | change)


@pytest.mark.parametrize("vector", [[-1, 2, 0.5], [1, 0, 0.5], [1, np.nan, 0.5], [1, np.inf, 1]])
@pytest.mark.parametrize("start", [None, 3])
def test_the_kernel_calls_bad_parameters_impossible(vector, start):
    likelihood = Hawkes(1, 1, 0.5, initial_intensity=start).likelihood(some_times(20))
    value, gradient = likelihood(vector)
    assert value == -np.inf
    assert not gradient.any()


def test_a_start_below_the_baseline_is_refused():
    with pytest.raises(InputError, match="initial_intensity must be at least the baseline"):
        Hawkes(2, 4, 0.5, initial_intensity=1)
