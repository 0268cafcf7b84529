import pickle

import numpy as np
import pytest
from scipy import stats

from calib.inference.priors import parse_prior

LAWS = {
    "normal(0.3, 2)": stats.norm(0.3, 2),
    "halfnormal(2)": stats.halfnorm(0, 2),
    "lognormal(0.3, 2)": stats.lognorm(2, 0, np.exp(0.3)),
    "exponential(2)": stats.expon(0, 0.5),
    "gamma(3, 2)": stats.gamma(3, 0, 0.5),
    "beta(3, 2)": stats.beta(3, 2),
    "uniform(-1, 2)": stats.uniform(-1, 3),
}


@pytest.mark.parametrize("cut", ["", " between 0.2 and 0.9"])
@pytest.mark.parametrize("text", LAWS)
def test_density_and_draws_are_those_of_scipy(text, cut):
    prior, law = parse_prior("x", text + cut), LAWS[text]
    assert str(prior) == text + cut
    assert pickle.loads(pickle.dumps(prior)) == prior
    points = np.array([0.25, 0.5, 0.8])
    assert np.ptp(prior.log_density(points) - law.logpdf(points)) < 1e-12
    least, most = law.cdf([prior.low, prior.high])
    chances = (law.cdf(prior.draw(np.random.default_rng(1), (5000,))) - least) / (most - least)
    assert stats.kstest(chances, "uniform").pvalue > 0.01
