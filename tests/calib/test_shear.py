"""A shear straightens a ridge, and leaves the posterior as it is."""

import numpy as np
import pytest

from calib.fitting.arrivals.model import Scales
from calib.fitting.arrivals.regime_model import REGIME
from calib.inference import priors
from calib.inference.parameterisation import Free, Parameterisation, Ridge
from calib.inference.shear import straightened
from calib.inference.whitening import Whitening
from likelihoods import Days

FREE = (Free("x", priors.normal(0, 1)), Free("y", priors.normal(0, 1)))
CURVED = Parameterisation(FREE, list, ridge=Ridge(("y",), lambda free: free["y"] ** 2))
AT_PEAK = Whitening(np.zeros(2), np.diag([0.1, 1.0]))


def banana(bend):
    """y is standard normal, and x lies within about 0.1 of −bend·y²."""

    def density(points):
        x, y = points.T
        gap = (x + bend * y**2) / 0.01
        return -(0.01 * gap**2 + y**2) / 2, np.column_stack([-gap, -2 * bend * y * gap - y])

    return density


@pytest.mark.parametrize("bend", [0.0, 0.5, 1.0])
def test_the_ridge_is_followed_as_far_as_the_density_does(bend):
    rng = np.random.default_rng(1)
    whitening = straightened(AT_PEAK, CURVED, banana(bend), rng)
    scores = rng.normal(size=(50, 2))
    heights, slopes = whitening.evaluate(banana(bend), scores)
    assert heights == pytest.approx(-(scores**2).sum(axis=1) / 2, abs=1e-3)
    assert slopes == pytest.approx(-scores, abs=1e-3)
    assert whitening.whitened(whitening.points(scores)) == pytest.approx(scores)
    assert banana(bend)(whitening.points(scores))[0] == pytest.approx(heights)


@pytest.mark.parametrize("regimes", [2, 3, 5])
def test_the_ridge_of_regimes_is_their_long_run_rate(regimes):
    own = REGIME.parameterise(Scales(Days(np.ones(900)), 100.0, 0.5, 7000.0, regimes))
    point = np.random.default_rng(2).normal(size=len(own.free))
    free = own.values(point)
    height = own.ridge.height({name: free[name] for name in own.ridge.names})
    process = REGIME.build(own.vectors(point))
    assert free["middle_rate"] * np.exp(height) == pytest.approx(process.long_run_rate())
