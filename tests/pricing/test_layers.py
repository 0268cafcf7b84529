"""Layers and predictive distributions, against closed forms and simulation."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy import optimize, stats

from likelihoods import DynamicContagion, Hawkes, Poisson, PowerLaw, Regime
from likelihoods.severity import Exponential, Gamma, Gpd, Lognormal, MarkovSizes, Spliced, Weibull
from pricing import Contract, Layer, Risk
from pricing.losses import totals
from pricing.losses.layers import layer_losses
from pricing.losses.predictive import predictive_count, predictive_loss
from pricing.losses.simulated_losses import SimulatedLosses
from pricing.scenario import Scenario
from pricing.simulation.monte_carlo import standard_error
from pricing.simulation.year_losses import simulate_years

CONTAGION = DynamicContagion(2.0, 4.0, 0.3, 1.5, 6.0)
REGIMES = Regime([[-1, 1], [2, -2]], [1, 5], decay=4, shock_rate=[0.5, 3], shock_size=[4, 8])
TRANSITION = [[0.7, 0.2, 0.1], [0.3, 0.5, 0.2], [0.1, 0.1, 0.8]]


def poisson_gamma(rate, shape, amount):
    """P(S > amount) and the first two moments of (S − amount)⁺, by summing over the count."""
    counts = np.arange(1, np.max(rate + 12 * np.sqrt(rate)) + 60)
    weights, shapes = stats.poisson.pmf(counts[:, None], rate).mean(axis=1), counts * shape
    above, first, second = (stats.gamma.sf(amount, shapes + k) for k in range(3))
    first, second = shapes * first, shapes * (shapes + 1) * second
    square = second - 2 * amount * first + amount**2 * above
    return weights @ above, weights @ (first - amount * above), weights @ square


@pytest.mark.parametrize(
    ("rate", "shape", "retention"),
    [(0.01, 2, 3.3), (3, 0.4, 0.7), (3, 2, 35), (200, 1, 230), (100_000, 2, 200_500)],
)
def test_a_stop_loss_is_the_closed_form(rate, shape, retention):
    risk = Risk(Poisson(rate), Gamma(shape, 1.0))
    found = layer_losses([risk], Contract(aggregate=Layer(retention=retention)))
    above, mean, square = poisson_gamma(rate, shape, retention)
    assert found.mean[0] == pytest.approx(mean, rel=2e-6)
    assert found.variance[0] == pytest.approx(square - mean**2, rel=1e-4)
    assert found.attach[0] == pytest.approx(above, rel=1e-4)
    assert not found.warnings


def test_the_lognormal_stop_loss():
    found = layer_losses([Risk(Poisson(30), Lognormal(0, 1))], Contract(aggregate="infxs60"))
    assert found.mean[0] == pytest.approx(2.376533, rel=1e-6)


@pytest.mark.parametrize("aggregate", [Layer(3, 2), Layer(math.pi, 1.3)])
def test_atoms_at_the_limit_are_exact(aggregate):
    found = layer_losses([Risk(Poisson(4), Gpd(0.5, 7, 10))], Contract("1xs5", aggregate))
    counts = np.arange(60)
    law = stats.poisson.pmf(counts, 4)
    assert found.mean[0] == pytest.approx(law @ aggregate.pay(counts), rel=1e-9)
    assert found.attach[0] == pytest.approx(law @ (counts > aggregate.retention), rel=1e-9)
    assert found.exhaust[0] == pytest.approx(law @ (counts >= aggregate.top), rel=1e-9)


def test_a_deductible_on_an_atom_is_passed_only_by_more():
    # With the deductible at the per-claim limit, it takes two claims, one of which may be partial.
    found = layer_losses([Risk(Poisson(0.5), Exponential(1.0))], Contract("2xs0", "infxs2"))
    counts = np.arange(2, 40)
    assert found.attach[0] == pytest.approx(
        stats.poisson.pmf(counts, 0.5) @ stats.gamma.sf(2, counts), rel=1e-5
    )
    assert not found.warnings


def test_a_nearly_critical_book_needs_no_count_law():
    risk = Risk(Hawkes(2, 1000, 0.999, initial_intensity=2), Exponential(1.0))
    years = simulate_years(risk, 1.0, 4000, np.random.default_rng(8))
    contract = Contract(aggregate="20xs5")
    paid = contract.pay_periods(years.amounts, years.paths.owners, 4000)
    assert abs(layer_losses([risk], contract).mean[0] - paid.mean()) < 4 * stats.sem(paid)


def test_a_limited_layer_is_accurate_at_tail_index_point_seven():
    sizes, rate, layer = Gpd(1 / 0.7, 1.0), 5.0, Layer(400, 100)

    def panjer(step):
        """Rounding each size down or up brackets the truth, and the middle is second order."""
        points = np.arange(round(layer.top / step))
        masses = -np.diff(sizes.survival((np.arange(points.size + 1) - 0.5) * step))
        law = np.zeros(points.size)
        law[0] = math.exp(rate * (masses[0] - 1))
        for k in points[1:]:
            law[k] = rate / k * (points[1 : k + 1] * masses[1 : k + 1]) @ law[k - 1 :: -1]
        return step * (1 - law.cumsum())[round(layer.retention / step) :].sum()

    found = layer_losses([Risk(Poisson(rate), sizes)], Contract(aggregate=layer))
    assert found.mean[0] == pytest.approx((4 * panjer(0.05) - panjer(0.1)) / 3, rel=2e-6)


def test_a_huge_limit_is_no_limit():
    risk = Risk(CONTAGION, Gamma(3, 2.5))
    huge, none = (layer_losses([risk], Contract(aggregate=f"{top}xs20")) for top in (1e12, "inf"))
    np.testing.assert_allclose([huge.mean, huge.variance], [none.mean, none.variance], rtol=1e-5)


def test_infinite_moments_stay_infinite():
    risks = [Risk(CONTAGION, Gpd(shape, 1.0)) for shape in (0.2, 0.7, 1.2)]
    for contract in (Contract(), Contract("infxs5", "infxs10")):
        found = layer_losses(risks, contract)
        assert np.isinf(found.mean).tolist() == [False, False, True]
        assert np.isinf(found.variance).tolist() == [False, True, True]
        law = predictive_loss(risks, contract)
        assert law.mean == law.sd == law.tvar(0.99) == math.inf > law.var(0.99) > 0


CASES = {
    "reinstated": (CONTAGION, Gpd(0.5, 7, 10), Contract("30xs20", "infxs7", 2, 1.0, 0.6), 0.0),
    "heavy": (Hawkes(2, 4, 0.5), Gpd(1 / 0.7, 7, 10), Contract(aggregate="5000xs100"), 0.0),
    "spliced": (CONTAGION, Spliced(0, 1, 0.1, 0.2, 3, 4, 0.5), Contract(aggregate="xs9"), 0.0),
    "regimes": (REGIMES, Weibull(0.7, 2.0), Contract("4xs1"), 0.0),
    "markov": (CONTAGION, MarkovSizes([1, 3, 10], TRANSITION), Contract(aggregate="xs30"), 0.0),
    "uneven markov": (
        REGIMES,
        MarkovSizes([1.1, math.pi, 9], TRANSITION),
        Contract("5xs2", "9xs4"),
        0.0,
    ),
    "discounted": (CONTAGION, Gpd(0.5, 7, 10), Contract("30xs20", "60xs29"), 0.2),
    "discounted regimes": (REGIMES, Gamma(3, 2.5), Contract(aggregate="xs40"), 0.3),
    "fast and discounted": (Hawkes(5, 800, 0.4), Exponential(2), Contract("3xs1", "9xs3"), -0.1),
}


@pytest.mark.parametrize("name", CASES)
def test_layers_agree_with_simulation(name):
    process, sizes, contract, discount = CASES[name]
    risk, count = Risk(process, sizes), 100_000
    scenario = Scenario(1.5, discount, forced=(0.2,), discount_terms="discounted")
    years = simulate_years(risk, 1.5, count, np.random.default_rng(4), forced=(0.2,))
    factors = np.exp(-discount * years.paths.times)
    paid = contract.pay_periods(years.amounts, years.paths.owners, count, factors)
    exhausted = paid >= contract.share * contract.annual.limit * (1 - 1e-12)
    if math.isinf(contract.annual.limit):
        exhausted = years.paths.totals(1.0 * (years.amounts >= contract.per_claim.top)) > 0
    found, law = (
        layer_losses([risk], contract, scenario),
        predictive_loss([risk], contract, scenario),
    )
    amount = law.var(0.9)
    for sample, exact in [
        (paid, found.mean[0]),
        ((paid - found.mean[0]) ** 2, found.variance[0]),
        (paid > 0, found.attach[0]),
        (exhausted, found.exhaust[0]),
        (np.minimum(paid, contract.share * contract.reinstatable), found.reinstated[0]),
        (paid > 0.71 * amount, law.exceedance(0.71 * amount)),
        (amount + np.maximum(paid - amount, 0) / 0.1, law.tvar(0.9)),
    ]:
        assert abs(sample.mean() - exact) <= 4 * stats.sem(1.0 * sample) + 1e-9
    assert np.quantile(paid, 0.896) * (1 - 1e-4) <= amount <= np.quantile(paid, 0.904) * (1 + 1e-4)


def test_a_slight_discount_meets_the_undiscounted_price():
    risks, contract = [Risk(CONTAGION, Gpd(0.5, 7, 10))], Contract("30xs20", "60xs30")
    slight = layer_losses(risks, contract, Scenario(discount=1e-9, discount_terms="discounted"))
    assert slight.mean[0] == pytest.approx(9.351349, rel=1e-5)


@pytest.mark.parametrize("draws", [3, 60])
def test_the_predictive_is_the_mixture_of_the_draws(draws):
    rates = np.linspace(150, 250, draws)
    risks = [Risk(Poisson(rate), Gamma(0.8, 1.0)) for rate in rates]
    law, error = predictive_loss(risks), 2e-5 if draws == 3 else 2e-4

    def mixed(amount):
        return poisson_gamma(rates, 0.8, amount)

    for level in (0.995, 0.5):
        amount = optimize.brentq(lambda x, level=level: mixed(x)[0] - 1 + level, 50, 400)
        assert law.var(level) == pytest.approx(amount, rel=error)
        assert law.tvar(level) == pytest.approx(amount + mixed(amount)[1] / (1 - level), rel=error)
    assert law.sd**2 == pytest.approx(mixed(0.0)[2] - mixed(0.0)[1] ** 2)
    amounts = np.array([-1.0, 0.0, 1.0, 120.0, 230.0, 1e6])
    expected = [mixed(amount)[0] for amount in amounts]
    np.testing.assert_allclose(law.exceedance(amounts), expected, atol=10 * error)
    assert predictive_count(risks).pmf(190) == pytest.approx(stats.poisson.pmf(190, rates).mean())


def test_a_heavy_tail_is_read_on_every_scale():
    risk, years = Risk(Poisson(20), Gpd(1 / 0.7, 1.0)), 200_000
    simulated = simulate_years(risk, 1.0, years, np.random.default_rng(5))
    levels = np.array([0.01, 0.5, 0.9, 0.999])
    amounts = predictive_loss([risk]).quantile(levels)
    seen = (simulated.paths.totals(simulated.amounts)[:, None] <= amounts).mean(axis=0)
    assert np.all(np.abs(seen - levels) < 4 * np.sqrt(levels * (1 - levels) / years))


@pytest.mark.parametrize(
    "contract", [Contract(), Contract("infxs12", "infxs40"), Contract("9xs11", "20xs5")]
)
def test_the_simulated_fallback_agrees_with_the_transform(contract):
    risks, scenario = [Risk(CONTAGION, Gpd(0.6, 7, 10))], Scenario(discount=0.05)
    exact = layer_losses(risks, contract, scenario)
    simulated = SimulatedLosses.of(risks, [contract], scenario, seed=6).losses(0)
    assert abs(simulated.mean - exact.mean) < 4 * simulated.error < 0.03 * exact.mean
    np.testing.assert_allclose(simulated.variance, exact.variance, rtol=0.02)
    np.testing.assert_allclose(simulated.attach, exact.attach, atol=0.004)


def test_simulation_noise_does_not_pass_for_posterior_spread():
    risks, contract = [Risk(Poisson(2), Exponential(1.0))] * 1000, Contract(aggregate="5xs9")
    exact = layer_losses(risks[:1], contract)
    found = SimulatedLosses.of(risks, [contract], Scenario(), seed=9).losses(0)
    error = standard_error(found.error)
    assert abs(found.mean.mean() - exact.mean[0]) < 4 * error < 0.2 * exact.mean[0]
    assert found.mean.std() < 0.3 * exact.mean[0]
    assert np.sqrt(found.variance).mean() == pytest.approx(exact.variance[0] ** 0.5, rel=0.05)


def test_the_power_law_is_simulated_with_its_error():
    found = layer_losses([Risk(PowerLaw(2, 0.5, 0.05, 1.5), Gamma(3, 2.5))], Contract())
    assert found.simulated
    assert abs(found.mean[0] - 4 * 7.5) < 4 * found.error[0] < 0.3


def test_memory_does_not_grow_with_the_draws(monkeypatch):
    monkeypatch.setattr(totals, "_KEPT_BYTES", 2**16)
    risk, contract = Risk(Poisson(200), Exponential(1.0)), Contract(aggregate="50xs200")
    peaks = []
    for draws in (1, 64, 512):
        tracemalloc.start()
        layer_losses([risk] * draws, contract)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 2.2 * peaks[1]
