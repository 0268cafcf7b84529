import numpy as np
import pytest

from likelihoods import Calendar, Days, Hawkes, InputError, PowerLaw, Times
from likelihoods.excitation.power_law import RELATIVE_ERROR, exponential_terms

CALENDAR = Calendar(("trend", "season"), np.array([0.1, 0.3, -0.2]), trend_origin=2.0)
OBSERVED = Times(np.sort(5 * np.random.default_rng(0).beta(0.4, 0.7, 300)).round(4), 5.0)
SHAPES = [(1e-6, 1.01), (0.05, 1.5), (0.003, 4.0), (30.0, 2.0), (2.0, 300.0)]


def test_reference_value(calib_json, reference):
    files = reference / "power_law.toml", reference / "times.csv"
    found = calib_json("loglik", *files, "--start", 0, "--end", 6)
    assert found["loglik"] == pytest.approx(37.5209643, rel=1e-8)


@pytest.mark.parametrize("exponent", [1.0001, 1.2, 2, 3.7, 10, 100, 1000])
@pytest.mark.parametrize("cutoff", [1e-9, 1e-3, 1, 1e3])
def test_the_sum_of_exponentials_is_within_its_stated_error(cutoff, exponent):
    lags = np.append(0, np.geomspace(cutoff * 1e-4, 50, 2000))
    shape = np.exp(-exponent * np.log1p(lags / cutoff))
    # Beyond this the kernel underflows.
    lags, shape = lags[shape > 1e-280], shape[shape > 1e-280]
    rates, heights, _, _ = exponential_terms(float(cutoff), float(exponent), 50.0)
    found = np.exp(-lags[:, None] * rates) @ heights
    np.testing.assert_allclose(found, (exponent - 1) / cutoff * shape, rtol=RELATIVE_ERROR)


@pytest.mark.parametrize(("cutoff", "exponent"), SHAPES)
def test_it_agrees_with_a_sum_over_pairs(cutoff, exponent):
    process, times = PowerLaw(20, 0.7, cutoff, exponent), OBSERVED.times
    kernel = (exponent - 1) / cutoff * (1 + np.abs(times[:, None] - times) / cutoff) ** -exponent
    background = 20 * CALENDAR.factor(times)
    rates = background + 0.7 * np.tril(kernel, -1).sum(axis=1)

    def loglik(until):
        spent = 1 - (1 + (until - times[times < until]) / cutoff) ** (1 - exponent)
        hazard = 20 * CALENDAR.integral(until) + 0.7 * spent.sum()
        return np.log(rates[times < until]).sum() - hazard

    vector = [*process.vector(), *CALENDAR.coefficients]
    assert process.likelihood(OBSERVED, CALENDAR)(vector)[0] == pytest.approx(loglik(5), rel=1e-9)
    filtered = process.filter(OBSERVED, CALENDAR, np.array([2.0, 5.0]))
    np.testing.assert_allclose(filtered.loglik, [loglik(2), loglik(5)], rtol=1e-9)
    np.testing.assert_array_equal(filtered.state.history, times - 5)
    origins = process.origins(OBSERVED, CALENDAR)
    assert origins.background == pytest.approx(np.sum(background / rates), rel=1e-9)


@pytest.mark.parametrize(("cutoff", "exponent"), SHAPES)
def test_gradient(cutoff, exponent, assert_gradient):
    likelihood = PowerLaw(1, 0.5, 1, 2).likelihood(OBSERVED, CALENDAR)
    assert_gradient(likelihood, [20, 0.7, cutoff, exponent, *CALENDAR.coefficients])


def test_a_large_exponent_tends_to_hawkes():
    limit = Hawkes(20, 40, 0.7).loglik(OBSERVED)
    near, nearer = (
        PowerLaw(20, 0.7, (p - 1) / 40, p).loglik(OBSERVED) - limit for p in (100, 1000)
    )
    assert nearer == pytest.approx(near / 10, rel=0.05)


def test_what_is_out_of_reach_is_refused():
    with pytest.raises(InputError, match="exact times only"):
        PowerLaw(2, 0.5, 0.05, 1.5).loglik(Days([1, 0, 2]))
    with pytest.raises(InputError, match="exponent must be above 1"):
        PowerLaw(2, 0.5, 0.05, 1.0)
    with pytest.raises(InputError, match="cutoff"):
        PowerLaw(2, 0.5, 1e-200, 500).loglik(OBSERVED)
    assert PowerLaw(2, 0.5, 1, 2).likelihood(OBSERVED)([2, 0.5, 1e-200, 500])[0] == -np.inf
