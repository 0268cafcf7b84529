import numpy as np
import pymc as pm
import pytest

from calib import distributions
from likelihoods import CrossExcitation, LineTimes
from likelihoods.simulation import simulate_paths

TRUTH = {"baseline": [20.0, 10.0], "decay": 60.0, "branching": [[0.2, 0.4], [0.0, 0.3]]}


def test_the_distribution_has_the_likelihood_of_the_process_and_simulates_it():
    process = CrossExcitation(**TRUTH)
    paths = simulate_paths(process, 5, 1, np.random.default_rng(0))
    seen = LineTimes(paths.times, 5, paths.lines, 2)
    with pm.Model() as model:
        branching = pm.Flat("branching", shape=(2, 2))
        distributions.CrossExcitation("claims", **TRUTH | {"branching": branching}, observed=seen)
    point = {"branching": process.branching}
    value, gradient = process.likelihood(seen)(process.vector())
    assert model.compile_logp(mode="FAST_COMPILE")(point) == pytest.approx(value)
    np.testing.assert_allclose(model.compile_dlogp(mode="FAST_COMPILE")(point), gradient[3:])
    counts = distributions.CrossExcitation.dist(**TRUTH, end=200)
    drawn = pm.draw(counts, random_seed=1, mode="FAST_COMPILE")
    assert drawn.sum() / 200 == pytest.approx(process.long_run_rate(), rel=0.06)
