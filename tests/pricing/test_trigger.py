import math

import numpy as np
import pytest
from scipy import special, stats

from likelihoods import Calendar, DynamicContagion, Hawkes, Poisson, PowerLaw
from likelihoods.dynamics import State
from likelihoods.severity import Exponential, Gamma, Gpd, Lognormal
from likelihoods.simulation import simulate_paths
from pricing import Contract, Layer, Risk, TriggeredCover
from pricing.losses.layers import layer_losses
from pricing.scenario import Scenario
from pricing.transform.counts import count_probabilities
from pricing.trigger.cover import PaidCurve
from pricing.trigger.expansion import expand
from pricing.trigger.simulated import simulated_figures
from pricing.trigger.valuation import discounted_bounds, exact_figures

FIGURES = ("value", "premium", "probability", "value_at_risk", "expected_shortfall", "poisson")
QUIET = Hawkes(baseline=2, decay=4, branching=0.5, initial_intensity=2)
POWER = PowerLaw(baseline=2, branching=0.5, cutoff=0.05, exponent=1.5)
DCP = DynamicContagion(baseline=2, decay=4, branching=0.3, shock_rate=1.5, shock_size=6)
SEASON = Calendar(("trend", "season"), np.array([0.1, 0.6, -0.4]))
UNIT = Exponential(scale=1)


def figures(risk, cover, horizon=1.0, terms=0):
    return exact_figures(risk, cover, horizon, 0.95, terms, 1e-6)


def random_case(seed):
    rng = np.random.default_rng(seed)
    baseline, branching, speed = (
        rng.uniform(0.5, 8),
        rng.uniform(0, 0.7),
        10 ** rng.uniform(-0.5, 3),
    )
    arrivals, state = [
        (Hawkes(baseline, speed, branching), None),
        (Hawkes(baseline, speed, branching, initial_intensity=baseline * rng.uniform(1, 3)), None),
        (PowerLaw(baseline, branching, 1 / speed, rng.uniform(1.1, 4)), State()),
        (PowerLaw(baseline, branching, 1 / speed, 1.5), State(history=-rng.random(9))),
    ][seed % 4]
    sizes = [Gamma(2, 1), Lognormal(0, 1), Gpd(0.6, 1)][seed % 3]
    counted = Layer(rng.choice([math.inf, 3.0]), rng.choice([0.0, 0.5]))
    paid = Layer(rng.choice([math.inf, 5.0]), rng.uniform(0, 2)) if seed % 5 else 2.5
    cover = TriggeredCover(Layer(retention=baseline * rng.uniform(0.2, 5)), counted, paid)
    return Risk(arrivals, sizes, SEASON if seed % 7 < 3 else Calendar(), state), cover


@pytest.mark.parametrize("seed", range(24))
def test_the_bounds_enclose_the_value_and_the_terms_add_up_to_it(seed):
    found = figures(*random_case(seed), terms=45)
    rising = [found[name] for name in ("forced_lower", "lower", "value", "family_upper")]
    assert np.all(np.diff(rising) > -1e-6 * found["value"])
    assert found["value"] < found["upper"]
    terms = [found[f"term {n}"] for n in range(1, 46)]
    assert sum(terms) == pytest.approx(found["value"], rel=1e-4)


@pytest.mark.parametrize("terms", ["nominal", "discounted"])
@pytest.mark.parametrize("seed", range(4))
def test_the_bounds_enclose_a_discounted_value(seed, terms):
    (risk, cover), scenario = random_case(3 * seed), Scenario(discount=0.1, discount_terms=terms)
    bounds = discounted_bounds(risk, cover, scenario, 1e-5)
    found, errors = simulated_figures(risk, cover, scenario, 0.9, 20_000, np.random.default_rng(1))
    slack = 4 * errors["value"]
    assert bounds["lower"] - slack < found["value"] < bounds["family_upper"] + slack


def test_poisson_has_a_closed_form_and_a_loose_upper_bound():
    found = figures(Risk(Poisson(baseline=3), UNIT), TriggeredCover("infxs7"), 2.0, terms=2)
    counts = np.arange(1, 80)
    expected = stats.poisson(6).pmf(counts) @ (counts * special.gammaincc(counts + 1, 7))
    for name in ("value", "term 1", "lower", "family_upper", "poisson"):
        assert found[name] == pytest.approx(expected, rel=1e-6)
    # The paper's Remark 4.10 has this an equality.
    assert found["upper"] > 2 * expected


def test_the_corollaries_are_the_papers_sums():
    """Sizes that count for 1 each, a flat kernel's simplex volumes, and Poisson's C₁ and C₂."""
    cover, generations = TriggeredCover("infxs2.5", "1xs0", paid=1.0), np.arange(1, 40)
    nearly_flat = Hawkes(baseline=2, decay=0.5, branching=0.5, initial_intensity=2)
    found = figures(Risk(nearly_flat, Exponential(1, threshold=1)), cover, 3.0, terms=1)
    # m(Δⁿ) = nⁿ⁻¹·E(T − Erlang(n − 1))⁺, which is T for n = 1, and not 1 as printed.
    late = 3 * special.gammainc(generations, 1.5) - 2 * generations * special.gammainc(
        generations + 1, 1.5
    )
    masses = 2 * np.append(3.0, 0.5**generations * late)
    orders = np.arange(1, masses.size + 1)
    assert found["forced_lower"] == pytest.approx(masses[2:].sum(), rel=1e-6)
    assert found["lower"] == pytest.approx(masses @ stats.poisson(6).sf(2 - orders), rel=1e-6)
    # The count is compound Poisson in the baseline, so its two moments give C₁ and C₂.
    law = count_probabilities(Risk(nearly_flat), Scenario(3.0))
    mean, square = (law @ np.arange(law.size) ** power for power in (1, 2))
    rates = 2 + 0.25 * orders
    squares = rates * (square - mean**2) / 2 + (rates * mean / 2) ** 2
    betas = np.exp(-3 * rates) * (orders > 2) + squares * special.polygamma(
        1, np.maximum(3 - orders, 1)
    )
    assert found["upper"] == pytest.approx(masses @ betas, rel=1e-6)


def test_the_second_term_is_an_integral_over_shifted_processes():
    rng, paths, samples = np.random.default_rng(1), 100, []
    for first, gap in zip(rng.random(2000), rng.exponential(0.25, 2000), strict=True):
        if first + gap > 1:
            samples.append(0.0)
            continue
        counts = simulate_paths(QUIET, 1.0, paths, rng, forced=[first, first + gap]).counts
        samples.append(2 * 0.5 * special.gammaincc(counts + 1, 5).mean())
    found = figures(Risk(QUIET, UNIT), TriggeredCover("infxs5"), terms=2)
    assert abs(found["term 2"] - np.mean(samples)) < 4 * stats.sem(samples)


@pytest.mark.parametrize("decay", [0.5, 2000.0])
def test_the_integral_equation_gives_the_count_law_of_the_backward_equation(decay):
    risk = Risk(Hawkes(baseline=20, decay=decay, branching=0.6), UNIT, SEASON)
    law = count_probabilities(risk, Scenario(2.0))
    np.testing.assert_allclose(expand(risk, 2.0, 1).law[: law.size], law, atol=1e-8)


@pytest.mark.parametrize(
    ("risk", "cover"),
    [
        (Risk(DCP, Gamma(3, 2.5)), TriggeredCover("20xs10", "5xs5", "8xs2")),
        (Risk(QUIET, Lognormal(0, 1)), TriggeredCover("infxs0", "infxs6", "infxs1")),
        (Risk(POWER, UNIT, SEASON, State(history=-np.ones(9))), TriggeredCover("4xs6", paid=9.0)),
        (Risk(QUIET, Gpd(1.3, 1)), TriggeredCover("30xs20", "infxs1", "infxs2")),
    ],
    ids=["atoms", "any claim", "power-law", "infinite mean"],
)
def test_every_figure_agrees_with_simulation(risk, cover):
    exact = figures(risk, cover)
    found, errors = simulated_figures(
        risk, cover, Scenario(), 0.95, 200_000, np.random.default_rng(2)
    )
    for name in FIGURES:
        slack = 4.5 * errors[name] + 1e-4 if math.isfinite(found[name]) else 0
        assert exact[name] == pytest.approx(found[name], abs=slack), name


def test_the_same_loss_on_both_sides_is_an_ordinary_stop_loss():
    risk = Risk(DCP, Gpd(0.5, 7, 10))
    found = figures(risk, TriggeredCover("60xs30", "30xs20", "30xs20"))
    ordinary = layer_losses([risk], Contract("30xs20", "60xs30"))
    assert found["premium"] == pytest.approx(ordinary.mean[0], rel=1e-5)
    beyond = layer_losses([risk], Contract("30xs20", Layer(retention=found["value_at_risk"])))
    tvar = found["value_at_risk"] + beyond.mean[0] / 0.05
    assert found["expected_shortfall"] == pytest.approx(tvar, rel=1e-4)


@pytest.mark.parametrize("retention", [0, 6])
def test_a_paid_curve_agrees_with_simulated_pairs(retention):
    curve = PaidCurve([0.5, 1, 3], [2, 0.5, 4], slope=0.3)
    cover = TriggeredCover(Layer(retention=retention), Layer(4, 0.7), curve)
    rng = np.random.default_rng(5)
    paths = simulate_paths(DCP, 1.0, 200_000, rng)
    sizes = rng.gamma(2, 1, paths.times.size)
    paid = paths.totals(rng.exponential(curve.pay(sizes)))
    sample = paid * (paths.totals(cover.counted.pay(sizes)) > retention)
    exact = figures(Risk(DCP, Gamma(2, 1)), cover)["value"]
    assert abs(exact - sample.mean()) < 4 * stats.sem(sample) < 0.03 * exact
