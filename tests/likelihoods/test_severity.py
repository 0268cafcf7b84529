import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from likelihoods import InputError
from likelihoods.severity import (
    Averaged,
    Exponential,
    Gamma,
    Gpd,
    Limited,
    Lognormal,
    MarkovSizes,
    Spliced,
    Weibull,
)
from likelihoods.severity.special import log_gamma_tail, log_normal_tail

WITH_SCIPY_TWIN = [
    (Exponential(2.0, 1.0), stats.expon(scale=2)),
    (Gamma(3.0, 2.5), stats.gamma(3, scale=2.5)),
    (Gamma(0.01, 5.0, 1.0), stats.gamma(0.01, scale=5)),
    (Gamma(2.0, 1.0, 9.0), stats.gamma(2)),
    (Weibull(1.7, 3.0), stats.weibull_min(1.7, scale=3)),
    (Weibull(0.2, 1e-4, 1.0), stats.weibull_min(0.2, scale=1e-4)),
    (Lognormal(0.3, 1.1), stats.lognorm(1.1, scale=math.exp(0.3))),
    (Lognormal(-4.6, 2.2, 1.0), stats.lognorm(2.2, scale=math.exp(-4.6))),
    *[(Gpd(s, 7.0, 10.0), stats.genpareto(s, 10, 7)) for s in (-0.3, 0, 1e-5, 0.2, 0.5, 1, 1.4)],
]
LAWS = [law for law, _ in WITH_SCIPY_TWIN] + [
    Spliced(0.2, 0.9, 0.1, 0.6, 4.0, splice=5.0, threshold=1.0),
    Spliced(9.0, 1.0, 0.2, 0.3, 4.0, splice=5.0),
    Gamma(2.0, 1.0, 900.0),
    Lognormal(-400.0, 10.0, 1.0),
]
MARKOV = MarkovSizes([1.0, 3.0, 10.0], [[0.7, 0.2, 0.1], [0.3, 0.5, 0.2], [0.2, 0.3, 0.5]])
AVERAGED = Averaged([1, 2, 2, 4, 8, 9], [1, 0.5, 0.4, 0.2, 0.15, 0.1], 8, 0.4, 3, threshold=1)
WITH_ATOMS = [
    AVERAGED,
    Averaged([0, 1, 1, 3, 3], [1, 0.8, 0.7, 0.7, 0.2], splice=3, shape=-0.3, scale=4),
    Limited(AVERAGED, [2, 5, 20], [0.3, 0.3, 0.2]),
    Limited(Lognormal(1.0, 1.0), [2, 11], [0.5, 0.5]),
]
CHANCES = np.array([0.999, 0.7, 0.3, 0.05, 1e-4])


@pytest.mark.parametrize(("law", "whole"), WITH_SCIPY_TWIN, ids=lambda x: str(x)[:50])
def test_truncated_law_matches_scipy(law, whole):
    sizes = whole.isf(CHANCES * whole.sf(law.threshold))
    np.testing.assert_allclose(law.survival(sizes), CHANCES, rtol=1e-9)
    expected = whole.logpdf(sizes) - whole.logsf(law.threshold)
    np.testing.assert_allclose(law.log_density(sizes), expected, atol=1e-9)
    assert law.survival(law.threshold / 2) == 1
    assert law.log_density(law.threshold - 0.1) == -math.inf


@pytest.mark.parametrize("law", LAWS, ids=str)
def test_quantiles_density_and_limited_moments_agree_with_the_survival_function(law):
    sizes = law.exceeded_with(CHANCES)
    np.testing.assert_allclose(law.survival(sizes), CHANCES, rtol=1e-8)
    kinks = sorted([law.threshold, getattr(law, "splice", 0.0), *sizes])

    def up_to(limit, function):
        inside = [kink for kink in kinks if 0 < kink < limit]
        return integrate.quad(function, 0, limit, points=inside or None, limit=200)[0]

    assert up_to(sizes[3], lambda x: np.exp(law.log_density(x))) == pytest.approx(0.95, rel=1e-7)
    for limit in (law.threshold / 2, sizes[1], sizes[4]):
        assert law.limited_moment(limit) == pytest.approx(up_to(limit, law.survival), rel=1e-7)
        second = up_to(limit, lambda x: 2 * x * law.survival(x))
        assert law.limited_moment(limit, 2) == pytest.approx(second, rel=1e-7)


@pytest.mark.parametrize("law", LAWS, ids=str)
def test_kernel_is_the_sum_of_log_densities_and_has_the_right_gradient(law, assert_gradient):
    amounts = law.sample(np.random.default_rng(1), 60)
    likelihood = law.likelihood(amounts)
    assert likelihood(law.vector())[0] == pytest.approx(law.log_density(amounts).sum(), rel=1e-9)
    assert_gradient(likelihood, law.vector(), step=1e-3 if law.threshold == 900 else 1e-4)
    assert likelihood(np.full(law.vector().size, math.nan))[0] == -math.inf


@pytest.mark.parametrize("law", LAWS, ids=str)
def test_a_capped_claim_adds_the_survival_function_at_its_limit(law, assert_gradient):
    amounts = law.sample(np.random.default_rng(1), 60)
    capped = law.exceeded_with(np.array([0.8, 0.8, 0.4, 0.05, 0.01]))
    likelihood = law.likelihood(amounts, capped)
    expected = law.log_density(amounts).sum() + np.log(0.8 * 0.8 * 0.4 * 0.05 * 0.01)
    assert likelihood(law.vector())[0] == pytest.approx(expected, rel=1e-9)
    assert_gradient(likelihood, law.vector(), step=1e-3 if law.threshold == 900 else 1e-4)


@pytest.mark.parametrize("law", [*LAWS, *WITH_ATOMS, MARKOV], ids=lambda law: law.family)
def test_a_scaled_law_is_the_same_law_in_another_currency(law):
    sizes, dearer = 1.01 * law.exceeded_with(CHANCES), law.scaled(7.5)
    np.testing.assert_allclose(dearer.survival(7.5 * sizes), law.survival(sizes), rtol=1e-8)
    assert dearer.threshold == 7.5 * law.threshold
    np.testing.assert_allclose(dearer.atoms[0], 7.5 * law.atoms[0])


@pytest.mark.parametrize("law", WITH_ATOMS, ids=lambda law: law.family)
def test_a_law_with_atoms_agrees_with_its_survival_function(law):
    def up_to(limit, function):
        inside = [kink for kink in law.kinks if 0 < kink < limit]
        return integrate.quad(function, 0, limit, points=inside or None, limit=200)[0]

    for limit in (0.4, 1.0, 1.7, 2.0, 5.0, 8.0, 11.0, 40.0):
        assert law.limited_moment(limit) == pytest.approx(up_to(limit, law.survival), rel=1e-9)
        second = up_to(limit, lambda x: 2 * x * law.survival(x))
        assert law.limited_moment(limit, 2) == pytest.approx(second, rel=1e-9)
    sizes, chances = law.atoms
    before = np.where(sizes > 0, law.survival(np.nextafter(sizes, 0)), 1.0)
    np.testing.assert_allclose(before - law.survival(sizes), chances, atol=1e-12)
    smooth = up_to(40.0, lambda x: np.exp(law.log_density(x)))
    assert smooth + chances.sum() + law.survival(40.0) == pytest.approx(1, rel=1e-8)

    # Evenly spaced chances must give sizes that follow the law, atoms included.
    drawn = law.exceeded_with((np.arange(20_000) + 0.5) / 20_000)
    grid = np.append(np.linspace(0, 30, 61), sizes)
    np.testing.assert_allclose((drawn > grid[:, None]).mean(axis=1), law.survival(grid), atol=1e-4)
    np.testing.assert_allclose((drawn == sizes[:, None]).mean(axis=1), chances, atol=1e-4)


def test_limits_cap_each_claim_and_can_make_every_moment_finite():
    law = Limited(Gpd(1.4, 2.0, 1.0), [3.0, 10.0], [0.6, 0.4])
    rng = np.random.default_rng(0)
    paid = np.minimum(law.law.sample(rng, 400_000), rng.choice([3, 10], 400_000, p=[0.6, 0.4]))
    assert (law.mean(), law.variance()) == pytest.approx((paid.mean(), paid.var()), rel=0.01)
    assert (law.tail_index, law.tilt_limit, law.exceeded_with(0.0)) == (math.inf, math.inf, 10)
    assert Limited(law.law, [3.0, 10.0], [0.6, 0.3]).mean() == math.inf


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.2, 0.4, 0.5, 0.9, 1.0, 1.4])
def test_pareto_moments_are_infinite_exactly_where_they_should_be(shape):
    law = Gpd(shape, 7.0, 10.0)
    assert law.mean() == pytest.approx(10 + 7 / (1 - shape) if shape < 1 else math.inf)
    variance = 49 / (1 - shape) ** 2 / (1 - 2 * shape) if shape < 0.5 else math.inf
    assert law.variance() == pytest.approx(variance)


def test_log_tails_match_scipy():
    for z in (-8.0, -0.5, 0.0, 3.0, 29.9, 30.1, 400.0):
        assert log_normal_tail(z) == pytest.approx(special.log_ndtr(-z), rel=1e-12)
    for shape in (1e-6, 0.3, 0.7, 5.0, 400.0):
        for x in (1e-3, 0.9, shape + 0.99, shape + 1.01, shape + 200):
            expected = math.log(special.gammaincc(shape, x))
            assert log_gamma_tail(shape, x)[0] == pytest.approx(expected, rel=1e-9, abs=1e-14)


def test_markov_sizes_follow_their_chain(assert_gradient):
    assert MARKOV.long_run_variance() == pytest.approx(30.258528, abs=1e-6)
    sizes = MARKOV.sample(np.random.default_rng(2), 200_000)
    assert np.mean(sizes[1:][sizes[:-1] == 10] == 10) == pytest.approx(0.5, abs=0.01)
    assert np.mean(sizes > 2) == pytest.approx(MARKOV.survival(2.0), abs=0.01)
    assert np.minimum(sizes, 5).mean() == pytest.approx(MARKOV.limited_moment(5.0), abs=0.03)
    assert MARKOV.exceeded_with([0.01, 0.4, 0.99]).tolist() == [10, 3, 1]
    likelihood = MARKOV.likelihood(np.array([1.0, 2, 3, 4, 5, 6]))
    assert likelihood(MARKOV.vector())[0] == pytest.approx(math.log(0.7 * 0.2 * 0.5 * 0.2 * 0.5))
    assert_gradient(likelihood, MARKOV.vector())


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: Gamma(-1, 1), "shape"),
        (lambda: Gpd(0.5, math.nan), "scale"),
        (lambda: Lognormal("0", 1), "mu"),
        (lambda: Spliced(0, 1, 0.1, 0.5, 1, splice=1, threshold=2), "splice"),
        (lambda: Averaged([1, 2], [1, 0.5], splice=3, shape=0, scale=1), "must be a knot"),
        (lambda: Averaged([1, 2, 3], [1, 0.5, 0.6], splice=3, shape=0, scale=1), "never rise"),
        (lambda: Averaged([1, math.nan], [1, 0.5], splice=1, shape=0, scale=1), "knots"),
        (lambda: Limited(Gpd(0.5, 1), [1, 2], [0.7, 0.7]), "at most 1"),
        (lambda: Limited(MARKOV, [5], [1]), "markov"),
        (lambda: MarkovSizes([1, 2], [[0.5, 0.6], [0.5, 0.5]]), "add up to 1"),
        (lambda: MarkovSizes([1, 2], [[1, 0], [0, 1]]), "every value"),
    ],
)
def test_bad_parameters_are_refused_by_name(make, named):
    with pytest.raises(InputError, match=named):
        make()
