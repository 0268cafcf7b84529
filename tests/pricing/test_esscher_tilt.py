import numpy as np
import pytest
from scipy.integrate import quad

import calib
from pricing import Esscher
from pricing.esscher.path import esscher_tilt


def test_the_tilt_takes_the_time_that_its_integral_says(reference):
    # The paper's base case: δ = 3, jumps of mean 1, and gamma sizes of shape 3 and rate 0.4.
    esscher = Esscher(theta=1.25, psi=1.25, nu=-0.05, b=0.01)
    ((start, end),) = esscher_tilt(calib.load(reference / "jang.toml").risks(), esscher, [0, 1])
    gain = 1.25 * (0.4 / 0.35) ** 3
    assert start == pytest.approx(0.01)
    assert quad(lambda b: 1 / (3 * b - gain * b / (1 - b)), start, end)[0] == pytest.approx(1)
    assert not np.any(esscher_tilt(calib.load(reference / "jang.toml").risks(), Esscher(1.2), 1))
