import math

import numpy as np
import pytest

from likelihoods.fast_math import LONGEST_PRODUCT, fast_exp, log_product


def test_exp_is_within_its_stated_error():
    points = np.concatenate([np.linspace(-708, 709, 20_001), np.linspace(-1, 1, 5_001)])
    np.testing.assert_allclose([fast_exp(x) for x in points], np.exp(points), rtol=1e-15)


def test_exp_beyond_its_range():
    assert [fast_exp(x) for x in (0.0, -709.0, -1e300, -math.inf)] == [1, 0, 0, 0]
    assert fast_exp(710.0) == fast_exp(1e300) == fast_exp(math.inf) == math.inf
    assert math.isnan(fast_exp(math.nan))


@pytest.mark.parametrize("scale", [1e-300, 1.0, 1e300])
def test_a_long_product_neither_overflows_nor_underflows(scale):
    factors = scale * np.random.default_rng(0).uniform(1.9, 2.0, LONGEST_PRODUCT)
    assert log_product(factors) == pytest.approx(np.log(factors).sum(), rel=1e-14)


@pytest.mark.parametrize("factor", [0.0, -1.0, math.inf, math.nan])
def test_a_factor_with_no_log_is_impossible(factor):
    assert log_product(np.array([2.0, factor, 3.0])) == -math.inf
