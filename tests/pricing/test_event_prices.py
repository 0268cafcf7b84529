"""Simulated prices against reference values, closed forms and the transform."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from likelihoods import DynamicContagion, Hawkes, Poisson, threads
from likelihoods.dynamics import State
from likelihoods.severity import Exponential, Gamma, Gpd
from pricing import Contract, Esscher, Risk
from pricing.losses import simulated_losses
from pricing.losses.layers import layer_losses
from pricing.losses.simulated_losses import SimulatedLosses
from pricing.scenario import Scenario
from pricing.simulation.monte_carlo import posterior_draws
from pricing.simulation.outcomes import outcomes
from pricing.simulation.year_losses import map_years, simulate_losses

SIZES = Gamma(2.0, 5.0)
STORMS = Risk(
    DynamicContagion(baseline=40, decay=400, branching=0.1, shock_rate=3, shock_size=3200), SIZES
)
MILD = Risk(
    DynamicContagion(baseline=2, decay=30, branching=0.2, shock_rate=1, shock_size=60), SIZES
)
COVER = Contract(per_event="150xs100", hours=72)


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(simulated_losses, "_MOST_PERIODS", 60_000)


def simulated(risk, contract, scenario=None):
    return SimulatedLosses.of([risk], [contract], scenario or Scenario(), 0).losses(0)


def test_the_reference_storms():
    simulation = SimulatedLosses.of(
        [STORMS], [COVER, replace(COVER, reinstatements=1)], Scenario(), 0
    )
    free, once = simulation.losses(0), simulation.losses(1)
    assert free.error[0] < 0.25
    assert free.mean[0] == pytest.approx(75.21, abs=3 * math.hypot(free.error[0], 0.08))
    assert once.mean[0] == pytest.approx(73.34, abs=3 * math.hypot(once.error[0], 0.07))
    assert free.attach[0] == pytest.approx(0.6343, abs=0.003)


def test_poisson_claims_at_the_same_rate_seldom_make_an_event():
    found = simulated(Risk(Poisson(71.11), SIZES), COVER)
    assert found.mean[0] == pytest.approx(0.0196, abs=3 * math.hypot(found.error[0], 0.0004))


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(),
        Scenario(forced=(0.2, 0.21)),
        Scenario(esscher=Esscher(theta=1.3, psi=1.2, nu=-0.01)),
        Scenario(esscher=Esscher(theta=1.1, b=1e-15, form="published")),
    ],
)
@pytest.mark.parametrize(
    ("event", "same"),
    [
        (
            Contract(per_event="20xs10", hours=0, reinstatements=1, share=0.5),
            Contract("20xs10", reinstatements=1, share=0.5),
        ),
        (Contract("15xs2", per_event="40xs30", hours=9000), Contract("15xs2", "40xs30")),
    ],
    ids=["no length", "longer than the cover"],
)
def test_the_ends_of_the_clause_have_transforms(event, same, scenario, quick):
    risk = replace(MILD, filtered=State(0.3 * 0.7 ** np.arange(90.0)[None, :]))
    found, exact = simulated(risk, event, scenario), layer_losses([risk], same, scenario)
    assert abs(found.mean - exact.mean) < 4 * found.error < 0.04 * exact.mean
    for name in ("variance", "attach", "exhaust", "reinstated"):
        np.testing.assert_allclose(getattr(found, name), getattr(exact, name), rtol=0.04)


def test_annual_terms_are_on_nominal_claims_and_renew(quick):
    """Claims of almost exactly 10: the layer pays the second of each year, when it comes."""
    risk, contract = Risk(Poisson(2), Gamma(1e8, 1e-7)), Contract(aggregate="10xs10")
    second = integrate.quad(
        lambda t: 10 * math.exp(-0.3 * t) * stats.gamma.pdf(t, 2, scale=0.5), 0, 1
    )
    found = simulated(risk, contract, Scenario(2, 0.3, annual=True))
    assert abs(found.mean[0] - second[0] * (1 + math.exp(-0.3))) < 4 * found.error[0] < 0.1


def test_an_unlimited_event_layer_keeps_the_infinite_moments_of_its_claims(quick):
    contract = Contract(per_event="infxs30", hours=0)
    assert simulated(Risk(Poisson(3), Gpd(1.2, 5, 1)), contract).mean[0] == math.inf
    heavy = Risk(Poisson(3), Gpd(0.8, 5, 1))
    found = simulated(heavy, contract)
    assert found.variance[0] == math.inf
    assert found.mean[0] == pytest.approx(layer_losses([heavy], Contract("infxs30")).mean[0], 0.01)


def test_a_layer_that_no_period_reaches_is_not_called_free(quick):
    found = simulated(Risk(Poisson(1), Exponential(1.0)), COVER)
    assert "None of 60,000" in found.warnings[0]


def test_a_seed_gives_the_same_years_on_any_number_of_cores(monkeypatch, quick):
    def paid(cores):
        monkeypatch.setattr(threads, "thread_count", lambda: cores)
        return SimulatedLosses.of([MILD, STORMS], [COVER], Scenario(0.3), 5).paid(0)

    np.testing.assert_array_equal(paid(1), paid(3))


def test_the_interval_of_a_remote_layer_survives_the_noise():
    rng = np.random.default_rng(0)
    truth = rng.gamma(0.8, 0.01, 20_000)
    hits = rng.binomial(130, truth) / 130
    cleaned = posterior_draws(hits, np.sqrt(hits * (1 - hits) / 129))
    assert np.quantile(hits, 0.05) == 0
    assert cleaned.mean() == pytest.approx(hits.mean())
    levels = [0.05, 0.5, 0.95]
    np.testing.assert_allclose(np.quantile(cleaned, levels), np.quantile(truth, levels), rtol=0.25)


def test_draws_that_pass_through_a_contract_together_keep_their_own_periods():
    risks = [Risk(Hawkes(5 + draw, 100, 0.3), SIZES) for draw in range(40)]
    cover = Contract("3xs0", per_event="5xs2", hours=72)

    def paid(years):
        return outcomes(cover, years, Scenario()).paid

    alone = map_years(risks, paid, 1.0, [30] * 40, np.random.default_rng(3))
    together = simulate_losses(risks, paid, years=30, seed=3)
    assert together.any()
    assert np.array_equal(together, np.squeeze(alone))
