import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

from likelihoods import DynamicContagion, Hawkes, InputError, Regime
from likelihoods.severity import Exponential, Gamma, Gpd, Lognormal, MarkovSizes, Spliced, Weibull
from pricing import Contract, Risk
from pricing.esscher.measure import Esscher, tilted_sizes
from pricing.losses.layers import layer_losses
from pricing.scenario import Scenario

JANG = DynamicContagion(1.0, 3.0, 1 / 3, 4.0, 0.5, initial_intensity=1.0)
SIZES = Gamma(3, 2.5)


def premium(process, sizes, esscher, contract="infxs25"):
    risks = [Risk(process, sizes)]
    return layer_losses(risks, Contract(aggregate=contract), Scenario(esscher=esscher))


@pytest.mark.parametrize(
    ("sizes", "nu", "cap"),
    [
        (Gamma(0.7, 2, threshold=1), -0.2, None),
        (Exponential(2, threshold=3), -0.2, None),
        (Weibull(1.5, 2), -0.4, None),
        (Gpd(-0.2, 2, 1), -0.3, None),
        (Gpd(0.3, 7, 10), -0.02, 80),
        (Lognormal(0, 1), -0.1, 30),
        (Spliced(0, 1, 0.1, 0.2, 3, 4, 0.5), -0.05, 25),
    ],
)
def test_tilted_sizes_agree_with_quadrature_of_the_density(sizes, nu, cap):
    def expect(function):
        def weighted(x):
            return function(x) * math.exp(sizes.log_density(x) - nu * min(x, cap or math.inf))

        cuts = np.unique(np.maximum([0, 4, 6, 11, 14, cap or 50, math.inf], sizes.threshold))
        return sum(integrate.quad(weighted, *ends)[0] for ends in pairwise(cuts))

    tilted, gain = tilted_sizes(sizes, Esscher(theta=1.5, nu=nu, cap=cap))
    total = expect(lambda x: 1.0)
    assert gain == pytest.approx(1.5 * total, rel=1e-7)
    for amount in (6.0, 14.0, math.inf):
        assert tilted.survival(amount) == pytest.approx(
            expect(lambda x, a=amount: x > a) / total, 1e-6
        )
        for order in (1, 2):
            exact = expect(lambda x, a=amount, k=order: min(x, a) ** k) / total
            assert tilted.limited_moment(amount, order) == pytest.approx(exact, rel=1e-7)
    chances = np.array([0.9, 0.5, 0.01, 1e-5])
    np.testing.assert_allclose(tilted.survival(tilted.exceeded_with(chances)), chances, rtol=1e-4)


def test_without_b_the_measure_is_the_same_model_rescaled():
    c = 1.2 * (1 - 0.02 * 2.5) ** -3
    form = {"generator": [[-1, 1], [2, -2]], "decay": 4, "initial_regime": 1}

    def model(c, psi):
        levels = {"baseline": [c, 3 * c], "shock_rate": [psi, 2 * psi], "shock_size": [4 * c, c]}
        return Regime(**form, **levels, branching=0.2 * c, initial_intensity=5 * c)

    loaded = premium(model(1, 1), SIZES, Esscher(1.2, 1.4, -0.02))
    rescaled = premium(model(c, 1.4), Gamma(3, 2.5 / 0.95), None)
    assert loaded.mean == pytest.approx(rescaled.mean, rel=1e-7)


@pytest.mark.parametrize("form", ["exact", "published"])
def test_no_loading_is_the_real_world(form):
    process = Hawkes(2, 4, 0.5)
    found = premium(process, SIZES, Esscher(form=form)).mean
    assert found == pytest.approx(premium(process, SIZES, None).mean, rel=1e-9)


def test_the_price_agrees_with_simulation_weighted_by_the_likelihood_ratio():
    """Real-world paths with gamma jumps, weighted by θ^N·ψ^M·exp(Bλ − νC + (1 − c)Λ)."""
    measure, paths, rng = Esscher(1.05, 1.1, -0.01, 0.03), 400_000, np.random.default_rng(7)
    c = measure.theta * (1 + 2.5 * measure.nu) ** -3
    slope = lambda _, tilt: 3 * tilt - c * ((1 - tilt / 2) ** -2 - 1)  # noqa: E731
    final = integrate.solve_ivp(slope, (0, 1), [measure.b], rtol=1e-10).y[0, -1]
    time, excess, loss, log_weight = np.zeros((4, paths))
    while (live := np.flatnonzero(time < 1)).size:
        bound = 5 + excess[live]
        wait = np.minimum(rng.exponential(1 / bound), 1 - time[live])
        time[live] = np.where(wait == 1 - time[live], 1, time[live] + wait)
        log_weight[live] += (1 - c) * (wait - excess[live] * np.expm1(-3 * wait) / 3)
        excess[live] *= np.exp(-3 * wait)
        mark = np.where(time[live] < 1, rng.random(live.size) * bound, np.inf)
        shocks, claims = live[mark < 4], live[(mark >= 4) & (mark < 5 + excess[live])]
        excess[shocks] += rng.gamma(3, 0.5 / 3, shocks.size)
        excess[claims] += rng.gamma(2, 0.5, claims.size)
        loss[claims] += rng.gamma(3, 2.5, claims.size)
        log_weight[shocks] += math.log(measure.psi)
        log_weight[claims] += math.log(measure.theta)
    weights = np.exp(log_weight + final * excess - measure.nu * loss)
    process = replace(JANG, shock_shape=3, jump_shape=2)
    exact, published = (
        premium(process, SIZES, replace(measure, form=form), "25xs10").mean[0]
        for form in ("exact", "published")
    )
    paid = np.clip(loss - 10, 0, 25)
    misses = [weights * (paid - price) for price in (exact, published)]
    assert abs(misses[0].mean()) < 4 * stats.sem(misses[0])
    assert abs(misses[1].mean()) > 4 * stats.sem(misses[1])


@pytest.mark.parametrize(
    ("process", "sizes", "esscher", "words"),
    [
        (JANG, Lognormal(0, 1), Esscher(nu=-0.01), "does not exist.*heavy"),
        (JANG, SIZES, Esscher(nu=-0.4), "does not exist.*above -0.4"),
        (JANG, SIZES, Esscher(theta=3.5), "explosive.*c × branching"),
        (JANG, SIZES, Esscher(b=1.0), "does not exist.*jump at a claim"),
        (replace(JANG, shock_size=5), SIZES, Esscher(b=0.1), "does not exist.*shock"),
        (Hawkes(110, 400, 0.35), SIZES, Esscher(1.1, b=1e-9), "explosive.*Use b=0"),
        (JANG, MarkovSizes([1, 2], np.full((2, 2), 0.5)), Esscher(nu=-0.1), "Markov"),
        (JANG, Gpd(0.5, 1e6), Esscher(nu=-0.05, cap=2e7), "per unit of currency"),
    ],
)
def test_the_failing_condition_is_named(process, sizes, esscher, words):
    with pytest.raises(InputError, match=words):
        premium(process, sizes, esscher)


def test_passing_criticality_briefly_is_a_warning():
    (warning,) = premium(JANG, SIZES, Esscher(1.25, 1.25, -0.1, 0.01)).warnings
    assert "branching ratio passes 1" in warning
