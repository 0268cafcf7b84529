import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from calib.cli import main


@dataclass
class Run:
    status: int
    out: str
    err: str


@pytest.fixture(scope="session")
def reference():
    """The folder of model files and simulated claims whose right answers are known."""
    return Path(__file__).parent / "reference"


@pytest.fixture
def calib_run(capsys):
    """Run the command in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Run(stopped.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def calib_json(calib_run):
    """Run a command that must succeed, and return its JSON."""

    def run(*arguments):
        result = calib_run(*arguments, "--json")
        assert result.status == 0, result.err
        return json.loads(result.out)

    return run


@pytest.fixture(scope="session")
def assert_gradient():
    """Hold a function that returns value and gradient to five-point finite differences."""

    def check(function, point, rtol=1e-6, step=1e-4):
        point = np.asarray(point, dtype=float)
        value, gradient = function(point)
        assert np.isfinite(value)
        scales = np.where(point == 0, 1.0, np.abs(point))
        expected = []
        for shift in np.diag(step * scales):
            far_left, left, right, far_right = (
                function(point + k * shift)[0] for k in (-2, -1, 1, 2)
            )
            expected.append((8 * (right - left) - (far_right - far_left)) / (12 * step))
        rounding = 1e-13 * max(1.0, abs(value)) / step
        np.testing.assert_allclose(gradient * scales, expected, rtol=rtol, atol=rounding)

    return check
