import itertools
import math

import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

from likelihoods.rates.bessel import log_bessel
from likelihoods.rates.cir_history import cir_likelihood
from likelihoods.rates.curve import curve_likelihood, model_yields
from likelihoods.rates.vasicek_history import filter_regimes, vasicek_likelihood
from pricing import Cir, Vasicek
from pricing.bonds.prices import Schedule, bond_values

TIMES = np.array([0.0, 0.003, 0.011, 0.1, 0.35, 0.36, 1.4, 1.5])
RATES = np.array([0.03, 0.0304, 0.0291, 0.041, 0.012, 0.024, 0.002, 0.0004])
GAPS = np.diff(TIMES)
MATURITIES = np.array([1 / 12, 0.5, 1.0, 2.25, 10.0, 30.0])


@pytest.mark.parametrize("order", [-0.9, 0.01, 3.3, 30.0, 400.0])
@pytest.mark.parametrize("z", [0.7, 17.0, 36.0, 900.0, 1e5])
def test_bessel_agrees_with_scipy(order, z, assert_gradient):
    if (scaled := special.ive(order, z)) > 0:
        assert log_bessel(order, z)[0] == pytest.approx(math.log(scaled), rel=1e-11)
    assert_gradient(lambda p: (log_bessel(*p)[0], np.array(log_bessel(*p)[1:])), [order, z])


def cir_step(reversion, level, volatility, step):
    scale = volatility**2 * -math.expm1(-reversion * GAPS[step]) / (4 * reversion)
    centre = RATES[step] * math.exp(-reversion * GAPS[step]) / scale
    return stats.ncx2(4 * reversion * level / volatility**2, centre, scale=scale)


@pytest.mark.parametrize("point", [(0.3, 0.04, 0.08), (0.05, 0.05, 0.8), (9.0, 0.02, 0.15)])
def test_cir_steps_are_noncentral_chi_square(point, assert_gradient):
    expected = sum(cir_step(*point, step).logpdf(RATES[step + 1]) for step in range(GAPS.size))
    likelihood = cir_likelihood(TIMES, RATES)
    assert likelihood(point)[0] == pytest.approx(expected, rel=1e-10)
    assert_gradient(likelihood, point)


@pytest.mark.parametrize("size", [0.01, 0.0005])
def test_cir_jumps_are_a_mixture_of_convolutions(size, assert_gradient):
    point, total = (0.3, 0.04, 0.1, 2.0, 30.0, size), 0.0
    for step, gap in enumerate(GAPS):
        law, counts = cir_step(*point[:3], step), np.arange(1, 40)
        chances = stats.poisson.pmf(np.arange(40), (2.0 + 30.0 * RATES[step]) * gap)
        jumps = np.linspace(0, 0.15, 30_001)
        faded = size * -math.expm1(-0.3 * gap) / (0.3 * gap)
        density = stats.gamma.pdf(jumps[:, None], counts, scale=faded) @ chances[1:]
        density *= stats.norm.pdf(RATES[step + 1] - jumps, law.mean(), law.std())
        total += math.log(
            chances[0] * law.pdf(RATES[step + 1]) + integrate.simpson(density, x=jumps)
        )
    likelihood = cir_likelihood(TIMES, RATES)
    assert likelihood(point)[0] == pytest.approx(total, abs=1e-7)
    assert_gradient(likelihood, point)


def vasicek_steps(reversion, rate, mean, sd, level, volatility):
    kept, counts = np.exp(-reversion * GAPS), np.arange(60)[:, None]
    first, second = (1 - kept) / (reversion * GAPS), (1 - kept**2) / (2 * reversion * GAPS)
    centre = level + (RATES[:-1] - level) * kept + counts * mean * first
    spread = (sd**2 + mean**2) * second - (mean * first) ** 2
    variance = volatility**2 * GAPS * second + counts * spread
    densities = stats.norm.pdf(RATES[1:], centre, np.sqrt(variance))
    return (stats.poisson.pmf(counts, rate * GAPS) * densities).sum(axis=0)


@pytest.mark.parametrize("jumps", [(0.0, 0.0, 0.0), (4.0, -0.003, 0.01)])
def test_vasicek_steps_are_mixtures_of_normals(jumps, assert_gradient):
    point, likelihood = np.array([0.7, *jumps, -0.01, 0.02]), vasicek_likelihood(TIMES, RATES)
    assert likelihood(point)[0] == pytest.approx(np.log(vasicek_steps(*point)).sum(), rel=1e-10)
    free = point != 0

    def restricted(values):
        value, gradient = likelihood(np.where(free, values[np.cumsum(free) - 1], 0.0))
        return value, gradient[free]

    assert_gradient(restricted, point[free])


def test_regimes_are_summed_over_every_path(assert_gradient):
    point = np.array([0.7, 2.0, 0.003, 0.01, 0.01, 0.01, 0.06, 0.04, 0.8, 3.0])
    steps = [vasicek_steps(*point[:6]), vasicek_steps(*point[:4], *point[6:8])]
    moves = [linalg.expm(np.array([[-0.8, 0.8], [3.0, -3.0]]) * gap) for gap in GAPS]
    ends = np.zeros(2)
    for path in itertools.product((0, 1), repeat=TIMES.size):
        terms = [steps[a][i] * moves[i][a, b] for i, (a, b) in enumerate(itertools.pairwise(path))]
        ends[path[-1]] += (3.0, 0.8)[path[0]] / 3.8 * math.prod(terms)
    likelihood = vasicek_likelihood(TIMES, RATES)
    value, _, last = filter_regimes(point, likelihood.values, likelihood.settings)
    assert (value, last) == pytest.approx((math.log(ends.sum()), ends[1] / ends.sum()), rel=1e-9)
    assert_gradient(likelihood, point)


@pytest.mark.parametrize(
    "model",
    [Vasicek(-0.004, 0.05, 0.3, 0.02), Cir(0.05, 0.03, 0.2, 0.3), Cir(0.01, 0.5, 0.002, 1e-4)],
)
@pytest.mark.parametrize("par", [False, True])
def test_a_curves_yields_are_those_of_the_pricing_kernels(model, par, assert_gradient):
    zero = bond_values([model], MATURITIES).yields[0]
    schedules = [Schedule.of(time, 2) for time in MATURITIES] * par
    coupons = [(each.dates, each.accruals) for each in schedules]
    likelihood = curve_likelihood(
        MATURITIES, zero + 1e-3, 10.0, cir=model.model == "cir", coupons=coupons
    )
    point = np.array([model.initial_rate, zero[4], model.reversion, model.volatility, 0.002])
    fitted = np.empty((2, MATURITIES.size))
    level = model_yields(point, likelihood.design, likelihood.settings, 0, fitted)
    assert level == pytest.approx(model.level, rel=1e-9)
    for time, found, expected in zip(MATURITIES, fitted[0], zero, strict=True):
        if not par:
            assert found == pytest.approx(expected, abs=1e-12)
        elif found > 0:
            price = bond_values([model], time, coupon=found, frequency=2).prices[0, 0]
            assert price == pytest.approx(1.0, abs=1e-11)
    assert_gradient(likelihood, point)


def test_parameters_out_of_reach_have_no_chance():
    assert cir_likelihood(TIMES, RATES)([0.3, -0.01, 0.1])[0] == -math.inf
    assert cir_likelihood(TIMES, RATES)([0.3, 0.01, 0.1, 1e9, 1.0, 1e-9])[0] == -math.inf
    assert vasicek_likelihood(TIMES, RATES)([0.3, 0, 0, 0, 0.01, math.nan])[0] == -math.inf
