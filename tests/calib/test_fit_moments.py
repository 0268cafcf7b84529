import numpy as np
import pandas as pd
import pytest

from likelihoods import Hawkes
from likelihoods.simulation import simulate_arrivals


def test_monthly_counts_are_fitted_by_moments(tmp_path, calib_json):
    truth = Hawkes(baseline=500, decay=200, branching=0.5)
    times = simulate_arrivals(truth, 30.0, np.random.default_rng(0))
    months = pd.date_range("1990-01-01", periods=361, freq="MS")
    counts = np.histogram(times, (months - months[0]).days / 365.25)[0]
    path = tmp_path / "months.csv"
    pd.DataFrame({"month": months[:-1], "claims": counts}).to_csv(path, index=False)

    options = "--count-column", "claims", "--calendar", "none", "--method", "mle"
    fit = calib_json("fit", path, *options)
    assert fit["model"] == "hawkes"
    assert fit["parameters"]["branching"]["mean"] == pytest.approx(0.5, abs=0.08)
    assert any("decay only from below" in warning for warning in fit["warnings"])
    assert fit["parameters"]["long_run_rate"]["mean"] == pytest.approx(1000, rel=0.03)
